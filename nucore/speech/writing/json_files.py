"""Writing transcripts back into Whisper's JSON and into JSON Lines.

These files hold the same words up to four times: in a segment, in its timed words, in the text of the whole
recording, and in the timed words of the whole recording. Each copy follows the edits.
"""

import itertools
import json
import math
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

from nucore.speech.formats.fields import warn
from nucore.speech.formats.origins import JsonLocation
from nucore.speech.writing.cues import timestamp
from nucore.speech.writing.json_spans import JsonNode, Key, json_records, written_strings
from nucore.speech.writing.revisions import RevisedWord, Revision, character_changes
from nucore.speech.writing.source_text import SourceText, Splice, spliced
from nucore.speech.writing.word_timings import Timing, follow_edits

# `tokens` are timed in whisper.cpp's files, and are mere numbers in the others'.
_SEGMENT_TIMINGS = ("words", "tokens")
_RECORDING_TIMINGS = ("words", "word_segments")
# A word's text is its third field where faster-whisper's words were saved as tuples.
_TEXT_KEYS: tuple[Key, ...] = ("word", "text", 2)
_NUMBER = (int, float)


class _TimeFields(NamedTuple):
    """One way in which a timed word's start and end are written."""

    start: tuple[Key, ...]
    end: tuple[Key, ...]
    units_a_second: int = 1


_TIME_FIELDS = [
    _TimeFields(("start",), ("end",)),
    _TimeFields(("start_time",), ("end_time",)),
    _TimeFields(("offsets", "from"), ("offsets", "to"), 1000),
    _TimeFields(("timestamp", 0), ("timestamp", 1)),
    _TimeFields((0,), (1,)),
]


def rewrite_json(
    source: SourceText, segments: Sequence[tuple[Sequence[JsonLocation], Revision]], is_whisper: bool
) -> str:
    """`segments` has every utterance of the file in order, changed or not."""
    records = json_records(source.text)
    # A file of ASCII most likely comes from json.dump, which escapes all other characters.
    only_ascii = source.text.isascii() or not source.codec.startswith("utf")

    def escape(text: str) -> str:
        return json.dumps(text, ensure_ascii=only_ascii)[1:-1]

    splices: list[Splice] = []
    recordings: dict[int, list[Revision]] = {}
    for locations, revision in segments:
        if is_whisper and len(locations[0].path) > 1:
            recordings.setdefault(locations[0].record, []).append(revision)
        if revision.is_change:
            written = written_strings([records[record].at(path) for record, path in locations])
            splices += written.splices(revision.changes_in(written.text), escape)
            parents = [records[record].at(path[:-1]) for record, path in locations]
            splices += _segment_timings(parents, revision.words(), escape)
            if any(parent.find(["chars"], list) for parent in parents):
                warn(f'{source.name} has timed "chars", which are left as the recognizer gave them')
    for record, revisions in recordings.items():
        if any(revision.is_change for revision in revisions):
            splices += _recording(records[record], [each.words() for each in revisions], escape, source.name)
    return spliced(source.text, splices)


def _segment_timings(
    segments: Sequence[JsonNode], words: Sequence[RevisedWord], escape: Callable[[str], str]
) -> Iterator[Splice]:
    for key in _SEGMENT_TIMINGS if isinstance(segments[0].value, dict) else segments[0].children:
        arrays = [array for segment in segments if (array := segment.find([key], list))]
        yield from _follow_in_arrays(arrays, [words], escape)


def _recording(
    record: JsonNode, utterances: Sequence[Sequence[RevisedWord]], escape: Callable[[str], str], name: str
) -> Iterator[Splice]:
    for key in _RECORDING_TIMINGS:
        if array := record.find([key], list):
            yield from _follow_in_arrays([array], utterances, escape)
    # insanely-fast-whisper repeats its chunks under "speakers".
    turns = speakers.children.values() if (speakers := record.find(["speakers"], list)) else []
    for copy in ([record], turns):
        if strings := [string for each in copy if (string := each.find(["text"], str)) and string.value]:
            written = written_strings(strings)
            changes, is_complete = character_changes([w for words in utterances for w in words], written.text)
            yield from written.splices(changes, escape)
            if not is_complete:
                warn(f"the whole text in {name} differs from its segments, so some edits are only in those")


def _follow_in_arrays(
    arrays: Sequence[JsonNode], utterances: Sequence[Sequence[RevisedWord]], escape: Callable[[str], str]
) -> Iterator[Splice]:
    """Rewrite arrays of timed words, which together cover the utterances. Any other array is left alone."""
    entries = [entry for array in arrays for entry in array.children.values()]
    timings = [timing for index, entry in enumerate(entries) if (timing := _timing_of(entry, index))]
    if not entries or len(timings) < len(entries):
        return
    sources: list[list[str]] = [[] for _ in entries]
    for new in follow_edits(timings, utterances):
        sources[new.entry].append(_entry_source(entries[new.entry], timings[new.entry], new, escape))
    remaining = iter(sources)
    for array in arrays:
        if array.children:
            yield _array_with(array, [next(remaining) for _ in array.children])


def _array_with(array: JsonNode, sources: Sequence[Sequence[str]]) -> Splice:
    """Put any number of entries in the place of each of an array's, in the array's own layout."""
    entries, whole = list(array.children.values()), array.source
    separators = [
        whole[before.end - array.start : after.start - array.start]
        for before, after in itertools.pairwise(entries)
    ]
    indent = whole[1 : entries[0].start - array.start]
    separators.append(separators[-1] if separators else f",{indent or ' '}")
    parts = [
        part for new, gap in zip(sources, separators, strict=True) for each in new for part in (each, gap)
    ]
    if not parts:
        return Splice(array.start, array.end, "[]")
    return Splice(entries[0].start, entries[-1].end, "".join(parts[:-1]))


def _text_key(entry: JsonNode) -> Key | None:
    return next((key for key in _TEXT_KEYS if entry.get([key], str) is not None), None)


def _time_fields(entry: JsonNode) -> Iterator[_TimeFields]:
    for fields in _TIME_FIELDS:
        if entry.get(fields.start, _NUMBER) is not None and entry.get(fields.end, _NUMBER) is not None:
            yield fields


def _timing_of(entry: JsonNode, index: int) -> Timing | None:
    if (key := _text_key(entry)) is None:
        return None
    if (fields := next(_time_fields(entry), None)) is None:
        return Timing(entry.value[key], None, None, index)
    start, end = (entry.get(path, _NUMBER) / fields.units_a_second for path in (fields.start, fields.end))
    return Timing(entry.value[key], start, end, index)


def _entry_source(entry: JsonNode, old: Timing, new: Timing, escape: Callable[[str], str]) -> str:
    """Copy an entry with all its other fields, such as the word's speaker and its probability."""
    values: list[tuple[JsonNode | None, str]] = []
    if new.text != old.text and (key := _text_key(entry)) is not None:
        values.append((entry.at([key]), f'"{escape(new.text)}"'))
    for side, was, time in [("from", old.start, new.start), ("to", old.end, new.end)]:
        if time is not None and time != was and math.isfinite(time):
            for start, end, units in _time_fields(entry):
                number = round(time, 3) if units == 1 else round(time * units)
                values.append((entry.at(start if side == "from" else end), str(number)))
            # whisper.cpp writes each time twice.
            values.append((entry.find(["timestamps", side], str), f'"{timestamp(time, "srt")}"'))
    splices = [
        Splice(node.start - entry.start, node.end - entry.start, text) for node, text in values if node
    ]
    return spliced(entry.source, splices)
