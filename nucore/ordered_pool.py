"""Running a function over a stream of work on several cores, with the results in order."""

import multiprocessing
import multiprocessing.connection
import os
import queue
import signal
import threading
from collections.abc import Callable, Iterable
from concurrent.futures import Future, ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from typing import Any, TypeVar

from nucore.errors import ResourceError

Item = TypeVar("Item")
Result = TypeVar("Result")

# Each worker process keeps its function here. It arrives by the fork, so it is never pickled.
_work: Callable[[Any], Any]


def map_in_order(
    work: Callable[[Item], Result], items: Iterable[Item], take: Callable[[Result], None], workers: int
) -> None:
    """Call `take(work(item))` for each item in order, with `work` running in forked processes.

    Only a few items are held at a time. A thread of its own calls `take`, so that a result is not held back
    while the next item is awaited. The first error, of `work`, `take` or `items`, is raised here.
    """
    pending: queue.Queue[Future[Result] | None] = queue.Queue(2 * workers)
    failures: list[BaseException] = []

    def take_results() -> None:
        while future := pending.get():
            try:
                if not failures:
                    take(future.result())
            except BaseException as error:
                failures.append(error)

    taker = threading.Thread(target=take_results, daemon=True)
    with ProcessPoolExecutor(workers, multiprocessing.get_context("fork"), _start_worker, (work,)) as pool:
        pool.submit(int)  # this forks the workers, which must happen before another thread starts
        taker.start()
        try:
            for item in items:
                if failures:
                    break
                pending.put(pool.submit(_do, item))
        except Exception as error:  # the results before it are still delivered
            failed: Future[Result] = Future()
            failed.set_exception(error)
            pending.put(failed)
        except BaseException as interruption:
            failures.append(interruption)
            raise
        pending.put(None)
        taker.join()
    if failures and isinstance(failures[0], BrokenProcessPool):
        raise ResourceError("a worker process was killed, perhaps for lack of memory; lower --threads")
    if failures:
        raise failures[0]


def _start_worker(work: Callable[[Any], Any]) -> None:
    global _work
    _work = work
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent reports an interruption
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    threading.Thread(target=_exit_with_parent, daemon=True).start()


def _exit_with_parent() -> None:
    parent = multiprocessing.parent_process()
    assert parent is not None
    multiprocessing.connection.wait([parent.sentinel])
    os._exit(1)


def _do(item: Any) -> Any:
    return _work(item)
