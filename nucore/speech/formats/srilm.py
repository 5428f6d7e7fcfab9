"""SRILM's three N-best formats, as its nbest-format(5) page gives them. A file is one utterance's list."""

import math
import re

from nucore.errors import InputError
from nucore.speech.formats.document import Document
from nucore.speech.formats.fields import parse_index, parse_number
from nucore.speech.formats.lists import FileLists, FoundList
from nucore.speech.formats.markers import without_markers
from nucore.speech.formats.origins import Origin, TimedWord
from nucore.speech.hypotheses import Hypothesis

HEADERS = ("NBestList1.0", "NBestList2.0")
# A bytelog is a logarithm to base 1.0001, divided by 1024.
_BYTELOG = 1024 * math.log(1.0001)
_TIMED = re.compile(r"(\S+) \( st: (\S+) et: (\S+) g: (\S+) a: \S+ \)")
_TIMED_FIELDS = 11
# Decipher writes wrong times for some HMM states, so SRILM also knows them by their names.
_STATE = re.compile(r".+-[0-9]")


def read_srilm(document: Document) -> FileLists:
    hypotheses: list[Hypothesis] = []
    origin = Origin()
    for place, line in document.placed_lines():
        fields = line.split()
        if fields[0] in HEADERS and hypotheses:
            raise InputError(f"{place}: a second list starts; SRILM has one file for each, so name a folder")
        if fields[0] not in HEADERS and not line.startswith("##"):
            hypothesis, words = (
                _decipher(fields, place) if fields[0][0] == "(" else (_three_scores(fields, place), [])
            )
            origin = (
                origin
                if hypotheses
                else Origin.of_words(each for each in words if without_markers(each.text))
            )
            hypotheses.append(hypothesis)
    return FileLists([FoundList(document.id, hypotheses, document.name, origin)], "log")


def _three_scores(fields: list[str], place: str) -> Hypothesis:
    """Read `acoustic lm count words`, with logs to base 10."""
    if len(fields) < 3:
        raise InputError(
            f"{place}: expected an acoustic score, a language-model score, a count and the words"
        )
    acoustic, lm = (math.log(10) * parse_number(field, place) for field in fields[:2])
    parse_index(fields[2], place, "count of words")
    return Hypothesis(" ".join(fields[3:]), acoustic + lm, lm)


def _decipher(fields: list[str], place: str) -> tuple[Hypothesis, list[TimedWord]]:
    """Read `(score) words`, in bytelogs. In version 2.0 each word has its times and scores after it."""
    score = _BYTELOG * parse_number(fields[0].strip("()"), place)
    if "st:" not in fields:
        return Hypothesis(" ".join(fields[1:]), score), []
    words, lm, word_end = [], 0.0, -math.inf
    for first in range(1, len(fields), _TIMED_FIELDS):
        if not (unit := _TIMED.fullmatch(" ".join(fields[first : first + _TIMED_FIELDS]))):
            raise InputError(
                f"{place}: expected `word ( st: START et: END g: LM a: ACOUSTIC )` for each word"
            )
        start, end = (parse_number(time, place, "time") for time in unit.group(2, 3))
        # Phones and HMM states are written like words, but lie within the time of the word before them.
        if (start + end) / 2 > word_end and not _STATE.fullmatch(unit[1]):
            words.append(TimedWord(unit[1], start, end))
            lm, word_end = lm + _BYTELOG * parse_number(unit[4], place), end
    return Hypothesis(" ".join(word.text for word in words), score, lm), words
