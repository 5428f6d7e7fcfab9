"""Two estimates of a word's sound from its letters: a strict one and a loose one.

Other scripts are first transliterated, which gives Chinese characters their Mandarin readings.
"""

import functools
import re

from anyascii import anyascii
from jellyfish import metaphone
from rapidfuzz.distance import Levenshtein

from nucore.text.scripts import is_unspaced

_REMEMBERED_WORDS = 1 << 15
_LONGEST_WORD = 64
_W_AS_CONSONANT = re.compile("w(?=[aeiouy])")
_DOUBLED = re.compile(r"([a-z])\1+")
# Spellings that commonly stand for one sound, in the order in which they are replaced.
_SAME_SOUNDS = [
    (re.compile(spelling), sound)
    for spelling, sound in [
        ("ph", "f"),
        ("sch", "sh"),
        ("c(?=[eiy])|z", "s"),
        ("ck|c(?!h)|q|ch(?=[lr])", "k"),
        ("x", "ks"),
        ("dt", "t"),
        ("(?<=[^cs])h", ""),
        ("ee|ea|ie|ey$|y", "i"),
        ("oo|ou", "u"),
        (_DOUBLED.pattern, r"\1"),
    ]
]
# Metaphone's letters. Recognizers often confuse the consonants that differ only in voicing.
_LOOSE = str.maketrans("B0N", "PTM", "AEIOUHWY ")
_VOWELS = "aeiou"
_NO_VOWELS = str.maketrans("", "", _VOWELS)


@functools.lru_cache(_REMEMBERED_WORDS)
def _sound_spelling(word: str) -> str:
    letters = _in_latin_letters(word)
    for spelling, sound in _SAME_SOUNDS:
        letters = spelling.sub(sound, letters)
    return letters


@functools.lru_cache(_REMEMBERED_WORDS)
def _consonants(word: str) -> str:
    letters = _in_latin_letters(word)
    return letters if is_unspaced(word) or letters.isdigit() else metaphone(letters).translate(_LOOSE)


def sound_spelling(word: str) -> str:
    """Respell a folded word so that "kathryn" equals "cathrin". Vowels are kept, so "mary" is not "mira"."""
    return _sound_spelling(word) if len(word) <= _LONGEST_WORD else word


def consonants(word: str) -> str:
    """Return a folded word's consonant sounds. A character of a script without spaces keeps its vowels."""
    return _consonants(word) if len(word) <= _LONGEST_WORD else word


def differ_in_vowels(first: str, second: str, most: int) -> bool:
    """Tell whether two folded words sound the same but for at most so many vowels."""
    if first.count("th") != second.count("th"):  # `sound_spelling` would liken "urethral" to "ureteral"
        return False
    first, second = sound_spelling(first), sound_spelling(second)
    has_same_consonants = first.translate(_NO_VOWELS) == second.translate(_NO_VOWELS)
    return has_same_consonants and Levenshtein.distance(first, second) <= most


def starts_with_vowel(word: str) -> bool:
    return sound_spelling(word).startswith(tuple(_VOWELS))


def without_quiet_letters(word: str) -> str:
    """Drop each "h" and each doubled letter, whose sounds vary by language, as in "fibonacci"."""
    return _DOUBLED.sub(r"\1", word.replace("h", ""))


def _in_latin_letters(word: str) -> str:
    return _W_AS_CONSONANT.sub("v", anyascii(word).lower())
