"""JSON Lines, or a JSON array, with a record for each hypothesis or for each utterance's whole list."""

from collections.abc import Container, Iterator

from nucore.errors import InputError
from nucore.speech.formats.columns import columns_of, may_be_the_reference
from nucore.speech.formats.document import Document
from nucore.speech.formats.fields import warn
from nucore.speech.formats.json_records import Record, read_records
from nucore.speech.formats.lists import FileLists
from nucore.speech.formats.origins import JsonLocation
from nucore.speech.formats.row_lists import lists_of_rows
from nucore.speech.formats.rows import Cells, InterimRow, Row, RowReader
from nucore.speech.formats.unread_fields import (
    holds_words,
    warn_of_unread_fields,
    warn_of_unread_words,
)

_LIST_NAMES = ["hypotheses", "nbest", "alternatives", "hyps", "candidates", "texts", "hypothesis", "input"]
_LIST_NAME_SET = frozenset(_LIST_NAMES)
# Arrays beside a list of bare strings, and the column that each stands for.
_SCORE_ARRAYS = {"scores": "score", "score": "score", "logprobs": "logprob", "confidences": "confidence"}


def read_json_lines(document: Document, known_ids: Container[str] = (), taken: str = "") -> FileLists:
    """`known_ids` are the references'. `taken` is the field of this file that is read as the references."""
    row_reader, list_reader = RowReader(taken), RowReader()
    rows: list[Row] = []
    interim: list[InterimRow] = []
    others: list[Record] = []
    for number, record in enumerate(utterance_records(document)):
        cells = Cells(record.names, record.label, record.place, columns_of(record.names, taken))
        if cells.is_interim:
            interim.append(InterimRow(cells.id, cells.place, len(rows)))
        elif name := list_name(record):
            rows += _list_rows(record, cells, name, number, list_reader)
        elif cells.columns.text:
            rows.append(_row(record, cells, row_reader))
        else:
            others.append(record)
    if others and not rows:
        row_reader.columns(others[0].names, others[0].place)
    if skipped := [each for each in others if columns_of(each.names).id or holds_words(each.members)]:
        warn(f'{skipped[0].place}: a record that has no "text" is skipped ({len(skipped)} in all)')
    return lists_of_rows(rows, interim, document, known_ids)


def utterance_records(document: Document) -> Iterator[Record]:
    """Yield a file's records, looking inside the body of a request to `/v1/rescore`."""
    for record in read_records(document):
        is_request = (
            "utterances" in record.names
            and record.has("utterances", list)
            and not columns_of(record.names).text
        )
        yield from record.children("utterances") if is_request else [record]


def list_name(record: Record) -> str:
    """Name the field that holds a record's whole list, or return "". Beside a text, it must have words."""
    if _LIST_NAME_SET.isdisjoint(record.names):
        return ""
    text_name = columns_of(record.names).text
    for name in _LIST_NAMES:
        if record.has(name, list) and (
            not record.label(text_name) or holds_words(record.get(name), bare_strings=True)
        ):
            return name
    return ""


def _row(
    record: Record,
    cells: Cells,
    reader: RowReader,
    location: JsonLocation | None = None,
    rank: int | None = None,
) -> Row:
    columns = reader.columns(record.names, record.place)
    record.check_scalars(columns.id, columns.text, columns.rank, columns.score, columns.old_lm_score)
    row = reader.read(cells, location or record.location(columns.text), rank)
    # `RowReader` has looked at the strings.
    warn_of_unread_fields(record, strings=False)
    return row


def _list_rows(record: Record, cells: Cells, name: str, number: int, reader: RowReader) -> list[Row]:
    items = record.array(name)
    arrays = {column: record.array(each) for each, column in _SCORE_ARRAYS.items() if record.has(each, list)}
    if any(len(scores) != len(items) for scores in arrays.values()):
        raise InputError(f"{record.place}: there are {len(items)} hypotheses, and another number of scores")
    record.check_scalars(cells.columns.id)
    rows = []
    for index, item in enumerate(items):
        path, location = (*record.path, record.key(name), index), None
        if isinstance(item, str):
            item, location = {"text": item}, JsonLocation(record.number_in_file, path)
        elif isinstance(item, list) and len(item) == 2:
            item, location = (
                {"text": item[0], "score": item[1]},
                JsonLocation(record.number_in_file, (*path, 0)),
            )
        beside = {column: scores[index] for column, scores in arrays.items()}
        hypothesis = Record(
            beside | item if isinstance(item, dict) else item, record.place, record.number_in_file, path
        )
        own = Cells(hypothesis.names, hypothesis.label, record.place, columns_of(hypothesis.names))
        rows.append(_row(hypothesis, own, reader, location, index)._replace(cells=cells, list_number=number))
    texts = {row.hypothesis.text for row in rows if row.hypothesis}
    # "Alternatives" may be meant as those to a best text that the list does not repeat.
    if name == "alternatives" and record.label("text") and record.label("text") not in texts:
        warn_of_unread_words("text")
    record.ignore(
        *(each for each in record.names if may_be_the_reference(each, name) or record.label(each) in texts)
    )
    warn_of_unread_fields(record)
    return rows or [Row(cells, record.place, None, list_number=number)]
