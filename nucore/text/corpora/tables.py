"""Reading CSV, TSV and other tables, as people save them."""

import csv
import itertools
import re
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from nucore.errors import InputError

#: A record is held in memory whole, and so is a JSON array.
MAX_RECORD_BYTES = 16 << 20
DELIMITERS = "\t,;|"

# A spreadsheet may have a title above its header.
_LINES_BEFORE_HEADER = 10
_QUOTED = re.compile(r'"((?:[^"]|"")*+)"')


class Table(NamedTuple):
    """The columns' names, the index of the one that was asked for, and the rows that are still to be read."""

    header: list[str]
    column: int
    rows: Iterator[list[str]]


def read_table(lines: Iterator[tuple[int, str]], field: str, name: str) -> Table:
    """`lines` are numbered, and the first is not blank. Without a header, columns are named from "1" up."""
    head = list(itertools.islice(lines, _LINES_BEFORE_HEADER))
    skipped, delimiter, column, header = _find_column([line for _, line in head], field, name)

    def rows() -> Iterator[list[str]]:
        for number, row in _rows(itertools.chain(head[skipped:], lines), delimiter, name):
            if any(map(str.strip, row[len(header) :])):
                raise InputError(
                    f"{name}, line {number}: {len(row)} columns, where the table has {len(header)}; "
                    f"a text that holds {delimiter!r} needs double quotes around it"
                )
            if column < len(row) or any(map(str.strip, row)):
                yield row

    return Table(header, column, rows())


def _find_column(head: list[str], field: str, name: str) -> tuple[int, str, int, list[str]]:
    """Return the number of lines before the first record, the delimiter, the column and the header."""
    delimiter, cells = _ways_to_split(head[0])[0]
    if re.fullmatch("[1-9][0-9]{0,3}", field) and int(field) <= len(cells):  # a table without a header
        return 0, delimiter, int(field) - 1, [str(number + 1) for number in range(len(cells))]
    for fold in str.strip, lambda text: text.strip().casefold():
        for index, line in enumerate(head):
            for delimiter, header in _ways_to_split(line):
                if fold(field) in (names := list(map(fold, header))):
                    return index + 1, delimiter, names.index(fold(field)), header
    raise InputError(f"{name} has no column {field!r:.40}; its first line has {listed(cells)}")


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


def listed(names: Iterable[str]) -> str:
    return ", ".join(f"{name!r:.30}" for name in itertools.islice(names, 12)) or "none"
