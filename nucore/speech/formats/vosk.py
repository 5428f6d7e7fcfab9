"""Vosk's results: JSON objects one after another, or in an array."""

from typing import Any

from nucore.speech.formats.document import Document
from nucore.speech.formats.fields import warn
from nucore.speech.formats.json_records import Record
from nucore.speech.formats.json_values import JsonFile
from nucore.speech.formats.lists import FileLists, FoundList, NotATranscriptError
from nucore.speech.formats.origins import Origin
from nucore.speech.formats.times import timed_words
from nucore.speech.formats.unread_fields import holds_words, warn_of_unread_fields
from nucore.speech.hypotheses import Hypothesis


def read_vosk(document: Document) -> FileLists:
    """Number the final results from 1, skipping partial ones and other messages."""
    file = JsonFile(document)
    found: list[FoundList] = []
    has_partials = False
    unfinished = ""
    for _ in file.records():
        place = file.place
        hypotheses, record = _read_result(file)
        has_partials |= "partial" in record
        unfinished = record.label("partial") or (unfinished if hypotheses is None else "")
        if hypotheses is not None:
            words = record.objects("result")
            timed = timed_words(
                (word.label("word"), word.seconds("start"), word.seconds("end")) for word in words
            )
            found.append(FoundList(str(len(found) + 1), hypotheses, place, Origin.of_words(timed)))
            warn_of_unread_fields(record)
        elif "partial" not in record and holds_words(record.members):
            warn(f"{place}: this message has words, but is not a result of Vosk's, so it is skipped")
    if unfinished:
        warn(f"{document.name} ends in a partial result, whose words are left out; also save `FinalResult()`")
    if not found and not has_partials and document.text.strip():
        raise NotATranscriptError(f"{document.name} is not Vosk's output; check --format")
    return FileLists(found, numbered=True)


def _read_result(file: JsonFile) -> tuple[list[Hypothesis] | None, Record]:
    """Return a message's hypotheses, if any, and the other fields of it and of its first hypothesis."""
    place, hypotheses = file.place, None
    others: dict[str, Any] = {}
    for name in file.members():
        if name == "alternatives":
            # In spite of its name, `confidence` is a log likelihood: the path's negated cost.
            hypotheses = [
                file.hypothesis("confidence", None if rank else others) for rank, _ in enumerate(file.items())
            ]
        else:
            others[name] = file.value()
    record = Record(others, place)
    if hypotheses is None and "text" in record and "partial" not in record:
        hypotheses = [Hypothesis(record.text("text"), 0.0)]
    return hypotheses, record
