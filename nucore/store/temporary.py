"""Temporary folders that do not outlive their run, even one that was killed."""

import contextlib
import fcntl
import shutil
import socket
import stat
import tempfile
from collections.abc import Iterator
from pathlib import Path

from nucore.errors import ResourceError

_SHARED_WITH_GROUP = stat.S_ISGID | stat.S_IRWXG
_ENDED = ".ended"


@contextlib.contextmanager
def temporary_folder(parent: Path) -> Iterator[Path]:
    """Yield a new folder in `parent`, after removing those that killed runs on this host left there.

    It is private, unless `parent` is set up for a group to share, as workers under other users need.
    """
    # Locks may not reach across machines, so each host only clears up after itself.
    prefix = f".nucore-{socket.gethostname()}-tmp"
    _clear_abandoned(parent, prefix)
    try:
        folder = Path(tempfile.mkdtemp(prefix=prefix, dir=parent))
    except OSError as error:
        raise ResourceError(f"cannot write in {parent}: {error.strerror}; choose another folder") from None
    try:
        with contextlib.suppress(OSError):  # some file systems have no modes
            if parent.stat().st_mode & _SHARED_WITH_GROUP == _SHARED_WITH_GROUP:
                folder.chmod(stat.S_IRWXU | _SHARED_WITH_GROUP)
        with (folder / "locking").open("w") as file:
            with contextlib.suppress(OSError):  # without locks, the folder is just never cleared by others
                fcntl.flock(file, fcntl.LOCK_EX)
                (folder / "locking").rename(folder / "lock")
            yield folder
    finally:
        _remove(folder)


def replace_text(destination: Path, text: str) -> None:
    """Write a text file in one step, so that no reader ever sees a part of it."""
    with temporary_folder(destination.parent) as folder:
        try:
            (folder / "text").write_text(text, encoding="utf-8")
            (folder / "text").replace(destination)
        except OSError as error:
            raise ResourceError(f"cannot write {destination}: {error.strerror}") from None


def _clear_abandoned(parent: Path, prefix: str) -> None:
    with contextlib.suppress(OSError):
        for folder in parent.glob(f"{prefix}*"):
            with contextlib.suppress(OSError):
                if folder.name.endswith(_ENDED):
                    shutil.rmtree(folder)
                    continue
                with (folder / "lock").open("r+") as file:
                    fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
                _remove(folder)


def _remove(folder: Path) -> None:
    # Tasks that still run can add nothing under the new name, and the next run can tell that it is left over.
    with contextlib.suppress(OSError):
        folder = folder.rename(folder.with_name(folder.name + _ENDED))
    try:
        shutil.rmtree(folder, ignore_errors=True)
    finally:  # once more, for a signal that cut it short or a file that was just being made
        shutil.rmtree(folder, ignore_errors=True)
