"""Where each value of a JSON text is written, so that one can be changed and the rest left byte for byte."""

import json
import re
from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import Any

from nucore.speech.writing.source_text import Span, WrittenText

Key = str | int

# The text was read once already, so it is known to be valid, and its punctuation need not be checked.
_BETWEEN_VALUES = re.compile(r"[\s\ufeff,:]*")
_CHARACTER = re.compile(r"(?i:\\ud[89ab]..\\ud[c-f]..)|\\u....|\\.|.", re.DOTALL)
_DECODER = json.JSONDecoder(strict=False)


class JsonNode:
    """A `value`, which is written from `start` to `end` of a text."""

    def __init__(self, text: str, start: int) -> None:
        self._text, self.start = text, start
        self.value: Any
        self.value, self.end = _DECODER.raw_decode(text, start)

    @property
    def source(self) -> str:
        return self._text[self.start : self.end]

    @cached_property
    def children(self) -> dict[Key, "JsonNode"]:
        """An object's members by name, or an array's items by index."""
        if not isinstance(self.value, dict | list):
            return {}
        nodes = _values_between(self._text, self.start + 1, self.end - 1)
        if isinstance(self.value, list):
            return dict(enumerate(nodes))
        return {name.value: value for name, value in zip(nodes[::2], nodes[1::2], strict=True)}

    def at(self, path: Iterable[Key]) -> "JsonNode":
        node = self
        for key in path:
            node = node.children[key]
        return node

    def get(self, path: Iterable[Key], kind: type | tuple[type, ...]) -> Any:
        """Return the value at a path if it is of this kind, or else None. It is quicker than `find`."""
        value = self.value
        for key in path:
            if isinstance(value, dict):
                value = value.get(key)
            elif isinstance(value, list) and isinstance(key, int) and key < len(value):
                value = value[key]
            else:
                return None
        return value if isinstance(value, kind) else None

    def find(self, path: Sequence[Key], kind: type | tuple[type, ...]) -> "JsonNode | None":
        """Return where the value at a path is written, if there is one and it is of this kind."""
        return None if self.get(path, kind) is None else self.at(path)


def json_records(text: str) -> list[JsonNode]:
    """List a file's values as the readers count them: each item of an array at the top is one."""
    values = _values_between(text, 0, len(text))
    return [
        each for top in values for each in (top.children.values() if isinstance(top.value, list) else [top])
    ]


def written_strings(strings: Sequence[JsonNode]) -> WrittenText:
    """Join strings into one text."""
    characters, spans = [], []
    for string in strings:
        for match in _CHARACTER.finditer(string.source, 1, string.end - string.start - 1):
            characters.append(json.loads(f'"{match[0]}"') if match[0][0] == "\\" else match[0])
            spans.append(Span(string.start + match.start(), string.start + match.end()))
    closing_quote = strings[-1].end - 1
    return WrittenText("".join(characters), [*spans, Span(closing_quote, closing_quote)])


def _values_between(text: str, position: int, end: int) -> list[JsonNode]:
    nodes = []
    while (gap := _BETWEEN_VALUES.match(text, position)) and gap.end() < end:
        nodes.append(JsonNode(text, gap.end()))
        position = nodes[-1].end
    return nodes
