"""Edits from a history: a name or a term that the caller expects replaces a near miss.

Histories differ from call to call, and a tuning set seldom has any, so these edits are judged by a fixed
formula and not by the trees.
"""

import itertools
import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from rapidfuzz.distance import Levenshtein
from rapidfuzz.process import cdist

from nucore.checks import list_of_texts
from nucore.kernels.arrays import Array, Doubles, Longs
from nucore.speech.correction.apply_edits import Change
from nucore.speech.correction.features.lm import tokens_of_units
from nucore.speech.correction.ranked_lists import Spelling
from nucore.speech.correction.units import Texts, cut
from nucore.text.rules import Text

#: Of a longer history, the last terms count.
MAX_TERMS = 10_000
# A line up to this long is a term. Of a longer one, only the rare words are.
_TERM_WORDS, _TERM_CHARACTERS = 4, 8
_MAX_LETTERS, _MIN_LETTERS = 64, 4
_RARE_LOGPROB = math.log(1e-4)
_MAX_DISTANCE = 4
# One character of a script without spaces tells about as much as this many letters.
_LETTERS_A_CHARACTER = 3
_CELLS_AT_ONCE = 1 << 22

# The log of the odds that a term was meant is the sum of these weights times their features. They come from a
# logistic regression on four recognizers' dev lists, with the references' rare words as terms.
_WEIGHTS = {
    "constant": 1.4,
    "letters that agree": 0.3,
    "letters that differ": -0.9,
    "the model lacks a word that was heard": 2.1,
    "log probability of the words heard, over the term's": -0.3,
    "log of the number of terms": -0.46,
    "the term has several words": 1.7,
    "more words were heard than the term has": -0.5,
    "the term was taken from a sentence": -2.5,  # the fit gives -1.1, where they harm as often as they help
}
# The fit saw no shorter history, and its line would let one term replace a common word.
_FEWEST_TERMS = 10
_ENOUGH_LETTERS = 12
_SURPRISE_LIMIT = 10.0


class _Term(NamedTuple):
    written: str
    spoken: str
    #: Whether it is a rare word of a long line, which says less than a line to itself does.
    is_from_sentence: bool


class Expected:
    """The terms of one history."""

    def __init__(self, spelling: Spelling, history: Sequence[Text]) -> None:
        lines = [
            line if isinstance(line, str) else " ".join(line) for line in list_of_texts("history", history)
        ]
        self._spelling = spelling
        self._scale = _LETTERS_A_CHARACTER if spelling.by_character else 1
        terms = {
            letters: term
            for term in self._terms_in(lines)
            if _MIN_LETTERS <= self._scale * len(letters := "".join(term.spoken.split())) <= _MAX_LETTERS
        }
        self._letters = list(terms)[-MAX_TERMS:]
        self._terms = [terms[each] for each in self._letters]
        self._spoken = [term.spoken for term in self._terms]
        self._sizes = np.diff(cut(self._spoken, spelling.by_character).offsets)
        self._logprobs = spelling.model.score_batch(self._spoken, bos=False, eos=False)

    def __bool__(self) -> bool:
        return bool(self._letters)

    def changes(self, winners: list[str]) -> Iterator[tuple[int, Change]]:
        """Yield each near miss with its winner's number. A term heard rightly keeps other edits off."""
        texts = cut(winners, self._spelling.by_character)
        owners, starts, ends = self._spans(texts)
        borders = np.concatenate([[0], (texts.ends - texts.starts).cumsum()])
        letters = "".join("".join(winners).split())
        heard = list(map(letters.__getitem__, map(slice, borders[starts].tolist(), borders[ends].tolist())))
        spans, terms, distances = self._near(heard)
        owners, starts, ends = owners[spans], starts[spans], ends[spans]
        odds = np.array(list(_WEIGHTS.values())) @ self.describe(
            winners, texts, starts, ends, terms, distances
        )
        confidences = np.minimum(1 / (1 + np.exp(-odds)), 0.999).round(3)
        for found in np.flatnonzero((odds > 0) | (distances == 0)).tolist():
            owner, start, end, term = (int(each[found]) for each in (owners, starts, ends, terms))
            base = int(texts.offsets[owner])
            is_right = texts.phrase(start, end).split() == self._spoken[term].split()
            sure, after = (1.0, None) if is_right else (float(confidences[found]), self._terms[term].written)
            yield owner, Change(sure, start - base, end - base, after, "history")

    def describe(
        self, winners: list[str], texts: Texts, starts: Longs, ends: Longs, terms: Longs, distances: Array
    ) -> Doubles:
        """Return a row for each of the formula's weights, and a column for each near miss."""
        logprobs, _, unknown = tokens_of_units(
            self._spelling.model, winners, texts, np.arange(len(winners)), None
        )
        logprob, lacking = (
            sums[ends] - sums[starts]
            for sums in (np.concatenate([[0], each.cumsum()]) for each in (logprobs, unknown))
        )
        lengths = np.fromiter(map(len, self._letters), np.int64)[terms]
        return np.array(
            [
                np.ones(len(terms)),
                np.minimum(self._scale * (lengths - distances), _ENOUGH_LETTERS),
                distances * (self._scale + 1) / 2,
                lacking > 0,
                (logprob - self._logprobs[terms]).clip(-_SURPRISE_LIMIT, _SURPRISE_LIMIT),
                np.full(len(terms), math.log(max(len(self._letters), _FEWEST_TERMS))),
                (self._sizes[terms] > 1) & (not self._spelling.by_character),
                ends - starts > self._sizes[terms],
                np.array([term.is_from_sentence for term in self._terms])[terms],
            ]
        )

    def _terms_in(self, lines: list[str]) -> Iterator[_Term]:
        model, _, by_character = self._spelling
        if not by_character:
            chunks = list(dict.fromkeys(" ".join(lines).split()))
            words = self._spelling.of(chunks)
            totals = model.totals_batch(words, bos=False, eos=False)
            rare = ((totals.oov_count > 0) | (totals.logprob < _RARE_LOGPROB)).tolist()
            yield from itertools.compress(
                map(_Term, map(self._bare, chunks), words, itertools.repeat(True)), rare
            )
        sizes = (len("".join(line.split())) if by_character else len(line.split()) for line in lines)
        most = _TERM_CHARACTERS if by_character else _TERM_WORDS
        short = [" ".join(line.split()) for line, size in zip(lines, sizes, strict=True) if size <= most]
        yield from map(_Term, map(self._bare, short), self._spelling.of(short), itertools.repeat(False))

    def _bare(self, written: str) -> str:
        """Leave out the punctuation around a term."""
        words = self._spelling.normalizer.aligned(written) if self._spelling.normalizer else None
        return written[words[0].start : words[-1].end] if words else written

    def _spans(self, texts: Texts) -> tuple[Longs, Longs, Longs]:
        """Give every run of units that could be a term: its text, its start and its end."""
        longest = int(self._sizes.max()) + 2
        owners = np.repeat(np.arange(len(texts.offsets) - 1), np.diff(texts.offsets))
        starts, sizes = np.nonzero(
            np.arange(len(owners))[:, None] + np.arange(longest) < texts.offsets[owners + 1, None]
        )
        return owners[starts], starts, starts + sizes + 1

    def _near(self, heard: list[str]) -> tuple[Longs, Longs, Longs]:
        """Return each pair of a span and a term in which at most a third of the letters differ."""
        allowed = np.minimum(np.fromiter(map(len, self._letters), np.int64) // 3, _MAX_DISTANCE).astype(
            np.uint8
        )
        step, found = _CELLS_AT_ONCE // len(self._letters), [np.empty((3, 0), np.int64)]
        for first in range(0, len(heard), step):
            distances = cdist(
                heard[first : first + step],
                self._letters,
                scorer=Levenshtein.distance,
                score_cutoff=_MAX_DISTANCE,
                dtype=np.uint8,
            )
            spans, terms = np.nonzero(distances <= allowed)
            found.append(np.array([spans + first, terms, distances[spans, terms]]))
        spans, terms, distances = np.concatenate(found, axis=1)
        return spans, terms, distances
