"""Vosk's results after `SetMaxAlternatives`: JSON objects one after another, or in an array."""

from nucore.errors import InputError
from nucore.speech.formats.document import Document
from nucore.speech.formats.fields import FileLists, Placed
from nucore.speech.formats.json_values import JsonFile
from nucore.speech.hypotheses import Hypothesis, Utterance


def read_vosk(document: Document) -> FileLists:
    """Number the final results from 1, skipping partial ones."""
    file = JsonFile(document)
    found: list[Placed] = []
    for _ in file.records():
        place = file.place
        if (hypotheses := _read_result(file)) is not None:
            found.append(Placed(Utterance(str(len(found) + 1), hypotheses), place))
    return FileLists(found, numbered=True)


def _read_result(file: JsonFile) -> list[Hypothesis] | None:
    place, alternatives = file.place, None
    others = {}
    for name in file.members():
        if name == "alternatives":
            # In spite of its name, `confidence` is a log likelihood: the path's negated cost.
            alternatives = [file.hypothesis("confidence") for _ in file.items()]
        else:
            others[name] = file.value()
    if alternatives is not None or "partial" in others:
        return alternatives
    if others.get("text") == "":
        return [Hypothesis("", 0.0)]
    raise InputError(
        f'{place}: this result has no "alternatives"; call SetMaxAlternatives(10) on the recognizer'
    )
