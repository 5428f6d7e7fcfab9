"""Temporary folders that do not outlive their run, even one that was killed."""

import contextlib
import fcntl
import shutil
import socket
import tempfile
from collections.abc import Iterator
from pathlib import Path

from nucore.errors import ResourceError


@contextlib.contextmanager
def temporary_folder(parent: Path) -> Iterator[Path]:
    """Yield a new folder in `parent`, after removing those that killed runs on this host left there."""
    # Locks may not reach across machines, so each host only clears up after itself.
    prefix = f".nucore-{socket.gethostname()}-tmp"
    for lock in parent.glob(f"{prefix}*/lock"):
        with contextlib.suppress(OSError), lock.open("r+") as file:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
            shutil.rmtree(lock.parent)
    try:
        folder = Path(tempfile.mkdtemp(prefix=prefix, dir=parent))
    except OSError as error:
        raise ResourceError(f"cannot write in {parent}: {error.strerror}; choose another folder") from None
    try:
        with (folder / "locking").open("w") as file:
            with contextlib.suppress(OSError):  # without locks, the folder is just never cleared by others
                fcntl.flock(file, fcntl.LOCK_EX)
                (folder / "locking").rename(folder / "lock")
            yield folder
    finally:
        shutil.rmtree(folder, ignore_errors=True)
