"""Writing transcripts back into the cells of CSV and TSV."""

import re
from collections.abc import Iterable, Sequence
from functools import partial

from nucore.speech.formats.fields import split_tabs
from nucore.speech.formats.origins import CellLocation
from nucore.speech.writing.revisions import Revision
from nucore.speech.writing.source_text import SourceText, Splice, spliced

_QUOTED = r'"(?:[^"]|"")*+"'
_QUOTED_CELL = re.compile(rf"(\s*)({_QUOTED})(.*)", re.DOTALL)


def rewrite_table(source: SourceText, cells: Iterable[tuple[Sequence[CellLocation], Revision]]) -> str:
    """An utterance has several cells where the recognizer cut its rows inside a word."""
    splices: list[Splice] = []
    for locations, revision in cells:
        texts = [cell_text(source, location) for location in locations]
        splices += map(partial(_cell_with, source), locations, revision.applied_to_parts(texts))
    return spliced(source.text, splices)


def cell_text(source: SourceText, location: CellLocation) -> str:
    """Return a cell as it is written, without its quotes."""
    cell = _find_cell(source, location)
    quoted = _quoted_parts(source, location, cell)
    return quoted[2][1:-1].replace('""', '"') if quoted else cell.text.lstrip(location.delimiter)


def _cell_with(source: SourceText, location: CellLocation, text: str) -> Splice:
    cell, delimiter = _find_cell(source, location), location.delimiter
    if quoted := _quoted_parts(source, location, cell):
        revised = cell._replace(text=quoted[1] + _in_quotes(text) + quoted[3])
        return revised if _is_read_as_quoted(source, location, revised) else cell._replace(text=text)
    if delimiter != "\t" and (delimiter in text or '"' in text):
        text = _in_quotes(text)
    return cell._replace(text=delimiter * cell.text.count(delimiter) + text)


def _find_cell(source: SourceText, location: CellLocation) -> Splice:
    """An empty cell at the end of a row may lack the delimiters before it. Its text is then those."""
    line, column, delimiter = location
    # In TSV a tab always ends a cell. In CSV a quoted cell may hold delimiters and line breaks.
    quoted = "" if delimiter == "\t" else f"(?: *{_QUOTED})?"
    pattern = re.compile(rf"{quoted}[^{re.escape(delimiter)}\r\n]*")
    start = source.line(line).start
    while True:
        end = match.end() if (match := pattern.match(source.text, start)) else start
        if column == 0:
            return Splice(start, end, source.text[start:end])
        if not source.text.startswith(delimiter, end):
            return Splice(end, end, delimiter * column)
        start, column = end + 1, column - 1


def _quoted_parts(source: SourceText, location: CellLocation, cell: Splice) -> re.Match[str] | None:
    """Match what stands before, in and after a cell's quotes."""
    quoted = _QUOTED_CELL.fullmatch(cell.text)
    return quoted if quoted and _is_read_as_quoted(source, location, cell) else None


def _is_read_as_quoted(source: SourceText, location: CellLocation, cell: Splice) -> bool:
    """In TSV, quotes around a cell may be a part of its text. The rest of the row decides."""
    if location.delimiter != "\t":
        return True
    start, end = source.line(location.line)
    row = source.text[start : cell.start] + cell.text + source.text[cell.end : end]
    return split_tabs(row)[location.column] != cell.text.strip()


def _in_quotes(text: str) -> str:
    return '"' + text.replace('"', '""') + '"'
