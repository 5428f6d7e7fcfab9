"""Rev AI's transcript of a file, which has a monologue for each turn, and the messages of its streams."""

import re
from collections.abc import Iterator

from nucore.speech.formats.json_records import Record
from nucore.speech.formats.recordings import Segment
from nucore.speech.formats.replies import Maker
from nucore.speech.formats.times import timed_words
from nucore.speech.formats.unread_fields import is_interim
from nucore.speech.hypotheses import Hypothesis

# Such as `<inaudible>` and `<laugh>`.
_SOUND = re.compile(r"<[^<>]+>")


def _recognizes(record: Record) -> bool:
    return record.has("monologues", list) or (
        record.get("type") in ("final", "partial") and "elements" in record
    )


def _segments(records: list[Record]) -> Iterator[Segment]:
    for record in records:
        for turn in record.children("monologues") if "monologues" in record else [record]:
            elements = [
                each for each in turn.children("elements") if not _SOUND.fullmatch(each.text("value"))
            ]
            text, after_word = "", False
            for element in elements:
                # Spaces are elements too, except in a stream without punctuation.
                is_word = element.get("type") != "punct"
                text += (" " if is_word and after_word else "") + (element.get("value") or "")
                after_word = is_word
            yield Segment(
                [Hypothesis(" ".join(text.split()), 0.0)],
                turn.place,
                speaker=turn.label("speaker"),
                words=timed_words(
                    (each.label("value"), each.seconds("ts"), each.seconds("endts"))
                    for each in elements
                    if each.get("type") != "punct"
                ),
                is_interim=is_interim(turn.get),
            )


REV = Maker("Rev AI", _recognizes, _segments)
