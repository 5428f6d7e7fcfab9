"""Azure's batch and fast transcription, and the results of its SDK and of its API for short audio."""

from collections.abc import Iterator

from nucore.errors import InputError
from nucore.speech.formats.fields import warn
from nucore.speech.formats.json_records import Record
from nucore.speech.formats.recordings import Segment
from nucore.speech.formats.replies import Maker
from nucore.speech.formats.services.alternatives import scored_alternatives
from nucore.speech.formats.times import MILLISECONDS, TICKS_PER_SECOND, end_after, timed_words

# The first of these that is not empty is read. The combined phrases have each channel's whole text.
_PHRASE_LISTS = (
    "recognizedphrases",
    "phrases",
    "segmentresults",
    "combinedrecognizedphrases",
    "combinedphrases",
)
_SUCCESS_OR_SILENCE = ("", "0", "Success", "NoMatch", "InitialSilenceTimeout", "BabbleTimeout")
_FAILURES = ("Error", "Failure", "Failed", "Canceled", "BadRequest", "Forbidden", "TooManyRequests")
# The lexical form is the words as spoken, which is what a language model for speech is trained on.
_TEXT_FORMS = ("lexical", "display", "displaytext", "text")


def _recognizes(record: Record) -> bool:
    names = ("recognitionstatus", "audiofileresults", *(name for name in _PHRASE_LISTS if name != "phrases"))
    has_lexical = any("lexical" in each for each in record.objects("nbest", most=1))
    return has_lexical or _is_interim(record) or any(name in record for name in names)


def _is_interim(record: Record) -> bool:
    """A `speech.hypothesis` message has a text and no status."""
    return {"Text", "Offset", "Duration"} <= record.members.keys() and "recognitionstatus" not in record


def _segments(records: list[Record]) -> Iterator[Segment]:
    for record in records:
        for file in record.children("audiofileresults") or [record]:
            source = file.label("source") or file.label("audiofilename")
            name = next((name for name in _PHRASE_LISTS if file.has(name, list) and file.get(name)), "")
            phrases = (
                file.children(name) if name else [] if any(map(file.__contains__, _PHRASE_LISTS)) else [file]
            )
            # Fast transcription once wrote milliseconds under the names that hold ticks elsewhere.
            per_second = MILLISECONDS if name == "phrases" else TICKS_PER_SECOND
            segments = [_segment(each, source, per_second) for each in phrases if _is_result(each)]
            yield from sorted(segments, key=lambda segment: segment.start or 0)


def _is_result(phrase: Record) -> bool:
    status = phrase.label("recognitionstatus")
    if status in _FAILURES:
        raise InputError(f"{phrase.place}: the recognition's status is {status!r:.40}; run it again")
    if status not in (*_SUCCESS_OR_SILENCE, "EndOfDictation", "Intermediate"):
        warn(f"{phrase.place}: the recognition's status is {status!r:.40}, so this result may be incomplete")
    return status != "EndOfDictation"


def _segment(phrase: Record, source: str, per_second: int) -> Segment:
    choices = phrase.children("nbest") or [phrase]
    for each in [phrase, *choices]:
        each.ignore("displaytext")
    form = next((form for form in _TEXT_FORMS if any(each.text(form) for each in choices)), "text")
    words = timed_words(
        (word.label("word") or word.label("text"), *_times(word, per_second))
        for word in choices[0].objects("words") or choices[0].objects("displaywords")
    )
    return Segment(
        scored_alternatives(choices, form),
        phrase.place,
        *_times(phrase, per_second),
        speaker=phrase.label("speaker") or phrase.label("speakerid"),
        words=words,
        channel=phrase.number("channel") or phrase.number("channelnumber") or 0,
        source=source,
        is_interim=_is_interim(phrase) or phrase.label("recognitionstatus") == "Intermediate",
    )


def _times(record: Record, per_second: int) -> tuple[float | None, float | None]:
    for suffix, unit in ("inticks", TICKS_PER_SECOND), ("milliseconds", MILLISECONDS), ("", per_second):
        if (start := record.seconds(f"offset{suffix}", per_second=unit)) is not None:
            return start, end_after(start, record.seconds(f"duration{suffix}", per_second=unit))
    return None, None


AZURE = Maker(
    "Azure",
    _recognizes,
    _segments,
    also_reads=lambda record: record.has("phrases", list) or record.has("nbest", list),
)
