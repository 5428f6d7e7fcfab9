"""TSV and CSV with a row for each hypothesis: `id, rank, score, text`, or the columns that a header names."""

import csv
import itertools
import re
from collections.abc import Iterator

from nucore.errors import InputError
from nucore.speech.formats.columns import (
    ID_NAMES,
    KNOWN_NAMES,
    REFERENCE_NAMES,
    TEXT_NAMES,
    RowGatherer,
    columns_of,
    first_of,
)
from nucore.speech.formats.document import Document
from nucore.speech.formats.fields import FileLists, is_index, is_number, split_tabs, warn
from nucore.speech.formats.json_values import fold_name

_USUAL = ("id", "rank", "score", "text")
_MOST_TITLE_LINES = 9
_EXCEL_HINT = re.compile(r"sep=([,;\t])\s*")


def read_table(document: Document, tabs: bool) -> FileLists:
    """Without `tabs`, the first row shows the delimiter."""
    skip_title(document)
    delimiter = "\t" if tabs else csv_delimiter(document)
    rows = placed_rows(document, delimiter)
    first_rows = list(itertools.islice(rows, 1000))
    gatherer = RowGatherer()
    names: tuple[str, ...] = ()
    # Files joined with `cat` repeat their headers, so any row may be one.
    for place, cells in itertools.chain(first_rows, rows):
        header = header_names(cells)
        if header or not names:
            names = header or _unnamed_columns([cells for _, cells in first_rows], document.name)
            columns = gatherer.columns(names, place)
            # An editor may have stripped the delimiters before empty cells at the end of a row.
            fewest = _fewest_cells(names, [columns.id, columns.rank] if header else list(names[:-1]))
            if not columns.id and not KNOWN_NAMES.issuperset(filter(None, names)):
                raise InputError(f"{place}: no column is the utterance's id; name it id, utt_id or file")
            if header:
                continue
        row = dict(itertools.zip_longest(names, cells, fillvalue=""))
        if not fewest <= len(cells) <= len(names) or not (
            id := row[columns.id] if columns.id else document.id
        ):
            between = "a tab" if delimiter == "\t" else repr(delimiter)
            raise InputError(
                f"{place}: expected {', '.join(names):.80} with {between} between each, not "
                f"{delimiter.join(cells)!r:.40}; name the columns in a header, or the layout with --format"
            )
        gatherer.add(id, columns, row, place, None)
    return gatherer.finish()


def placed_rows(document: Document, delimiter: str) -> Iterator[tuple[str, list[str]]]:
    """Yield the place and the cells of each row that has any, without the empty cells at its end."""
    if delimiter == "\t":
        yield from ((place, split_tabs(line)) for place, line in document.placed_lines())
        return
    lines = ("\n" if _EXCEL_HINT.fullmatch(line) else f"{line}\n" for line in document.lines())
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    start = 1
    try:
        for cells in reader:
            place, start = f"{document.name}, line {start}", reader.line_num + 1
            if any(cell.count("\n") > 1 and delimiter in cell.partition("\n")[2] for cell in cells):
                raise InputError(f"{place}: a quoted cell runs on into other rows; close its quote")
            cells = [cell.replace("\n", " ").strip() for cell in cells]
            while cells and not cells[-1]:
                cells.pop()
            if cells:
                yield place, cells
    except csv.Error as error:
        raise InputError(f"{document.name}, line {start}: not valid CSV: {error}") from None


def skip_title(document: Document) -> None:
    """Ignore a title or comments above a header."""
    for number, line in enumerate(document.head[: _MOST_TITLE_LINES + 1]):
        delimiter = _delimiter_of(line)
        cells = _rough_cells(line, delimiter)
        names = [fold_name(cell) for cell in cells]
        is_header = first_of(ID_NAMES, names) and first_of([*TEXT_NAMES, *REFERENCE_NAMES], names)
        if is_header and all(len(cell.split()) <= 2 for cell in cells) and not re.search("[0-9]", cells[0]):
            above = [each for each in document.head[:number] if not each.startswith("#")]
            widths = (len(list(filter(None, _rough_cells(each, delimiter)))) for each in above)
            if all(width < min(len(cells), 3) for width in widths):
                document.ignore_head(number)
            return


def csv_delimiter(document: Document) -> str:
    """Spreadsheets use semicolons where the comma is the decimal mark."""
    first = "".join(document.head[:1])
    if hint := _EXCEL_HINT.fullmatch(first):
        return hint[1]
    return _delimiter_of(first)


def first_cells(document: Document, delimiter: str) -> list[str]:
    """Split the first row roughly, to tell whether it is a header."""
    lines = (line for line in document.head if not _EXCEL_HINT.fullmatch(line) and line.strip(delimiter))
    return _rough_cells(next(lines, ""), delimiter)


def header_names(cells: list[str]) -> tuple[str, ...]:
    """Return the folded names if the row is a header, else nothing."""
    if any(map(is_number, cells)):
        return ()
    names = tuple(fold_name(cell.lstrip("#")) for cell in cells)
    if (
        len(names) == 4
        and names[1:3] == _USUAL[1:3]
        and not (columns_of(names).id and columns_of(names).text)
    ):
        return _USUAL
    known = KNOWN_NAMES.intersection(names)
    return names if len(known) > 1 or (known and names in [("text",), ("start", "end", "text")]) else ()


def _delimiter_of(line: str) -> str:
    return "\t" if "\t" in line else next(iter(re.findall("[,;]", line)), ",")


def _rough_cells(line: str, delimiter: str) -> list[str]:
    return [cell.strip().strip('"') for cell in line.rstrip(f"{delimiter} ").split(delimiter)]


def _unnamed_columns(rows: list[list[str]], name: str) -> tuple[str, ...]:
    """Without a header, a table of three columns whose last is not a number lacks the score or the rank."""
    if max(map(len, rows)) != 3:
        return _USUAL
    if all(is_number(cells[2].replace(",", ".")) for cells in rows if len(cells) == 3):
        if len(rows) > 2:
            warn(f"every text in {name} is empty; if its last column is the text, name it so in a header")
        return _USUAL
    ranked = all(is_index(cells[1].removesuffix(".0")) for cells in rows if len(cells) > 1)
    return ("id", "rank", "text") if ranked else ("id", "score", "text")


def _fewest_cells(names: tuple[str, ...], needed: list[str]) -> int:
    return max((names.index(name) + 1 for name in needed if name), default=1)
