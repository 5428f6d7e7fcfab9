"""A forked process that answers large requests over a private socket, and the worker's handle on it."""

import asyncio
import contextlib
import faulthandler
import fcntl
import gc
import os
import pickle
import resource
import signal
import socket
import struct
import time
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple, NoReturn

import psutil

from nuserve.http.answer import Answer, Summary
from nuserve.http.exchange import Payload
from nuserve.http.problems import as_problem
from nuserve.workers.files import watched_files

_LENGTH = struct.Struct("Q")
# Precedes a payload: the length of each of its fields.
_LENGTHS = struct.Struct("QQQQ")
_CHUNK_BYTES = 256 * 1024
_NICENESS = 5
_OUT_OF_MEMORY = 12
# Compiled libraries abort or crash, and do not raise, when they are refused memory.
_DEATHS_BY_BOUND = (_OUT_OF_MEMORY, -signal.SIGABRT, -signal.SIGSEGV)
# A process that keeps more than this after a request is ended, to free memory for one that runs alone.
_MOST_IDLE_BYTES = 16 * 1024 * 1024
_LAST_BYTES = 256 * 1024
_CHECK_SECONDS = 0.2

Compute = Callable[[Payload], Answer]


class MemoryBound(NamedTuple):
    """How much a process may allocate. One that `is_alone` waits until no other of the service computes."""

    size: int
    is_alone: bool
    lock_descriptor: int


class Head(NamedTuple):
    """What a forked process sends before the reply's bytes."""

    outcome: Summary | Exception
    length: int
    is_reusable: bool


class Fork:
    """The worker's handle on a forked process."""

    def __init__(self, compute: Compute, generation: int, bound: MemoryBound | None) -> None:
        self.generation = generation
        self.last_used = time.monotonic()
        self._is_bounded = bound is not None
        self._was_at_bound = False
        self._exit_code: int | None = None
        self._socket, theirs = socket.socketpair()
        with theirs, warnings.catch_warnings():
            # Python warns of forking beside threads. `Registry.warming` keeps ours out of the compiler.
            warnings.simplefilter("ignore", DeprecationWarning)
            self.pid = os.fork()
            if self.pid == 0:
                _serve(theirs, compute, bound)
        self._socket.setblocking(False)

    async def ask(self, payload: Payload) -> Head:
        loop = asyncio.get_running_loop()
        fields = payload.path.encode(), *payload[1:]
        for data in (_LENGTHS.pack(*map(len, fields)), *fields):
            await loop.sock_sendall(self._socket, data)
        watching = asyncio.ensure_future(self._abort_at_bound()) if self._is_bounded else None
        try:
            (length,) = _LENGTH.unpack(b"".join(await self.read_reply(_LENGTH.size)))
        finally:
            if watching:
                watching.cancel()
        head: Head = pickle.loads(b"".join(await self.read_reply(length)))
        return head

    async def read_reply(self, length: int) -> list[bytes]:
        chunks = []
        while length:
            chunks.append(await asyncio.get_running_loop().sock_recv(self._socket, min(length, _CHUNK_BYTES)))
            if not chunks[-1]:
                raise EOFError
            if length := length - len(chunks[-1]):
                await asyncio.sleep(0)  # sock_recv gives no other request a turn while bytes are waiting
        self.last_used = time.monotonic()
        return chunks

    async def died_of_its_bound(self) -> bool:
        """Call this once the socket has closed."""
        while self._is_bounded and not self.has_ended():
            await asyncio.sleep(0.001)
        return self._was_at_bound or (self._is_bounded and self._exit_code in _DEATHS_BY_BOUND)

    def has_ended(self, *, wait: bool = False) -> bool:
        if self._exit_code is None:
            try:
                pid, status = os.waitpid(self.pid, 0 if wait else os.WNOHANG)
                self._exit_code = os.waitstatus_to_exitcode(status) if pid else None
            except ChildProcessError:  # the program around a mounted app has collected it
                self._exit_code = 0
        return self._exit_code is not None

    def kill(self) -> "Fork":
        if not self.has_ended():
            os.kill(self.pid, signal.SIGKILL)
        self._socket.close()
        return self

    async def _abort_at_bound(self) -> None:
        """Kill a process that is at its memory limit: Python loops if it can't even allocate an error."""
        with contextlib.suppress(psutil.Error, OSError):
            while True:
                await asyncio.sleep(_CHECK_SECONDS)
                process = psutil.Process(self.pid)
                limit, _ = process.rlimit(resource.RLIMIT_DATA)
                if 0 <= limit < process.memory_info().data + _LAST_BYTES:
                    process.send_signal(signal.SIGKILL)
                    self._was_at_bound = True
                    return


def _serve(connection: socket.socket, compute: Compute, bound: MemoryBound | None) -> NoReturn:
    """The forked process's main loop. It stops when the worker closes the socket, or dies."""
    status = 0
    try:
        kept = {connection.fileno(), *(file.descriptor for file in watched_files())}
        _detach(kept | {bound.lock_descriptor} if bound else kept)
        start_size = _limit_memory(bound.size) if bound else 0
        incoming = connection.makefile("rb")
        while lengths := incoming.read(_LENGTHS.size):
            if bound:
                fcntl.lockf(bound.lock_descriptor, fcntl.LOCK_EX if bound.is_alone else fcntl.LOCK_SH)
            path, *fields = map(incoming.read, _LENGTHS.unpack(lengths))
            outcome, reply = _outcome(compute, Payload(path.decode(), *fields))
            is_reusable = not bound or not (bound.is_alone or _data_size() - start_size > _MOST_IDLE_BYTES)
            head = pickle.dumps(Head(outcome, len(reply), is_reusable))
            connection.sendall(_LENGTH.pack(len(head)) + head)
            connection.sendall(reply)
            del fields, outcome, reply
            gc.collect()
            if bound and is_reusable:
                fcntl.lockf(bound.lock_descriptor, fcntl.LOCK_UN)
    except BaseException as error:
        # Rust code, as in pydantic, turns a refused allocation into a panic, which is no Exception.
        if isinstance(error, MemoryError) or not isinstance(error, Exception):
            status = _OUT_OF_MEMORY
    finally:
        os._exit(status)


def _outcome(compute: Compute, payload: Payload) -> tuple[Summary | Exception, bytes]:
    try:
        answer = compute(payload)
    except MemoryError:
        raise
    except Exception as error:
        return as_problem(error), b""
    return answer.summary, answer.body


def _data_size() -> int:
    size: int = psutil.Process().memory_info().data
    return size


def _limit_memory(room: int) -> int:
    """Linux counts private writable memory against RLIMIT_DATA, which leaves the mapped models out."""
    size = _data_size()
    inherited = [limit for limit in resource.getrlimit(resource.RLIMIT_DATA) if limit >= 0]
    limit = min([size + room, *inherited])
    resource.setrlimit(resource.RLIMIT_DATA, (limit, limit))
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    # Rust deadlocks if it runs out of memory while it writes a backtrace.
    os.environ["RUST_BACKTRACE"] = "0"
    return size


def _detach(kept: set[int]) -> None:
    # Collecting while a million results are built is wasted work, and the worker's objects aren't ours.
    gc.disable()
    gc.freeze()
    # A signal to the whole process group must let the request in hand finish.
    signal.set_wakeup_fd(-1)
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.SIG_IGN)
    # A crashing library's message on standard error would break the log's format.
    faulthandler.disable()
    os.dup2(os.open(os.devnull, os.O_WRONLY), 2)
    # Inherited copies would keep the port and the clients' connections open.
    for descriptor in [int(entry.name) for entry in Path("/dev/fd").iterdir()]:
        if descriptor > 2 and descriptor not in kept:
            with contextlib.suppress(OSError):
                os.close(descriptor)
    os.nice(_NICENESS)
    # If the machine runs out of memory and Linux ends one process, it should be this one.
    with contextlib.suppress(OSError):
        Path("/proc/self/oom_score_adj").write_text("1000")
