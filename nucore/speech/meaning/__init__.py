"""Telling whether an edit changes what a text says: the value of a number, or a negation."""

import functools
import unicodedata
from typing import NamedTuple

from nucore.speech.meaning.negation_words import LANGUAGES
from nucore.speech.meaning.negations import Negations, Split, has_opposite
from nucore.speech.meaning.numbers import NumberReader, have_same_values

_REMEMBERED_WORDS = 1 << 15
_LONGEST_REMEMBERED = 40


def changes_meaning(before: str, after: str, language: str | None) -> bool:
    """Tell whether two texts differ in the value of a number, or in a negation.

    The texts may be written or spoken, in any letter case. Give a few words on each side of an edit, since
    a number may have several words. Without a `language`, the words of every known one count.
    """
    return _comparer(language).differ(before, after)


def is_inside_number(text: str, language: str | None) -> bool:
    """Tell whether a text has no word other than those that numbers are made of."""
    return _comparer(language).is_inside_number(text)


def has_negation(text: str, language: str | None) -> bool:
    return _comparer(language).has_negation(text)


class _Word(NamedTuple):
    may_be_number: bool
    #: Whether the word could be part of a number or of a negation.
    may_matter: bool
    splits: tuple[Split, ...]


class _Comparer:
    def __init__(self, languages: tuple[str, ...]) -> None:
        self._numbers, self._negations = NumberReader(languages), Negations(languages)
        self._remembered = functools.lru_cache(_REMEMBERED_WORDS)(self._analyze)

    def differ(self, before: str, after: str) -> bool:
        old, new = _folded(before).split(), _folded(after).split()
        start, end = _shared_ends(old, new)
        removed, added = old[start : len(old) - end], new[start : len(new) - end]
        old_words, new_words = list(map(self._word, removed)), list(map(self._word, added))
        for own, others, words in ((removed, added, old_words), (added, removed, new_words)):
            splits = [split for word in words for split in word.splits]
            if splits and has_opposite(splits, own, others):
                return True
        left, right = self._that_matter(old[:start][::-1])[::-1], self._that_matter(old[len(old) - end :])
        # Most edits have no such word in or beside them, and are settled without reading the texts.
        if not (left or right or any(word.may_matter for word in old_words + new_words)):
            return False
        left, right = old[max(start - len(left) - 1, 0) : start], old[len(old) - end :][: len(right) + 1]
        before, after = " ".join(left + removed + right), " ".join(left + added + right)
        if self._negations.count(before) != self._negations.count(after):
            return True
        return not have_same_values(self._numbers.read(before), self._numbers.read(after))

    def is_inside_number(self, text: str) -> bool:
        return all(self._word(word).may_be_number for word in _folded(text).split())

    def has_negation(self, text: str) -> bool:
        return self._negations.count(_folded(text)) > 0

    def _that_matter(self, words: list[str]) -> list[str]:
        """Return the words up to the first that can't be part of a number or a negation."""
        for index, word in enumerate(words):
            if not self._word(word).may_matter:
                return words[:index]
        return words

    def _word(self, word: str) -> _Word:
        return self._remembered(word) if len(word) <= _LONGEST_REMEMBERED else self._analyze(word)

    def _analyze(self, word: str) -> _Word:
        may_be_number = self._numbers.may_be_part(word)
        return _Word(
            may_be_number, may_be_number or self._negations.may_be_part(word), self._negations.splits(word)
        )


@functools.lru_cache(64)
def _comparer(language: str | None) -> _Comparer:
    return _Comparer(LANGUAGES if language is None else (language.lower(),))


def _folded(text: str) -> str:
    if text.isascii():
        return text.lower()
    # `lower` turns a Turkish İ into an i with a second dot.
    return unicodedata.normalize("NFC", text).replace("İ", "i").lower().replace("’", "'").replace("ʼ", "'")


def _shared_ends(old: list[str], new: list[str]) -> tuple[int, int]:
    """Count the words that both lists start with, and the further ones that both end with."""
    start = end = 0
    shorter = min(len(old), len(new))
    while start < shorter and old[start] == new[start]:
        start += 1
    while start + end < shorter and old[-1 - end] == new[-1 - end]:
        end += 1
    return start, end
