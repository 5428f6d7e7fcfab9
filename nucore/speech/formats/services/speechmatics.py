"""Speechmatics's JSON, for a file or a stream. It lists words and punctuation marks, and has no segments."""

from collections.abc import Iterator
from dataclasses import replace

from nucore.speech.formats.json_records import Record
from nucore.speech.formats.recordings import Segment, join_texts
from nucore.speech.formats.replies import Maker
from nucore.speech.formats.times import timed_words
from nucore.speech.formats.unread_fields import warn_of_unread_words
from nucore.speech.hypotheses import Hypothesis


def _recognizes(record: Record) -> bool:
    if record.get("message") in ("AddTranscript", "AddPartialTranscript"):
        return True
    has_words = any("content" in _best(item) for item in record.objects("results", most=5))
    return has_words or (record.get("results") == [] and "job" in record and "format" in record)


def _segments(records: list[Record]) -> Iterator[Segment]:
    """A segment is a sentence, or the part of one that one speaker said."""
    channels: dict[str, list[list[Record]]] = {}
    for record in records:
        for item in record.objects("results") if record.get("message") != "AddPartialTranscript" else []:
            if len(item.objects("alternatives")) > 1:
                warn_of_unread_words("alternatives")
            if not _best(item).label("content"):
                continue
            runs = channels.setdefault(item.label("channel") or record.label("channel"), [])
            if not runs or _starts_segment(runs[-1][-1], item):
                runs.append([])
            runs[-1].append(item)
    source = records[0].child("job").label("dataname") if records[0].has("job", dict) else ""
    for number, channel in enumerate(sorted(channels)):
        yield from (replace(_segment(run), channel=number, source=source) for run in channels[channel])
    if records[-1].get("message") == "AddPartialTranscript":
        yield replace(_segment(records[-1].objects("results")), place=records[-1].place, is_interim=True)


def _starts_segment(previous: Record, item: Record) -> bool:
    is_new_speaker = _best(previous).label("speaker") != _best(item).label("speaker")
    return not _attaches(item, "previous") and (bool(previous.get("iseos")) or is_new_speaker)


def _attaches(item: Record, side: str) -> bool:
    usual = "previous" if item.get("type") == "punctuation" else "none"
    return (item.label("attachesto") or usual) in (side, "both")


def _segment(items: list[Record]) -> Segment:
    words: list[str] = []
    for previous, item in zip([None, *items], items, strict=False):
        is_attached = previous and (_attaches(item, "previous") or _attaches(previous, "next"))
        words.append((words.pop() if is_attached else "") + _best(item).label("content"))
    speaker = _best(items[0]).label("speaker") if items else ""
    return Segment(
        [Hypothesis(join_texts(words), 0.0)],
        items[0].place if items else "",
        speaker="" if speaker == "UU" else speaker,  # UU is the unknown speaker
        words=timed_words(
            (_best(item).label("content"), item.seconds("starttime"), item.seconds("endtime"))
            for item in items
            if item.get("type") != "punctuation"
        ),
    )


def _best(item: Record) -> Record:
    return next(iter(item.objects("alternatives", most=1)), None) or Record({}, item.place)


SPEECHMATICS = Maker("Speechmatics", _recognizes, _segments)
