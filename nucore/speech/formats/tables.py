"""TSV and CSV with a row for each hypothesis: `id, rank, score, text`, or the columns that a header names."""

import csv
import itertools
import re
from collections import defaultdict
from collections.abc import Container, Iterator
from typing import NamedTuple

from nucore.errors import InputError
from nucore.speech.formats.columns import KNOWN_NAMES, Columns, columns_of
from nucore.speech.formats.document import Document
from nucore.speech.formats.fields import is_index, is_number, split_tabs, warn
from nucore.speech.formats.json_values import fold_name
from nucore.speech.formats.lists import FileLists, FoundList, NotATranscriptError
from nucore.speech.formats.origins import CellLocation
from nucore.speech.formats.row_lists import lists_of_rows
from nucore.speech.formats.rows import Cells, InterimRow, Row, RowReader
from nucore.speech.formats.times import parse_seconds
from nucore.speech.formats.unread_fields import INTERIM_NAMES
from nucore.speech.hypotheses import Hypothesis

_USUAL = ("id", "rank", "score", "text")
_MOST_TITLE_LINES = 9
_USUAL_RANKS = 100
_EXCEL_HINT = re.compile(r"sep=([,;\t])\s*")


class TableRow(NamedTuple):
    place: str
    line: int
    #: Without the spaces around each, and without the empty cells at the row's end.
    cells: list[str]
    #: The last cell starts with a space.
    has_leading_space: bool


def read_table(document: Document, tabs: bool, known_ids: Container[str] = (), taken: str = "") -> FileLists:
    """Without `tabs`, the first row shows the delimiter.

    `known_ids` are the references'. `taken` is the column of this file that is read as the references.
    """
    skip_title(document)
    delimiter = "\t" if tabs else csv_delimiter(document)
    table_rows = placed_rows(document, delimiter)
    first_rows = list(itertools.islice(table_rows, 1000))
    reader = RowReader(taken)
    rows: list[Row] = []
    interim: list[InterimRow] = []
    names: tuple[str, ...] = ()
    # Files joined with `cat` repeat their headers, so any row may be one.
    for place, line, cells, has_leading_space in itertools.chain(first_rows, table_rows):
        # Nearly every row of a list shows at once that it is no header, by the number that is its rank.
        header = () if len(cells) > 1 and cells[1].isdecimal() else header_names(cells, names)
        if header or not names:
            names = header or _unnamed_columns([row.cells for row in first_rows], document.name)
            columns = reader.columns(names, place)
            text_column = len(names) - 1 - names[::-1].index(columns.text)
            # An editor may have stripped the delimiters before empty cells at the end of a row.
            fewest = _fewest_cells(names, [columns.id, columns.rank] if header else list(names[:-1]))
            may_be_interim = not INTERIM_NAMES.isdisjoint(names)
            if header:
                continue
        named = named_cells(names, columns, cells, place)
        if not fewest <= len(cells) <= len(names) or (columns.ids and not named.get(columns.ids[0])):
            between = "a tab" if delimiter == "\t" else repr(delimiter)
            raise (NotATranscriptError if line == first_rows[0].line else InputError)(
                f"{place}: expected {', '.join(names):.80} with {between} between each, not "
                f"{delimiter.join(cells)!r:.40}; name the columns in a header, or the layout with --format"
            )
        if may_be_interim and named.is_interim:
            interim.append(InterimRow(named.id, place, len(rows)))
        else:
            row = reader.read(named, CellLocation(line, text_column, delimiter))
            rows.append(row._replace(has_leading_space=True) if has_leading_space else row)
    if not rows and columns_of(names).start and not columns_of(names).ids:
        # Whisper writes only the header for a silent recording.
        return FileLists([FoundList(document.id, [Hypothesis("", 0.0)], document.name)])
    return lists_of_rows(rows, interim, document, known_ids)


def named_cells(names: tuple[str, ...], columns: Columns, cells: list[str], place: str) -> Cells:
    named = defaultdict(str, zip(names, cells, strict=False))
    named[""] = ""  # pandas writes its index under no name, and "" also stands for a column that is absent
    return Cells(names, named.__getitem__, place, columns)


def placed_rows(document: Document, delimiter: str) -> Iterator[TableRow]:
    """Yield each row that has any cells."""
    if delimiter == "\t":
        for number, line in enumerate(document.lines(), 1):
            if line.strip():
                yield TableRow(f"{document.name}, line {number}", number, split_tabs(line), False)
        return
    lines = ("\n" if _EXCEL_HINT.fullmatch(line) else f"{line}\n" for line in document.lines())
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    start = 1
    try:
        for written in reader:
            number, start = start, reader.line_num + 1
            place = f"{document.name}, line {number}"
            if any(cell.count("\n") > 1 and delimiter in cell.partition("\n")[2] for cell in written):
                raise InputError(f"{place}: a quoted cell runs on into other rows; close its quote")
            cells = [cell.replace("\n", " ").strip() for cell in written]
            while cells and not cells[-1]:
                cells.pop()
            if cells:
                yield TableRow(place, number, cells, written[-1].startswith(" "))
    except csv.Error as error:
        raise InputError(f"{document.name}, line {start}: not valid CSV: {error}") from None


def skip_title(document: Document) -> None:
    """Ignore a title or comments above a header."""
    for number, line in enumerate(document.head[: _MOST_TITLE_LINES + 1]):
        delimiter = _delimiter_of(line)
        cells = _rough_cells(line, delimiter)
        columns = columns_of(tuple(map(fold_name, cells)))
        is_header = (columns.ids or columns.start) and (columns.text or columns.reference)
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


def header_names(cells: list[str], earlier: tuple[str, ...] = ()) -> tuple[str, ...]:
    """Return the folded names if the row is a header, else nothing. `earlier` are the names so far."""
    if any(map(is_number, cells)):
        return ()
    names = tuple(fold_name(cell.lstrip("#")) for cell in cells)
    columns = columns_of(names)
    if len(names) == 4 and names[1:3] == _USUAL[1:3] and not (columns.id and columns.text):
        return _USUAL
    is_first = (
        not earlier
        and (columns.text or (columns.ids and len(names) > 2))
        and all(len(cell.split()) <= 3 for cell in cells)
    )
    return names if is_first or names == earlier or len(KNOWN_NAMES.intersection(names)) > 1 else ()


def _delimiter_of(line: str) -> str:
    return "\t" if "\t" in line else next(iter(re.findall("[,;]", line)), ",")


def _rough_cells(line: str, delimiter: str) -> list[str]:
    return [cell.strip().strip('"') for cell in line.rstrip(f"{delimiter} ").split(delimiter)]


def _unnamed_columns(rows: list[list[str]], name: str) -> tuple[str, ...]:
    """Without a header, a table of three columns whose last is not a number lacks the score or the rank."""
    if max(map(len, rows)) != 3:
        return _USUAL
    if len(rows) > 1 and _are_spans([cells[:2] for cells in rows]):  # Audacity's labels
        return ("start", "end", "text")
    if _are_spans([cells[1:] for cells in rows]) and "." in rows[0][1].removesuffix(".0") + rows[-1][
        1
    ].removesuffix(".0"):  # whisper-timestamped
        return ("text", "start", "end")
    if all(is_number(cells[2].replace(",", ".")) for cells in rows if len(cells) == 3):
        if len(rows) > 2:
            warn(f"every text in {name} is empty; if its last column is the text, name it so in a header")
        return _USUAL
    ranked = all(is_index(cells[1].removesuffix(".0")) for cells in rows if len(cells) > 1)
    return ("id", "rank", "text") if ranked else ("id", "score", "text")


def _are_spans(pairs: list[list[str]]) -> bool:
    """Tell whether pairs of cells are starts and ends that follow one another, and not ids and ranks."""
    if not all(len(pair) == 2 and all(map(is_number, pair)) for pair in pairs):
        return False
    if all(is_index(second) and int(second) <= _USUAL_RANKS for _, second in pairs):
        return False
    times = [parse_seconds(cell) for pair in pairs for cell in pair]
    known = [time for time in times if time is not None]
    return times == sorted(known) and known[0] < known[-1]


def _fewest_cells(names: tuple[str, ...], needed: list[str]) -> int:
    return max((names.index(name) + 1 for name in needed if name), default=1)
