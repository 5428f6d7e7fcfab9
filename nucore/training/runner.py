"""Running a stage's tasks on any `concurrent.futures` executor."""

import collections
import contextlib
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from dataclasses import dataclass
from typing import Any, TypeVar

from nucore.training.progress import Progress

Result = TypeVar("Result")


@dataclass(frozen=True)
class Runner:
    """`workers` is how many tasks run at once, and `task_bytes` the memory that each may use."""

    executor: Executor
    workers: int
    task_bytes: int
    progress: Progress

    def map(
        self, stage: str, function: Callable[..., Result], tasks: Sequence[tuple[Any, ...]]
    ) -> Iterator[Result]:
        """Yield the results in order. Few tasks are started ahead, so that results never pile up."""
        running: collections.deque[Future[Result]] = collections.deque()
        try:
            for done in range(len(tasks)):
                self.progress(stage, done, len(tasks))
                for arguments in tasks[done + len(running) : done + 2 * self.workers + 1]:
                    running.append(self.executor.submit(function, *arguments))
                yield running.popleft().result()
            self.progress(stage, len(tasks), len(tasks))
        finally:
            for future in running:
                future.cancel()


@contextlib.contextmanager
def local_runner(threads: int, task_bytes: int, progress: Progress) -> Iterator[Runner]:
    """Threads are enough, since the kernels release the GIL."""
    executor = ThreadPoolExecutor(threads)
    try:
        yield Runner(executor, threads, task_bytes, progress)
    finally:
        executor.shutdown(cancel_futures=True)
