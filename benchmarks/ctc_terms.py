"""The terms of the CTC benchmark, and how many of them a decoder finds and inserts."""

import functools
import random
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import nucore
from benchmarks import ctc_sets
from nucore.speech.word_frequencies import frequencies_of, read_bands

TERM_COUNT = 1000
# Terms are words of at least four letters that are rarer than this on the Zipf scale: three in a million.
_RARE_ZIPF, _RAREST_ZIPF, _SHORTEST = 3.5, 2.0, 4


class TermList(NamedTuple):
    """The rare words of a set's references, and enough other rare words to make a thousand."""

    spoken: list[str]
    unspoken: list[str]


class Found(NamedTuple):
    """Counts of occurrences."""

    said: int
    found: int
    inserted: int


@functools.cache
def terms_of(name: str, half: str) -> TermList:
    english = frequencies_of("en")
    words = {word for text in ctc_sets.speech(name, half).references for word in text.split()}
    spoken = sorted(word for word in words if _may_be_term(word) and english.zipf(word) < _RARE_ZIPF)
    rare = [word for zipf, band in read_bands("en") if _RAREST_ZIPF <= zipf < _RARE_ZIPF for word in band]
    others = [word for word in rare if _may_be_term(word) and word not in words]
    return TermList(spoken, random.Random(name).sample(others, TERM_COUNT - len(spoken)))


@functools.cache
def as_terms(name: str, half: str = "test") -> nucore.Terms:
    terms = terms_of(name, half)
    return nucore.Terms([*terms.spoken, *terms.unspoken])


def _may_be_term(word: str) -> bool:
    return len(word) >= _SHORTEST and word.isascii() and word.isalpha()


def count_found(terms: TermList, references: Sequence[str], texts: Sequence[str]) -> Found:
    spoken, unspoken = set(terms.spoken), set(terms.unspoken)
    said = found = inserted = 0
    for reference, text in zip(references, texts, strict=True):
        truth, words = Counter(word for word in reference.split() if word in spoken), text.lower().split()
        said += truth.total()
        found += (truth & Counter(words)).total()
        inserted += sum(word in unspoken for word in words)
    return Found(said, found, inserted)
