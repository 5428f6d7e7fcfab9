"""References in a table with named columns, or in JSON Lines."""

from collections.abc import Sequence

from nucore.errors import InputError
from nucore.speech.formats import tables
from nucore.speech.formats.columns import KNOWN_NAMES, columns_of, may_be_the_hypothesis, may_be_the_reference
from nucore.speech.formats.document import Document
from nucore.speech.formats.fields import Table, add_key, is_number, warn
from nucore.speech.formats.json_lines import list_name, utterance_records
from nucore.speech.formats.json_values import fold_name
from nucore.speech.formats.lists import NotATranscriptError
from nucore.speech.formats.markers import without_markers
from nucore.speech.formats.recordings import join_texts
from nucore.speech.formats.reference_file import ReferenceFile
from nucore.speech.formats.row_lists import channel_numbers
from nucore.speech.formats.rows import Cells
from nucore.speech.formats.times import parse_seconds

_ROWS_LOOKED_AT = 20


def is_header_of_references(names: tuple[str, ...]) -> bool:
    columns = columns_of(names)
    return (
        bool(columns.reference)
        and len(names) > 1
        and all(len(name) < 40 for name in names)
        and bool(columns.ids or columns.start or columns_of(names, columns.reference).text)
    )


def read_reference_table(document: Document, delimiter: str, names: tuple[str, ...]) -> ReferenceFile:
    rows = []
    id = columns_of(names).id
    for place, _, cells, _ in tables.placed_rows(document, delimiter):
        if not (names.index(id) if id else 0) < len(cells) <= len(names):
            raise InputError(
                f"{place}: expected {len(names)} columns, as {', '.join(names):.60}, not {len(cells)}"
            )
        if tuple(map(fold_name, cells)) != names:
            rows.append(tables.named_cells(names, columns_of(names), cells, place))
    return _references_of(rows, document)


def read_reference_records(document: Document) -> ReferenceFile:
    rows: list[Cells] = []
    for record in utterance_records(document):
        columns = columns_of(record.names)
        # HyPoradise's records have lists and references, and no ids.
        has_hypotheses = list_name(record) or columns_of(record.names, columns.reference).text
        if not columns.reference or not (columns.ids or columns.start or has_hypotheses):
            raise (InputError if rows else NotATranscriptError)(
                f'{record.place}: a reference needs an "id" and a "text", '
                'or "audio_filepath" and "text" as in a NeMo manifest'
            )
        record.check_scalars(columns.id, columns.reference)
        rows.append(Cells(record.names, record.label, record.place, columns))
    return _references_of(rows, document)


def _references_of(rows: Sequence[Cells], document: Document) -> ReferenceFile:
    """Make a table for each column that can be the id. The hypotheses' ids will choose among them."""
    if not rows:
        return ReferenceFile({})
    columns = rows[0].columns
    _warn_of_other_texts(rows, document.name)
    others = [
        name
        for name in rows[0].names
        if name not in (*KNOWN_NAMES, *columns[1:], *columns.ids)
        and all(
            row.get(name) and " " not in row.get(name) and not is_number(row.get(name))
            for row in rows[:_ROWS_LOOKED_AT]
        )
    ]
    id_lists = [[row.id for row in rows]] if columns.ids else []
    id_lists += ([row.id_in(name) for row in rows] for name in [*columns.ids[1:], *others])
    if "audiofilepath" in columns.ids and columns.reference == "text":
        id_lists.insert(0, [row.id_in("audiofilepath") for row in rows])
    if columns.start or not columns.ids:
        unnamed = [document.id if columns.start else str(number) for number, _ in enumerate(rows, 1)]
        id_lists.insert(len(id_lists) if columns.ids else 0, unnamed)
    found: list[Table] = []
    errors: list[InputError] = []
    for ids in filter(all, id_lists):
        try:
            found.append(_table(ids, rows))
        except InputError as error:
            errors.append(error)
    if not found:
        raise (
            errors[0]
            if errors
            else InputError(f"{next(row for row in rows if not row.id).place}: this has no id")
        )
    is_recording = bool(columns.start) and not columns.ids
    return ReferenceFile(
        found[0], other_tables=found[1:], column=columns.reference, is_named_by_file=is_recording
    )


def _table(ids: Sequence[str], rows: Sequence[Cells]) -> Table:
    """Rows of one id are segments if their times differ. N-best lists repeat a reference in each row."""
    groups: dict[str, list[Cells]] = {}
    for id, row in zip(ids, rows, strict=True):
        groups.setdefault(id, []).append(row)
    table: Table = {}
    for id, group in groups.items():
        columns = group[0].columns
        is_list = bool(columns_of(group[0].names, columns.reference).text)
        channels = channel_numbers(group)
        for label, channel in channels.items():
            key = f"{id}-{chr(ord('A') + channel % 26)}" if len(channels) > 1 else id
            segments: dict[tuple[float, str, str], Cells] = {}
            for row in (row for row in group if len(channels) == 1 or row.get(columns.channel) == label):
                when = (
                    parse_seconds(row.get(columns.start)) or 0,
                    row.get(columns.end),
                    row.get(columns.speaker) if columns.start else "",
                )
                first = segments.setdefault(when, row)
                if first is not row and not (is_list and _text(first) == _text(row)):
                    raise InputError(f"{row.place}: {key!r:.60} is already in {first.place}")
            texts = [_text(segments[when]) for when in sorted(segments, key=lambda when: when[0])]
            add_key(table, key, texts[0] if len(texts) == 1 else join_texts(texts), group[0].place)
    return table


def _text(row: Cells) -> str:
    return without_markers(row.get(row.columns.reference))


def _warn_of_other_texts(rows: Sequence[Cells], name: str) -> None:
    """Say which column is read, where its name leaves doubt and another column could be the reference too."""
    read = rows[0].columns.reference
    if may_be_the_reference(read, "text"):
        return
    for other in rows[0].names:
        is_text = (
            other not in (read, "label")
            and may_be_the_reference(other, "")
            and not may_be_the_hypothesis(other)
        )
        if is_text and any(row.get(other) != row.get(read) for row in rows[:_ROWS_LOOKED_AT]):
            warn(
                f"the references in {name} are its column {read!r:.40}; "
                f"if they are {other!r:.40}, name that one reference"
            )
            return
