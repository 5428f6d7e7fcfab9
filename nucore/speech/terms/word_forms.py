"""Telling a related word, which must stay, from a misspelling, which may be replaced."""

import re

from rapidfuzz.distance import Postfix, Prefix

from nucore.speech.terms.language import Language
from nucore.speech.terms.sounds import sound_spelling

_NUMBER = re.compile(r"\d+(?:[.,:]\d+)*")
_ROMAN_NUMERAL = re.compile("[ivx]+")
# Two English words that differ in these alone are forms of one word, or kinds of one thing.
_ENGLISH_ENDINGS = frozenset(
    {""}
    | {"s", "es", "d", "ed", "ing", "y", "ies", "ied", "e", "r", "er", "ers", "or", "ee", "ly", "n", "an"}
    | {"able", "al", "ian", "ic", "ion", "ism", "ist", "ive", "ize", "less", "ness", "ous"}
    | {"a", "ae", "i", "o", "ses", "sis", "um", "us"}  # Latin and Greek forms, and those of names
    | {"ane", "ase", "ate", "ene", "ide", "ine", "ite", "ol", "one", "ose", "yl", "yne"}  # of chemistry
    | {"ectomy", "emia", "itis", "oma", "osis", "ostomy", "otomy", "uria"}  # of medicine
    | {"gram", "graph", "graphy", "scope", "scopy"}
)
_SHORTEST_STEM = 3
# In other languages, the last two letters are taken to be an ending.
_ENDING_LETTERS = 2


def is_another_word(heard: str, wanted: str, language: Language) -> bool:
    """Tell whether two folded words differ in a number, an inflection, a prefix or a suffix."""
    if _NUMBER.findall(heard) != _NUMBER.findall(wanted) or _ROMAN_NUMERAL.fullmatch(heard + wanted):
        return True
    if language.base_form(heard) == language.base_form(wanted):
        return True
    sounds_the_same = sound_spelling(heard) == sound_spelling(wanted)
    shared_end = Postfix.similarity(heard, wanted)
    if language.code != "en" and shared_end < (1 if sounds_the_same else _ENDING_LETTERS):
        return True
    if sounds_the_same or (language.code == "en" and heard == wanted + "e"):
        return False
    if heard.startswith(wanted) or shared_end == min(len(heard), len(wanted)):
        return True
    stems = range(_SHORTEST_STEM, Prefix.similarity(heard, wanted) + 1)
    return any(heard[stem:] in _ENGLISH_ENDINGS and wanted[stem:] in _ENGLISH_ENDINGS for stem in stems)
