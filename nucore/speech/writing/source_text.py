"""A file's exact text, and replacing parts of it while every other byte stays as it is."""

import codecs
import re
from collections.abc import Callable, Iterable, Mapping
from functools import cached_property
from typing import NamedTuple

from nucore.errors import InputError
from nucore.speech.formats.document import Document
from nucore.text.files import choose_codec

_LINE_END = re.compile(r"\r\n|\r|\n")
_BYTE_ORDER_MARK = "\ufeff"


class Span(NamedTuple):
    start: int
    end: int


class Splice(NamedTuple):
    """`text` takes the place of the characters from `start` to `end`."""

    start: int
    end: int
    text: str


class WrittenText(NamedTuple):
    """A text without its escapes and tags, and the span of the file that each character comes from.

    One more span, which is empty, is where words can be added at the end.
    """

    text: str
    spans: list[Span]

    def splices(self, changes: Mapping[int, str], escape: Callable[[str], str]) -> list[Splice]:
        """Turn changes of single characters into splices. Neighbours are escaped together."""
        runs: list[Splice] = []
        for index in sorted(changes):
            (start, end), text = self.spans[index], changes[index]
            if runs and start <= runs[-1].end:
                start, text = runs[-1].start, runs.pop().text + text
            runs.append(Splice(start, end, text))
        return [run._replace(text=escape(run.text)) for run in runs]


def spliced(text: str, splices: Iterable[Splice]) -> str:
    parts, position = [], 0
    for start, end, new in sorted(splices):
        parts += [text[position:start], new]
        position = end
    return "".join([*parts, text[position:]])


class SourceText:
    """The decoded `text` of a file, with its byte-order marks, its line ends and any invalid bytes."""

    def __init__(self, document: Document, encoding: str | None) -> None:
        self.document, self.name = document, document.name
        codec = choose_codec(document.content[:1024], document.name, encoding)
        self.codec = codecs.lookup(codec).name.removesuffix("-sig")

    @cached_property
    def text(self) -> str:
        return self.document.content.decode(self.codec, "surrogateescape")

    @cached_property
    def _lines(self) -> list[Span]:
        ends = list(_LINE_END.finditer(self.text))
        starts = [0, *(end.end() for end in ends)]
        return list(map(Span, starts, [*(end.start() for end in ends), len(self.text)]))

    def line(self, number: int) -> Span:
        """Give a line, counted from 1, as the readers see it: without a byte-order mark and its line end."""
        start, end = self._lines[number - 1]
        return Span(start + self.text.startswith(_BYTE_ORDER_MARK, start), end)

    def encode(self, text: str) -> bytes:
        try:
            return text.encode(self.codec, "surrogateescape")
        except UnicodeEncodeError as error:
            raise InputError(
                f"{self.name} is in {self.codec}, which can't hold the new text's "
                f"{text[error.start : error.end]!r:.20}; convert the file to UTF-8 first"
            ) from None
