"""Telling a related word, which must stay, from a misspelling, which may be replaced."""

import re

from rapidfuzz.distance import Postfix, Prefix

from nucore.speech.terms.language import Language
from nucore.speech.terms.sounds import sound_spelling

_NUMBER = re.compile(r"\d+(?:[.,:]\d+)*")
# A letter may follow, as in "stage IIIb".
_ROMAN_NUMERAL = re.compile("[ivxlcm]+[a-e]?")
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
# Medicine and science make far more words from these than any list holds.
_CLASSICAL_WORD = re.compile(
    r"..(?:itis|itides|[aeoy]s[ie]s|[aeu]mia|uria|oma|ous|oid|tomy|logy|logist|met(?:er|ry)|graphy?|gram"
    r"|plasty?|blast|scop[ey]|cyte|gen[eiy]?c?|pathy|therapy|troph[ey]|pexy|rrho?ea|lith|phile?|form|ism)s?$"
)
# Names have these too.
_LATIN_WORD = re.compile(r"..(?:ae|ia|ic|ica|is|um|us)s?$")
_CHEMICAL_WORD = re.compile(r"...(?:[aeioy]ne|[ai]de|[ai]te|[ao]se|[aioy]l)s?$")
_PREFIXES = frozenset(
    {"a", "an", "ab", "ad", "ante", "anti", "di", "dys", "ecto", "en", "endo", "epi", "eu", "exo", "hemi"}
    | {"hetero", "hemo", "homeo", "homo", "infra", "intra", "iso", "meso", "meta", "mono", "neo", "para"}
    | {"peri", "post", "pre", "pro", "semi", "sub", "super", "supra"}
)
_SHORTEST_STEM, _SHORTEST_AFTER_PREFIX = 3, 5
# In other languages, the last two letters are taken to be an ending.
_ENDING_LETTERS = 2


def is_another_word(heard: str, wanted: str, language: Language) -> bool:
    """Tell whether two folded words differ in a number, an inflection, a prefix or a suffix."""
    if _NUMBER.findall(heard) != _NUMBER.findall(wanted) or all(
        map(_ROMAN_NUMERAL.fullmatch, (heard, wanted))
    ):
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
    kept = range(_SHORTEST_AFTER_PREFIX, shared_end + 1)
    if any(heard[:-size] in _PREFIXES and wanted[:-size] in _PREFIXES for size in kept):
        return True
    stems = range(_SHORTEST_STEM, Prefix.similarity(heard, wanted) + 1)
    return any(_differ_in_ending(heard, wanted, stem, language) for stem in stems)


def look_technical(heard: str, wanted: str, is_name: bool) -> bool:
    """Tell whether two words have the endings of scientific words, so that both may be real ones."""
    patterns = [_CLASSICAL_WORD] if is_name else [_CLASSICAL_WORD, _LATIN_WORD]
    if any(pattern.search(word) for pattern in patterns for word in (heard, wanted)):
        return True
    return not is_name and all(map(_CHEMICAL_WORD.search, (heard, wanted)))


def _differ_in_ending(heard: str, wanted: str, stem: int, language: Language) -> bool:
    endings = {heard[stem:], wanted[stem:]}
    if endings <= _HYDROCARBON_ENDINGS or not endings <= _CHEMICAL_ENDINGS:
        return endings <= _ENGLISH_ENDINGS | _CHEMICAL_ENDINGS
    # "hexanal" is unlisted, but "hexane" shows that its stem takes other endings.
    # The stem of "metoprolol" takes none.
    others = _CHEMICAL_ENDINGS - {wanted[stem:]}
    return not language.has_deep_list or any(language.zipf(heard[:stem] + ending) for ending in others)
