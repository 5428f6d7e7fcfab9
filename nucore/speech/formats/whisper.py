"""Whisper's JSON, which has one hypothesis for each segment.

openai-whisper, its API, faster-whisper and WhisperX have `segments`, whisper.cpp has `transcription`, and the
pipeline of Hugging Face has `chunks`. A file may also hold bare segments, or the events of OpenAI's streams.
"""

import itertools
import math
import re
from collections.abc import Iterator
from dataclasses import replace

from nucore.errors import InputError
from nucore.speech.formats.columns import columns_of
from nucore.speech.formats.fields import is_number, warn
from nucore.speech.formats.json_records import STRAY_BYTE, Record
from nucore.speech.formats.recordings import Segment, concatenated, join_cut_words
from nucore.speech.formats.replies import Maker
from nucore.speech.formats.times import MILLISECONDS, end_after, parse_seconds, timed_words
from nucore.speech.formats.unread_fields import holds_words, is_interim
from nucore.speech.hypotheses import Hypothesis

_SEGMENT_LISTS = ("segments", "transcription", "chunks")
_STREAM_EVENT = re.compile(r"transcript\.text\.|conversation\.item\.input_audio_transcription\.")


def _recognizes(record: Record) -> bool:
    if _segment_list(record) or _STREAM_EVENT.match(record.label("type")):
        return True
    if not record.has("text", str):
        return False
    # A segment of Whisper's has a number as its id, where a row of a list has its utterance's.
    if record.has("id", str) or any(name in record for name in ("rank", "score", "confidence")):
        return False
    is_timed = any(name in record for name in ("start", "offsets", "timestamp", "task", "words"))
    return "seek" in record or "nospeechprob" in record or (is_timed and not columns_of(record.names).ids)


def _segment_list(record: Record) -> str:
    """Name the array of segments, or return "". Silence has an empty one, and no id or other text."""
    for name in _SEGMENT_LISTS:
        if any("text" in each for each in record.objects(name, most=5)):
            return name
    is_row = record.has("id", str) and record.label("text")
    return next((name for name in _SEGMENT_LISTS if record.get(name) == [] and not is_row), "")


def _segments(records: list[Record]) -> Iterator[Segment]:
    has_segment_events = any(record.label("type") == "transcript.text.segment" for record in records)
    completed: set[tuple[float | None, str]] = set()
    for record in records:
        kind, name = record.label("type"), _segment_list(record)
        if name and not record.get(name) and "text" not in record:
            continue
        if name and record.get(name):
            for segment in _listed_segments(record, name):
                # WhisperLive, whose messages have a `uid`, sends its latest segments again and again.
                if (segment.start, segment.text) not in completed:
                    yield segment
                if "uid" in record and not segment.is_interim:
                    completed.add((segment.start, segment.text))
        elif _STREAM_EVENT.match(kind) and "text" not in record:
            if "transcript" in record or "delta" in record:
                yield _segment(record, "transcript" if "transcript" in record else "delta")
        elif not (has_segment_events and kind == "transcript.text.done"):
            yield _segment(record)


def _listed_segments(record: Record, name: str) -> list[Segment]:
    children = [each for each in record.children(name) if "text" in each or holds_words(each.members)]
    if without_text := next((each for each in children if "text" not in each), None):
        raise InputError(f'{without_text.place}: one of the {name} has words, but no "text"')
    channels = sorted({child.label("channel") for child in children})
    segments = _with_whole_characters(
        [
            replace(
                _segment(child, stray_bytes=name == "transcription"),
                channel=channels.index(child.label("channel")),
            )
            for child in children
        ]
    )
    written: dict[object, str] = {child.location("text"): str(child.get("text") or "") for child in children}
    texts = ["".join(written[each] for each in segment.locations) for segment in segments]
    spaces = [
        text[:1].isspace() or before[-1:].isspace() for before, text in itertools.pairwise(["", *texts])
    ]
    whole = record.label("text")
    if whole and _letters(whole) != _letters("".join(texts)):
        warn(f'{record.place}: the whole "text" differs from that of the {name}; only the {name} are read')
    if name == "transcription" or whole.split() == "".join(texts).split():
        return join_cut_words(segments, spaces, is_sure=True)
    return segments


def _segment(record: Record, text_name: str = "text", stray_bytes: bool = False) -> Segment:
    start, end = record.seconds("start"), record.seconds("end")
    if record.has("offsets", dict):
        start, end = (
            record.child("offsets").seconds(name, per_second=MILLISECONDS) for name in ("from", "to")
        )
    elif record.has("timestamp", list) and len(record.get("timestamp")) == 2:
        start, end = map(parse_seconds, record.get("timestamp"))
    elif end is None:
        end = end_after(start, record.seconds("duration"))
    words = timed_words(
        (word.label("word") or word.label("text"), word.seconds("start"), word.seconds("end"))
        for word in record.objects("words")
    )
    text = record.text(text_name, stray_bytes)
    return Segment(
        [Hypothesis(text, _score(record))],
        record.place,
        start,
        end,
        record.label("speaker"),
        words,
        (record.location(text_name),),
        is_interim=is_interim(record.get),
    )


def _score(record: Record) -> float:
    """Whisper sometimes writes NaN. With one hypothesis the score ranks nothing, so that is no error."""
    score = record.label("avglogprob")
    return float(score) if is_number(score) and score.isascii() and math.isfinite(float(score)) else 0.0


def _with_whole_characters(segments: list[Segment]) -> list[Segment]:
    """whisper.cpp cuts its text between tokens, and a token may hold only some of a character's bytes."""
    runs: list[list[Segment]] = []
    for segment in segments:
        if runs and STRAY_BYTE.match(runs[-1][-1].text[-1:]) and STRAY_BYTE.match(segment.text):
            runs[-1].append(segment)
        else:
            runs.append([segment])
    found = []
    for segment in map(concatenated, runs):
        text = segment.text.encode(errors="surrogateescape").decode(errors="surrogateescape")
        if STRAY_BYTE.search(text):
            warn(f"{segment.place}: a segment has only some of a character's bytes, which are left out")
        hypothesis = replace(segment.hypotheses[0], text=STRAY_BYTE.sub("", text).strip())
        found.append(replace(segment, hypotheses=[hypothesis]))
    return found


def _letters(text: str) -> str:
    return re.sub(r"\W", "", text.casefold())


WHISPER = Maker("Whisper", _recognizes, _segments, also_reads=lambda record: record.has("text", str))
