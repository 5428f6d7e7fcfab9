"""Cutting a transcript or a term into words as it is written, whatever the model's tokens are."""

import functools
import re
import unicodedata
from collections.abc import Collection

import regex

from nucore.text.scripts import UNSPACED

# "1.5" and "5,000" are single words. In a script without spaces, each character counts as a word.
_ASCII_WORD = re.compile(r"[A-Za-z0-9]+(?:(?<=[0-9])[.,:][0-9][A-Za-z0-9]*)*")
_WORD = regex.compile(
    rf"[[{UNSPACED}]&&[\p{{L}}\p{{N}}]]\p{{M}}*"
    rf"|(?:[[\p{{L}}\p{{N}}\p{{M}}\u200c\u200d\xad]--[{UNSPACED}ʼ\ufe0f]]|(?<=\d)[.,:](?=\d))+",
    regex.V1,
)
_SEPARATOR = re.compile(r"[^\S\n]*|[\-‐‑]")
_APOSTROPHES = ("'", "’", "ʼ")
_SAME_CHARACTERS = str.maketrans({"’": "'", "ʼ": "'", "ς": "σ", "\xad": None})
# What joins the parts of an address, a path or an identifier, such as github.com or GITHUB_TOKEN.
_CODE_JOINERS = (".", "_", "@", "\\", "://", "=", ":")
# The longest part that an apostrophe adds to a word, as in "we'll".
_CLITIC_LETTERS = 2
_NEIGHBOURS = 8
# A run is given up unless this many of its first characters begin a wanted string.
_BEGINNING = 5


def fold(text: str) -> str:
    """Remove the differences of letter case, of width and of Unicode composition."""
    if text.isascii():
        return text.lower()
    return unicodedata.normalize("NFKC", text).replace("İ", "i").lower().translate(_SAME_CHARACTERS)


def folded_words(text: str) -> list[str]:
    if not text.isascii():
        return list(map(fold, _WORD.findall(text)))
    lower = text.lower()
    return lower.split() if lower.replace(" ", "").isalnum() else _ASCII_WORD.findall(lower)


class Words:
    """A text and its words. Methods take ranges of words, `start:end`."""

    def __init__(self, text: str) -> None:
        self.text = text
        self.folded = folded_words(text)

    @functools.cached_property
    def spans(self) -> list[tuple[int, int]]:
        """Where each word starts and ends in the text."""
        found = _ASCII_WORD.finditer(self.text) if self.text.isascii() else _WORD.finditer(self.text)
        return [word.span() for word in found]

    @functools.cached_property
    def is_upper(self) -> bool:
        """Whether the recognizer writes in capitals alone."""
        return self.text.isupper()

    def span(self, start: int, end: int) -> tuple[int, int]:
        return self.spans[start][0], self.spans[end - 1][1]

    def written(self, start: int, end: int) -> str:
        return self.text[slice(*self.span(start, end))]

    def gap(self, word: int) -> str:
        """Return what stands between a word and the one before it, or an end of the text."""
        left = self.spans[word - 1][1] if word else 0
        return self.text[left : self.spans[word][0] if word < len(self.spans) else None]

    def inner_gaps(self, start: int, end: int) -> list[str]:
        return [fold(self.gap(word)) for word in range(start + 1, end)]

    def neighbours(self, start: int, end: int) -> list[str]:
        return self.folded[max(start - _NEIGHBOURS, 0) : start] + self.folded[end : end + _NEIGHBOURS]

    def starts_sentence(self, word: int) -> bool:
        return word == 0 or any(mark in self.gap(word) for mark in '.!?:…\n"“«¿¡')

    def splits_contraction(self, start: int, end: int) -> bool:
        """Tell whether a range begins at the "s" of "it's", or ends at the "can" of "can't"."""
        if start and self.gap(start) in _APOSTROPHES and len(self.folded[start]) <= _CLITIC_LETTERS:
            return True
        return self.folded[end : end + 1] == ["t"] and self.gap(end) in _APOSTROPHES

    def is_in_code(self, start: int, end: int) -> bool:
        """Tell whether a range is part of an address, a path, an identifier or a marker such as <unk>."""
        before, after = self.gap(start), self.gap(end)
        if (start and before in _CODE_JOINERS) or (end < len(self.folded) and after in _CODE_JOINERS):
            return True
        is_in_path = before.endswith("/") and (before != "/" or after == "/" or start == 0)
        return is_in_path or before[-1:] + after[:1] in ("<>", "[]")


def is_separator(gap: str) -> bool:
    """Tell whether a gap is spaces or a hyphen, which say nothing of where a phrase ends."""
    return _SEPARATOR.fullmatch(gap) is not None


class Runs:
    """Finds strings that are spread over several consecutive parts of a text, such as its words."""

    def __init__(self, wanted: Collection[str], most_parts: int) -> None:
        self._wanted, self._most_parts = wanted, most_parts
        self._beginnings = {each[:size] for each in wanted for size in range(1, _BEGINNING + 1)}

    def among(self, parts: list[str]) -> list[tuple[int, int, str]]:
        """Return the start, the end and the joined text of each wanted run."""
        found = []
        for start, joined in enumerate(parts):
            end = start + 1
            while joined[:_BEGINNING] in self._beginnings or not joined:
                if joined in self._wanted:
                    found.append((start, end, joined))
                if end == len(parts) or end - start == self._most_parts:
                    break
                joined += parts[end]
                end += 1
        return found
