"""The replies of Google's, Amazon's, Microsoft's and Deepgram's speech services. All score by confidence."""

import math
from collections.abc import Iterator

from nucore.errors import InputError
from nucore.speech.formats.confidences import log_probabilities
from nucore.speech.formats.json_values import Record
from nucore.speech.formats.recordings import HeardSegment, not_from
from nucore.speech.hypotheses import Hypothesis

# Amazon rounds a word's confidence to four places, so its 0 means less than this.
_LEAST_WORD_CONFIDENCE = 0.00005
_AZURE_SILENCES = {"NoMatch", "InitialSilenceTimeout", "BabbleTimeout", "EndOfDictation"}
#: The messages of a stream of Deepgram's that hold no transcript.
DEEPGRAM_EVENTS = ("Metadata", "SpeechStarted", "UtteranceEnd")
#: What a reply of Google's may have when it heard nothing, and so has no `results`.
GOOGLE_SILENCE = {"totalbilledtime", "requestid", "metadata", "@type", "speecheventtype", "speecheventoffset"}


def google_segments(record: Record) -> Iterator[HeardSegment]:
    """Read Speech-to-Text v1 or v2: a reply, a finished operation, a batch, or a stream's messages."""
    _refuse_failure(record, "error")
    if "response" in record:
        record = record.child("response")
    if record.has("results", dict):
        for uri, value in record.child("results").members.items():
            file = Record(value, record.place)
            _refuse_failure(file, "error")
            file = file.child("inlineresult") if "inlineresult" in file else file
            if "transcript" not in file:
                raise InputError(
                    f"{record.place}: the results of {uri!r:.60} are in a file of their own; name it"
                )
            name = Record({"uri": uri}, record.place).text("uri")
            yield from list(_google_results(file.child("transcript"), name)) or [HeardSegment([], 0, name)]
    elif "results" in record or "alternatives" in record or GOOGLE_SILENCE.issuperset(record.names):
        yield from _google_results(record, "")
    else:
        raise not_from("Google's", '"results"', record)


def _google_results(record: Record, source: str) -> Iterator[HeardSegment]:
    for result in [record] if "alternatives" in record else record.children("results"):
        if "alternatives" not in result and not any("end" in name for name in result.names) and result.names:
            raise not_from("Google's", '"alternatives" in each result', result)
        alternatives = result.children("alternatives")
        interim = not result.get("isfinal") and ("isfinal" in result or "stability" in result)
        # With diarization, a last result has every word again, and no transcript.
        if not interim and any(each.text("transcript") for each in alternatives):
            channel = max((result.number("channeltag") or 1) - 1, 0)
            yield HeardSegment(_alternatives(alternatives, "transcript", unset=0.0), channel, source)


def aws_segments(record: Record) -> Iterator[HeardSegment]:
    """Read Amazon Transcribe: a job's output file, or a stream's events."""
    record = record.child("transcriptevent") if "transcriptevent" in record else record
    if record.has("transcript", dict):
        for result in record.child("transcript").children("results"):
            if not result.get("ispartial"):
                channel = 1 if result.text("channelid") == "ch_1" else 0
                yield HeardSegment(_aws_alternatives(result.children("alternatives")), channel)
        return
    if not record.has("results", dict) or not {"segments", "transcripts"} & {*record.child("results").names}:
        raise not_from("Amazon Transcribe's", '"results" with "transcripts"', record)
    results, job = record.child("results"), record.text("jobname")
    for segment in sorted(results.children("segments"), key=lambda each: each.number("starttime") or 0):
        yield HeardSegment(_aws_alternatives(segment.children("alternatives")), 0, job)
    if not results.array("segments"):
        for whole in results.children("audiosegments") or results.children("transcripts"):
            yield HeardSegment([Hypothesis(whole.text("transcript"), 0.0)], 0, job)


def _aws_alternatives(alternatives: list[Record]) -> list[Hypothesis]:
    """Only words have confidences, so an alternative's is their product."""
    texts, scores = [], []
    for alternative in alternatives:
        words = [item for item in alternative.children("items") if item.text("type") != "punctuation"]
        given = [each for word in words if (each := word.number("confidence")) is not None]
        logs = log_probabilities([each or _LEAST_WORD_CONFIDENCE for each in given], alternative.place)
        texts.append(alternative.text("transcript"))
        scores.append(math.fsum(logs) if logs else None)
    return [
        Hypothesis(text, 0.0 if score is None or None in scores else score)
        for text, score in zip(texts, scores, strict=True)
    ]


def azure_segments(record: Record) -> Iterator[HeardSegment]:
    """Read Azure's batch or fast transcription, or the results of its SDK and its API for short audio."""
    _refuse_failure(record, "error")
    if "recognizedphrases" in record or "combinedrecognizedphrases" in record:
        phrases = record.children("recognizedphrases") or record.children("combinedrecognizedphrases")
        phrases.sort(key=lambda phrase: phrase.number("offsetinticks") or 0)
    elif "phrases" in record:
        phrases = record.children("phrases")
    elif "recognitionstatus" in record or "nbest" in record:
        phrases = [record]
    else:
        raise not_from("Azure's", '"NBest" or "recognizedPhrases"', record)
    for phrase in phrases:
        if (status := phrase.scalar("recognitionstatus")) not in ("", "0", "Success", *_AZURE_SILENCES):
            raise InputError(f"{phrase.place}: the recognition's status is {status!r:.40}; run it again")
        if status == "EndOfDictation":
            continue
        choices = phrase.children("nbest") or [phrase]
        # The lexical form is the words as spoken, which is what a language model for speech is trained on.
        forms = ("lexical", "display", "displaytext")
        form = next((form for form in forms if any(each.text(form) for each in choices)), "text")
        yield HeardSegment(_alternatives(choices, form), phrase.number("channel") or 0, record.text("source"))


def deepgram_segments(record: Record) -> Iterator[HeardSegment]:
    """Read Deepgram's reply for a file, whose alternatives span a whole channel, or a stream's messages."""
    _refuse_failure(record, "errmsg")
    if record.has("results", dict) and "channels" in record.child("results"):
        for number, channel in enumerate(record.child("results").children("channels")):
            yield HeardSegment(_alternatives(channel.children("alternatives"), "transcript"), number)
    elif record.has("channel", dict):
        alternatives = record.child("channel").children("alternatives")
        index = Record({"channel": next(iter(record.array("channelindex")), 0)}, record.place)
        if record.get("isfinal") is not False and any(each.text("transcript") for each in alternatives):
            yield HeardSegment(_alternatives(alternatives, "transcript"), index.number("channel") or 0)
    elif record.get("type") not in DEEPGRAM_EVENTS:
        raise not_from("Deepgram's", '"results" with "channels"', record)


def _alternatives(choices: list[Record], text_name: str, unset: float | None = None) -> list[Hypothesis]:
    """If any choice lacks a confidence, as all but Google's first usually do, the list has no scores."""
    given = [each for choice in choices if (each := choice.number("confidence")) not in (None, unset)]
    scores = [0.0] * len(choices)
    if choices and len(given) == len(choices):
        scores = log_probabilities([each or 0.0 for each in given], choices[0].place)
    return [Hypothesis(each.text(text_name), score) for each, score in zip(choices, scores, strict=True)]


def _refuse_failure(record: Record, name: str) -> None:
    if record.get(name):
        message = record.child(name).text("message") if record.has(name, dict) else record.scalar(name)
        raise InputError(f"{record.place}: this is the service's error, not a transcript: {message!r:.120}")
