"""Running a stage's tasks on this process's threads. `dask_client` runs them on a cluster."""

import collections
import contextlib
import ctypes
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass
from typing import Any, Protocol, TypeVar

from nucore.progress import Progress
from nucore.training.execution.budget import pool_bytes
from nucore.training.execution.memory import Pool

Result = TypeVar("Result")


class Workers(Protocol):
    #: How many tasks run at once.
    threads: int

    def submit(self, function: Callable[..., Any], arguments: tuple[Any, ...]) -> Future[Any]: ...

    def result(self, future: Future[Any]) -> Any: ...

    def release_memory(self) -> None:
        """Let go of what is kept from one task for the next."""


@dataclass(frozen=True)
class Runner:
    """`task_bytes` is each task's share of the memory."""

    workers: Workers
    task_bytes: int
    progress: Progress

    def map(
        self, stage: str, function: Callable[..., Result], tasks: Sequence[tuple[Any, ...]]
    ) -> Iterator[Result]:
        """Yield the results in order. Few tasks are started ahead, so that results never pile up."""
        running: collections.deque[Future[Any]] = collections.deque()
        self._release_memory()
        try:
            for done in range(len(tasks)):
                self.progress(stage, done, len(tasks))
                for arguments in tasks[done + len(running) : done + 2 * self.workers.threads + 1]:
                    running.append(self.workers.submit(function, arguments))
                yield self.workers.result(running.popleft())
            self.progress(stage, len(tasks), len(tasks))
        finally:
            for future in running:
                future.cancel()
        self._release_memory()

    def _release_memory(self) -> None:
        """What one stage has freed must not count against the next."""
        self.workers.release_memory()
        with contextlib.suppress(AttributeError):  # only glibc has it, or needs it
            ctypes.CDLL(None).malloc_trim(0)


class _Threads:
    def __init__(self, threads: int, task_bytes: int) -> None:
        self.threads = threads
        self._executor = ThreadPoolExecutor(threads)
        self._pool = Pool(pool_bytes(threads, task_bytes), threads)

    def submit(self, function: Callable[..., Any], arguments: tuple[Any, ...]) -> Future[Any]:
        return self._executor.submit(self._pool.run, function, *arguments)

    def result(self, future: Future[Any]) -> Any:
        return future.result()

    def release_memory(self) -> None:
        self._pool.release_idle()

    def close(self) -> None:
        self._pool.close()
        self._executor.shutdown(cancel_futures=True)
        self.release_memory()


@contextlib.contextmanager
def local_runner(threads: int, task_bytes: int, progress: Progress) -> Iterator[Runner]:
    """Threads are enough, since the kernels release the GIL."""
    with contextlib.closing(_Threads(threads, task_bytes)) as workers:
        yield Runner(workers, task_bytes, progress)
