"""The bytes of a user's file: decompressed, and within a limit on how far they may expand."""

import contextlib
import io
import os
import sys
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from nucore.errors import InputError
from nucore.text.decompression import DAMAGE_ERRORS, decompressing_reader

FilePath = str | os.PathLike[str]

CHUNK_BYTES = 1 << 20
#: Past its first FREE_BYTES, a file may expand to MAX_EXPANSION times its size. Prose expands 3 to 6 times,
#: and nothing that gzip writes more than 1,032 times.
FREE_BYTES, MAX_EXPANSION = 256 << 20, 2000

_HEAD_BYTES = 32
_TAR_HEADER_BYTES = 512


def display_name(path: FilePath) -> str:
    """Name a file in a message."""
    return "standard input" if os.fspath(path) == "-" else os.fspath(path)


class ByteStream(io.RawIOBase):
    """A stream that is read once, and whose first bytes can be looked at beforehand, even in a pipe."""

    def __init__(self, name: str, read: Callable[[int], bytes], origin: "ByteStream | None" = None) -> None:
        """`origin` is the file that this stream is unpacked from."""
        self.name, self._read = name, read
        self._origin: ByteStream | None = origin and (origin._origin or origin)
        self._taken = self._unpacked = 0
        head = b""
        # A terminal's first line must be answered without waiting for a second one.
        while (
            len(head) < _TAR_HEADER_BYTES if b"\0" in head else len(head) < _HEAD_BYTES and b"\n" not in head
        ) and (more := self._fetch()):
            head += more
        self.head, self._waiting = head, memoryview(head)

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        data = self.take(len(buffer))
        buffer[: len(data)] = data
        return len(data)

    def take(self, most: int = sys.maxsize) -> bytes:
        """Return the bytes that have arrived, waiting only if none have. Empty at the end."""
        waiting = self._waiting or memoryview(self._fetch())
        self._waiting = waiting[most:]
        return bytes(waiting[:most])

    def decompressed(self) -> "ByteStream":
        read = decompressing_reader(self.head, self, self.name)
        return self if read is None else ByteStream(self.name, read, self)

    def _fetch(self) -> bytes:
        with _explaining_failures(self.name):
            data = self._read(CHUNK_BYTES)
        self._taken += len(data)
        if (origin := self._origin) is not None:
            origin._unpacked += len(data)
            if origin._unpacked > max(FREE_BYTES, MAX_EXPANSION * origin._taken):
                raise InputError(
                    f"{origin.name} expands to over {MAX_EXPANSION:,} times its size, as no real text does; "
                    "if you trust it, decompress it first"
                )
        return data


@contextlib.contextmanager
def open_bytes(path: FilePath) -> Iterator[ByteStream]:
    """Open a file, or standard input for `-`. Compression is told by content, not by name."""
    name = display_name(path)
    with contextlib.ExitStack() as stack:
        with _explaining_failures(name):
            raw: Any = (
                sys.stdin.buffer if os.fspath(path) == "-" else stack.enter_context(Path(path).open("rb"))
            )
        yield ByteStream(name, raw.read1).decompressed()


@contextlib.contextmanager
def _explaining_failures(name: str) -> Iterator[None]:
    try:
        yield
    except DAMAGE_ERRORS as error:
        raise InputError(f"{name} is cut short or damaged ({error}); fetch or compress it again") from None
    except OSError as error:
        raise InputError(f"cannot read {name}: {error.strerror or error}") from None
