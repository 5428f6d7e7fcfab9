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
_SURROGATE = re.compile("[\ud800-\udfff]")
_DECODER = json.JSONDecoder()
_KINDS: dict[type, str] = {dict: "an object", list: "an array", str: "a string"}


class JsonFile:
    """A cursor in JSON text. After each turn of `records`, `members` or `items`, read exactly one value."""

    def __init__(self, document: Document) -> None:
        self._name, self._text = document.name, document.text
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
            value, end = _DECODER.raw_decode(self._text, self._position)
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
        return _whole_characters(self.value(), place, what)

    def records(self) -> Iterator[None]:
        """Stop before each value of a file that has them one after another, or in arrays."""
        while self.peek():
            yield from self.items() if self.peek() == "[" else [None]

    def members(self) -> Iterator[str]:
        """Yield each name of an object."""
        for _ in self._between("{", "}"):
            name = self.string("a name")
            self._take(":")
            yield name

    def items(self) -> Iterator[None]:
        """Stop before each item of an array."""
        return self._between("[", "]")

    def hypothesis(self, score_name: str) -> Hypothesis:
        """Read an object with a `text` and a score."""
        start, text, score = self.place, None, None
        for name in self.members():
            place = self.place
            if name == "text":
                text = self.string("a text").strip()
            elif name == score_name:
                score = parse_number(str(self.value()), place, score_name)
            else:
                self.value()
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


class Record:
    """A JSON object. Names are looked up in lower case without underscores, since the services' SDKs differ.

    A null counts as missing, and a value of the wrong type is refused.
    """

    def __init__(self, value: object, place: str) -> None:
        if not isinstance(value, dict):
            raise InputError(f"{place}: expected a JSON object, not {_excerpt(value)}")
        self.place, self.members = place, value
        self._values = {fold_name(name): each for name, each in value.items() if each is not None}

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(self._values)

    def __contains__(self, name: str) -> bool:
        return name in self._values

    def get(self, name: str) -> Any:
        return self._values.get(name)

    def has(self, name: str, kind: type) -> bool:
        return isinstance(self.get(name), kind)

    def child(self, name: str) -> "Record":
        return Record(self._typed(name, dict), self.place)

    def children(self, name: str) -> list["Record"]:
        return [Record(each, self.place) for each in self.array(name)]

    def array(self, name: str) -> list[Any]:
        return list(self._typed(name, list))

    def text(self, name: str) -> str:
        return _whole_characters(self._typed(name, str), self.place, f'"{name}"').strip()

    def number(self, name: str) -> float | None:
        """Read a number, which may stand in quotes."""
        return parse_number(self.scalar(name), self.place, name) if name in self else None

    def scalar(self, name: str) -> str:
        """Give a string or a number as a table's cell would hold it."""
        return str(self.get(name)) if type(self.get(name)) in (int, float) else self.text(name)

    def _typed(self, name: str, kind: type) -> Any:
        value = self._values.get(name, kind())
        if not isinstance(value, kind):
            raise InputError(f'{self.place}: "{name}" should be {_KINDS[kind]}, not {_excerpt(value)}')
        return value


def placed_values(document: Document) -> Iterator[tuple[str, Any]]:
    """Yield the place and the value of each record of a JSON or JSON Lines file."""
    file = JsonFile(document)
    for _ in file.records():
        yield file.place, file.value()


@lru_cache(maxsize=1024)
def fold_name(name: str) -> str:
    """Make `utt_id`, `uttId` and `Utt ID` one name."""
    return re.sub(r"[-_\s]", "", name.lower())


def _excerpt(value: object) -> str:
    return _KINDS[type(value)] if isinstance(value, dict | list) else f"{json.dumps(value):.40}"


def _whole_characters(text: str, place: str, what: str) -> str:
    if _SURROGATE.search(text):
        raise InputError(f"{place}: {what} holds a lone surrogate, which is not text")
    return text
