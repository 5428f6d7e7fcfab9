"""ElevenLabs's Scribe: the reply for a file, with one transcript or one for each channel, and its streams."""

from collections.abc import Iterator

from nucore.speech.formats.json_records import Record
from nucore.speech.formats.recordings import Segment
from nucore.speech.formats.replies import Maker
from nucore.speech.formats.times import timed_words
from nucore.speech.formats.unread_fields import is_interim
from nucore.speech.hypotheses import Hypothesis

_TIMED_MESSAGE = "committed_transcript_with_timestamps"


def _recognizes(record: Record) -> bool:
    return record.label("messagetype").startswith(("committed_transcript", "partial_transcript")) or any(
        "languagecode" in each and "languageprobability" in each and each.has("words", list)
        for each in [record, *record.objects("transcripts", most=1)]
    )


def _segments(records: list[Record]) -> Iterator[Segment]:
    # A stream sends each final text once more with its times, and again with its entities.
    has_times = any(record.get("messagetype") == _TIMED_MESSAGE for record in records)
    wanted = ("", "partial_transcript", _TIMED_MESSAGE if has_times else "committed_transcript")
    for record in records:
        if record.label("messagetype") in wanted:
            for transcript in record.children("transcripts") or [record]:
                yield from _turns(transcript)


def _turns(transcript: Record) -> Iterator[Segment]:
    """Cut a transcript where its speaker or its channel changes. Its `words` include spaces and sounds."""
    words = [word for word in transcript.children("words") if word.get("type") != "audio_event"]
    channel = transcript.number("channelindex") or 0
    if not any(word.get("type") == "spacing" for word in transcript.objects("words")):
        spoken = transcript.text("text")
        for event in transcript.objects("words"):
            spoken = spoken.replace(event.label("text"), "") if event.get("type") == "audio_event" else spoken
        yield _segment(transcript, spoken, words, channel)
        return
    turns: list[list[Record]] = [[]]
    for word in words:
        if turns[-1] and word.get("type") != "spacing" and _voice(word) != _voice(turns[-1][0]):
            turns.append([])
        if turns[-1] or word.get("type") != "spacing":
            turns[-1].append(word)
    for turn in turns:
        text = "".join(word.text("text") or " " for word in turn)
        yield _segment(transcript, text, turn, (turn[0].number("channelindex") if turn else None) or channel)


def _voice(word: Record) -> tuple[str, str]:
    return word.label("speakerid"), word.label("channelindex")


def _segment(transcript: Record, text: str, words: list[Record], channel: float) -> Segment:
    return Segment(
        [Hypothesis(" ".join(text.split()), 0.0)],
        transcript.place,
        speaker=words[0].label("speakerid") if words else "",
        words=timed_words((word.label("text"), word.seconds("start"), word.seconds("end")) for word in words),
        channel=channel,
        is_interim=is_interim(transcript.get),
    )


ELEVENLABS = Maker("ElevenLabs", _recognizes, _segments)
