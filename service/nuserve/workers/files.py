"""Noticing that a file was replaced, or written over while a model is mapped from it."""

import os
import time
import weakref
from pathlib import Path
from typing import NamedTuple

# Longer than a tick of the clock that dates files, so that any later write gets a later date.
_SETTLING_SECONDS = 0.02


class Stamp(NamedTuple):
    """What changes when a file is replaced, rewritten or made readable."""

    identity: tuple[int, int]
    content: tuple[int, int]
    attributes: tuple[int, int, int, int]
    #: Unlike the date in `content`, no program can set this back, as `cp -p` does with that.
    changed: int

    @classmethod
    def of(cls, path: Path) -> "Stamp | None":
        try:
            return cls.from_stat(path.stat())
        except OSError:
            return None

    @classmethod
    def from_stat(cls, stat: os.stat_result) -> "Stamp":
        attributes = (stat.st_mode, stat.st_uid, stat.st_gid, stat.st_nlink)
        return cls((stat.st_dev, stat.st_ino), (stat.st_size, stat.st_mtime_ns), attributes, stat.st_ctime_ns)


class WatchedFile:
    """A model's file, held open from before the model is loaded.

    A write shows in the file's size or dates before it shows in the mapping. So an answer is right if the
    file is still intact after it was computed.
    """

    def __init__(self, path: Path) -> None:
        self._path = path
        # Without O_NONBLOCK, a pipe in the file's place would block the opening.
        self.descriptor = os.open(path, os.O_RDONLY | os.O_NONBLOCK)
        weakref.finalize(self, os.close, self.descriptor).atexit = False
        self.is_overwritten = False
        self.stamp = Stamp.from_stat(os.fstat(self.descriptor))
        _WATCHED.add(self)
        if abs(time.time() - self.stamp.changed / 1e9) < _SETTLING_SECONDS:
            time.sleep(_SETTLING_SECONDS)

    def is_intact(self) -> bool:
        """Tell whether the file still holds what it held when it was opened. Once false, always false."""
        try:
            stat = os.fstat(self.descriptor)
        except OSError:  # as when another machine deletes a file on NFS
            self.is_overwritten = True
            return False
        if (stat.st_size, stat.st_mtime_ns) != self.stamp.content:
            self.is_overwritten = True
        elif stat.st_ctime_ns != self.stamp.changed:
            self._explain_change(Stamp.from_stat(stat))
        return not self.is_overwritten

    def has_its_name(self) -> bool:
        named = Stamp.of(self._path)
        return named is not None and named.identity == self.stamp.identity

    def _explain_change(self, now: Stamp) -> None:
        """Renaming, linking and chmod are harmless. Anything else may be a write whose date was set back."""
        if now.attributes != self.stamp.attributes or not self.has_its_name():
            self.stamp = now
        else:
            self.is_overwritten = True


_WATCHED: weakref.WeakSet[WatchedFile] = weakref.WeakSet()


def watched_files() -> list[WatchedFile]:
    return list(_WATCHED)
