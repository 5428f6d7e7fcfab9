"""Telling whether an edit changes what a text says: the value of a number, or a negation."""

import functools
import unicodedata

from nucore.speech.meaning.negations import LANGUAGES, Negations
from nucore.speech.meaning.numbers import NumberReader, have_same_values

_REMEMBERED_WORDS = 1 << 15
_LONGEST_REMEMBERED = 40


def changes_meaning(before: str, after: str, language: str | None) -> bool:
    """Tell whether two texts differ in the value of a number, or in a negation.

    The texts may be written or spoken, in any letter case. Give a few words on each side of an edit, since
    a number may have several words. Without a `language`, the words of every known one count.
    """
    return _comparer(language).differ(before, after)


class _Comparer:
    def __init__(self, languages: tuple[str, ...]) -> None:
        self._numbers, self._negations = NumberReader(languages), Negations(languages)
        self._remembered = functools.lru_cache(_REMEMBERED_WORDS)(self._may_matter)

    def differ(self, before: str, after: str) -> bool:
        before, after = _folded(before), _folded(after)
        old, new = before.split(), after.split()
        start, end = _shared_ends(old, new)
        removed, added = old[start : len(old) - end], new[start : len(new) - end]
        if self._negations.differ_by_affix(" ".join(removed), " ".join(added)):
            return True
        # Most edits have no such word in or beside them, and are settled without reading the texts.
        nearby = old[max(start - 1, 0) : len(old) - end + 1] + added
        if not any(len(word) > _LONGEST_REMEMBERED or self._remembered(word) for word in nearby):
            return False
        return self._negations.count(before) != self._negations.count(after) or not have_same_values(
            self._numbers.read(before), self._numbers.read(after)
        )

    def _may_matter(self, word: str) -> bool:
        return self._numbers.may_be_part(word) or self._negations.may_be_part(word)


@functools.lru_cache(64)
def _comparer(language: str | None) -> _Comparer:
    return _Comparer(LANGUAGES if language is None else (language,))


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
