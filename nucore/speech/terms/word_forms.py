"""Telling a related word, which must stay, from a misspelling, which may be replaced."""

import re

from rapidfuzz.distance import Postfix, Prefix

from nucore.speech.terms.language import Language
from nucore.speech.terms.sounds import sound_spelling

_NUMBER = re.compile(r"\d+(?:[.,:]\d+)*")
_ROMAN_NUMERAL = re.compile("[ivx]+")
# Two English words that differ in these alone are forms of one word, or related words.
_ENGLISH_ENDINGS = frozenset(
    {""}
    | {"s", "es", "d", "ed", "ing", "y", "ies", "ied", "e", "r", "er", "ers", "or", "ee", "ly", "n", "an"}
    | {"able", "ian", "ic", "ion", "ism", "ist", "ive", "ize", "less", "ness", "ous"}
    | {"a", "ae", "i", "o", "ses", "sis", "um", "us"}  # Latin and Greek forms, and those of names
    | {"ectomy", "emia", "itis", "oma", "osis", "ostomy", "otomy", "uria"}  # of medicine
    | {"gram", "graph", "graphy", "scope", "scopy"}
)
_CHEMICAL_ENDINGS = frozenset(
    {"al", "ane", "ase", "ate", "e", "ene", "ic", "ide", "ine", "ite", "oic", "ol", "one", "ose", "yl", "yne"}
)
_HYDROCARBON_ENDINGS = frozenset({"ane", "ene", "yne"})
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
    return any(_differ_in_ending(heard, wanted, stem, language) for stem in stems)


def _differ_in_ending(heard: str, wanted: str, stem: int, language: Language) -> bool:
    endings = {heard[stem:], wanted[stem:]}
    if endings <= _HYDROCARBON_ENDINGS or not endings <= _CHEMICAL_ENDINGS:
        return endings <= _ENGLISH_ENDINGS | _CHEMICAL_ENDINGS
    # "hexanal" is unlisted, but "hexane" shows that its stem takes other endings.
    # The stem of "metoprolol" takes none.
    others = _CHEMICAL_ENDINGS - {wanted[stem:]}
    return not language.has_deep_list or any(language.zipf(heard[:stem] + ending) for ending in others)
