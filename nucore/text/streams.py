"""The bytes of a user's file: decompressed, and within a limit on how far they may expand."""

import bz2
import contextlib
import gzip
import io
import lzma
import os
import re
import sys
import zlib
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from nucore.errors import InputError

if sys.version_info >= (3, 14):
    from compression import zstd
else:
    from backports import zstd

FilePath = str | os.PathLike[str]

CHUNK_BYTES = 1 << 20
#: Past its first FREE_BYTES, a file may expand to MAX_EXPANSION times its size. Prose expands 3 to 6 times,
#: and nothing that gzip writes more than 1,032 times.
FREE_BYTES, MAX_EXPANSION = 256 << 20, 2000

_HEAD_BYTES = 32
_TAR_HEADER_BYTES = 512
# Dumps are often written with `zstd --long=31`, which the library refuses unless it is asked.
_ZSTD_OPTIONS: dict[int, int] = {zstd.DecompressionParameter.window_log_max: 31}
_DECOMPRESSORS: list[tuple[re.Pattern[bytes], Callable[[Any], Any]]] = [
    (re.compile(rb"\x1f\x8b"), gzip.open),
    (re.compile(rb"BZh[1-9](1AY&SY|\x17rE8P\x90)"), bz2.open),
    (re.compile(rb"\xfd7zXZ\x00"), lzma.open),
    # The second form is a skippable frame, which pzstd writes first.
    (
        re.compile(rb"\x28\xb5\x2f\xfd|[\x50-\x5f]\x2a\x4d\x18"),
        lambda stream: zstd.ZstdFile(stream, options=_ZSTD_OPTIONS),
    ),
]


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
        for magic, decompress in _DECOMPRESSORS:
            if magic.match(self.head):
                return ByteStream(self.name, decompress(io.BufferedReader(self)).read, self)
        return self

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
    except (EOFError, zlib.error, lzma.LZMAError, zstd.ZstdError) as error:
        raise InputError(f"{name} is cut short or damaged ({error}); fetch or compress it again") from None
    except OSError as error:
        raise InputError(f"cannot read {name}: {error.strerror or error}") from None
