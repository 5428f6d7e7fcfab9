"""Deepgram's reply for a file, whose alternatives span a whole channel, and the messages of its streams."""

from collections.abc import Iterator
from dataclasses import replace

from nucore.speech.formats.json_records import Record
from nucore.speech.formats.recordings import Segment
from nucore.speech.formats.replies import Maker
from nucore.speech.formats.services.alternatives import scored_alternatives
from nucore.speech.formats.times import end_after, timed_words
from nucore.speech.formats.unread_fields import is_interim


def _recognizes(record: Record) -> bool:
    if record.has("results", dict):
        return "channels" in record.child("results")
    if record.has("channel", dict):
        return "alternatives" in record.child("channel")
    return record.get("type") == "TurnInfo" or (record.get("type") == "Metadata" and "sha256" in record)


def _segments(records: list[Record]) -> Iterator[Segment]:
    for record in records:
        if record.has("results", dict):
            for number, channel in enumerate(record.child("results").children("channels")):
                yield replace(_segment(channel.children("alternatives"), record), channel=number)
            continue
        if record.has("channel", dict):
            segment = _segment(record.child("channel").children("alternatives"), record)
            start, index = record.seconds("start"), next(iter(record.array("channelindex")), 0)
            end = end_after(start, record.seconds("duration"))
            channel_number = index if isinstance(index, int) else 0
            segment = replace(
                segment, start=start, end=end, channel=channel_number, is_interim=is_interim(record.get)
            )
        else:
            # Flux sends the turn so far with every event. Only `EndOfTurn` is never taken back.
            segment = replace(
                _segment([record], record),
                start=record.seconds("audiowindowstart"),
                end=record.seconds("audiowindowend"),
                is_interim=record.get("event") != "EndOfTurn",
            )
        if any(each.text for each in segment.hypotheses):
            yield segment


def _segment(choices: list[Record], record: Record) -> Segment:
    words = choices[0].objects("words") if choices else []
    speakers = {word.label("speaker") for word in words}
    return Segment(
        scored_alternatives(choices, "transcript"),
        record.place,
        speaker=speakers.pop() if len(speakers) == 1 else "",
        words=timed_words(
            (word.label("punctuatedword") or word.label("word"), word.seconds("start"), word.seconds("end"))
            for word in words
        ),
    )


DEEPGRAM = Maker(
    "Deepgram", _recognizes, _segments, lambda record: record.get("type") in ("Connected", "Metadata")
)
