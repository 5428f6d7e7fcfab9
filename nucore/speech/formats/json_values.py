"""Walking a JSON file one value at a time, so that an error can name the value's line."""

import json
import re
from collections.abc import Iterator
from functools import lru_cache
from typing import Any

from nucore.errors import InputError
from nucore.speech.formats.document import Document
from nucore.speech.formats.fields import parse_number
from nucore.speech.formats.lists import NotATranscriptError
from nucore.speech.formats.origins import JsonLocation
from nucore.speech.formats.times import parse_seconds
from nucore.speech.hypotheses import Hypothesis

_SPACE = re.compile(r"\s*")
_SURROGATE = re.compile("[\ud800-\udfff]")
#: How Python holds a byte that is not UTF-8.
STRAY_BYTE = re.compile("[\udc80-\udcff]")
# The order of faster-whisper's fields, from when a segment was a tuple.
_TUPLE_FIELDS = ("id", "seek", "start", "end", "text")
_KINDS: dict[type, str] = {dict: "an object", list: "an array", str: "a string"}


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


class Record:
    """A JSON object. Names are looked up in lower case without underscores, since the services' SDKs differ.

    A null counts as missing. `child`, `children`, `array`, `text`, `number` and `scalar` are for the fields
    that make the transcript, and refuse a value of the wrong type. `objects`, `label` and `seconds` are for
    those that only describe it, and treat such a value as missing.
    """

    __slots__ = ("_keys", "_read", "members", "names", "number_in_file", "opened", "path", "place")

    def __init__(
        self, value: object, place: str, number_in_file: int = 0, path: tuple[str | int, ...] = ()
    ) -> None:
        """`number_in_file` and `path` say where it is, as in a `JsonLocation`."""
        if not isinstance(value, dict):
            raise InputError(f"{place}: expected a JSON object, not {_excerpt(value)}")
        self.place, self.number_in_file, self.path = place, number_in_file, path
        self.members: dict[Any, Any] = value
        self._keys: dict[str, str | int] = {
            fold_name(key) if isinstance(key, str) else _TUPLE_FIELDS[key]: key
            for key, each in value.items()
            if each is not None
        }
        self.names = tuple(self._keys)
        self._read: set[str] = set()
        #: The objects inside this one that `child` and `children` have returned.
        self.opened: dict[tuple[str | int, ...], Record] = {}

    def __contains__(self, name: str) -> bool:
        return name in self._keys

    def get(self, name: str) -> Any:
        return self.members[self._keys[name]] if name in self._keys else None

    def has(self, name: str, kind: type) -> bool:
        return isinstance(self.get(name), kind)

    def key(self, name: str) -> str | int:
        """Give a name as the file spells it."""
        return self._keys.get(name, name)

    def location(self, name: str) -> JsonLocation:
        return JsonLocation(self.number_in_file, (*self.path, self.key(name)))

    def child(self, name: str) -> "Record":
        return self._open(self._typed(name, dict), self.key(name))

    def children(self, name: str) -> list["Record"]:
        return [self._open(each, self.key(name), index) for index, each in enumerate(self.array(name))]

    def entries(self) -> list[tuple[str, "Record"]]:
        """Read this object as a map from any strings to objects."""
        self.ignore(*self.names)
        return [
            (_whole_characters(key, self.place, "a name"), self._open(each, key))
            for key, each in self.members.items()
        ]

    def array(self, name: str) -> list[Any]:
        return list(self._typed(name, list))

    def text(self, name: str, stray_bytes: bool = False) -> str:
        """With `stray_bytes`, the text may hold bytes that are not UTF-8."""
        text: str = self._typed(name, str)
        _whole_characters(STRAY_BYTE.sub("", text) if stray_bytes else text, self.place, f'"{name}"')
        return text.strip()

    def number(self, name: str) -> float | None:
        """Read a number, which may stand in quotes."""
        return parse_number(self.scalar(name), self.place, name) if name in self else None

    def scalar(self, name: str) -> str:
        """Give a string or a number as a table's cell would hold it."""
        return str(self.get(name)) if type(self.get(name)) in (int, float) else self.text(name)

    def objects(self, name: str, most: int | None = None) -> list["Record"]:
        """Give the objects among the first `most` items of an array."""
        items = self.get(name)[:most] if self.has(name, list) else []
        return [Record(each, self.place) for each in items if isinstance(each, dict)]

    def label(self, name: str) -> str:
        """Give a string or a number as text, and anything else as ""."""
        value = self.get(name)
        if isinstance(value, str):
            return value.strip() if value.isascii() else _SURROGATE.sub("", value).strip()
        return str(value) if type(value) in (int, float) else ""

    def seconds(self, *names: str, per_second: int = 1) -> float | None:
        """Read the time under the first of the names that is there."""
        return next((parse_seconds(self.get(name), per_second) for name in names if name in self), None)

    def ignore(self, *names: str) -> None:
        """Count fields as read, because they repeat what was read."""
        self._read.update(names)

    def unread_names(self) -> list[str]:
        return [name for name in self.names if name not in self._read]

    def _open(self, value: object, *steps: str | int) -> "Record":
        if steps not in self.opened:
            self.opened[steps] = Record(value, self.place, self.number_in_file, (*self.path, *steps))
        return self.opened[steps]

    def _typed(self, name: str, kind: type) -> Any:
        self._read.add(name)
        value = self.get(name) if name in self else kind()
        if not isinstance(value, kind):
            raise InputError(f'{self.place}: "{name}" should be {_KINDS[kind]}, not {_excerpt(value)}')
        return value


def placed_values(document: Document) -> Iterator[tuple[str, Any]]:
    """Yield the place and the value of each record of a JSON or JSON Lines file."""
    file = JsonFile(document)
    for _ in file.records():
        yield file.place, file.value()


def read_records(document: Document) -> Iterator[Record]:
    for number, (place, value) in enumerate(placed_values(document)):
        if isinstance(value, list) and len(value) > 4 and isinstance(value[4], str):
            value = dict(enumerate(value[: len(_TUPLE_FIELDS)]))
        if not isinstance(value, dict):
            error = InputError if number else NotATranscriptError
            raise error(f"{place}: expected a JSON object, not {_excerpt(value)}")
        yield Record(value, place, number)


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
