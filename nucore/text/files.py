"""Reading users' text files: compression, encodings and line ends are settled here and nowhere else."""

import bz2
import codecs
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

FilePath = str | os.PathLike[str]

#: How every LMDB file starts.
MODEL_MAGIC = re.compile(rb".{16}\xde\xc0\xef\xbe", re.DOTALL)

_CHUNK_BYTES = 1 << 20
_HEAD_BYTES = 32
_DECOMPRESSORS: list[tuple[re.Pattern[bytes], Callable[[Any], Any]]] = [
    (re.compile(rb"\x1f\x8b"), gzip.open),
    (re.compile(rb"BZh[1-9](1AY&SY|\x17rE8P\x90)"), bz2.open),
    (re.compile(rb"\xfd7zXZ\x00"), lzma.open),
]
# UTF-32 comes first: its little-endian mark starts with that of UTF-16.
_BYTE_ORDER_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
]
_NOT_TEXT = [
    (MODEL_MAGIC, "a model file, not text; check the arguments' order"),
    (re.compile(rb"PK\x03\x04"), "a zip archive or an office document; extract its plain text first"),
    (re.compile(rb"\x28\xb5\x2f\xfd"), "compressed with zstd; pipe it in with `zstd -dc`, naming `-`"),
    (re.compile(rb"%PDF-\d"), "a PDF document; extract its plain text first"),
    (re.compile(rb"mmap lm http"), "a KenLM binary, not text; import the ARPA file it was built from"),
]


def display_name(path: FilePath) -> str:
    """Name a file in a message."""
    return "standard input" if os.fspath(path) == "-" else os.fspath(path)


def read_lines(path: FilePath, encoding: str | None = None) -> Iterator[str]:
    """Yield every line of a file, blank ones too, without its line end."""
    for block in read_blocks(path, encoding):
        yield from block[:-1].split("\n")


def read_blocks(path: FilePath, encoding: str | None = None, *, any_bytes: bool = False) -> Iterator[str]:
    """Yield the text of a file in blocks of whole lines, each line ending in a line feed.

    A block is yielded as soon as its lines have arrived, so a pipe is answered line by line.
    With `any_bytes`, NUL is no error, and bytes that cannot be decoded become lone surrogates.
    """
    name = display_name(path)
    try:
        with _open(path) as stream:
            yield from _decode(stream, name, encoding, any_bytes)
    except (EOFError, zlib.error, lzma.LZMAError) as error:
        raise InputError(f"{name} is cut short or damaged ({error}); fetch or compress it again") from None
    except OSError as error:
        raise InputError(f"cannot read {name}: {error.strerror or error}") from None


class _Rewound(io.RawIOBase):
    """A stream with its first bytes put back, since a pipe cannot seek."""

    def __init__(self, head: bytes, rest: Any) -> None:
        self._head, self._rest = head, rest

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        data = self._head[: len(buffer)] or self._rest.read1(len(buffer))
        self._head = self._head[len(data) :]
        buffer[: len(data)] = data
        return len(data)


def _read_head(stream: Any) -> bytes:
    """Read enough to tell the format, without waiting for a second line from a terminal."""
    head = b""
    while len(head) < _HEAD_BYTES and b"\n" not in head and (more := stream.read1(_CHUNK_BYTES)):
        head += more
    return head


@contextlib.contextmanager
def _open(path: FilePath) -> Iterator[Any]:
    with contextlib.ExitStack() as stack:
        raw = sys.stdin.buffer if os.fspath(path) == "-" else stack.enter_context(Path(path).open("rb"))
        head = _read_head(raw)
        stream: Any = io.BufferedReader(_Rewound(head, raw), _CHUNK_BYTES)
        for magic, decompress in _DECOMPRESSORS:
            if magic.match(head):
                stream = stack.enter_context(decompress(stream))
                stream.read1 = stream.read  # whole chunks: a decompressor's read1 gives a few kilobytes
        yield stream


def _choose_decoder(head: bytes, name: str, encoding: str | None) -> tuple[str, codecs.IncrementalDecoder]:
    for magic, what in _NOT_TEXT:
        if magic.match(head):
            raise InputError(f"{name} is {what}")
    marked = next((codec for mark, codec in _BYTE_ORDER_MARKS if head.startswith(mark)), None)
    codec = marked or encoding or "utf-8"
    try:
        "a".encode(codec)  # refuses codecs that are not for text, such as base64
    except (LookupError, ValueError):
        raise InputError(f"--encoding {codec!r} is not a known text encoding; try latin-1") from None
    return codec, codecs.getincrementaldecoder(codec)()


def _decode(stream: Any, name: str, encoding: str | None, any_bytes: bool) -> Iterator[str]:
    data = _read_head(stream)
    codec, decoder = _choose_decoder(data, name, encoding)
    decoder.errors = "surrogateescape" if any_bytes else "strict"
    line = 1
    unfinished: list[str] = []
    after_return = False
    while True:
        try:
            text = decoder.decode(data, final=not data)
        except UnicodeError as error:
            raise _undecodable(error, name, line, codec) from None
        if text:
            # A CR LF pair may straddle two chunks.
            text, after_return = text.removeprefix("\n") if after_return else text, text.endswith("\r")
        text = _unify_line_ends(text)
        if not any_bytes and (nul := text.find("\0")) >= 0:
            line += text.count("\n", 0, nul)
            raise InputError(
                f"{name}, line {line}: a NUL byte, so this is a binary file and not text; "
                "if it is UTF-16 without a byte-order mark, pass --encoding utf-16-le"
            )
        if end := text.rfind("\n") + 1:
            yield _without_marks("".join([*unfinished, text[:end]]))
            unfinished.clear()
            line += text.count("\n")
        unfinished.append(text[end:])
        if not data:
            break
        data = stream.read1(_CHUNK_BYTES)
    if last := _without_marks("".join(unfinished)):
        yield last + "\n"


def _without_marks(lines: str) -> str:
    """Files joined with `cat` have byte-order marks at the starts of later lines too."""
    return lines.removeprefix("\ufeff").replace("\n\ufeff", "\n")


def _unify_line_ends(text: str) -> str:
    return text.replace("\r\n", "\n").replace("\r", "\n") if "\r" in text else text


def _undecodable(error: UnicodeError, name: str, line: int, codec: str) -> InputError:
    problem = f"not valid {codec}"
    if isinstance(error, UnicodeDecodeError):
        line += _unify_line_ends(error.object[: error.start].decode(codec, "replace")).count("\n")
        problem = f"byte 0x{error.object[error.start]:02x} is {problem}"
        if b"\0\0" in error.object and not codec.startswith(("utf-16", "utf-32")):
            problem += ", and the file looks binary"
    return InputError(f"{name}, line {line}: {problem}; if it is text, name its encoding with --encoding")
