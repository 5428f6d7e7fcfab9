"""Running the stages on a Dask cluster, whose scheduler places the tasks and repeats a dead worker's."""

import asyncio
import concurrent.futures
import contextlib
import importlib
import logging
import pickle
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from pathlib import Path
from typing import Any

from nucore.errors import Error, InputError, ResourceError
from nucore.progress import Progress
from nucore.training.execution import dask_worker
from nucore.training.execution.budget import Budget
from nucore.training.execution.runner import Runner
from nucore.version import __version__

CONNECT_SECONDS = 10.0
#: How long the scheduler may leave a question unanswered.
ANSWER_SECONDS = 30.0
#: How long there may be no worker, which lets a restarted one come back.
WORKER_SECONDS = 30.0
_POLL_SECONDS = 0.5
_NOISY_LOGGERS = ("distributed", "distributed.client", "tornado", "tornado.application")
_INSTALL = "install nucore-lm with its `cluster` extra"


@contextlib.contextmanager
def cluster_runner(address: str, budget: Budget, folder: Path, progress: Progress) -> Iterator[Runner]:
    """Connect, and check every worker before any work starts. All of them must see `folder`."""
    try:
        import distributed
    except ImportError:
        raise ResourceError(f"--scheduler needs dask.distributed; {_INSTALL}") from None
    with _quiet_logs():
        client = _connect(distributed, address)
        try:
            workers = _DaskWorkers(client, address, budget, folder)
            while not workers.poll():
                progress("Waiting for workers", 0, None)
                time.sleep(_POLL_SECONDS)
            yield Runner(workers, workers.check_workers(), progress)
        finally:
            with contextlib.suppress(OSError):  # a lost scheduler cannot be told
                client.close(timeout=2)


def _connect(distributed: Any, address: str) -> Any:
    try:
        if not isinstance(address, str) or not distributed.comm.get_address_host_port(address)[0]:
            raise ValueError
    except ValueError:
        raise InputError(
            f"--scheduler takes an address such as tcp://host:8786, not {address!r:.60}"
        ) from None
    try:
        with concurrent.futures.ThreadPoolExecutor(1) as thread:  # this one may have an event loop
            thread.submit(asyncio.run, _knock(distributed, address)).result()
        return distributed.Client(address, timeout=CONNECT_SECONDS, set_as_default=False, name="nucore")
    except Exception as error:  # whatever else listens there can break the handshake in any way
        reason = "no answer" if isinstance(error, TimeoutError) else str(error.__cause__ or error)
        raise ResourceError(
            f"cannot reach a Dask scheduler at {address} ({reason.rpartition('>: ')[2]:.200}); "
            "check the address, and that `dask scheduler` runs there"
        ) from None


async def _knock(distributed: Any, address: str) -> None:
    """A Client would wait for ever at a port that accepts a connection and says nothing."""
    security = distributed.Security().get_connection_args("client")
    async with distributed.rpc(address, timeout=CONNECT_SECONDS, connection_args=security) as server:
        await asyncio.wait_for(server.identity(), CONNECT_SECONDS + 1)


class _DaskWorkers:
    def __init__(self, client: Any, address: str, budget: Budget, folder: Path) -> None:
        self.threads = 0
        self._client, self._address, self._folder = client, address, folder
        self._executor = client.get_executor(pure=False)
        self._terms = __version__, str(folder), budget.memory
        self._scheduler_id: str | None = None
        self._worker_seen = self._polled = time.monotonic()

    def check_workers(self) -> int:
        """Check every worker, and return the smallest budget of a task."""
        (self._folder / dask_worker.GREETING).touch()
        with self._explaining_failures():
            # By name, which fails as an ImportError. The scheduler unpickles tasks too.
            for run in (self._client.run_on_scheduler, self._client.run):
                run(importlib.import_module, dask_worker.__name__, callback_timeout=ANSWER_SECONDS)
            replies = self._client.run(
                dask_worker.check_worker, *self._terms, callback_timeout=ANSWER_SECONDS
            )
        if not replies:
            raise self._no_workers()
        for worker, (_, name) in replies.items():
            try:
                (self._folder / name).read_bytes()
            except OSError as error:
                raise ResourceError(
                    f"cannot read what {worker} writes in {self._folder.parent}: {error.strerror}; "
                    "check its umask, and that the folder is shared"
                ) from None
        return int(min(task_bytes for task_bytes, _ in replies.values()))

    def submit(self, function: Callable[..., Any], arguments: tuple[Any, ...]) -> Future[Any]:
        # As bytes, so that Dask neither searches the arguments nor rebuilds them.
        call = pickle.dumps((function, arguments))
        with self._explaining_failures():
            future: Future[Any] = self._executor.submit(dask_worker.run_task, *self._terms, call)
        return future

    def result(self, future: Future[Any]) -> Any:
        # Dask would wait for ever on a silent scheduler, or for a worker to join.
        self._worker_seen = time.monotonic()
        while not future.done():
            concurrent.futures.wait([future], _POLL_SECONDS)
            if time.monotonic() - self._polled >= _POLL_SECONDS:
                self.poll()
        with self._explaining_failures():
            parcel: dask_worker.Parcel = future.result()
        return parcel.open(self._folder)

    def release_memory(self) -> None:
        """An idle worker keeps nothing."""

    def poll(self) -> int:
        """Return how many threads are at work now, and keep as many tasks going."""
        if self._client.status != "running":
            raise self._lost()
        try:
            state = self._client.sync(
                self._client.scheduler.identity, n_workers=-1, callback_timeout=ANSWER_SECONDS
            )
        except (OSError, concurrent.futures.CancelledError):
            raise self._lost() from None
        if self._scheduler_id not in (None, state["id"]):  # restarted, without our tasks
            raise self._lost()
        self._scheduler_id, self._polled = state["id"], time.monotonic()
        workers = state["workers"].values()
        # A paused worker finishes the tasks that it has begun.
        threads = sum(
            worker["nthreads"]
            for worker in workers
            if worker["status"] == "running" or worker["metrics"].get("task_counts", {}).get("executing")
        )
        if threads:
            self.threads, self._worker_seen = threads, self._polled
        elif self._polled - self._worker_seen > WORKER_SECONDS:
            raise self._no_workers(paused=bool(workers))
        return int(threads)

    @contextlib.contextmanager
    def _explaining_failures(self) -> Iterator[None]:
        from distributed import KilledWorker

        try:
            yield
        except Error:
            raise
        except ImportError as error:
            raise ResourceError(
                f"the scheduler or a worker at {self._address} cannot load nucore {__version__} "
                f"({error}); {_INSTALL} on all of them"
            ) from None
        except KilledWorker:
            raise ResourceError(
                "several workers died on one task; see their logs. Dask counts mapped files as memory, "
                "so start them with --memory-limit 0, and set the budget with --memory"
            ) from None
        except concurrent.futures.CancelledError:
            raise self._lost() from None
        except TimeoutError:
            raise ResourceError(f"the cluster at {self._address} does not answer; see its logs") from None
        except Exception:
            self.poll()  # a lost scheduler shows as many kinds of error
            raise

    def _lost(self) -> ResourceError:
        return ResourceError(f"lost the Dask scheduler at {self._address}; train again once it is running")

    def _no_workers(self, *, paused: bool = False) -> ResourceError:
        remedy = "raise their --memory-limit" if paused else f"start some with `dask worker {self._address}`"
        return ResourceError(f"the Dask scheduler at {self._address} has no running workers; {remedy}")


@contextlib.contextmanager
def _quiet_logs() -> Iterator[None]:
    """Dask logs tracebacks for the failures that are raised here in one line."""
    levels = {logger: logger.level for logger in map(logging.getLogger, _NOISY_LOGGERS)}
    for logger in levels:
        logger.setLevel(logging.CRITICAL + 1)
    try:
        yield
    finally:
        for logger, level in levels.items():
            logger.setLevel(level)
