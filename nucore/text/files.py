"""Reading users' text files: encodings, line ends and the longest line are settled here and nowhere else."""

import codecs
import re
import tempfile
from collections.abc import Iterable, Iterator

from nucore.errors import InputError, ResourceError
from nucore.text.streams import ByteStream, FilePath, display_name, open_bytes

__all__ = ["FilePath", "display_name", "read_blocks", "read_lines"]

#: How every LMDB file starts.
MODEL_MAGIC = re.compile(rb".{16}\xde\xc0\xef\xbe", re.DOTALL)
TAR_MAGIC = re.compile(rb".{257}ustar(\x0000|  \x00)", re.DOTALL)
#: Kernels keep positions in 32 bits.
MAX_LINE_BYTES = 1 << 30

# The start of a longer line waits in a temporary file, so that refusing it takes no memory.
_HELD_BYTES = 32 << 20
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
    (TAR_MAGIC, "a tar archive; extract it first"),
    (re.compile(rb"PK\x03\x04"), "a zip archive or an office document; extract its plain text first"),
    (
        re.compile(rb"\x04\x22\x4d\x18|7z\xbc\xaf|Rar!\x1a|\x1f\x9d|\x5d\0\0.\0|LZIP\x01", re.DOTALL),
        "compressed in another way than gzip, bzip2, xz or zstd; decompress it first",
    ),
    (
        re.compile(rb"\x1f\x8b\x08|BZh[1-9]1AY|\xfd7zXZ|\x28\xb5\x2f\xfd"),
        "compressed twice; decompress it once",
    ),
    (re.compile(rb"PAR1\x15"), "a Parquet file; save its text column as JSON Lines or plain text first"),
    (
        re.compile(rb"(\S+ )?\xd6\xfd\xb2\x7e"),
        "a binary OpenFst or Kaldi lattice; write it as text with `lattice-copy ark:FILE ark,t:-`",
    ),
    (re.compile(rb"(?s)RIFF.{4}WAVE|fLaC[\0\x80]|OggS\0"), "audio, not text; give the recognizer's output"),
    (re.compile(rb"%PDF-\d"), "a PDF document; extract its plain text first"),
    (re.compile(rb"mmap lm http"), "a KenLM binary, not text; import the ARPA file it was built from"),
]


def read_lines(path: FilePath, encoding: str | None = None) -> Iterator[str]:
    """Yield every line of a file, blank ones too, without its line end."""
    for block in read_blocks(path, encoding):
        yield from block[:-1].split("\n")


def read_blocks(
    path: FilePath,
    encoding: str | None = None,
    *,
    verbatim: bool = False,
    any_bytes: bool = False,
    max_line_bytes: int | None = None,
) -> Iterator[str]:
    """Yield the text of a file in blocks of whole lines, each line ending in a line feed.

    A block is yielded as soon as its lines have arrived, so a pipe is answered line by line.
    The keywords are those of `decode`.
    """
    with open_bytes(path) as stream:
        yield from whole_lines(
            decode(stream, encoding, verbatim=verbatim, any_bytes=any_bytes, max_line_bytes=max_line_bytes)
        )


def whole_lines(chunks: Iterable[str]) -> Iterator[str]:
    """Regroup what `decode` yields into blocks that end in a line feed."""
    with tempfile.SpooledTemporaryFile(_HELD_BYTES) as unfinished:
        for text in chunks:
            end = text.rfind("\n") + 1
            if end:
                unfinished.seek(0)
                yield unfinished.read().decode(errors="surrogatepass") + text[:end]
                unfinished.seek(0)
                unfinished.truncate()
            try:
                unfinished.write(text[end:].encode(errors="surrogatepass"))
                unfinished.flush()
            except OSError as error:
                raise ResourceError(
                    f"cannot keep a line of over {_HELD_BYTES >> 20} MiB in a temporary file "
                    f"({error.strerror}); break the text into lines, or set TMPDIR"
                ) from None


def decode(
    stream: ByteStream,
    encoding: str | None,
    *,
    verbatim: bool = False,
    any_bytes: bool = False,
    max_line_bytes: int | None = None,
) -> Iterator[str]:
    """Yield a stream's text in chunks that may end anywhere. Every line ends in a line feed, the last too.

    Files joined with `cat` have byte-order marks at the starts of later lines. Only `verbatim` keeps those.
    With `any_bytes`, NUL is no error, and bytes that cannot be decoded become lone surrogates.
    """
    name, limit = stream.name, min(max_line_bytes or MAX_LINE_BYTES, MAX_LINE_BYTES)
    line, line_bytes, is_first = 1, 0, True
    codec = choose_codec(stream.head, name, encoding)
    decoder = codecs.getincrementaldecoder(codec)("surrogateescape" if any_bytes else "strict")
    after_return, more = False, True
    while more:
        more = bool(data := stream.take())
        try:
            text = decoder.decode(data, final=not more)
        except UnicodeError as error:
            raise _undecodable(error, name, line, codec) from None
        if not text:
            continue
        # A CR LF pair may straddle two chunks.
        text, after_return = text.removeprefix("\n") if after_return else text, text.endswith("\r")
        text = _unify_line_ends(text)
        if is_first or not (verbatim or line_bytes):
            text, is_first = text.removeprefix("\ufeff"), False
        if not verbatim:
            text = text.replace("\n\ufeff", "\n")
        if not any_bytes and (nul := text.find("\0")) >= 0:
            line += text.count("\n", 0, nul)
            raise InputError(
                f"{name}, line {line}: a NUL byte, so this is a binary file and not text; "
                "if it is UTF-16 without a byte-order mark, pass --encoding utf-16-le"
            )
        first_end = text.find("\n")
        line_bytes += _utf8_length(text if first_end < 0 else text[:first_end])
        if line_bytes > limit:
            reason = "" if limit == MAX_LINE_BYTES else ", which is too much to hold in memory"
            raise InputError(f"{name}, line {line}: over {limit >> 20:,} MiB long{reason}; split the line")
        if first_end >= 0:
            line, line_bytes = line + text.count("\n"), _utf8_length(text[text.rfind("\n") + 1 :])
        yield text
    if line_bytes:
        yield "\n"


def is_binary(head: bytes, encoding: str | None) -> bool:
    """Tell from a file's first bytes that it is plainly no text."""
    is_wide = any(head.startswith(mark) for mark, _ in _BYTE_ORDER_MARKS) or re.search(
        "16|32", encoding or ""
    )
    return any(magic.match(head) for magic, _ in _NOT_TEXT) or (b"\0" in head[:4096] and not is_wide)


def choose_codec(head: bytes, name: str, encoding: str | None) -> str:
    """Name the codec of a file that starts with `head`. A byte-order mark overrules `encoding`."""
    for magic, what in _NOT_TEXT:
        if magic.match(head):
            raise InputError(f"{name} is {what}")
    marked = next((codec for mark, codec in _BYTE_ORDER_MARKS if head.startswith(mark)), None)
    codec = marked or encoding or "utf-8"
    try:
        "a".encode(codec)  # refuses codecs that are not for text, such as base64
    except (LookupError, ValueError):
        raise InputError(f"--encoding {codec!r} is not a known text encoding; try latin-1") from None
    return codec


def _utf8_length(text: str) -> int:
    return len(text if text.isascii() else text.encode(errors="surrogatepass"))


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
