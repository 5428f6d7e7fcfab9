"""The memory that a process's tasks share for their arrays. What does not fit goes to disk."""

import collections
import contextlib
import contextvars
import functools
import mmap
import threading
import weakref
from collections.abc import Callable
from concurrent.futures import CancelledError
from typing import Any, TypeVar

import numpy as np
from numpy.typing import DTypeLike

from nucore.kernels.arrays import Allocator, Array

Result = TypeVar("Result")

_SMALL_BYTES = 128 << 10
_IDLE_BYTES_PER_THREAD = 128 << 20
# The most that malloc keeps of what a thread has freed.
_KEPT_BY_MALLOC = 64 << 20

#: The pool of the task that this thread is running.
current_pool: contextvars.ContextVar["Pool"] = contextvars.ContextVar("current_pool")


def prefer_huge_pages(block: mmap.mmap) -> None:
    """Faults on small pages cost more than the work on them."""
    with contextlib.suppress(AttributeError, OSError):
        block.madvise(mmap.MADV_HUGEPAGE)


class Pool:
    """Counts an array for as long as it lives, so a result that waits for the writer counts too.

    Blocks are mapped and reused here because malloc keeps what each thread frees, outside the budget.
    """

    def __init__(self, size: int, threads: int) -> None:
        self._size, self._threads = size, threads
        self._changed = threading.Condition()
        self._claims: dict[int, int] = {}
        self._mapped_bytes = self._idle_bytes = 0
        self._idle: list[mmap.mmap] = []
        # The collector may free an array while the lock is held, so blocks come back without it.
        self._returned: collections.deque[mmap.mmap] = collections.deque()
        self._closed = False

    def run(self, function: Callable[..., Result], *arguments: Any) -> Result:
        """Run a task that may call `admit`."""
        token = current_pool.set(self)
        try:
            return function(*arguments)
        finally:
            current_pool.reset(token)
            with self._changed:
                self._claims.pop(threading.get_ident(), None)
                self._changed.notify_all()

    def admit(self, expected: int, own: int, shared: int, spill: Allocator) -> Allocator:
        """Wait until there is room for a task, and return its allocator.

        The task will allocate about `expected` bytes here. Outside the pool it needs `own` bytes, and the
        whole run `shared`.
        """
        room = self._size - shared - (self._threads - 1) * min(own, _KEPT_BY_MALLOC)
        # Two tasks that partly work on disk are faster than one that works in memory.
        claim = max(min(expected + own, room // 2), 2 * own)
        with self._changed:
            self._claims.pop(threading.get_ident(), None)
            self._changed.wait_for(lambda: not self._claims or sum(self._claims.values()) + claim <= room)
            self._claims[threading.get_ident()] = claim
        return functools.partial(self._allocate, room, own, spill)

    def release_idle(self) -> None:
        """Give unused blocks back to the system."""
        with self._changed:
            self._collect()
            self._shrink(0)

    def close(self) -> None:
        """End running tasks at their next array, since threads cannot be interrupted."""
        self._closed = True

    def _allocate(
        self, room: int, own: int, spill: Allocator, shape: int | tuple[int, ...], dtype: DTypeLike
    ) -> Array:
        if self._closed:
            raise CancelledError
        size = int(np.prod(shape)) * np.dtype(dtype).itemsize
        if size < _SMALL_BYTES:
            return np.zeros(shape, dtype)
        with self._changed:
            used = self._reuse(size)
            block = used or self._map(size, room - own * len(self._claims))
        if block is None:
            return spill(shape, dtype)
        owner = np.frombuffer(block, np.uint8, size)  # every view keeps this array alive
        weakref.finalize(owner, self._returned.append, block)
        if used:
            owner.fill(0)
        return owner.view(dtype).reshape(shape)

    def _reuse(self, size: int) -> mmap.mmap | None:
        self._collect()
        for block in reversed(self._idle):  # the newest may still be in the processor's cache
            if size <= len(block) <= size * 3 // 2:
                self._idle.remove(block)
                self._idle_bytes -= len(block)
                return block
        return None

    def _map(self, size: int, limit: int) -> mmap.mmap | None:
        size += -size % (1 << size.bit_length() - 4)  # a little over, to suit the next task too
        spare = limit - size - (self._mapped_bytes - self._idle_bytes)
        if spare < 0:
            return None
        self._shrink(min(spare, self._threads * _IDLE_BYTES_PER_THREAD))
        try:
            block = mmap.mmap(-1, size, flags=mmap.MAP_PRIVATE)
        except OSError:  # the system has less than the budget
            return None
        prefer_huge_pages(block)
        self._mapped_bytes += size
        return block

    def _collect(self) -> None:
        while self._returned:
            self._idle.append(self._returned.popleft())
            self._idle_bytes += len(self._idle[-1])

    def _shrink(self, idle_bytes: int) -> None:
        while self._idle_bytes > idle_bytes:
            size = len(self._idle.pop(0))
            self._idle_bytes -= size
            self._mapped_bytes -= size
