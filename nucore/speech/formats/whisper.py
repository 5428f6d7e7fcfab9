"""Whisper's JSON, which has one hypothesis for each segment.

openai-whisper, its API and faster-whisper have `segments`, whisper.cpp has `transcription`, and the pipeline
of Hugging Face has `chunks`. A file may also hold bare segments, one after another or in an array.
"""

from collections.abc import Iterator

from nucore.speech.formats.json_values import Record
from nucore.speech.formats.recordings import HeardSegment, not_from
from nucore.speech.hypotheses import Hypothesis

SEGMENT_LISTS = ("segments", "transcription", "chunks")


def whisper_segments(record: Record) -> Iterator[HeardSegment]:
    name = next((name for name in SEGMENT_LISTS if record.has(name, list)), None)
    for segment in record.children(name) if name else [record]:
        if "text" not in segment:
            raise not_from("Whisper's", 'a "text" for each segment', segment)
        yield HeardSegment([Hypothesis(segment.text("text"), segment.number("avglogprob") or 0.0)])
