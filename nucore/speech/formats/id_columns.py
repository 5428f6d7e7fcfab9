"""Choosing the column that holds the utterances' ids, where a table or JSON Lines has several or none."""

from collections.abc import Container
from enum import Enum, auto

from nucore.errors import InputError
from nucore.speech.formats.columns import KNOWN_NAMES
from nucore.speech.formats.document import Document
from nucore.speech.formats.fields import is_index, is_number
from nucore.speech.formats.rows import Cells, Row

_ROWS_COMPARED = 200


class IdSource(Enum):
    """Where ids come from, if not from a column that is chosen by its name."""

    #: Each row's first column with the name of an id. A record with a whole list and no id is numbered.
    LIKELIEST_COLUMN = auto()
    FILE_NAME = auto()
    ROW_NUMBER = auto()


def choose_id_source(rows: list[Row], document: Document, known_ids: Container[str]) -> IdSource | str:
    """Take the column whose values the references have. Without one, go by the columns' names."""
    first = rows[0].cells

    def share_known(source: IdSource | str) -> float:
        if source is IdSource.FILE_NAME:
            ids = {document.id}
        elif source is IdSource.ROW_NUMBER:
            ids = set() if first.columns.ids or rows[0].score_name or first.columns.rank else {"1"}
        else:
            ids = {id_of(row.cells, source) for row in rows[:_ROWS_COMPARED]}
        # A column of numbers, such as counts of words, can match ids by chance.
        if source in _unknown_columns(first) and all(map(is_number, ids)):
            return 0
        return sum(bool(id) and (id in known_ids or f"{id}-A" in known_ids) for id in ids) / max(len(ids), 1)

    default = _default_source(rows, document)
    if default and share_known(default) == 1:
        return default
    choices = [default or IdSource.LIKELIEST_COLUMN, IdSource.LIKELIEST_COLUMN, *first.columns.ids[1:]]
    choices += [*_unknown_columns(first), IdSource.FILE_NAME if _are_timed(rows) else IdSource.ROW_NUMBER]
    best = max(choices, key=share_known)
    if not default and not share_known(best):
        raise InputError(f"{first.place}: no column is the utterance's id; name it id, utt_id or file")
    return best


def id_of(cells: Cells, source: IdSource | str) -> str:
    """Return "" if the source is not a column, or if the row has nothing in it."""
    if isinstance(source, str):
        return cells.id_in(source)
    return cells.id if source is IdSource.LIKELIEST_COLUMN else ""


def ids_count_hypotheses(rows: list[Row]) -> bool:
    """Tell whether the likeliest id column only numbers the rows of lists, as a database's key does."""
    ids = {row.cells.id for row in rows}
    if rows[0].list_number is not None or _are_timed(rows) or len(ids) < len(rows):
        return False
    if rows[0].rank is None:
        return bool(rows[0].score_name) and all(map(is_index, ids))
    return len({row.rank for row in rows}) > 1


def have_distinct_ranks(rows: list[Row]) -> bool:
    return len({row.rank for row in rows if row.rank is not None}) == len(rows)


def _default_source(rows: list[Row], document: Document) -> IdSource | str | None:
    """Return None if a column with an unknown name may be the id."""
    if any(row.cells.columns.ids for row in rows):
        return _default_among_columns(rows, document)
    if rows[0].list_number is not None:
        return IdSource.LIKELIEST_COLUMN
    columns = rows[0].cells.columns
    others = [name for name in rows[0].cells.names if name not in (*KNOWN_NAMES, columns.text, "")]
    others += [columns.reference] if columns.reference not in ("", columns.text) else []
    if len(rows) == 1 or not others or _are_timed(rows) or have_distinct_ranks(rows):
        return IdSource.FILE_NAME
    if not rows[0].score_name and rows[0].rank is None:
        return IdSource.ROW_NUMBER
    values = {name: {row.cells.get(name) for row in rows} for name in others}
    may_hold_ids = len(values.get(columns.reference, ())) > 1 or any(map(_could_be_ids, values.values()))
    return None if may_hold_ids else IdSource.FILE_NAME


def _default_among_columns(rows: list[Row], document: Document) -> IdSource | str:
    columns = rows[0].cells.columns
    # Whisper numbers each recording's segments from 0, so those ids repeat from one recording to the next.
    if _are_timed(rows) and rows[0].cells.id in ("0", "1") and all(is_index(row.cells.id) for row in rows):
        with_source = {(row.cells.id, row.cells.get(columns.source)) for row in rows}
        if len(with_source) > len({id for id, _ in with_source}):
            return columns.source
        if document.in_folder and not columns.source:
            return IdSource.FILE_NAME
    if columns.id in ("id", "key") and len(columns.ids) > 1 and columns.rank and ids_count_hypotheses(rows):
        ranked = {(row.cells.id_in(columns.ids[1]), row.rank or 0) for row in rows}
        first_rank = min(rank for _, rank in ranked)
        if len(ranked) == len(rows) and all((id, first_rank) in ranked for id, _ in ranked):
            return columns.ids[1]
    return IdSource.LIKELIEST_COLUMN


def _unknown_columns(cells: Cells) -> list[str]:
    known = {*KNOWN_NAMES, *cells.columns, *cells.columns.ids, ""}
    return [name for name in cells.names if name not in known]


def _could_be_ids(cells: set[str]) -> bool:
    return len(cells) > 1 and not any(" " in cell or ("." in cell and is_number(cell)) for cell in cells)


def _are_timed(rows: list[Row]) -> bool:
    return all(row.cells.columns.start for row in rows)
