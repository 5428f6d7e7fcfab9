"""Reading gzip, bzip2, xz and zstd files, with every stream that they hold.

Parallel compressors and `cat` put several streams in one file. Python's `bz2.open` and `lzma.open` stop
without an error at padding between streams, and at damage near a later stream's start.
"""

import bz2
import gzip
import io
import lzma
import re
import sys
import warnings
import zlib
from collections.abc import Callable
from typing import Any, NamedTuple

from nucore.errors import InputWarning

if sys.version_info >= (3, 14):
    from compression import zstd
else:
    from backports import zstd

#: What the libraries raise for damaged data. `_Streams` turns bz2's plain OSError into an EOFError.
DAMAGE_ERRORS = (EOFError, gzip.BadGzipFile, zlib.error, lzma.LZMAError, zstd.ZstdError)

_READ_BYTES = 1 << 17
# Text after the last stream, such as a line feed or a signature, cannot be the rest of a damaged stream.
_TRAILING_TEXT = re.compile(rb"[\t-\r -~]{1,4096}\0*")
# Dumps are often written with `zstd --long=31`, which the library refuses unless it is asked.
_ZSTD_OPTIONS: dict[int, int] = {zstd.DecompressionParameter.window_log_max: 31}


class _Format(NamedTuple):
    magic: re.Pattern[bytes]
    new_decompressor: Callable[[], Any]


_FORMATS = [
    _Format(re.compile(rb"BZh[1-9](1AY&SY|\x17rE8P\x90)"), bz2.BZ2Decompressor),
    _Format(re.compile(rb"\xfd7zXZ\x00"), lambda: lzma.LZMADecompressor(lzma.FORMAT_XZ)),
    # The second form is a skippable frame, which pzstd writes first.
    _Format(
        re.compile(rb"\x28\xb5\x2f\xfd|[\x50-\x5f]\x2a\x4d\x18"),
        lambda: zstd.ZstdDecompressor(options=_ZSTD_OPTIONS),
    ),
]
_LONGEST_MAGIC = 10


def decompressing_reader(head: bytes, source: io.RawIOBase, name: str) -> Callable[[int], bytes] | None:
    """Return a `read` for the content of `source`, which starts with `head`, if it is compressed."""
    if head.startswith(b"\x1f\x8b"):  # this module reads every member, and reports any damage
        return gzip.open(io.BufferedReader(source)).read
    found = next((each for each in _FORMATS if each.magic.match(head)), None)
    return found and _Streams(found, source, name).read


class _Streams:
    def __init__(self, format: _Format, source: io.RawIOBase, name: str) -> None:
        self._format, self._source, self._name = format, source, name
        self._decompressor = format.new_decompressor()
        self._unread = b""

    def read(self, most: int) -> bytes:
        """Return up to `most` bytes of the content. Empty at the end."""
        parts, size = [], 0
        while size < most and self._decompressor is not None:
            if self._decompressor.eof:
                self._start_next_stream()
                continue
            compressed, self._unread = self._unread, b""
            if self._decompressor.needs_input and not (compressed := compressed or self._more()):
                raise EOFError("it ends inside a compressed stream")
            try:
                parts.append(self._decompressor.decompress(compressed, most - size))
            except OSError as error:
                raise EOFError(str(error)) from None
            size += len(parts[-1])
        return b"".join(parts)

    def _start_next_stream(self) -> None:
        """Zeros between streams are padding. Anything else must be a stream, or a little text at the end."""
        rest = self._decompressor.unused_data.lstrip(b"\0")
        while len(rest) < _LONGEST_MAGIC and (more := self._more()):
            rest = (rest + more).lstrip(b"\0")
        if self._format.magic.match(rest):
            self._decompressor, self._unread = self._format.new_decompressor(), rest
            return
        self._decompressor = None
        if not rest:
            return
        rest += self._more()
        could_be_a_stream = rest.startswith(b"BZ") or rest in (b"B", b"(")
        if could_be_a_stream or not _TRAILING_TEXT.fullmatch(rest) or self._more():
            raise EOFError("what follows a compressed stream is not the start of another")
        if rest.strip():
            message = f"{self._name}: ignored {len(rest):,} bytes of text after the compressed data"
            warnings.warn(message, InputWarning, stacklevel=2)

    def _more(self) -> bytes:
        return self._source.read(_READ_BYTES) or b""
