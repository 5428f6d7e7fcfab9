"""What the readers share. A `place` is a file and a line, and opens every error."""

import math
from collections.abc import Iterator

from nucore.errors import InputError
from nucore.text.files import FilePath, display_name, read_lines


def placed_lines(path: FilePath, encoding: str | None) -> Iterator[tuple[str, str]]:
    """Yield the place and the text of each line that is not blank."""
    name = display_name(path)
    for number, line in enumerate(read_lines(path, encoding), 1):
        if line.strip():
            yield f"{name}, line {number}", line


def keyed_lines(path: FilePath, encoding: str | None) -> dict[str, tuple[str, str]]:
    """Read `key value` lines, giving the place and the value of each key."""
    table: dict[str, tuple[str, str]] = {}
    for place, line in placed_lines(path, encoding):
        key, *value = line.split(maxsplit=1)
        if key in table:
            raise InputError(f"{place}: {key!r:.60} is already in {table[key][0]}")
        table[key] = place, "".join(value).strip()
    return table


def check_same_keys(
    first: dict[str, tuple[str, str]],
    first_name: object,
    second: dict[str, tuple[str, str]],
    second_name: object,
) -> None:
    for table, other, other_name in (first, second, second_name), (second, first, first_name):
        for key, (place, _) in table.items():
            if key not in other:
                raise InputError(f"{place}: {key!r:.60} has no line in {other_name}")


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


def is_index(text: str) -> bool:
    return text.isascii() and text.isdigit() and len(text) < 19


def parse_index(text: str, place: str, what: str) -> int:
    if not is_index(text):
        raise InputError(f"{place}: the {what} {text!r:.40} is not a whole number of 0 or more")
    return int(text)
