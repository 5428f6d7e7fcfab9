"""AssemblyAI's transcript of a file, and the messages of its streams. Times are in milliseconds."""

from collections.abc import Iterator
from dataclasses import replace

from nucore.speech.formats.fields import is_index
from nucore.speech.formats.json_records import Record
from nucore.speech.formats.lists import NotATranscriptError
from nucore.speech.formats.recordings import Segment
from nucore.speech.formats.replies import Maker
from nucore.speech.formats.services.alternatives import scored_alternatives
from nucore.speech.formats.times import MILLISECONDS, timed_words
from nucore.speech.formats.unread_fields import is_interim

_PART_LISTS = ("utterances", "sentences", "paragraphs")


def _recognizes(record: Record) -> bool:
    if record.get("type") == "Turn" or record.get("messagetype") in ("FinalTranscript", "PartialTranscript"):
        return True
    if "audiourl" in record and record.get("status") in ("queued", "processing", "completed"):
        return "segments" not in record
    has_parts = any("confidence" in part for name in _PART_LISTS for part in record.objects(name, most=1))
    is_job = (
        (
            record.get("status") == "completed"
            and (bool(record.get("words")) or "audioduration" in record or has_parts)
        )
        or "audiodurationms" in record
        or (has_parts and "audioduration" in record)
    )
    is_other = any(name in record for name in ("segments", "rank", "score"))
    return is_job and not is_other and "confidence" in record and (record.has("words", list) or has_parts)


def _segments(records: list[Record]) -> Iterator[Segment]:
    for record, following in zip(records, [*records[1:], None], strict=True):
        if record.get("status") in ("queued", "processing"):
            raise NotATranscriptError(f"{record.place}: AssemblyAI's job has not finished; fetch it again")
        if "type" in record or "messagetype" in record:
            # A finished turn comes a second time once it is formatted.
            is_sent_again = (
                following and "turnorder" in record and following.get("turnorder") == record.get("turnorder")
            )
            segment = _segment(record, "transcript" if "transcript" in record else "text")
            if segment.text and not is_sent_again:
                yield replace(segment, is_interim=is_interim(record.get))
        else:
            name = next((name for name in _PART_LISTS if record.objects(name, most=1)), None)
            yield from (_segment(part, "text") for part in (record.children(name) if name else [record]))


def _segment(record: Record, text_name: str) -> Segment:
    def times(part: Record) -> tuple[float | None, float | None]:
        start, end = (
            part.seconds(name, f"audio{name}", per_second=MILLISECONDS) for name in ("start", "end")
        )
        return start, end

    channel = record.label("channel")
    return Segment(
        scored_alternatives([record], text_name),
        record.place,
        *times(record),
        speaker=record.label("speaker") or record.label("speakerlabel"),
        words=timed_words((word.label("text"), *times(word)) for word in record.objects("words")),
        channel=max(int(channel) - 1, 0) if is_index(channel) else 0,
    )


ASSEMBLYAI = Maker("AssemblyAI", _recognizes, _segments)
