"""An input file whose first lines can be looked at before a reader is chosen, even if it is a pipe."""

import io
import itertools
import os
import re
from collections.abc import Iterator
from functools import cached_property
from pathlib import Path

from nucore.errors import InputError
from nucore.text.files import FilePath, decode, display_name, whole_lines
from nucore.text.streams import ByteStream, open_bytes

#: The most characters in a file that must be held whole, as JSON is.
MAX_CHARACTERS = 1 << 29
_HEAD_LINES = 60
#: Stands for the endings of any file at all.
ANY_ENDING = ""
COMPRESSED = r"(\.(gz|bz2|xz|zst))?"
AUDIO = "wav|flac|mp3|mp4|m4a|aac|mkv|mov|ogg|opus|webm|sph|raw|pcm|mfc|mfcc|plp|fbk|wav_cep"
_WRITTEN = "jsonl?|ndjson|[tc]sv|txt|srt|vtt|nbest|score|lab|rec|wrd|lat|slf|htk"
_ENDINGS = re.compile(rf"(?<=[^/])(\.({AUDIO}|{_WRITTEN})){{0,3}}{COMPRESSED}$", re.IGNORECASE)
_NOTES = re.compile(
    r"(readme|licen[cs]e|copying|changelog)(\.(txt|md))?|thumbs\.db|desktop\.ini", re.IGNORECASE
)
_WHISPER_CPP_JSON = re.compile(rb'\s*\{\s*"systeminfo"')


class Document:
    """Its lines can be read once. `head` and `text` may be asked for any number of times before that.

    `id` names the recording or utterance in a format that has a file for each.
    """

    def __init__(
        self, path: FilePath, encoding: str | None, folder: Path | None = None, keep_content: bool = False
    ) -> None:
        self.path, self.name, self.in_folder = path, display_name(path), folder is not None
        #: The file's name inside the folder that was given.
        self.relative = Path(path).relative_to(folder).as_posix() if folder else Path(path).name
        self.id = "stdin" if os.fspath(path) == "-" else without_endings(printable(self.relative))
        #: With `keep_content`, the decompressed bytes, once the first line has been read.
        self.content = b""
        #: Known once the first line has been read.
        self.is_from_whisper_cpp = False
        self._seen: list[str] = []
        self._unseen = self._read_lines(encoding, keep_content)

    @cached_property
    def head(self) -> list[str]:
        """The first lines that are not blank."""
        head = [line for line in self._seen if line.strip()][:_HEAD_LINES]
        while len(head) < _HEAD_LINES and (line := next(self._unseen, None)) is not None:
            self._seen.append(line)
            if line.strip():
                head.append(line)
        return head

    @cached_property
    def text(self) -> str:
        size = sum(map(len, self._seen))
        for line in self._unseen:
            self._seen.append(line)
            if (size := size + len(line) + 1) > MAX_CHARACTERS:
                break
        if size > MAX_CHARACTERS:
            raise InputError(f"{self.name} has over {MAX_CHARACTERS:,} characters; split it into files")
        return "".join(f"{line}\n" for line in self._seen)

    def ignore_head(self, count: int) -> None:
        """Make the first lines of `head` blank, so that the others keep their numbers."""
        filled = (number for number, line in enumerate(self._seen) if line.strip())
        for number in list(itertools.islice(filled, count)):
            self._seen[number] = ""
        del self.head[:count]

    def lines(self) -> Iterator[str]:
        return itertools.chain(self._seen, self._unseen)

    def placed_lines(self) -> Iterator[tuple[str, str]]:
        """Yield the place and the text of each line that is not blank."""
        for number, line in enumerate(self.lines(), 1):
            if line.strip():
                yield f"{self.name}, line {number}", line

    def ends_in(self, endings: str) -> bool:
        return has_ending(self.name, endings)

    def _read_lines(self, encoding: str | None, keep_content: bool) -> Iterator[str]:
        with open_bytes(self.path) as stream:
            if keep_content:
                self.content = io.BufferedReader(stream).read(MAX_CHARACTERS + 1)
                if len(self.content) > MAX_CHARACTERS:
                    raise InputError(f"{self.name} has over {MAX_CHARACTERS:,} bytes; split it into files")
                stream = ByteStream(self.name, io.BytesIO(self.content).read)
            # whisper.cpp writes each token's bytes as they are, though they may be only part of a character.
            self.is_from_whisper_cpp = bool(_WHISPER_CPP_JSON.match(stream.head))
            for block in whole_lines(decode(stream, encoding, any_bytes=self.is_from_whisper_cpp)):
                yield from block[:-1].split("\n")


def has_ending(name: str, endings: str) -> bool:
    """`endings` are separated by `|`. That of a compressor may follow."""
    return endings == ANY_ENDING or bool(re.search(rf"\.({endings}){COMPRESSED}$", name, re.IGNORECASE))


def without_endings(name: str) -> str:
    """Turn `talk.wav.json.gz` into `talk`, but leave `talk.2024` whole."""
    return _ENDINGS.sub("", name, count=1)


def printable(file_name: str) -> str:
    """Replace the bytes of a file's name that are not UTF-8, which cannot be printed."""
    return file_name.encode(errors="replace").decode()


def files_in(folder: Path, *choices: str) -> list[Path]:
    """List the files with the first of the `choices` of endings that occurs, in subfolders if need be."""
    return next(file_groups(folder, *choices), [])


def file_groups(folder: Path, *choices: str) -> Iterator[list[Path]]:
    """Yield the files with each of the `choices` of endings, first without subfolders and then with them."""
    for pattern in "*", "**/*":
        files = [file for file in sorted(folder.glob(pattern)) if _is_shown(file, folder) and file.is_file()]
        for endings in choices:
            if found := [file for file in files if has_ending(file.name, endings)]:
                yield found


def _is_shown(file: Path, folder: Path) -> bool:
    """Hidden files and a data set's notes are never transcripts."""
    is_hidden = any(part.startswith((".", "__MACOSX")) for part in file.relative_to(folder).parts)
    return not is_hidden and not _NOTES.fullmatch(file.name)
