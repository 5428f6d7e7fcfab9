"""Making N-best lists of rows, and telling a recording's segments from one utterance's alternatives."""

import itertools
from collections.abc import Container, Iterable, Sequence
from dataclasses import replace

from nucore.errors import InputError
from nucore.speech.formats.columns import score_kind
from nucore.speech.formats.document import Document
from nucore.speech.formats.fields import is_index, warn
from nucore.speech.formats.id_columns import (
    IdSource,
    choose_id_source,
    have_distinct_ranks,
    id_of,
    ids_count_hypotheses,
)
from nucore.speech.formats.lists import FileLists, FoundList, repeated_rank
from nucore.speech.formats.recordings import Segment, join_cut_words, lists_of_recording
from nucore.speech.formats.rows import Cells, InterimRow, Row
from nucore.speech.formats.times import MILLISECONDS, end_after, parse_seconds

# Whisper's tables count in milliseconds, and don't say so. Nobody takes this many seconds for each word.
_MOST_SECONDS_PER_WORD = 20
_CHARACTERS_PER_WORD = 6
_UTTERANCE_IDS = ("uttid", "utteranceid", "id", "utt", "key")
# A segment lasts at least this many seconds, and may reach this far into the next.
_LEAST_SECONDS = 0.3
_USUAL_OVERLAP = 0.3

#: A start and an end in seconds, where they are known.
_Span = tuple[float | None, float | None]


def lists_of_rows(
    rows: list[Row], interim: Sequence[InterimRow], document: Document, known_ids: Container[str]
) -> FileLists:
    """Rows may come in any order. `interim` are those that were skipped. `known_ids` are the references'."""
    if interim:
        _warn_of_unreplaced(interim, rows, document)
    if not rows:
        return FileLists([])
    kinds = {score_kind(name) for name in {row.score_name for row in rows} if name}
    if "probability" in kinds and len(kinds) > 1:
        raise InputError(f"{rows[0].place}: some rows have a confidence and others a score; use one")
    source = choose_id_source(rows, document, known_ids)
    by_id: dict[str, list[Row]] = {}
    numbers: dict[int, int] = {}
    cells, own_id = None, ""
    for index, row in enumerate(rows):
        if row.cells is not cells:
            cells, own_id = row.cells, id_of(row.cells, source)
        id = own_id
        if source is IdSource.ROW_NUMBER:
            id = str(numbers.setdefault(index, index + 1))
        elif not id and source is not IdSource.FILE_NAME and row.list_number is not None:
            id = str(numbers.setdefault(row.list_number, len(numbers) + 1))
        by_id.setdefault(id or document.id, []).append(row)
    # If another column names the recording, the one that would have been the id tells its segments apart.
    ids_name_segments = source is not IdSource.LIKELIEST_COLUMN and not ids_count_hypotheses(rows)
    per_second = _units_per_second(rows)
    streams = {each.id for each in interim}
    found: list[FoundList] = []
    for id, group in by_id.items():
        if source is IdSource.LIKELIEST_COLUMN:
            _check_one_source(id, group)
        if streams and group[0].cells.id in streams and _are_successive_results(group):
            segments = [_segment(id, [row], per_second) for row in group]
        else:
            segments = _segments(id, group, per_second, ids_name_segments)
        lists = lists_of_recording(id, segments)
        is_empty = all(row.hypothesis is None for row in group)
        found += (each._replace(hypotheses=[]) for each in lists) if is_empty else lists
    return FileLists(found, kinds.pop() if len(kinds) == 1 else None, numbered=len(numbers) == len(found))


def channel_numbers(rows: Iterable[Cells]) -> dict[str, int]:
    """Number the channels from 0 in the order of their labels, whether those start at 0, 1 or A."""
    labels = sorted({cells.get(cells.columns.channel) for cells in rows}, key=lambda label: label.rjust(2))
    return {label: number for number, label in enumerate(labels)}


def _warn_of_unreplaced(interim: Sequence[InterimRow], rows: list[Row], document: Document) -> None:
    """An interim result loses no words only if a final one follows it."""
    last_finals = {row.cells.id: position for position, row in enumerate(rows)}
    for id, place, position in interim:
        if id not in last_finals:
            warn(f"{id or document.id!r:.60} in {document.name} has only interim results, so it is left out")
            return
        if last_finals[id] < position:
            warn(f"{place}: this row is marked as not final, so it is left out, though no final one follows")
            return


def _are_successive_results(rows: list[Row]) -> bool:
    """In a stream, final results with at most a confidence follow one another, and are no alternatives."""
    first, columns = rows[0], rows[0].cells.columns
    has_list_score = first.score_name and score_kind(first.score_name) != "probability"
    return first.rank is None and not (has_list_score or columns.start or columns.channel)


def _are_one_list(rows: list[Row], per_second: int) -> bool:
    """Ranks show alternatives. So do scores under an utterance's id, if all rows are of the same moment."""
    if have_distinct_ranks(rows):
        return True
    first, columns = rows[0], rows[0].cells.columns
    if first.rank is not None or not (first.score_name and columns.start and columns.id in _UTTERANCE_IDS):
        return False
    if len({(_speaker(row), row.cells.get(columns.channel)) for row in rows}) > 1:
        return False
    spans = [_span(row.cells, per_second) for row in rows]
    latest_start = max(start or 0 for start, _ in spans)
    return all(
        latest_start < ((start or 0) + _LEAST_SECONDS if end is None else end - _USUAL_OVERLAP)
        for start, end in spans
    )


def _units_per_second(rows: list[Row]) -> int:
    columns = rows[0].cells.columns
    if columns.start.endswith("ms"):
        return MILLISECONDS
    if (columns.start, columns.end) != ("start", "end"):
        return 1
    spans = [(row.cells.get("start"), row.cells.get("end")) for row in rows]
    if not all(map(is_index, itertools.chain(*spans))):
        return 1
    words = sum(max(len(row.hypothesis.text) // _CHARACTERS_PER_WORD, 1) for row in rows if row.hypothesis)
    duration = sum(int(end) - int(start) for start, end in spans)
    return MILLISECONDS if duration > _MOST_SECONDS_PER_WORD * words else 1


def _check_one_source(id: str, rows: list[Row]) -> None:
    first = rows[0].cells
    if name := first.columns.source:
        for row in rows:
            if row.cells.get(name) != first.get(name):
                raise InputError(
                    f"{row.place}: the rows of {id!r:.60} differ in their {name}; "
                    "give each utterance an id of its own, in a column named utt_id"
                )


def _segments(id: str, rows: list[Row], per_second: int, ids_name_segments: bool) -> list[Segment]:
    """Divide the rows of one id into lists. Rows of other channels, speakers or times are no alternatives."""
    columns = rows[0].cells.columns
    may_differ = columns.start or columns.channel or columns.speaker
    if not ids_name_segments and (not may_differ or _are_one_list(rows, per_second)):
        return [_segment(id, rows, per_second)]
    channels = channel_numbers(row.cells for row in rows)
    parts: dict[tuple[int, str], list[Row]] = {}
    for row in rows:
        channel = channels[row.cells.get(row.cells.columns.channel)]
        parts.setdefault((channel, row.cells.id if ids_name_segments else ""), []).append(row)
    segments = [
        replace(_segment(id, alternatives, per_second), channel=channel)
        for (channel, _), part in parts.items()
        for alternatives in _by_time_and_speaker(part, per_second)
    ]
    segments.sort(key=lambda segment: segment.start or 0)
    if len(segments) < len(rows) or len(channels) > 1 or not columns.start:
        return segments
    with_space = {row.location for row in rows if row.has_leading_space}
    return join_cut_words(segments, [not with_space.isdisjoint(each.locations) for each in segments])


def _by_time_and_speaker(rows: list[Row], per_second: int) -> list[list[Row]]:
    if have_distinct_ranks(rows):
        return [rows]
    spans = [_span(row.cells, per_second) for row in rows]
    runs: list[list[int]] = []
    for index in sorted(range(len(rows)), key=lambda index: spans[index][0] or 0):
        first = runs[-1][0] if runs else index
        if runs and _speaker(rows[index]) == _speaker(rows[first]) and _coincide(spans[first], spans[index]):
            runs[-1].append(index)
        else:
            runs.append([index])
    return [[rows[index] for index in sorted(run)] for run in runs]


def _coincide(earlier: _Span, later: _Span) -> bool:
    """Alternatives may differ a little in their times, and neighbouring segments may overlap a little."""
    (start, end), (later_start, later_end) = earlier, later
    if start is None or later_start is None or end is None or later_end is None:
        return start == later_start
    return earlier == later or min(end, later_end) - later_start > (max(end, later_end) - start) / 2


def _span(cells: Cells, per_second: int) -> _Span:
    columns = cells.columns
    if not columns.start:
        return None, None
    start, end, duration = (
        parse_seconds(cells.get(name), per_second) for name in (columns.start, columns.end, columns.duration)
    )
    return start, end_after(start, duration) if end is None else end


def _speaker(row: Row) -> str:
    return row.cells.get(row.cells.columns.speaker)


def _lacking(what: str, row: Row, id: str) -> InputError:
    return InputError(f"{row.place}: this has no {what}, though others of {id!r:.60} have")


def _segment(id: str, rows: list[Row], per_second: int) -> Segment:
    """Without ranks the best score is first, and ties keep their order."""
    first = rows[0]
    for row in rows:
        if row.list_number != first.list_number:
            raise InputError(f"{row.place}: {id!r:.60} is already in {first.place}")
        if bool(row.score_name) != bool(first.score_name):
            raise _lacking("score", row if first.score_name else first, id)
        if (row.rank is None) != (first.rank is None):
            raise _lacking("rank", row if row.rank is None else first, id)
    if first.rank is None:
        ordered = sorted(rows, key=lambda row: -row.hypothesis.score if row.hypothesis else 0)
    else:
        ordered = sorted(rows, key=lambda row: row.rank or 0)
        for before, row in itertools.pairwise(ordered):
            if row.rank == before.rank:
                raise repeated_rank(id, row.rank or 0, row.place)
    best = ordered[0]
    return Segment(
        [row.hypothesis for row in ordered if row.hypothesis],
        first.place,
        *_span(best.cells, per_second),
        speaker=_speaker(best),
        locations=(best.location,) if best.location else (),
    )
