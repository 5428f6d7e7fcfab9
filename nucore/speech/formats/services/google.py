"""Google Speech-to-Text v1 and v2, and IBM Watson, whose results have the same layout."""

from collections.abc import Iterator
from dataclasses import replace

from nucore.speech.formats.columns import columns_of
from nucore.speech.formats.json_records import Record
from nucore.speech.formats.lists import NotATranscriptError
from nucore.speech.formats.origins import TimedWord
from nucore.speech.formats.recordings import Segment, with_speakers
from nucore.speech.formats.replies import Maker, refuse_failure
from nucore.speech.formats.services.alternatives import scored_alternatives
from nucore.speech.formats.times import parse_seconds, timed_words
from nucore.speech.formats.unread_fields import holds_words, is_interim

# A reply that heard nothing has no `results`, and perhaps some of these.
_SIGNS_OF_SILENCE = ("totalbilledtime", "speecheventtype", "usinglegacymodels", "speechadaptationinfo")
_END_NAMES = ("resultendtime", "resultendoffset")
# Watson writes this for sounds such as "uh".
_HESITATION = "%HESITATION"


def _is_result(record: Record) -> bool:
    return any("transcript" in each for each in record.objects("alternatives"))


def _is_googles(record: Record) -> bool:
    if record.has("response", dict):
        record = record.child("response")
        if "speech" in record.label("@type"):
            return True
    if record.has("results", dict):
        return any("://" in uri for uri in record.get("results"))
    if record.has("metadata", dict) and "totalbilledduration" in record.child("metadata"):
        return True
    if _is_result(record) and not columns_of(record.names).ids:
        return True
    results = record.objects("results")
    is_silent = any(name in each for each in [record, *results] for name in (*_SIGNS_OF_SILENCE, *_END_NAMES))
    return any(map(_is_result, results)) or (is_silent and not holds_words(record.members))


def _could_be_googles(record: Record) -> bool:
    if not record.members or "requestid" in record or "response" in record or record.has("results", list):
        return not holds_words(record.members)
    files = record.get("results").values() if record.has("results", dict) else []
    is_batch = any(isinstance(each, dict) and "inlineresult" in Record(each, "") for each in files)
    return is_batch or _is_result(record)


def _google_segments(records: list[Record]) -> Iterator[Segment]:
    """Read replies, finished operations, batches, or a stream's messages."""
    results: list[Record] = []
    for record in records:
        record = record.child("response") if record.has("response", dict) else record
        if record.get("outputconfig") and not record.get("results"):
            raise NotATranscriptError(
                f"{record.place}: this job's results are in a file of their own; name it"
            )
        if record.has("results", dict):
            yield from _batch_segments(record.child("results"))
        else:
            results += [record] if "alternatives" in record else record.children("results")
    yield from _result_segments(results, "")


def _batch_segments(files: Record) -> Iterator[Segment]:
    for uri, file in files.entries():
        refuse_failure(file)
        file = file.child("inlineresult") if "inlineresult" in file else file
        if "transcript" not in file:
            raise NotATranscriptError(
                f"{file.place}: the results of {uri!r:.60} are in a file of their own; name it"
            )
        segments = _result_segments(file.child("transcript").children("results"), uri)
        yield from segments or [Segment([], file.place, source=uri)]


def _result_segments(results: list[Record], source: str) -> list[Segment]:
    # Protobuf's JSON omits `isFinal: false`, so in a stream only what is marked as final is final.
    is_stream = any("isfinal" in result or "stability" in result for result in results)
    segments: list[Segment] = []
    turns: list[tuple[float | None, str]] = []
    ends: dict[float, float] = {}
    for result in results:
        choices = result.children("alternatives")
        hypotheses = scored_alternatives(choices, "transcript", unset=0.0)
        if is_interim(result.get) or (is_stream and not result.get("isfinal")):
            segments.append(Segment(hypotheses, result.place, is_interim=True))
            continue
        channel = max((result.number("channeltag") or 1) - 1, 0)
        words, speakers = _words(choices[0]) if choices else ((), [])
        turns += zip((word.start for word in words), speakers, strict=False)
        previous_end, end = ends.get(channel, 0.0), result.seconds(*_END_NAMES)
        # With diarization, the last result lists the words of all the others again.
        words = tuple(word for word in words if word.end > previous_end) if any(speakers) else words
        start = None
        if words:
            end = words[-1].end
        elif end is not None:
            start = previous_end if previous_end <= end else 0.0
        ends[channel] = end or previous_end
        if any(each.text for each in hypotheses):
            segments.append(
                Segment(hypotheses, result.place, start, end, words=words, channel=channel, source=source)
            )
    return with_speakers(segments, turns)


def _words(choice: Record) -> tuple[tuple[TimedWord, ...], list[str]]:
    """Return an alternative's timed words, and any speaker of each. Protobuf's JSON omits a start of 0."""
    words = [
        each
        for each in choice.objects("words")
        if each.label("word") and ("endtime" in each or "endoffset" in each)
    ]
    timed = timed_words(
        (
            each.label("word"),
            each.seconds("starttime", "startoffset") or 0.0,
            each.seconds("endtime", "endoffset"),
        )
        for each in words
    )
    return timed or _timestamps(choice), [
        each.label("speakerlabel") or each.label("speakertag").lstrip("0") for each in words
    ]


def _timestamps(choice: Record) -> tuple[TimedWord, ...]:
    """Watson gives each word as `[word, start, end]`."""
    stamps = choice.get("timestamps") if choice.has("timestamps", list) else []
    return timed_words(
        (each[0], parse_seconds(each[1]), parse_seconds(each[2]))
        for each in stamps
        if isinstance(each, list) and len(each) == 3 and isinstance(each[0], str) and each[0] != _HESITATION
    )


def _is_watsons(record: Record) -> bool:
    replies = [record, *record.objects("results", most=1)]
    is_stream_event = (
        "speakerlabels" in record and "results" not in record and not holds_words(record.members)
    )
    return any("resultindex" in each or "final" in each for each in replies if "results" in record) or (
        is_stream_event and any("from" in each for each in record.objects("speakerlabels", most=1))
    )


def _watson_segments(records: list[Record]) -> Iterator[Segment]:
    """Read replies or a stream's messages. An asynchronous job holds replies in its own `results`."""
    results: list[Record] = []
    labels: list[Record] = []
    for record in records:
        is_job = any("results" in each for each in record.objects("results"))
        for reply in record.children("results") if is_job else [record]:
            results += reply.children("results")
            labels += reply.objects("speakerlabels")
    turns = [(label.seconds("from"), label.label("speaker")) for label in labels]
    for segment in with_speakers(_result_segments(results, ""), turns):
        spoken = [
            replace(each, text=" ".join(each.text.replace(_HESITATION, "").split()))
            for each in segment.hypotheses
        ]
        yield replace(segment, hypotheses=spoken)


GOOGLE = Maker("Google", _is_googles, _google_segments, _could_be_googles)
WATSON = Maker("IBM Watson", _is_watsons, _watson_segments)
