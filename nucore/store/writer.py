"""Writing a model file beside its destination, and publishing it by rename."""

import contextlib
import json
import mmap
import os
import tempfile
import zlib
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import lmdb
import numpy as np
import xxhash

from nucore.errors import ResourceError
from nucore.kernels.arrays import Array
from nucore.outputs import check_destination
from nucore.store.header import ARRAY_OFFSET, HEADER_CHECKSUM_KEY, HEADER_KEY, Component, describe_model
from nucore.store.pages import PAGE_HEADER_BYTES
from nucore.store.reader import ModelFile
from nucore.store.temporary import temporary_folder
from nucore.text.files import FilePath
from nucore.text.rules import TextRules

# LMDB keeps a transaction's pages in memory until it commits.
_TRANSACTION_BYTES = 32 << 20
_LARGE_VALUE_BYTES = 16 << 20
MAX_VALUE_BYTES = (1 << 32) - (1 << 17)
# Room for the index pages that one more value changes.
_INDEX_BYTES = 1 << 20


class ModelWriter:
    """Takes arrays one at a time, then the header. Get one from `write_model`."""

    def __init__(self, partial: Path, name: FilePath, durable: bool) -> None:
        self._partial, self._name, self._durable = partial, name, durable
        self._arrays: dict[str, dict[str, Any]] = {}
        self._pending: list[tuple[bytes, Any]] = []
        self._pending_bytes = self._used_bytes = 0
        self.finished = False

    def add(self, name: str, array: Array) -> None:
        """Store an array under a name."""
        if array.nbytes > MAX_VALUE_BYTES:
            raise ResourceError(f"{name} is over LMDB's 4 GiB for one value; prune, or lower the order")
        size, data = _fill_pages(ARRAY_OFFSET + array.nbytes), array.reshape(-1).view(np.uint8)
        if size >= _LARGE_VALUE_BYTES:
            checksum = self._put_large(name.encode(), data, size)
        else:
            value = b"".join([bytes(ARRAY_OFFSET), data.data, bytes(size - ARRAY_OFFSET - len(data))])
            checksum = xxhash.xxh3_128_hexdigest(value)
            self._put(name.encode(), value)
        self._arrays[name] = {"dtype": array.dtype.str, "shape": array.shape, "checksum": checksum}

    def add_deflated(self, name: str, array: Array, deflated: Array) -> None:
        """Store what `deflate` made of an array. A file of version 1 may not have such an array."""
        self.add(name, deflated)
        self._arrays[name] |= {"dtype": array.dtype.str, "shape": array.shape, "deflated": True}

    def finish(self, rules: TextRules, components: Sequence[Component], **sections: object) -> None:
        """Write the header, with any further `sections`."""
        header = {**describe_model(rules, components), "arrays": self._arrays, **sections}
        text = json.dumps(header, allow_nan=False).encode()
        text = text.ljust(_fill_pages(len(text)))
        self._put(HEADER_KEY, text)
        self._put(HEADER_CHECKSUM_KEY, xxhash.xxh3_128_hexdigest(text).encode())
        self._commit()
        self.finished = True

    def _put(self, key: bytes, value: Any) -> None:
        self._pending.append((key, value))
        self._pending_bytes += len(value)
        if self._pending_bytes >= _TRANSACTION_BYTES:
            self._commit()

    def _commit(self) -> None:
        room = 2 * self._pending_bytes + _TRANSACTION_BYTES
        with _explaining_failures(self._name), self._transaction(room, mapped=False) as transaction:
            while self._pending:
                transaction.put(*self._pending.pop(0))
        self._pending_bytes = 0

    def _put_large(self, key: bytes, data: Array, size: int) -> str:
        """Copy from one mapped file to another, so that no table is too large for the budget."""
        with _explaining_failures(self._name), tempfile.TemporaryFile(dir=self._partial.parent) as file:
            file.writelines([bytes(ARRAY_OFFSET), data.data, bytes(size - ARRAY_OFFSET - len(data))])
            file.flush()
            self._commit()
            with mmap.mmap(file.fileno(), size, access=mmap.ACCESS_READ) as value:
                with self._transaction(size + _INDEX_BYTES, mapped=True) as transaction:
                    transaction.put(key, value)
                os.truncate(self._partial, self._used_bytes)
                return xxhash.xxh3_128_hexdigest(value)

    @contextlib.contextmanager
    def _transaction(self, room: int, *, mapped: bool) -> Iterator[Any]:
        """Nobody reads the file before it is published, so it is synced only then."""
        start = self._used_bytes
        if mapped and hasattr(os, "posix_fallocate"):  # a full disk is then an error here, and not a signal
            with self._partial.open("r+b") as file:
                os.posix_fallocate(file.fileno(), start, room)
        with lmdb.open(
            str(self._partial), map_size=start + room, writemap=mapped, sync=False,
            subdir=False, lock=False, mode=0o666, lib_version=0,
        ) as environment:  # fmt: skip
            with environment.begin(write=True) as transaction:
                yield transaction
            self._used_bytes = (environment.info()["last_pgno"] + 1) * environment.stat()["psize"]
        # Linux starts writing the new pages out, so the sync is short.
        if self._durable and hasattr(os, "posix_fadvise"):
            with self._partial.open("rb") as file:
                os.posix_fadvise(file.fileno(), start, 0, os.POSIX_FADV_DONTNEED)


def deflate(array: Array) -> Array:
    """Compress an array that is small enough to be inflated whenever its model is opened."""
    return np.frombuffer(zlib.compress(array.tobytes(), 9), np.uint8)


def _fill_pages(size: int) -> int:
    """Round a value up to whole pages: LMDB then aligns it, and its checksum covers the slack."""
    return size + -(size + PAGE_HEADER_BYTES) % min(mmap.PAGESIZE, 1 << 15)


@contextlib.contextmanager
def write_model(path: FilePath, *, durable: bool = True) -> Iterator[ModelWriter]:
    """Yield a writer. The file at `path` is replaced only if the block finishes the model and ends well.

    A temporary model need not be `durable`, which saves waiting for the disk.
    """
    with _publishing(path, durable) as partial:
        writer = ModelWriter(partial, path, durable)
        yield writer
        if not writer.finished:
            raise RuntimeError("the model's header was never written")


def copy_model(source: ModelFile, path: FilePath) -> None:
    """Publish the very file that is open, even if its path has been given to another since."""
    with _publishing(path, durable=True) as partial, _explaining_failures(path):
        partial.write_bytes(source.contents)


@contextlib.contextmanager
def _publishing(path: FilePath, durable: bool) -> Iterator[Path]:
    destination = check_destination(path)
    with temporary_folder(destination.parent) as folder:
        partial = folder / "model"
        yield partial
        with _explaining_failures(path):
            if durable:
                _sync(partial)
            partial.replace(destination)
    with contextlib.suppress(OSError):  # not every file system can
        _sync(destination.parent)


@contextlib.contextmanager
def _explaining_failures(path: FilePath) -> Iterator[None]:
    try:
        yield
    except (lmdb.Error, OSError) as error:
        reason = error.strerror if isinstance(error, OSError) else str(error).rpartition(": ")[2]
        raise ResourceError(
            f"cannot write {path}: {reason}; if the disk is full, free some space or write elsewhere"
        ) from None


def _sync(path: Path) -> None:
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)
