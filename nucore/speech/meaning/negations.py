"""Counting negations, and finding an edit that swaps a word for its opposite."""

from collections.abc import Sequence
from typing import NamedTuple

import regex
from rapidfuzz.distance import Levenshtein

from nucore.speech.meaning.negation_words import CONTRASTS, GRAMMARS, Grammar

_CONTRASTS = [regex.compile(f"^(?:{prefixes})") for prefixes in CONTRASTS]
_WORD = regex.compile(r"\w+")
_SHORTEST_STEM = 3
# A stem still counts as the same with one letter in this many changed.
_LETTERS_A_CHANGE = 5
# More is no edit of a few words, and comparing all its pairs of words would be slow.
_MAX_WORDS, _MAX_LETTERS = 16, 60
# These prefixes are words too, so "in expensive" is not merely another spelling of "inexpensive".
_PREFIXES_THAT_ARE_WORDS = ("a", "an", "in", "on")


class Split(NamedTuple):
    """A way to read a word as a stem with an affix that `pattern` matches."""

    word: str
    affix: str
    stem: str
    pattern: "regex.Pattern[str]"


class Negations:
    """Finds the negations of some languages in lower-case text."""

    def __init__(self, languages: Sequence[str]) -> None:
        grammars = [GRAMMARS.get(regex.split("[-_]", language)[0], Grammar()) for language in languages]
        words, prefixes, suffixes, inside = (
            list(dict.fromkeys(" ".join(field).split())) for field in zip(*grammars, strict=True)
        )
        self._negation = regex.compile(rf"\b{_any_of(words)}\b|{_any_of(inside)}")
        self._affixes = [*map(regex.compile, [*map("^{}".format, prefixes), *suffixes]), *_CONTRASTS]
        self._has_affix = regex.compile(_any_of([each.pattern for each in self._affixes])).search

    def count(self, text: str) -> int:
        return len(self._negation.findall(text))

    def may_be_part(self, word: str) -> bool:
        """Tell whether a word could belong to a negation, as "t" does in "don t"."""
        return word.strip(".,;:!?") == "t" or self._negation.search(word) is not None

    def splits(self, text: str) -> tuple[Split, ...]:
        words = [word for word in _WORD.findall(text) if len(word) <= _MAX_LETTERS and self._has_affix(word)]
        splits = (
            Split(word, found[0], word[: found.start()] or word[found.end() :], pattern)
            for word in words
            for pattern in self._affixes
            for found in pattern.finditer(word)
        )
        return tuple(split for split in splits if len(split.stem) >= _SHORTEST_STEM)


def has_opposite(splits: list[Split], own: list[str], others: list[str]) -> bool:
    """Tell whether `others` has the opposite of a word of `own`, as "typical" is of "atypical".

    The two lists are the sides of an edit, and `splits` are those of the words of `own`.
    """
    own, others = (_WORD.findall(" ".join(side[:_MAX_WORDS])) for side in (own, others))
    rivals = [other for other in others if other not in own]
    for word, affix, stem, pattern in splits:
        if word in others or (affix in others and affix not in _PREFIXES_THAT_ARE_WORDS):
            continue
        for rival in rivals:
            found = pattern.search(rival)
            if pattern in _CONTRASTS:
                if found and found[0] != affix and _are_alike(stem, rival[found.end() :]):
                    return True
            elif not found and (_are_alike(stem, rival) if word == affix + stem else rival.startswith(stem)):
                return True
    return False


def _are_alike(stem: str, other: str) -> bool:
    allowed = len(stem) // _LETTERS_A_CHANGE
    return Levenshtein.distance(stem, other, score_cutoff=allowed) <= allowed


def _any_of(patterns: list[str]) -> str:
    return f"(?:{'|'.join(patterns) or '(?!)'})"
