"""Parsing the fields of a line: numbers, keys and tabs.

Throughout the readers, a `place` is a text such as "lists.tsv, line 3", with which an error message starts.
"""

import math
import re
import warnings
from collections.abc import Iterable, Mapping
from typing import NamedTuple

from nucore.errors import InputError, InputWarning
from nucore.speech.formats.document import Document
from nucore.speech.hypotheses import Utterance
from nucore.text.files import FilePath

_TENSOR = re.compile(r"tensor\(\[?([^,\])]*)\]?(, \w+=.*)?\)")
_NUMBER = re.compile(
    r"[-+\N{MINUS SIGN}]?(([0-9]++\.?[0-9]*+|\.[0-9]++)(e[-+]?[0-9]++)?|inf|nan)", re.IGNORECASE
)
_QUOTED = re.compile(r'"(?:[^"]|"")*+"')

#: The place and the value of each key.
Table = dict[str, tuple[str, str]]


class Placed(NamedTuple):
    """An utterance, and where it starts."""

    utterance: Utterance
    place: str


def warn(message: str) -> None:
    warnings.warn(message, InputWarning, stacklevel=2)


def split_tabs(line: str) -> list[str]:
    """Undo the quoting of a spreadsheet or of pandas, but leave a text that merely stands in quotes."""
    fields = list(map(str.strip, line.rstrip().split("\t")))
    if '"' not in line:
        return fields
    quoted = [bool(_QUOTED.fullmatch(field)) for field in fields]
    return [
        field[1:-1].replace('""', '"') if is_quoted and (sum(quoted) > 1 or '""' in field) else field
        for field, is_quoted in zip(fields, quoted, strict=True)
    ]


def keyed_lines(path: FilePath, encoding: str | None) -> Table:
    """Read `key value` lines, giving the place and the value of each key."""
    return split_keys(Document(path, encoding).placed_lines())


def split_keys(lines: Iterable[tuple[str, str]]) -> Table:
    table: Table = {}
    for place, line in lines:
        key, *value = line.split(maxsplit=1)
        add_key(table, key, "".join(value).strip(), place)
    return table


def add_key(table: Table, key: str, value: str, place: str) -> None:
    if key in table:
        raise InputError(f"{place}: {key!r:.60} is already in {table[key][0]}")
    table[key] = place, value


def check_same_keys(tables: Mapping[str, Table]) -> None:
    """Refuse a key that one of the files lacks. `tables` has each file's name and content."""
    for table in tables.values():
        for name, other in tables.items():
            if not table.keys() <= other.keys():
                key = next(key for key in table if key not in other)
                raise InputError(f"{table[key][0]}: {key!r:.60} has no line in {name}")


def parse_tensor(text: str, place: str) -> float:
    """Read a score that PyTorch may have printed, as in `tensor(-4.06, device='cuda:0')`."""
    match = _TENSOR.fullmatch(text.strip()) if "(" in text else None
    return parse_number(match[1] if match else text, place)


def parse_number(text: str, place: str, what: str = "score") -> float:
    try:
        value = float(text.replace("\N{MINUS SIGN}", "-"))
    except ValueError:
        hint = "; write it with a decimal point and no comma" if "," in text else ""
        raise InputError(f"{place}: the {what} {text!r:.40} is not a number{hint}") from None
    if not math.isfinite(value):
        raise InputError(
            f"{place}: the {what} is {text.strip():.40}, which cannot be ranked; "
            "fix the recognizer's run, or leave this out"
        )
    return value


def is_number(text: str) -> bool:
    return bool(_NUMBER.fullmatch(text))


def is_index(text: str) -> bool:
    return text.isascii() and text.isdigit() and len(text) < 19


def parse_index(text: str, place: str, what: str) -> int:
    if not is_index(text):
        raise InputError(f"{place}: the {what} {text!r:.40} is not a whole number of 0 or more")
    return int(text)
