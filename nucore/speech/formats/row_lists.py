"""Making N-best lists of rows: choosing the id column, and telling segments from alternatives."""

import itertools
from collections.abc import Container, Iterator, Sequence
from dataclasses import replace

from nucore.errors import InputError
from nucore.speech.formats.columns import KNOWN_NAMES, score_kind
from nucore.speech.formats.document import Document
from nucore.speech.formats.fields import is_index, is_number
from nucore.speech.formats.lists import FileLists, FoundList, repeated_rank
from nucore.speech.formats.recordings import Segment, join_cut_words, lists_of_recording
from nucore.speech.formats.rows import Cells, Row
from nucore.speech.formats.times import MILLISECONDS, end_after, parse_seconds

# These stand for ids that are in no column. A folded name has no spaces.
_LIKELIEST, _FILE_NAME, _ROW_NUMBER = "likeliest column", "file name", "row number"
_IDS_COMPARED = 200
# Whisper's tables count in milliseconds, and don't say so. Nobody takes this many seconds for each word.
_MOST_SECONDS_PER_WORD = 20


def lists_of_rows(rows: list[Row], document: Document, known_ids: Container[str]) -> FileLists:
    """Rows may come in any order. `known_ids` are those of the references."""
    if not rows:
        return FileLists([])
    kinds = {score_kind(name) for name in {row.score_name for row in rows} if name}
    if "probability" in kinds and len(kinds) > 1:
        raise InputError(f"{rows[0].cells.place}: some rows have a confidence and others a score; use one")
    id_name = _id_column(rows, document, known_ids)
    by_id: dict[str, list[Row]] = {}
    numbers: dict[int, int] = {}
    for index, row in enumerate(rows):
        id = row.cells.id if id_name == _LIKELIEST else row.cells.id_in(id_name)
        if id_name == _ROW_NUMBER or (not id and id_name != _FILE_NAME and row.list_number is not None):
            id = str(
                numbers.setdefault(index if row.list_number is None else row.list_number, len(numbers) + 1)
            )
        by_id.setdefault(id or document.id, []).append(row)
    # The column that would have been the id now tells a recording's segments apart.
    by_likeliest = id_name != _LIKELIEST and not _numbers_hypotheses(rows)
    per_second = _units_per_second(rows)
    found: list[FoundList] = []
    for id, group in by_id.items():
        segments = list(_segments(id, group, per_second, by_likeliest))
        if len(segments) > 1 and all(len(segment.hypotheses) == 1 for segment in segments):
            indented = {row.location for row in group if row.has_leading_space}
            segments = join_cut_words(
                segments, [not indented.isdisjoint(each.locations) for each in segments]
            )
        lists = lists_of_recording(id, segments)
        is_empty = all(row.hypothesis is None for row in group)
        found += (each._replace(hypotheses=[]) for each in lists) if is_empty else lists
    return FileLists(found, kinds.pop() if len(kinds) == 1 else None, numbered=len(numbers) == len(found))


def channel_numbers(rows: Sequence[Cells]) -> dict[str, int]:
    """Number the channels from 0 in the order of their labels, whether those start at 0, 1 or A."""
    labels = {cells.get(cells.columns.channel) if cells.columns.channel else "" for cells in rows}
    return {
        label: number
        for number, label in enumerate(
            sorted(labels, key=lambda label: (len(label) < 3 and len(label), label))
        )
    }


def _id_column(rows: list[Row], document: Document, known_ids: Container[str]) -> str:
    """Take the column whose values the references have. Without one, take the likeliest by its name."""
    first = rows[0].cells
    default = _default_id_column(rows, document)

    def matches(name: str) -> float:
        if name == _FILE_NAME:
            ids = {document.id}
        else:
            ids = {
                row.cells.id_in(first.columns.id if name == _LIKELIEST else name)
                for row in rows[:_IDS_COMPARED]
            }
        # A column of numbers, such as counts of words, can match ids by chance.
        if name not in (_LIKELIEST, _FILE_NAME, *first.columns.ids) and all(map(is_number, ids)):
            return 0
        return sum(bool(id) and (id in known_ids or f"{id}-A" in known_ids) for id in ids) / len(ids)

    if default and matches(default) == 1:
        return default
    others = [*first.columns.ids[1:], *_unknown_columns(first), *[_FILE_NAME] * _is_timed(rows)]
    best = max([default or _ROW_NUMBER, _LIKELIEST, *others], key=matches)
    if not default and not matches(best):
        raise InputError(f"{first.place}: no column is the utterance's id; name it id, utt_id or file")
    return best


def _default_id_column(rows: list[Row], document: Document) -> str:
    """Return "" if some column with an unknown name may be the id."""
    first = rows[0].cells
    if any(row.cells.columns.id for row in rows):
        ids = [row.cells.id for row in rows] if len(first.columns.ids) > 1 or first.columns.start else []
        counts_segments = bool(ids) and _is_timed(rows) and ids[0] in ("0", "1") and all(map(is_index, ids))
        if counts_segments and first.columns.source and _differ_in_source(rows):
            return first.columns.source
        if len(first.columns.ids) > 1 and _has_one_row_for_each_rank(rows):
            return first.columns.ids[1]
        return (
            _FILE_NAME if counts_segments and document.in_folder and not first.columns.source else _LIKELIEST
        )
    if rows[0].list_number is not None or _is_timed(rows):
        return _FILE_NAME if _is_timed(rows) and rows[0].list_number is None else _LIKELIEST
    unknown = _unknown_columns(first)
    if len(rows) == 1 or not unknown or _has_distinct_ranks(rows):
        return _FILE_NAME
    if not rows[0].score_name and rows[0].rank is None:
        return _ROW_NUMBER
    columns = ({row.cells.get(name) for row in rows} for name in unknown)
    may_be_ids = (
        len(cells) > 1 and not any(" " in cell or ("." in cell and is_number(cell)) for cell in cells)
        for cells in columns
    )
    return "" if any(may_be_ids) else _FILE_NAME


def _unknown_columns(cells: Cells) -> list[str]:
    columns = cells.columns
    return [
        name
        for name in cells.names
        if name and name not in KNOWN_NAMES and name not in (columns.text, *columns.ids)
    ]


def _is_timed(rows: list[Row]) -> bool:
    return all(row.cells.columns.start for row in rows)


def _has_distinct_ranks(rows: list[Row]) -> bool:
    return len({row.rank for row in rows if row.rank is not None}) == len(rows)


def _differ_in_source(rows: list[Row]) -> bool:
    sources: dict[str, str] = {}
    pairs = ((row.cells.id, row.cells.get(row.cells.columns.source)) for row in rows)
    return any(sources.setdefault(id, source) != source for id, source in pairs)


def _has_one_row_for_each_rank(rows: list[Row]) -> bool:
    """Tell whether the likeliest id differs in every row, while the next likeliest has ranked lists."""
    if (
        rows[0].rank is None
        or rows[0].list_number is not None
        or len({row.cells.id for row in rows}) < len(rows)
    ):
        return False
    ranked = {(row.cells.id_in(rows[0].cells.columns.ids[1]), row.rank) for row in rows}
    return len(ranked) == len(rows) > len({id for id, _ in ranked})


def _numbers_hypotheses(rows: list[Row]) -> bool:
    """Tell whether the likeliest id column counts the rows of N-best lists, and so names no segments."""
    ids = {row.cells.id for row in rows}
    if rows[0].list_number is not None or _is_timed(rows):
        return False
    is_ranked = len({row.rank for row in rows}) > 1
    return (is_ranked and len(ids) == len(rows)) or (
        rows[0].rank is None
        and bool(rows[0].score_name)
        and len(ids) == len(rows)
        and all(map(is_index, ids))
    )


def _units_per_second(rows: list[Row]) -> int:
    columns = rows[0].cells.columns
    if columns.start.endswith("ms"):
        return MILLISECONDS
    spans = (
        [(row.cells.get(columns.start), row.cells.get(columns.end)) for row in rows] if columns.end else []
    )
    if columns.start != "start" or not spans or not all(map(is_index, itertools.chain(*spans))):
        return 1
    # Counting characters too keeps the estimate fair for scripts without spaces.
    words = sum(max(len(row.hypothesis.text) // 6, 1) for row in rows if row.hypothesis)
    return (
        MILLISECONDS
        if sum(int(end) - int(start) for start, end in spans) > _MOST_SECONDS_PER_WORD * words
        else 1
    )


def _segments(id: str, rows: list[Row], per_second: int, by_likeliest: bool) -> Iterator[Segment]:
    """Divide the rows of one id into lists. Rows of other channels, speakers or times are no alternatives."""
    columns = rows[0].cells.columns
    if not (columns.start or columns.channel or columns.speaker or by_likeliest):
        yield _segment(id, rows, None, None, by_likeliest)
        return
    channels = channel_numbers([row.cells for row in rows])
    parts: dict[tuple[int, str], list[Row]] = {}
    for row in rows:
        cells = row.cells
        channel = channels[cells.get(cells.columns.channel) if cells.columns.channel else ""]
        parts.setdefault((channel, cells.id if by_likeliest else ""), []).append(row)
    segments = [
        replace(
            _segment(id, alternatives, *_times(alternatives[0].cells, per_second), by_likeliest),
            channel=channel,
        )
        for (channel, _), part in parts.items()
        for alternatives in _by_time_and_speaker(part, per_second)
    ]
    yield from sorted(segments, key=lambda segment: segment.start or 0)


def _by_time_and_speaker(rows: list[Row], per_second: int) -> list[list[Row]]:
    if _has_distinct_ranks(rows):
        return [rows]
    times = [_times(row.cells, per_second) for row in rows]
    runs: list[list[int]] = []
    for index in sorted(range(len(rows)), key=lambda index: times[index][0] or 0):
        first = runs[-1][0] if runs else index
        if runs and _speaker(rows[index]) == _speaker(rows[first]) and _coincide(times[first], times[index]):
            runs[-1].append(index)
        else:
            runs.append([index])
    return [[rows[index] for index in sorted(run)] for run in runs]


def _coincide(earlier: tuple[float | None, float | None], later: tuple[float | None, float | None]) -> bool:
    """Alternatives may differ a little in their times, and neighbouring segments may overlap a little."""
    (start, end), (later_start, later_end) = earlier, later
    if start is None or later_start is None or end is None or later_end is None:
        return start == later_start
    return earlier == later or min(end, later_end) - later_start > (max(end, later_end) - start) / 2


def _times(cells: Cells, per_second: int) -> tuple[float | None, float | None]:
    columns = cells.columns
    start, end, duration = (
        parse_seconds(cells.get(name), per_second) if name else None
        for name in (columns.start, columns.end, columns.duration)
    )
    return start, end_after(start, duration) if end is None else end


def _speaker(row: Row) -> str:
    name = row.cells.columns.speaker
    return row.cells.get(name) if name else ""


def _segment(id: str, rows: list[Row], start: float | None, end: float | None, by_likeliest: bool) -> Segment:
    """Without ranks the best score is first, and ties keep their order."""
    first = rows[0]
    source = "" if by_likeliest else first.cells.columns.source
    for row in rows[1:]:
        place = row.cells.place
        if row.list_number != first.list_number:
            raise InputError(f"{place}: {id!r:.60} is already in {first.cells.place}")
        if source and row.cells.get(source) != first.cells.get(source):
            raise InputError(
                f"{place}: the rows of {id!r:.60} differ in their {source}; "
                "give each utterance an id of its own, in a column named utt_id"
            )
    for what, lacking in (
        ("score", [row for row in rows if not row.score_name]),
        ("rank", [row for row in rows if row.rank is None]),
    ):
        if 0 < len(lacking) < len(rows):
            raise InputError(
                f"{lacking[0].cells.place}: this has no {what}, though others of {id!r:.60} have"
            )
    ordered = sorted(
        rows, key=lambda row: -row.hypothesis.score if row.rank is None and row.hypothesis else row.rank or 0
    )
    for before, row in itertools.pairwise(ordered):
        if row.rank is not None and row.rank == before.rank:
            raise repeated_rank(id, row.rank, row.cells.place)
    best = ordered[0]
    hypotheses = [row.hypothesis for row in ordered if row.hypothesis]
    return Segment(
        hypotheses,
        best.cells.place if first.rank is None else first.cells.place,
        start,
        end,
        _speaker(best),
        locations=(best.location,) if best.location else (),
    )
