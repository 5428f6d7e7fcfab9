"""Reading CSV, TSV and other tables, as people save them."""

import contextlib
import csv
import itertools
import re
from collections.abc import Iterable, Iterator
from typing import NamedTuple, TypeAlias

from nucore.errors import InputError

#: A record is held in memory whole, and so is a JSON array.
MAX_RECORD_BYTES = 16 << 20
DELIMITERS = "\t,;|"

# A spreadsheet may have a title above its header.
_LINES_BEFORE_HEADER = 10
_QUOTED = re.compile(r'"((?:[^"]|"")*+)"')

#: A line's number in its file, with its text or with its cells.
Line: TypeAlias = tuple[int, str]
Row: TypeAlias = tuple[int, list[str]]


class Table(NamedTuple):
    """The columns' names, the index of the one that was asked for, and the rows that are still to be read."""

    header: list[str]
    column: int
    rows: Iterator[list[str]]


def read_table(lines: Iterator[Line], field: str, name: str) -> Table:
    """`lines` are numbered, and the first is not blank. Without a header, columns are named from "1" up."""
    head = list(itertools.islice(lines, _LINES_BEFORE_HEADER))
    skipped, delimiter, column, header = _find_column([line for _, line in head], field, name)

    def rows() -> Iterator[list[str]]:
        for number, row in _rows(itertools.chain(head[skipped:], lines), delimiter, name, len(header)):
            if row == header and len(header) > 1 and skipped:  # tables joined with `cat` repeat their header
                continue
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


def _rows(lines: Iterable[Line], delimiter: str, name: str, width: int = 0) -> Iterator[Row]:
    """Yield each row with the number of its first line. `width` is the number of columns, if it is known."""
    return _loose_rows(lines, delimiter, width) if delimiter in "\t|" else _csv_rows(lines, delimiter, name)


def _loose_rows(lines: Iterable[Line], delimiter: str, width: int) -> Iterator[Row]:
    """Tables with tabs or bars, such as Common Voice's, often leave quotes unescaped, so a line is a row.

    pandas and spreadsheets do quote a cell with a line break or a delimiter. Quotes are read in their way
    where that gives the right number of columns, and the lines on their own do not.
    """
    ends_in_quotes = re.compile(rf'(?:^|[{delimiter}])"(?:[^"]|"")*+$')
    held: list[Line] = []  # the lines from one that ends inside quotes
    size = 0

    def rows_of(lines: list[Line]) -> list[Row]:
        rows = [(number, list(map(_unquoted, line.split(delimiter)))) for number, line in lines]
        if any(len(row) != width for _, row in rows):
            with contextlib.suppress(InputError):
                quoted = list(_csv_rows(lines, delimiter, ""))
                if len(quoted) == 1 and len(quoted[0][1]) == width:
                    return quoted
        return rows

    for number, line in lines:
        if held:
            is_closing, size = '"' in line.replace('""', ""), size + len(line)
            # An open quote is text if the next row starts before it closes.
            opens_again = is_closing and not re.match(rf'(?:[^"]|"")*+"(?:[{delimiter}]|$)', line)
            is_full_row = not is_closing and line.count(delimiter) == width - 1
            if not (opens_again or is_full_row or size > MAX_RECORD_BYTES):
                held.append((number, line))
                if is_closing and line.replace('""', "").count('"') % 2:
                    yield from rows_of(held)
                    held = []
                continue
            yield from rows_of(held)
            held = []
        if '"' not in line:
            yield number, line.split(delimiter)
        elif ends_in_quotes.search(line):
            held, size = [(number, line)], len(line)
        else:
            yield from rows_of([(number, line)])
    yield from rows_of(held)


def _csv_rows(lines: Iterable[Line], delimiter: str, name: str) -> Iterator[Row]:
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
