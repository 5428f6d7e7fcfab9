"""Amazon Transcribe and its Call Analytics: a job's output file, or a stream's events."""

import bisect
import itertools
import math
from collections.abc import Iterator
from dataclasses import replace

from rapidfuzz.distance import Levenshtein

from nucore.speech.formats.confidences import log_probabilities
from nucore.speech.formats.fields import is_index
from nucore.speech.formats.json_records import Record
from nucore.speech.formats.origins import TimedWord
from nucore.speech.formats.recordings import Segment, join_texts, with_speakers
from nucore.speech.formats.replies import Maker
from nucore.speech.formats.services.alternatives import with_omissions_penalized
from nucore.speech.formats.times import MILLISECONDS, timed_words
from nucore.speech.formats.unread_fields import is_interim
from nucore.speech.hypotheses import Hypothesis

# Amazon rounds a word's confidence to four places, so its 0 means less than this.
_LEAST_CONFIDENCE = 0.00005
# Amazon gives at most 10 alternatives. Each is aligned with each of these.
_MOST_COMPARED = 10


def _recognizes(record: Record) -> bool:
    if record.has("results", dict):
        return any(record.child("results").has(name, list) for name in ("transcripts", "segments"))
    if record.has("transcript", dict):
        return "results" in record.child("transcript")
    turns = record.objects("transcript", most=1) or (
        [record] if "utteranceid" in record and "ispartial" in record else []
    )
    is_call = any("participantrole" in turn for turn in turns) or (
        record.get("transcript") == [] and "participants" in record
    )
    return is_call or "transcriptevent" in record or "utteranceevent" in record


def _segments(records: list[Record]) -> Iterator[Segment]:
    for record in records:
        for wrapper in "transcriptevent", "utteranceevent":
            record = record.child(wrapper) if wrapper in record else record
        if record.has("results", dict):
            job = record.label("jobname")
            yield from (replace(each, source=job) for each in _job_segments(record.child("results")))
        elif record.has("transcript", dict):
            yield from map(_result_segment, record.child("transcript").children("results"))
        else:
            yield from map(
                _call_turn, record.children("transcript") if record.has("transcript", list) else [record]
            )


def _job_segments(results: Record) -> list[Segment]:
    results.ignore("transcripts")
    channels = results.child("channellabels").children("channels") if "channellabels" in results else []
    items = {_channel(each): each.objects("items") for each in channels}
    for item in [] if channels else results.objects("items"):
        items.setdefault(_channel(item), []).append(item)
    if results.array("segments"):
        listed = sorted(results.children("segments"), key=lambda each: each.seconds("starttime") or 0)
        segments = list(map(_result_segment, listed))
    elif results.array("audiosegments"):
        by_id = {item.label("id"): item for item in results.objects("items")}
        segments = [_audio_segment(each, by_id) for each in results.children("audiosegments")]
    elif len(items) > 1:
        segments = [
            Segment([Hypothesis(_text_of(each), 0.0)], results.place, words=_words(each), channel=channel)
            for channel, each in items.items()
        ]
    else:
        texts = [each.text("transcript") for each in results.children("transcripts")]
        words = _words(results.objects("items")) if len(texts) == 1 else ()
        segments = [Segment([Hypothesis(text, 0.0)], results.place, words=words) for text in texts]
    if len(items) > 1:
        segments = _on_their_channels(segments, items, results.place)
    turns = results.child("speakerlabels").objects("segments") if results.has("speakerlabels", dict) else []
    return with_speakers(
        segments, [(turn.seconds("starttime"), turn.label("speakerlabel")) for turn in turns]
    )


def _on_their_channels(segments: list[Segment], items: dict[int, list[Record]], place: str) -> list[Segment]:
    """A job's `segments` name no channel, so find the one that has the same words at the same times."""
    if not any(segment.channel for segment in segments):
        heard = {
            channel: sorted(_words(each), key=lambda word: word.start) for channel, each in items.items()
        }
        for index, segment in enumerate(segments):
            channel = max(heard, key=lambda channel: _shared_words(segment, heard[channel]))
            segments[index] = replace(segment, channel=channel)
    silent = items.keys() - {segment.channel for segment in segments}
    return segments + [Segment([], place, channel=channel) for channel in silent]


def _shared_words(segment: Segment, words: list[TimedWord]) -> tuple[int, int]:
    """Count a channel's `words` that the segment has: first with the same times, and then at all."""
    first = bisect.bisect_left(words, segment.start or 0, key=lambda word: word.start)
    last = bisect.bisect_right(words, segment.end or math.inf, key=lambda word: word.start)
    during = words[first:last]
    return len(set(during) & set(segment.words)), sum(word.text in segment.text for word in during)


def _result_segment(result: Record) -> Segment:
    choices = result.children("alternatives")
    items = choices[0].objects("items") if choices else []
    speaker = next(filter(None, (item.label("speaker") for item in items)), "")
    return Segment(
        _alternatives(choices),
        result.place,
        result.seconds("starttime"),
        result.seconds("endtime"),
        speaker,
        _words(items),
        channel=_channel(result),
        is_interim=is_interim(result.get),
    )


def _audio_segment(record: Record, items_by_id: dict[str, Record]) -> Segment:
    ids = record.get("items") if record.has("items", list) else []
    return Segment(
        [Hypothesis(record.text("transcript"), 0.0)],
        record.place,
        record.seconds("starttime"),
        record.seconds("endtime"),
        record.label("speakerlabel"),
        _words([items_by_id[str(id)] for id in ids if str(id) in items_by_id]),
        channel=_channel(record),
    )


def _call_turn(turn: Record) -> Segment:
    """The two sides of a call are two channels, with the agent first."""
    role = turn.label("participantrole")

    def times(record: Record) -> tuple[float | None, float | None]:
        return record.seconds("beginoffsetmillis", per_second=MILLISECONDS), record.seconds(
            "endoffsetmillis", per_second=MILLISECONDS
        )

    return Segment(
        [Hypothesis(turn.text("content") or turn.text("transcript"), 0.0)],
        turn.place,
        *times(turn),
        speaker=role,
        words=timed_words((_content(item), *times(item)) for item in _spoken(turn.objects("items"))),
        channel=int(role == "CUSTOMER"),
        is_interim=is_interim(turn.get),
    )


def _alternatives(choices: list[Record]) -> list[Hypothesis]:
    """Only words have confidences. An alternative's is their product, times 1 - p for each word it omits."""
    texts = [choice.text("transcript") for choice in choices]
    items = [_spoken(choice.objects("items")) for choice in choices]
    given = [[item.number("confidence") for item in each] for each in items]
    if not any(given) or any(
        None in each or (text and not each) for text, each in zip(texts, given, strict=True)
    ):
        return [Hypothesis(text, 0.0) for text in texts]
    words = [[_content(item).casefold() for item in each] for each in items]
    confidences = [[max(p, _LEAST_CONFIDENCE) if p else _LEAST_CONFIDENCE for p in each] for each in given]
    others = list(zip(words, confidences, strict=True))[:_MOST_COMPARED]
    scores = [
        math.fsum(log_probabilities(own, choices[0].place))
        + min(_log_of_omitting(own_words, *other) for other in others)
        for own_words, own in zip(words, confidences, strict=True)
    ]
    # Amazon lists the alternatives best first, from scores that it does not give.
    return with_omissions_penalized(texts, list(itertools.accumulate(scores, min)))


def _log_of_omitting(words: list[str], other_words: list[str], other_confidences: list[float]) -> float:
    """Sum log(1 - p) over the other alternative's words that stand where this one has none."""
    steps = Levenshtein.opcodes(other_words, words).as_list()
    # Beside a substitution, a deletion is more likely two words written as one.
    tags = ["equal", *(step[0] for step in steps), "equal"]
    return math.fsum(
        math.log(max(1 - confidence, _LEAST_CONFIDENCE))
        for index, (tag, start, end, _, _) in enumerate(steps)
        if tag == "delete" and tags[index] == tags[index + 2] == "equal"
        for confidence in other_confidences[start:end]
    )


def _channel(record: Record) -> int:
    number = (record.label("channellabel") or record.label("channelid")).removeprefix("ch_")
    return int(number) if is_index(number) else 0


def _content(item: Record) -> str:
    return item.label("content") or "".join(
        each.label("content") for each in item.objects("alternatives", most=1)
    )


def _spoken(items: list[Record]) -> list[Record]:
    return [item for item in items if item.label("type") != "punctuation"]


def _words(items: list[Record]) -> tuple[TimedWord, ...]:
    return timed_words(
        (_content(item), item.seconds("starttime"), item.seconds("endtime")) for item in _spoken(items)
    )


def _text_of(items: list[Record]) -> str:
    words: list[str] = []
    for item in items:
        words.append(words.pop() + _content(item) if words and not _spoken([item]) else _content(item))
    return join_texts(words)


AWS = Maker("Amazon Transcribe", _recognizes, _segments)
