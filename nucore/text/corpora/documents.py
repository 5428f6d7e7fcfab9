"""Finding a corpus's documents among files, folders and tar archives. Nothing is extracted to disk."""

import os
import tarfile
import warnings
from collections.abc import Iterable, Iterator
from pathlib import Path, PurePosixPath
from typing import Any, NamedTuple

from nucore.errors import InputError, InputWarning
from nucore.text.files import MODEL_MAGIC, TAR_MAGIC, is_binary
from nucore.text.streams import CHUNK_BYTES, ByteStream, FilePath, display_name, open_bytes

#: The limit on one member's headers, which `tarfile` holds in memory.
MAX_TAR_HEADER_BYTES = 64 << 10
_MAX_NAME_SHOWN = 200


class CorpusFile(NamedTuple):
    """A file that the user named must be text. One that was found in a folder is skipped if it is not."""

    path: FilePath
    is_named: bool


def list_files(corpus: Any, output: FilePath | None = None) -> list[CorpusFile]:
    """Return the files of a path or a list of paths. A missing one is named now, before any is read."""
    is_one = isinstance(corpus, str | os.PathLike) or not isinstance(corpus, Iterable)
    files = []
    for path in [corpus] if is_one else corpus:
        if not isinstance(path, str | os.PathLike):
            raise InputError(f"the corpus is a path or a list of paths, not {path!r:.40}")
        if os.fspath(path) != "-" and not os.path.exists(path):  # noqa: PTH110 - Path raises on a long name
            hint = "; to train on strings, pass sentences=" if output and " " in str(path) else ""
            raise InputError(f"the corpus {display_name(path):.200} does not exist{hint}")
        if os.fspath(path) == "-" or not Path(path).is_dir():
            files.append(CorpusFile(path, True))
            continue
        found = [CorpusFile(file, False) for file in _walk(path) if not _is_earlier_model(file, output)]
        if not found:
            raise InputError(f"the folder {display_name(path)} has no files to read")
        files += found
    return files


def documents(files: Iterable[CorpusFile], encoding: str | None) -> Iterator[ByteStream]:
    """Yield each document's bytes. One must be read before the next is asked for."""
    skipped, example = 0, ""
    for path, is_named in files:
        with open_bytes(path) as stream:
            is_archive = TAR_MAGIC.match(stream.head)
            for document in _members(stream) if is_archive else [stream]:
                if (is_archive or not is_named) and is_binary(document.head, encoding):
                    skipped, example = skipped + 1, example or document.name
                else:
                    yield document
    if skipped:
        others = f" and {skipped - 1:,} more" if skipped > 1 else ""
        warnings.warn(f"skipped what is not plain text: {example}{others}", InputWarning, stacklevel=2)


def _is_hidden(name: str) -> bool:
    return (name.startswith(".") and name not in (".", "..")) or name == "__MACOSX"


def _walk(folder: FilePath) -> Iterator[Path]:
    """In order of name, so that a folder always gives the same model."""

    def refuse(error: OSError) -> None:
        raise InputError(f"cannot read {error.filename}: {error.strerror}")

    found, visited = [], set()
    for parent, folders, names in os.walk(folder, onerror=refuse, followlinks=True):
        if (real := os.path.realpath(parent)) in visited:  # links can form a circle
            folders.clear()
            continue
        visited.add(real)
        folders[:] = sorted(name for name in folders if not _is_hidden(name))
        found += [Path(parent, name) for name in names if not _is_hidden(name)]
    # Opening a named pipe would block. A broken link is kept, to be reported when it is opened.
    return (path for path in sorted(found) if path.is_file() or not path.exists())


def _is_earlier_model(file: Path, output: FilePath | None) -> bool:
    if not isinstance(output, str | os.PathLike) or file.name != Path(output).name or not file.exists():
        return False
    with file.open("rb") as stream:
        return bool(MODEL_MAGIC.match(stream.read(64)))


class _ForwardFile:
    """The file that `tarfile` reads headers from. It cannot seek backwards, and an early end is an error."""

    def __init__(self, stream: ByteStream) -> None:
        self._stream, self._position = stream, 0
        self.header_bytes = self.member_bytes_left = 0
        self.last_header = b""

    def tell(self) -> int:
        return self._position

    def seek(self, position: int) -> None:
        if position < self._position:
            raise tarfile.ReadError("a member's size is wrong")
        while self._position < position:
            self._take(min(position - self._position, CHUNK_BYTES))

    def read(self, size: int) -> bytes:
        self.header_bytes += size
        if size < 0 or self.header_bytes > MAX_TAR_HEADER_BYTES:
            raise tarfile.ReadError(f"a member's header is over {MAX_TAR_HEADER_BYTES >> 10} KiB")
        self.last_header = b""
        while len(self.last_header) < size:
            self.last_header += self._take(size - len(self.last_header))
        return self.last_header

    def read_member(self, most: int) -> bytes:
        data = self._take(min(most, self.member_bytes_left)) if self.member_bytes_left > 0 else b""
        self.member_bytes_left -= len(data)
        return data

    def _take(self, most: int) -> bytes:
        if not (data := self._stream.take(most)):
            raise InputError(f"{self._stream.name} is cut short; fetch or pack it again")
        self._position += len(data)
        return data


def _members(stream: ByteStream) -> Iterator[ByteStream]:
    source: Any = _ForwardFile(stream)
    try:
        with tarfile.TarFile(fileobj=source, encoding="utf-8", errors="replace") as archive:
            while member := archive.next():
                archive.members.clear()  # type: ignore[attr-defined]  # or else it grows with the archive
                source.header_bytes, source.member_bytes_left = 0, member.size
                if member.isfile() and not any(map(_is_hidden, PurePosixPath(member.name).parts)):
                    shown = member.name if member.name.isprintable() else ascii(member.name)
                    name = f"{stream.name}: {shown[:_MAX_NAME_SHOWN]}"
                    yield ByteStream(name, source.read_member, stream).decompressed()
        # `tarfile` takes a damaged header for the end. The true end is all zeros, and then gzip's checksum.
        rest = source.last_header
        while rest:
            if rest.strip(b"\0"):
                raise tarfile.ReadError("a header is damaged, or another archive follows")
            rest = stream.take()
    except InputError:
        raise
    except (tarfile.TarError, ValueError, OverflowError, IndexError, RecursionError) as error:
        raise InputError(f"cannot read the tar archive {stream.name}: {error!s:.100}") from None
