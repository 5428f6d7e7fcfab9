"""Walking a JSON file one value at a time, so that an error can name the value's line."""

import json
import re
from collections.abc import Iterator
from functools import lru_cache
from typing import Any

from nucore.errors import InputError
from nucore.speech.formats.document import Document
from nucore.speech.formats.fields import parse_number
from nucore.speech.hypotheses import Hypothesis

_SPACE = re.compile(r"\s*")
SURROGATE = re.compile("[\ud800-\udfff]")


class JsonFile:
    """A cursor in JSON text. After each turn of `records`, `members` or `items`, read exactly one value."""

    def __init__(self, document: Document) -> None:
        self._name, self._text = document.name, document.text
        # whisper.cpp does not escape control characters.
        self._decoder = json.JSONDecoder(strict=not document.is_from_whisper_cpp)
        self._position, self._line = 0, 1
        self._move(0)

    @property
    def place(self) -> str:
        return f"{self._name}, line {self._line}"

    def peek(self) -> str:
        """Return the next character, or "" at the end."""
        return self._text[self._position : self._position + 1]

    def value(self) -> Any:
        try:
            value, end = self._decoder.raw_decode(self._text, self._position)
        except json.JSONDecodeError as error:
            raise InputError(f"{self._name}, line {error.lineno}: not valid JSON: {error.msg}") from None
        except (ValueError, RecursionError):
            raise InputError(f"{self.place}: this JSON value is too long or too deeply nested") from None
        self._move(end)
        return value

    def string(self, what: str) -> str:
        if self.peek() != '"':
            raise self._unexpected(f"{what} in double quotes")
        place = self.place
        return whole_characters(self.value(), place, what)

    def records(self) -> Iterator[None]:
        """Stop before each value of a file that has them one after another, or in arrays."""
        while first := self.peek():
            yield from self.items() if first == "[" else [None]

    def members(self) -> Iterator[str]:
        """Yield each name of an object."""
        for _ in self._between("{", "}"):
            name = self.string("a name")
            self._take(":")
            yield name

    def items(self) -> Iterator[None]:
        """Stop before each item of an array."""
        return self._between("[", "]")

    def hypothesis(self, score_name: str, others: dict[str, Any] | None = None) -> Hypothesis:
        """Read an object with a `text` and a score. Its other fields are put into `others`."""
        others = {} if others is None else others
        start, text, score = self.place, None, None
        for name in self.members():
            place = self.place
            if name == "text":
                text = self.string("a text").strip()
            elif name == score_name:
                score = parse_number(str(self.value()), place, score_name)
            else:
                others[name] = self.value()
        if text is None or score is None:
            raise InputError(f'{start}: a hypothesis needs "text" and "{score_name}"')
        return Hypothesis(text, score)

    def _between(self, opening: str, closing: str) -> Iterator[None]:
        self._take(opening)
        if self.peek() != closing:
            yield
            while self.peek() == ",":
                self._take(",")
                yield
        self._take(closing)

    def _take(self, character: str) -> None:
        if self.peek() != character:
            raise self._unexpected(f"`{character}`")
        self._move(self._position + 1)

    def _unexpected(self, wanted: str) -> InputError:
        found = self._text[self._position : self._position + 20].partition("\n")[0]
        return InputError(
            f"{self.place}: expected JSON with {wanted}, not {repr(found) if found else 'the end'}"
        )

    def _move(self, position: int) -> None:
        space = _SPACE.match(self._text, position)
        position = space.end() if space else position
        self._line += self._text.count("\n", self._position, position)
        self._position = position


def placed_values(document: Document) -> Iterator[tuple[str, Any]]:
    """Yield the place and the value of each record of a JSON or JSON Lines file."""
    file = JsonFile(document)
    for _ in file.records():
        yield file.place, file.value()


@lru_cache(maxsize=1024)
def fold_name(name: str) -> str:
    """Make `utt_id`, `uttId` and `Utt ID` one name."""
    return re.sub(r"[-_\s]", "", name.lower())


def whole_characters(text: str, place: str, what: str) -> str:
    if SURROGATE.search(text):
        raise InputError(f"{place}: {what} holds a lone surrogate, which is not text")
    return text
