"""Taking one field from JSON Lines, a JSON array, CSV or TSV."""

import csv
import itertools
import json
import re
import warnings
from collections.abc import Iterable, Iterator
from typing import Any

from nucore.errors import InputError, InputWarning

#: A record is held in memory whole, and so is a JSON array.
MAX_RECORD_BYTES = 16 << 20
DELIMITERS = "\t,;|"

# A spreadsheet may have a title above its header.
_LINES_BEFORE_HEADER = 10
_JSON_START = re.compile(r"\s*(?:\{|(\[\s*(?:\{|$)))")
_QUOTED = re.compile(r'"((?:[^"]|"")*+)"')


def field_values(blocks: Iterable[str], field: str, name: str) -> Iterator[str]:
    """Yield the text of each record. `blocks` are whole lines."""
    lines = itertools.chain.from_iterable(block[:-1].split("\n") for block in blocks)
    numbered = itertools.dropwhile(lambda pair: not pair[1].strip(), enumerate(lines, 1))
    if not (head := list(itertools.islice(numbered, 1))):
        return
    numbered_again = itertools.chain(head, numbered)
    if start := _JSON_START.match(head[0][1]):
        records = _json_array(numbered_again, name) if start[1] else _json_lines(numbered_again, name)
        values = _json_values(records, field)
    else:
        values = _table_values(numbered_again, field, name)
    lacking = 0
    for value in values:
        if value is None:
            lacking += 1
        else:
            yield value
    if lacking:
        message = f"{name}: skipped the records without the field {field!r:.40}, {lacking:,} in all"
        warnings.warn(message, InputWarning, stacklevel=2)


def _json_lines(lines: Iterable[tuple[int, str]], name: str) -> Iterator[tuple[str, Any]]:
    for number, line in lines:
        if line.strip():
            yield f"{name}, line {number}", _parse_json(line, name, number)


def _json_array(lines: Iterable[tuple[int, str]], name: str) -> Iterator[tuple[str, Any]]:
    kept, size, first = [], 0, 0
    for number, line in lines:
        kept.append(line)
        first, size = first or number, size + len(line) + 1
        if size > MAX_RECORD_BYTES:
            raise InputError(
                f"{name} is a JSON array of over {MAX_RECORD_BYTES >> 20} MiB; "
                "make it JSON Lines, as with jq -c '.[]'"
            )
    for number, record in enumerate(_parse_json("\n".join(kept), name, first), 1):
        yield f"{name}, record {number}", record


def _parse_json(text: str, name: str, first_line: int) -> Any:
    try:
        return json.loads(text, strict=False)
    except json.JSONDecodeError as error:
        line, problem = first_line + error.lineno - 1, error.msg
    except (ValueError, RecursionError):
        line, problem = first_line, "a number is too long, or the nesting too deep"
    raise InputError(f"{name}, line {line}: not valid JSON ({problem}); JSON Lines has one object a line")


def _json_values(records: Iterable[tuple[str, Any]], field: str) -> Iterator[str | None]:
    """A name with dots, as in translation.en, leads into nested objects."""
    path, ever_found, complaint = field.split("."), False, None
    for place, record in records:
        if not isinstance(record, dict):
            raise InputError(f"{place}: not a JSON object")
        value: Any = record
        for key in [field] if field in record else path:
            value = value.get(key) if isinstance(value, dict) else None
        if isinstance(value, list) and all(isinstance(item, str) for item in value):
            value = "\n".join(value)
        if value is None:
            complaint = complaint or f"{place}: no text in {field!r:.40}; the fields are {_listed(record)}"
        elif not isinstance(value, str):
            raise InputError(f"{place}: {field!r:.40} holds {value!r:.40}, which is not text")
        elif not value.isprintable():  # JSON can spell what a text file cannot hold
            value = re.sub("[\ud800-\udfff]", "\ufffd", re.sub("\r\n?", "\n", value.replace("\0", " ")))
        ever_found = ever_found or value is not None
        yield value
    if complaint and not ever_found:
        raise InputError(complaint)


def _table_values(lines: Iterator[tuple[int, str]], field: str, name: str) -> Iterator[str | None]:
    head = list(itertools.islice(lines, _LINES_BEFORE_HEADER))
    skipped, delimiter, column, width = _find_column([line for _, line in head], field, name)
    for number, row in _rows(itertools.chain(head[skipped:], lines), delimiter, name):
        if any(map(str.strip, row[width:])):
            raise InputError(
                f"{name}, line {number}: {len(row)} columns, where the table has {width}; "
                f"a text that holds {delimiter!r} needs double quotes around it"
            )
        if column < len(row):
            yield row[column]
        elif any(map(str.strip, row)):
            yield None


def _find_column(head: list[str], field: str, name: str) -> tuple[int, str, int, int]:
    """Return the number of lines before the first record, the delimiter, the column and the width."""
    delimiter, cells = _ways_to_split(head[0])[0]
    if re.fullmatch("[1-9][0-9]{0,3}", field) and int(field) <= len(cells):  # a table without a header
        return 0, delimiter, int(field) - 1, len(cells)
    for fold in str.strip, lambda text: text.strip().casefold():
        for index, line in enumerate(head):
            for delimiter, header in _ways_to_split(line):
                if fold(field) in (names := list(map(fold, header))):
                    return index + 1, delimiter, names.index(fold(field)), len(header)
    raise InputError(f"{name} has no column {field!r:.40}; its first line has {_listed(cells)}")


def _ways_to_split(line: str) -> list[tuple[str, list[str]]]:
    """Split a line by each delimiter, likeliest first. A tab or a bar wins, since prose seldom has one."""
    ways = []
    for delimiter in DELIMITERS:
        try:
            ways.append((delimiter, next(_rows([(1, line)], delimiter, ""))[1]))
        except InputError:
            ways.append((delimiter, line.split(delimiter)))
    ways.sort(key=lambda way: (len(way[1]) > 1 and way[0] in "\t|", len(way[1]), way[0] == ","), reverse=True)
    return ways


def _rows(lines: Iterable[tuple[int, str]], delimiter: str, name: str) -> Iterator[tuple[int, list[str]]]:
    """Tables with tabs or bars, such as Common Voice's, leave quotes unescaped: there a line is a row."""
    if delimiter in "\t|":
        for number, line in lines:
            cells = line.split(delimiter)
            yield number, list(map(_unquoted, cells)) if '"' in line else cells
        return
    start = size = 0

    def feed() -> Iterator[str]:
        nonlocal start, size
        for number, line in lines:
            start, size = start if size else number, size + len(line) + 1
            if size > MAX_RECORD_BYTES:
                raise csv.Error(f"a record of over {MAX_RECORD_BYTES >> 20} MiB")
            yield line + "\n"

    csv.field_size_limit(max(csv.field_size_limit(), MAX_RECORD_BYTES))
    try:
        for row in csv.reader(feed(), delimiter=delimiter, skipinitialspace=True, strict=True):
            size = 0
            yield start, row
    except csv.Error as error:
        raise InputError(f"{name}, line {start}: not valid CSV ({error}); check its double quotes") from None


def _unquoted(cell: str) -> str:
    return found[1].replace('""', '"') if (found := _QUOTED.fullmatch(cell)) else cell


def _listed(names: Iterable[str]) -> str:
    return ", ".join(f"{name!r:.30}" for name in itertools.islice(names, 12)) or "none"
