"""Telling whether an edit changes what a text says: the value of a number, or a negation."""

import functools
import itertools
import unicodedata
from typing import NamedTuple

from nucore.speech.meaning.negation_words import LANGUAGES
from nucore.speech.meaning.negations import Negations, Split, has_opposite
from nucore.speech.meaning.numbers import NumberReader, have_same_values, number_tokens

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
    tokens: list[str]
    may_be_number: bool
    may_be_negation: bool
    splits: tuple[Split, ...]


_NO_WORD = _Word([], False, False, ())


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
        left_words, right_words = self._context(old[:start][::-1])[::-1], self._context(old[len(old) - end :])
        old_words, new_words = left_words + old_words + right_words, left_words + new_words + right_words
        # Most edits have no number or negation in or beside them, and are settled without reading the texts.
        tokens, may_be_number, may_be_negation, _ = zip(*old_words, *new_words, _NO_WORD, strict=True)
        if any(may_be_negation):
            first, kept = start - len(left_words), len(right_words) - end
            before, after = (" ".join(each[first : len(each) + kept]) for each in (old, new))
            if self._negations.count(before) != self._negations.count(after):
                return True
        if not any(may_be_number):
            return False
        sides = tokens[: len(old_words)], tokens[len(old_words) :]
        return not have_same_values(*(self._numbers.read(list(itertools.chain(*side))) for side in sides))

    def is_inside_number(self, text: str) -> bool:
        return all(self._word(word).may_be_number for word in _folded(text).split())

    def has_negation(self, text: str) -> bool:
        return self._negations.count(_folded(text)) > 0

    def _context(self, words: list[str]) -> list[_Word]:
        """Return the words up to and including the first that can't be part of a number or a negation."""
        context = []
        for word in map(self._word, words):
            context.append(word)
            if not (word.may_be_number or word.may_be_negation):
                break
        return context

    def _word(self, word: str) -> _Word:
        return self._remembered(word) if len(word) <= _LONGEST_REMEMBERED else self._analyze(word)

    def _analyze(self, word: str) -> _Word:
        tokens, negations = number_tokens(word), self._negations
        return _Word(
            tokens, self._numbers.may_be_part(tokens), negations.may_be_part(word), negations.splits(word)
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
