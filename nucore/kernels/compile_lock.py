"""A lock for processes that share a cache, so that one compiles a kernel and the others wait for it."""

import contextlib
import fcntl
import threading
import time
from collections.abc import Iterator
from pathlib import Path

# A process that was suspended must not hold the others up for ever.
_PATIENCE_SECONDS = 60
_POLL_SECONDS = 0.02


class _Thread(threading.local):
    holds_lock = False


_thread = _Thread()


@contextlib.contextmanager
def compile_lock(cached: Path | None) -> Iterator[None]:
    """Wait while another process compiles the kernel for the file `cached`, then keep others waiting.

    A thread that holds one lock never waits for a second, which rules out deadlock.
    """
    with contextlib.ExitStack() as stack:
        if cached is not None and not _thread.holds_lock:
            with contextlib.suppress(OSError):  # without a lock, the kernel is only compiled twice
                cached.parent.mkdir(parents=True, exist_ok=True)
                file = stack.enter_context((lock := cached.with_suffix(".lock")).open("ab"))
                stack.callback(_release, file.fileno(), lock)
                _wait_for_lock(file.fileno())
                _thread.holds_lock = True
        yield


def _wait_for_lock(descriptor: int) -> None:
    deadline = time.monotonic() + _PATIENCE_SECONDS
    while time.monotonic() < deadline:
        with contextlib.suppress(BlockingIOError):
            return fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        time.sleep(_POLL_SECONDS)
    return None


def _release(descriptor: int, lock: Path) -> None:
    _thread.holds_lock = False
    with contextlib.suppress(OSError):
        lock.unlink(missing_ok=True)
    with contextlib.suppress(OSError):
        fcntl.flock(descriptor, fcntl.LOCK_UN)  # closing would not do, if a fork holds the file too
