"""The temporary folder through which stages pass their arrays, on one machine or many."""

import contextlib
import errno
import itertools
import math
import mmap
import os
import tempfile
import uuid
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO, NamedTuple

import numpy as np
from numpy.typing import DTypeLike

from nucore.errors import ResourceError
from nucore.kernels.arrays import Array, Longs
from nucore.training.execution.memory import prefer_huge_pages

_SMALL_BYTES = 1 << 20


class Pieces(NamedTuple):
    """Items `starts[i]` to `stops[i]` of each file `name-i`: one task's share of another stage's output."""

    name: str
    starts: Longs
    stops: Longs

    @property
    def sizes(self) -> Longs:
        return self.stops - self.starts


def share_out(name: str, offsets: Sequence[Longs]) -> list[Pieces]:
    """Given where each writer's file has each reader's items, return each reader's pieces."""
    table = np.array(offsets).T
    return [Pieces(name, starts.copy(), stops.copy()) for starts, stops in itertools.pairwise(table)]


@dataclass(frozen=True)
class Workspace:
    folder: Path

    def save(self, name: str, array: Array) -> None:
        """Store a whole array for `load`."""
        with self._replacing(name) as file:
            np.lib.format.write_array_header_1_0(file, np.lib.format.header_data_from_array_1_0(array))
            file.write(array.data)

    def load(self, name: str) -> Array:
        """Map a saved array, so that all tasks on a machine share it."""
        return np.asarray(np.load(self.folder / name, mmap_mode="c"))

    def write_piece(self, name: str, writer: int, items: Array) -> None:
        """Store one task's output for `read_pieces`."""
        with self._replacing(f"{name}-{writer}") as file:
            file.write(items.data)

    def read_pieces(self, pieces: Pieces, items: Array) -> Array:
        """Fill `items` with the pieces, in order."""
        target = items.reshape(-1).view(np.uint8).data
        item_bytes = items.itemsize * math.prod(items.shape[1:])
        for writer in np.flatnonzero(pieces.sizes).tolist():
            size = int(pieces.stops[writer] - pieces.starts[writer]) * item_bytes
            with (self.folder / f"{pieces.name}-{writer}").open("rb") as file:
                file.seek(int(pieces.starts[writer]) * item_bytes)
                if file.readinto(target[:size]) != size:
                    raise OSError(f"the temporary file {file.name} is cut short")
            target = target[size:]
        return items

    def discard(self, name: str) -> None:
        """Free the disk that a finished stage's pieces take."""
        for path in self.folder.glob(f"{name}-*"):
            path.unlink(missing_ok=True)

    def allocate(self, shape: int | tuple[int, ...], dtype: DTypeLike) -> Array:
        """Make a zeroed array that the system can page out to this folder."""
        size = int(np.prod(shape)) * np.dtype(dtype).itemsize
        if size < _SMALL_BYTES:
            return np.zeros(shape, dtype)
        with tempfile.TemporaryFile(dir=self.folder) as file:
            file.truncate(size)
            if hasattr(os, "posix_fallocate"):  # a full disk is then an error here, and not a signal later
                os.posix_fallocate(file.fileno(), 0, size)
            block = mmap.mmap(file.fileno(), size)
        prefer_huge_pages(block)
        return np.frombuffer(block, dtype).reshape(shape)

    @contextlib.contextmanager
    def _replacing(self, name: str) -> Iterator[BinaryIO]:
        # A cluster may run a task twice, even at once, so a file appears whole or not at all.
        partial = self.folder / f"partial.{uuid.uuid4().hex}"
        with partial.open("wb") as file:
            yield file
        partial.replace(self.folder / name)


@contextlib.contextmanager
def explaining_failures(folder: Path) -> Iterator[None]:
    """Turn a lack of memory, or of room in the temporary folder, into an error that names the remedy."""
    try:
        yield
    except MemoryError:
        raise ResourceError("the work ran out of memory; set a lower --memory") from None
    except OSError as error:
        if error.errno not in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG, errno.EIO, errno.EROFS, errno.ESTALE):
            raise  # it may come from the caller's own `sentences`
        raise ResourceError(
            f"cannot write temporary files in {folder}: {error.strerror}; "
            "free some space, or name another folder with --temp-dir"
        ) from None
