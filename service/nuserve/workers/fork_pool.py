"""Large requests run in forked processes, so that small ones never wait for them.

Threads would not do. The kernels release the GIL, but parsing 8 MiB of JSON, or building, collecting and
writing a million result objects, holds it for long stretches. A process can also be stopped when its client
leaves, and gives all its memory back. A fork inherits the mapped models and the compiled kernels.
"""

import asyncio
import contextlib
import gc
import os
import pickle
import signal
import socket
import struct
import time
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NoReturn

from nuserve.http import logs
from nuserve.http.answer import Answer
from nuserve.http.problems import unavailable
from nuserve.workers.models import Registry

_LENGTHS = struct.Struct("QQ")
_CHUNK_BYTES = 256 * 1024
_IDLE_SECONDS = 10
_NICENESS = 5

Compute = Callable[[str, bytes], Answer]


class BulkPool:
    def __init__(self, compute: Compute, registry: Registry, processes: int, max_queue: int) -> None:
        self._compute = compute
        self._registry = registry
        self._turns = asyncio.Semaphore(processes)
        self._places = max_queue
        self._idle: list[_Process] = []
        self._stopped: list[int] = []

    @contextlib.contextmanager
    def place(self) -> Iterator[None]:
        """Hold a place in the queue, which bounds the memory that bodies and replies take."""
        if not self._places:
            raise unavailable("Too many large requests are under way. Try again shortly.")
        self._places -= 1
        try:
            yield
        finally:
            self._places += 1

    async def run(self, path: str, body: bytes) -> Answer:
        async with self._turns:
            process = await self._take()
            try:
                answer = await process.ask(path, body)
            except (OSError, EOFError):
                self._stop(process)
                logs.event("bulk_process_died", level="error", process=process.pid)
                raise unavailable("The process that had this request died, perhaps out of memory.") from None
            except asyncio.CancelledError:
                self._stop(process)
                raise
            self._idle.append(process)
            return answer

    def tidy(self, idle_seconds: float = _IDLE_SECONDS) -> None:
        """Stop the processes that are long idle or map a replaced model, and collect the stopped ones."""
        for process in list(self._idle):
            is_stale = process.generation != self._registry.generation or not process.is_connected()
            if is_stale or time.monotonic() - process.last_used >= idle_seconds:
                self._idle.remove(process)
                self._stop(process)
        self._stopped = [pid for pid in self._stopped if os.waitpid(pid, os.WNOHANG)[0] == 0]

    async def _take(self) -> "_Process":
        self.tidy()
        if self._idle:
            return self._idle.pop()
        async with self._registry.warming:
            try:
                process = _Process(self._compute, self._registry.generation)
            except OSError as error:
                logs.event("fork_failed", level="error", detail=error.strerror)
                raise unavailable("The machine has no room for a large request now.") from None
        return process

    def _stop(self, process: "_Process") -> None:
        process.kill()
        self._stopped.append(process.pid)


class _Process:
    """One forked process, which answers one request at a time over a private socket."""

    def __init__(self, compute: Compute, generation: int) -> None:
        self.generation = generation
        self.last_used = time.monotonic()
        self._streams: tuple[asyncio.StreamReader, asyncio.StreamWriter] | None = None
        self._socket, theirs = socket.socketpair()
        with theirs, warnings.catch_warnings():
            # Python warns of forking beside threads. `Registry.warming` keeps ours out of the compiler.
            warnings.simplefilter("ignore", DeprecationWarning)
            self.pid = os.fork()
            if self.pid == 0:
                _serve(theirs, compute)

    async def ask(self, path: str, body: bytes) -> Answer:
        if self._streams is None:
            self._streams = await asyncio.open_connection(sock=self._socket, limit=_CHUNK_BYTES)
        reader, writer = self._streams
        writer.write(_LENGTHS.pack(len(path), len(body)) + path.encode())
        writer.write(body)
        await writer.drain()
        head_length, length = _LENGTHS.unpack(await reader.readexactly(_LENGTHS.size))
        answer: Answer = pickle.loads(await reader.readexactly(head_length))
        for start in range(0, length, _CHUNK_BYTES):
            answer.chunks.append(await reader.readexactly(min(_CHUNK_BYTES, length - start)))
        self.last_used = time.monotonic()
        return answer

    def is_connected(self) -> bool:
        return self._streams is None or not self._streams[0].at_eof()

    def kill(self) -> None:
        os.kill(self.pid, signal.SIGKILL)
        if self._streams:
            self._streams[1].transport.abort()
        else:
            self._socket.close()


def _serve(connection: socket.socket, compute: Compute) -> NoReturn:
    """The forked side. It ends when the worker closes the socket, or dies."""
    try:
        _detach(keep=connection.fileno())
        incoming = connection.makefile("rb")
        while lengths := incoming.read(_LENGTHS.size):
            path_length, length = _LENGTHS.unpack(lengths)
            answer = compute(incoming.read(path_length).decode(), incoming.read(length))
            reply, answer.chunks = b"".join(answer.chunks), []
            head = pickle.dumps(answer)
            connection.sendall(_LENGTHS.pack(len(head), len(reply)) + head)
            connection.sendall(reply)
            del reply
            gc.collect()
    finally:
        os._exit(0)


def _detach(keep: int) -> None:
    # Collecting while a million results are built is wasted work, and the worker's objects aren't ours.
    gc.disable()
    gc.freeze()
    # A signal to the whole process group must let the request in hand finish.
    signal.set_wakeup_fd(-1)
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.SIG_IGN)
    # Inherited copies would keep the port and the clients' connections open.
    for descriptor in [int(entry.name) for entry in Path("/dev/fd").iterdir()]:
        if descriptor > 2 and descriptor != keep:
            with contextlib.suppress(OSError):
                os.close(descriptor)
    os.nice(_NICENESS)
    # When memory runs out, Linux should end this process and spare the worker.
    with contextlib.suppress(OSError):
        Path("/proc/self/oom_score_adj").write_text("1000")
