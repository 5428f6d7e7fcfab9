"""What runs on a cluster's workers. Large results come back through the shared folder."""

import functools
import itertools
import mmap
import os
import pickle
import socket
import threading
import uuid
import weakref
from pathlib import Path
from typing import Any, NamedTuple

from nucore.errors import ResourceError
from nucore.resources import available_memory
from nucore.training.execution.budget import pool_bytes, task_share
from nucore.training.execution.memory import Pool
from nucore.version import __version__

#: A file that the client leaves in the shared folder.
GREETING = "greeting"
# Dask's own "1G".
_MIN_WORKER_MEMORY = 10**9
_INLINE_BYTES = 1 << 20
_ALIGNMENT = 64

_pools: weakref.WeakValueDictionary[tuple[int, int], Pool] = weakref.WeakValueDictionary()
_pools_lock = threading.Lock()


class Parcel(NamedTuple):
    """A pickled result, whose arrays lie in the file `name` if they are large."""

    pickled: bytes
    name: str | None = None
    spans: tuple[tuple[int, int], ...] = ()

    def open(self, folder: Path) -> Any:
        """Return the result, with its arrays mapped so that they take none of the budget."""
        if self.name is None:
            return pickle.loads(self.pickled)
        with (folder / self.name).open("rb") as file:
            data = memoryview(mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_COPY))
        (folder / self.name).unlink()
        return pickle.loads(self.pickled, buffers=map(data.__getitem__, itertools.starmap(slice, self.spans)))


def pack(result: object, folder: Path) -> Parcel:
    buffers: list[pickle.PickleBuffer] = []
    pickled = pickle.dumps(result, 5, buffer_callback=buffers.append)
    if sum(buffer.raw().nbytes for buffer in buffers) < _INLINE_BYTES:
        return Parcel(pickle.dumps(result, 5))
    name, spans = f"result.{uuid.uuid4().hex}", []
    with (folder / name).open("wb") as file:
        for buffer in buffers:
            file.write(bytes(-file.tell() % _ALIGNMENT))
            start = file.tell()
            spans.append((start, start + file.write(buffer.raw())))
    return Parcel(pickled, name, tuple(spans))


def run_task(version: str, folder: str, memory: int, call: bytes) -> Parcel:
    """Run a pickled function and its arguments. Every task checks, since workers may join at any time."""
    from distributed import get_worker

    _check(version, Path(folder))
    worker = get_worker()
    key = worker.state.nthreads, _task_bytes(worker, memory)
    with _pools_lock:
        pool = _pools.setdefault(key, Pool(pool_bytes(*key), key[0]))
    function, arguments = pickle.loads(call)
    return pack(pool.run(function, *arguments), Path(folder))


def check_worker(version: str, folder: str, memory: int, dask_worker: Any) -> tuple[int, str]:
    """Check that this worker can take part; return a task's budget, and a file for the client to read."""
    _check(version, Path(folder))
    reply = Path(folder, f"{GREETING}.{uuid.uuid4().hex}")
    reply.touch()
    return _task_bytes(dask_worker, memory), reply.name


def _check(version: str, folder: Path) -> None:
    worker = f"a worker on {socket.gethostname()}"
    if version != __version__:
        raise ResourceError(
            f"{worker} has nucore {__version__}, and this is {version}; install one version everywhere"
        )
    try:
        (folder / GREETING).read_bytes()
        if not os.access(folder, os.W_OK):
            raise PermissionError
    except PermissionError:
        raise ResourceError(
            f"{worker} (user {os.geteuid()}) may not read and write in {folder.parent}; run it as this user, "
            "or give that folder a group of both users and `chmod g+rwxs`, with a umask of 027 or looser"
        ) from None
    except OSError:
        raise ResourceError(
            f"{worker} does not see the files in {folder.parent}; "
            "name a folder with --temp-dir that every worker has at the same path"
        ) from None


def _task_bytes(worker: Any, memory: int) -> int:
    """A worker without a limit of its own keeps to the client's budget, `memory`."""
    limit = worker.memory_manager.memory_limit
    if limit and limit < _MIN_WORKER_MEMORY:
        raise ResourceError(
            f"a worker on {socket.gethostname()} is limited to {limit >> 20}M; "
            "start it with a --memory-limit of 1G or more"
        )
    # Dask pauses a worker at 80% of its limit, and counts libraries and mapped files too.
    return task_share(limit * 2 // 3 if limit else min(memory, _free_at_start()), worker.state.nthreads)


@functools.cache
def _free_at_start() -> int:
    return available_memory() * 3 // 4
