"""Formats that hold a recording cut into segments: Whisper's, and those of the cloud services.

A segment has its own alternatives, so it is an utterance. Its id is the recording's with `#1`, `#2` and so
on, or the recording's alone if there is only one.
"""

import re
from collections.abc import Callable, Container, Iterable, Iterator, Sequence
from typing import NamedTuple

from nucore.errors import InputError
from nucore.speech.formats.document import Document, without_endings
from nucore.speech.formats.fields import FileLists, Placed
from nucore.speech.formats.json_values import Record, placed_values
from nucore.speech.hypotheses import Hypothesis, Utterance

MAX_CHANNELS = 26
_SEGMENT_ID = re.compile(r"(.+)#[0-9]+", re.DOTALL)
# Names that a user's script adds to say which recording a reply is for.
_OWN_ID_NAMES = ["uttid", "utteranceid", "recordingid", "audiofilepath", "file", "filename"]
# The order of faster-whisper's fields, from when a segment was a tuple.
_TUPLE_FIELDS = ("id", "seek", "start", "end", "text", "tokens")


class HeardSegment(NamedTuple):
    """`channel` counts from 0. `source` is the service's own name for the audio, if it gives one."""

    hypotheses: list[Hypothesis]
    channel: float = 0
    source: str = ""


SegmentReader = Callable[[Record], Iterable[HeardSegment]]


def read_recordings(document: Document, segments_of: SegmentReader, known_ids: Container[str]) -> FileLists:
    """Read a file of one or more replies. Those that do not name their recording are parts of one."""
    recordings: dict[tuple[str, str], list[tuple[HeardSegment, str]]] = {}
    for place, value in placed_values(document):
        if isinstance(value, list):
            value = dict(zip(_TUPLE_FIELDS, value, strict=False))
        record = Record(value, place)
        own_id = _own_id(record)
        for segment in list(segments_of(record)) or ([HeardSegment([])] if own_id else []):
            recordings.setdefault((own_id, segment.source), []).append((segment, place))
    found: list[Placed] = []
    for (own_id, source), segments in (recordings or {("", ""): [(HeardSegment([]), document.name)]}).items():
        by_service = without_endings(source.partition("?")[0].rpartition("/")[2])
        prefer_service = len(recordings) > 1 or (document.id not in known_ids and by_service in known_ids)
        found += _channels(own_id or (prefer_service and by_service) or document.id, segments)
    return FileLists(found, "log")


def as_segments(recording: str, lists: Sequence[Placed]) -> list[Placed]:
    """Give the lists of one recording their ids."""
    return [
        Placed(
            Utterance(f"{recording}#{number}" if len(lists) > 1 else recording, utterance.hypotheses), place
        )
        for number, (utterance, place) in enumerate(lists, 1)
    ]


def recording_of(id: str) -> str:
    """Return the id of the recording that a segment is from. Any other id comes back as it is."""
    match = _SEGMENT_ID.fullmatch(id)
    return match[1] if match else id


def join_segments(transcripts: Iterable[tuple[str, str]]) -> dict[str, str]:
    """Join the texts of each recording's segments.

    >>> join_segments([("talk#1", "the cat"), ("talk#2", "sat"), ("call", "hello")])
    {'talk': 'the cat sat', 'call': 'hello'}
    """
    texts: dict[str, list[str]] = {}
    for id, text in transcripts:
        texts.setdefault(recording_of(id), []).extend(text.split())
    return {id: " ".join(words) for id, words in texts.items()}


def not_from(maker: str, wanted: str, record: Record) -> InputError:
    return InputError(f"{record.place}: {maker} output has {wanted}, and this has not; check --format")


def _own_id(record: Record) -> str:
    """Azure's `Id` is that of a request, and Whisper's numeric `id` that of a segment."""
    name = next((name for name in _OWN_ID_NAMES if name in record), None)
    if name is None and isinstance(record.members.get("id"), str) and "recognitionstatus" not in record:
        name = "id"
    return record.scalar(name) if name else ""


def _channels(recording: str, segments: list[tuple[HeardSegment, str]]) -> Iterator[Placed]:
    """Where there are several, each channel is a recording: `call-A`, `call-B`."""
    channels = sorted({segment.channel for segment, _ in segments})
    if len(channels) > 1 and any(channel not in range(MAX_CHANNELS) for channel in channels):
        raise InputError(f"{segments[0][1]}: a recording may have at most {MAX_CHANNELS} channels, in order")
    for channel in channels:
        lists = [
            Placed(Utterance("", segment.hypotheses or [Hypothesis("", 0.0)]), place)
            for segment, place in segments
            if segment.channel == channel
        ]
        name = f"{recording}-{chr(ord('A') + int(channel))}" if len(channels) > 1 else recording
        yield from as_segments(name, lists)
