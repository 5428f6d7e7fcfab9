"""The objects of a JSON file, with their fields looked up by name."""

import json
import re
from collections.abc import Iterator
from functools import lru_cache
from typing import Any

from nucore.errors import InputError
from nucore.speech.formats.document import Document
from nucore.speech.formats.fields import parse_number
from nucore.speech.formats.json_values import SURROGATE, fold_name, placed_values, whole_characters
from nucore.speech.formats.lists import NotATranscriptError
from nucore.speech.formats.origins import JsonLocation
from nucore.speech.formats.times import parse_seconds

#: How Python holds a byte that is not UTF-8.
STRAY_BYTE = re.compile("[\udc80-\udcff]")
# The order of faster-whisper's fields, from when a segment was a tuple.
_TUPLE_FIELDS = ("id", "seek", "start", "end", "text")
_KINDS: dict[type, str] = {dict: "an object", list: "an array", str: "a string"}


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
        keys = (
            tuple(key for key in value if value[key] is not None) if None in value.values() else tuple(value)
        )
        self.names, self._keys = _folded(keys)
        self._read: set[str] = set()
        #: The objects inside this one that `child` and `children` have returned.
        self.opened: dict[tuple[str | int, ...], Record] = {}

    def __contains__(self, name: str) -> bool:
        return name in self._keys

    def get(self, name: str) -> Any:
        return self.members.get(self._keys.get(name))

    def has(self, name: str, kind: type) -> bool:
        return isinstance(self.get(name), kind)

    def key(self, name: str) -> str | int:
        """Give a name as the file spells it."""
        return self._keys.get(name, name)

    def location(self, name: str) -> JsonLocation:
        return JsonLocation(self.number_in_file, (*self.path, self._keys.get(name, name)))

    def child(self, name: str) -> "Record":
        return self._open(self._typed(name, dict), self.key(name))

    def children(self, name: str) -> list["Record"]:
        return [self._open(each, self.key(name), index) for index, each in enumerate(self.array(name))]

    def entries(self) -> list[tuple[str, "Record"]]:
        """Read this object as a map from any strings to objects."""
        self.ignore(*self.names)
        return [
            (whole_characters(key, self.place, "a name"), self._open(each, key))
            for key, each in self.members.items()
        ]

    def array(self, name: str) -> list[Any]:
        return list(self._typed(name, list))

    def text(self, name: str, stray_bytes: bool = False) -> str:
        """With `stray_bytes`, the text may hold bytes that are not UTF-8."""
        text: str = self._typed(name, str)
        whole_characters(STRAY_BYTE.sub("", text) if stray_bytes else text, self.place, f'"{name}"')
        return text.strip()

    def number(self, name: str) -> float | None:
        """Read a number, which may stand in quotes."""
        return parse_number(self.scalar(name), self.place, name) if name in self else None

    def scalar(self, name: str) -> str:
        """Give a string or a number as a table's cell would hold it."""
        return str(self.get(name)) if type(self.get(name)) in (int, float) else self.text(name)

    def check_scalars(self, *names: str) -> None:
        """Refuse a value that is neither a string nor a number, so that `label` may then read it."""
        for name in filter(None, names):
            value = self.members.get(self._keys.get(name))
            if not (value.isascii() if type(value) is str else type(value) in (float, int)):
                self.scalar(name)

    def objects(self, name: str, most: int | None = None) -> list["Record"]:
        """Give the objects among the first `most` items of an array."""
        items = self.get(name)[:most] if self.has(name, list) else []
        return [Record(each, self.place) for each in items if isinstance(each, dict)]

    def label(self, name: str) -> str:
        """Give a string, a number or a truth value as text, and anything else as ""."""
        value = self.members.get(self._keys.get(name))
        if isinstance(value, str):
            return value.strip() if value.isascii() else SURROGATE.sub("", value).strip()
        return str(value) if isinstance(value, (int, float)) else ""

    def seconds(self, *names: str, per_second: int = 1) -> float | None:
        """Read the time under the first of the names that is there."""
        return next((parse_seconds(self.get(name), per_second) for name in names if name in self), None)

    def ignore(self, *names: str) -> None:
        """Count fields as read, because they repeat what was read."""
        self._read.update(names)

    def was_read(self, name: str) -> bool:
        return name in self._read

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


@lru_cache(maxsize=256)
def _folded(keys: tuple[str | int, ...]) -> tuple[tuple[str, ...], dict[str, str | int]]:
    """Give the folded names, and the key for each. Most records of a file have the same keys."""
    key_of = {
        fold_name(key) if isinstance(key, str) else _TUPLE_FIELDS[key]: key for key in keys if key != ""
    }
    return tuple(key_of), key_of


def read_records(document: Document) -> Iterator[Record]:
    for number, (place, value) in enumerate(placed_values(document)):
        if isinstance(value, list) and len(value) > 4 and isinstance(value[4], str):
            value = dict(enumerate(value[: len(_TUPLE_FIELDS)]))
        if not isinstance(value, dict):
            error = InputError if number else NotATranscriptError
            raise error(f"{place}: expected a JSON object, not {_excerpt(value)}")
        yield Record(value, place, number)


def _excerpt(value: object) -> str:
    return _KINDS[type(value)] if isinstance(value, dict | list) else f"{json.dumps(value):.40}"
