"""Large requests run in forked processes, so that small ones never wait for them.

Threads would not do. The kernels release the GIL, but parsing 8 MiB of JSON, or building, collecting and
writing a million result objects, holds it for long stretches. A process can also be stopped when its client
leaves, can be given a memory limit, and gives all its memory back. A fork inherits the mapped models and the
compiled kernels.
"""

import asyncio
import os
import tempfile
import threading
import time
import weakref

from nuserve.http import logs
from nuserve.http.answer import Summary
from nuserve.http.exchange import Payload
from nuserve.http.problems import Problem, unavailable
from nuserve.settings import Settings
from nuserve.workers.forked import Compute, Fork, MemoryBound
from nuserve.workers.memory import MemoryBudget, Queue, measure_budget
from nuserve.workers.registry import Registry
from nuserve.workers.roster import Roster

_IDLE_SECONDS = 10
_POLL_SECONDS = 0.01


class BulkPool:
    def __init__(self, compute: Compute, registry: Registry, settings: Settings, roster: Roster) -> None:
        self.queue = Queue(settings.max_queue, self._budget)
        self._compute = compute
        self._registry = registry
        self._roster = roster
        self._processes = settings.bulk_processes
        self._semaphore: tuple[asyncio.AbstractEventLoop, asyncio.Semaphore] | None = None
        self._measured: tuple[int, MemoryBudget | None] | None = None
        self._memory_lock: int | None = None
        #: Guards the two lists, which the background thread also changes.
        self._lists = threading.Lock()
        self._idle: list[Fork] = []
        self._stopped: list[Fork] = []

    async def run(self, payload: Payload, request: object) -> tuple[list[bytes], Summary]:
        """Return the reply to a request that has entered the queue, or raise its Problem."""
        async with self._slots():
            try:
                return await self._ask(await self._take(), payload, request)
            except MemoryError:
                pass
            try:
                return await self._ask(await self._fork(is_alone=True), payload, request)
            except MemoryError:
                logs.event("out_of_memory", "warning", route=payload.path)
                detail = "The request needs more memory than the service has. Send less at once."
                raise Problem(413, detail) from None

    def tidy(self, idle_seconds: float = _IDLE_SECONDS) -> None:
        """Stop the processes that are long idle or map a replaced model, and collect the stopped ones."""
        with self._lists:
            for fork in list(self._idle):
                is_stale = fork.generation != self._registry.generation or fork.has_ended()
                if is_stale or time.monotonic() - fork.last_used >= idle_seconds:
                    self._idle.remove(fork)
                    self._stopped.append(fork.kill())
            self._stopped = [fork for fork in self._stopped if not fork.has_ended(wait=not idle_seconds)]

    async def _ask(self, fork: Fork, payload: Payload, request: object) -> tuple[list[bytes], Summary]:
        is_reusable = False
        try:
            head = await fork.ask(payload)
            if head.length:
                self.queue.add_reply(request, head.length)
            chunks = await fork.read_reply(head.length)
            is_reusable = head.is_reusable
        except (OSError, EOFError):
            if await fork.died_of_its_bound():
                raise MemoryError from None
            logs.event("bulk_process_died", "error", process=fork.pid)
            raise unavailable("The process that had this request died, perhaps out of memory.") from None
        finally:
            with self._lists:
                if is_reusable:
                    self._idle.append(fork)
                else:
                    self._stopped.append(fork.kill())
        if isinstance(head.outcome, Exception):
            raise head.outcome
        return chunks, head.outcome

    async def _take(self) -> Fork:
        self.tidy()
        with self._lists:
            if self._idle:
                return self._idle.pop()
        return await self._fork(is_alone=False)

    async def _fork(self, *, is_alone: bool) -> Fork:
        while not self._registry.warming.acquire(blocking=False):
            await asyncio.sleep(_POLL_SECONDS)
        try:
            return Fork(self._compute, self._registry.generation, self._bound(is_alone))
        except OSError as error:
            logs.event("fork_failed", "error", detail=error.strerror)
            raise unavailable("The machine has no room for a large request now.") from None
        finally:
            self._registry.warming.release()

    def _bound(self, is_alone: bool) -> MemoryBound | None:
        if not (budget := self._budget()):
            return None
        if self._memory_lock is None:
            path = self._roster.lock_path
            with path.open("a+b") if path else tempfile.TemporaryFile() as file:
                self._memory_lock = os.dup(file.fileno())
            weakref.finalize(self, os.close, self._memory_lock)
        return MemoryBound(budget.alone if is_alone else budget.shared, is_alone, self._memory_lock)

    def _budget(self) -> MemoryBudget | None:
        # A worker's own memory depends on its models, so it is measured again when they change.
        state = self._registry.generation + self._registry.stage
        if not self._measured or self._measured[0] != state:
            self._measured = state, measure_budget(self._roster.workers, self._processes)
        return self._measured[1]

    def _slots(self) -> asyncio.Semaphore:
        # A semaphore belongs to one event loop, and a test client may bring a new one for each request.
        loop = asyncio.get_running_loop()
        if not self._semaphore or self._semaphore[0] is not loop:
            self._semaphore = loop, asyncio.Semaphore(self._processes)
        return self._semaphore[1]
