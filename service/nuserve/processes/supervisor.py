"""Keeps the workers running: replaces one that dies or hangs, and stops them all on a signal."""

import mmap
import multiprocessing
import os
import signal
import socket
import time
from collections.abc import Callable

from nuserve.http import logs
from nuserve.settings import Settings, StartupError
from nuserve.workers.files import Stamp
from nuserve.workers.roster import SharedRoster

STOP_SIGNALS = (signal.SIGTERM, signal.SIGINT)
BEAT_SECONDS = 0.1
# A worker is killed when its event loop has stood still for this many seconds beyond --max-wait. The long
# time allows for a busy machine or a slow disk. The short one applies during shutdown, and after a model's
# file has changed, since a kernel can loop for ever on half-written tables.
_LONG_SILENCE = 60
_SHORT_SILENCE = 2
# A worker that keeps dying at once is not started again more often than this.
_RESTART_SECONDS = 1


class Heartbeat:
    """The time at which a worker's event loop last ran, in memory that it shares with its parent."""

    def __init__(self) -> None:
        self._parent = os.getpid()
        self._time = memoryview(mmap.mmap(-1, 8)).cast("d")

    def beat(self) -> None:
        self._time[0] = time.time()

    def last_beat(self) -> float:
        return self._time[0]

    def is_orphaned(self) -> bool:
        return os.getppid() != self._parent


class _Worker:
    def __init__(self, serve: Callable[[Heartbeat], None]) -> None:
        self.heartbeat = Heartbeat()
        self.started = time.monotonic()
        self._beat, self._missed_beats = 0.0, 0
        self.process = multiprocessing.get_context("fork").Process(target=self._run, args=(serve,))
        # Until the fork has dropped the parent's handlers, they would swallow a signal.
        signal.pthread_sigmask(signal.SIG_BLOCK, STOP_SIGNALS)
        try:
            self.process.start()
        finally:
            signal.pthread_sigmask(signal.SIG_UNBLOCK, STOP_SIGNALS)

    def silence(self) -> float:
        """Return the seconds since the last heartbeat. Call this every BEAT_SECONDS.

        It counts calls and not the clock, so a service that was suspended doesn't seem to hang.
        """
        beat = self.heartbeat.last_beat()
        self._missed_beats = self._missed_beats + 1 if beat and beat == self._beat else 0
        self._beat = beat
        return self._missed_beats * BEAT_SECONDS

    def _run(self, serve: Callable[[Heartbeat], None]) -> None:
        for number in STOP_SIGNALS:
            signal.signal(number, signal.SIG_DFL)
        signal.pthread_sigmask(signal.SIG_UNBLOCK, STOP_SIGNALS)
        serve(self.heartbeat)


class Supervisor:
    def __init__(
        self,
        serve: Callable[[Heartbeat], None],
        settings: Settings,
        roster: SharedRoster,
        listener: socket.socket,
    ) -> None:
        self._serve = serve
        self._settings = settings
        self._roster = roster
        self._listener = listener
        self._workers: list[_Worker] = []
        self._stop_signals = 0

    def run(self) -> None:
        """Return when told to stop. Raises StartupError if a worker ends before the service has opened."""
        for number in STOP_SIGNALS:
            signal.signal(number, self._on_signal)
        try:
            while len(self._workers) < self._roster.workers:
                self._workers.append(_Worker(self._serve))
            while not self._stop_signals:
                self._replace_dead_workers()
                self._wait_a_beat()
        finally:
            self._stop()

    def _on_signal(self, number: int, _frame: object) -> None:
        # A second Ctrl-C stops the workers at once. A second SIGTERM doesn't: process managers repeat it.
        self._stop_signals += number == signal.SIGINT or not self._stop_signals

    def _replace_dead_workers(self) -> None:
        for place, worker in enumerate(self._workers):
            if (code := worker.process.exitcode) is None or self._stop_signals:
                continue
            if not self._roster.is_open():
                cause = f"of {signal.strsignal(-code)!r}" if code < 0 else f"with status {code}"
                raise StartupError(self._roster.failure() or f"A worker died while starting, {cause}.")
            if time.monotonic() - worker.started < _RESTART_SECONDS:
                continue
            try:
                self._workers[place] = _Worker(self._serve)
            except OSError as error:
                logs.event("fork_failed", "error", detail=error.strerror)
                worker.started = time.monotonic()
            else:
                logs.event("worker_died", "error", worker=worker.process.pid, exit_code=code)

    def _wait_a_beat(self) -> None:
        time.sleep(BEAT_SECONDS)
        for worker in [worker for worker in self._workers if worker.process.is_alive()]:
            silence = worker.silence() - self._settings.max_wait
            is_suspect = silence > _SHORT_SILENCE and (self._stop_signals or self._has_model_changed(worker))
            if is_suspect or silence > _LONG_SILENCE:
                logs.event("worker_hung", "error", worker=worker.process.pid)
                worker.process.kill()
                worker.process.join(_SHORT_SILENCE)

    def _has_model_changed(self, worker: _Worker) -> bool:
        stamps = map(Stamp.of, self._settings.models.values())
        return any(stamp and stamp.changed / 1e9 > worker.heartbeat.last_beat() - 1 for stamp in stamps)

    def _stop(self) -> None:
        # Left open here, the port would go on taking connections that no worker will answer.
        self._listener.close()
        self._stop_signals = self._stop_signals or 1
        for worker in self._workers:
            worker.process.terminate()
        deadline = time.monotonic() + drain_seconds(self._settings) + _SHORT_SILENCE
        while any(worker.process.is_alive() for worker in self._workers):
            if self._stop_signals > 1 or time.monotonic() > deadline:
                break
            self._wait_a_beat()
        for worker in self._workers:
            worker.process.kill()
            worker.process.join()


def drain_seconds(settings: Settings) -> float:
    """Upload, answer and download each have --max-seconds; only a client that never reads takes longer."""
    return 3 * settings.limits.max_seconds
