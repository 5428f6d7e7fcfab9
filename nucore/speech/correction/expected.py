"""Edits from a history: a name or a term that the caller expects replaces a near miss.

Histories differ from call to call, and a tuning set seldom has any, so these edits are judged by a fixed
formula and not by the trees.
"""

import itertools
import math
from collections.abc import Iterator, Sequence

import numpy as np
from rapidfuzz.distance import Levenshtein
from rapidfuzz.process import cdist

from nucore.checks import list_of_texts
from nucore.kernels.arrays import Array, Doubles, Longs
from nucore.speech.correction.lists import Spelling
from nucore.speech.correction.placing import Change
from nucore.speech.correction.units import Texts, cut
from nucore.speech.correction.windows import tokens_of_units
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

# The log of the odds that a term was meant is a sum, with these weights, of: 1; the letters that agree; the
# letters that differ; whether the model lacks a word that was heard; the log probability of the words heard,
# over that of the term; and the log of the number of terms.
_WEIGHTS = np.array([0.0, 0.6, -1.5, 2.5, -0.2, -0.5])
_ENOUGH_LETTERS = 12
_SURPRISE_LIMIT = 10.0


class Expected:
    """The terms of one history."""

    def __init__(self, spelling: Spelling, history: Sequence[Text]) -> None:
        lines = [
            line if isinstance(line, str) else " ".join(line) for line in list_of_texts("history", history)
        ]
        self._spelling = spelling
        self._scale = _LETTERS_A_CHARACTER if spelling.by_character else 1
        #: Each term as it was written and as it is scored, by its letters.
        terms = {
            letters: (written, spoken)
            for written, spoken in self._terms_in(lines)
            if _MIN_LETTERS <= self._scale * len(letters := "".join(spoken.split())) <= _MAX_LETTERS
        }
        self._letters = list(terms)[-MAX_TERMS:]
        self._written, self._spoken = ([terms[each][side] for each in self._letters] for side in (0, 1))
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
        odds = _WEIGHTS @ self.describe(winners, texts, starts, ends, terms, distances)
        confidences = np.minimum(1 / (1 + np.exp(-odds)), 0.999).round(3)
        for found in np.flatnonzero((odds > 0) | (distances == 0)).tolist():
            owner, start, end, term = (int(each[found]) for each in (owners, starts, ends, terms))
            base = int(texts.offsets[owner])
            if texts.phrase(start, end).split() == self._spoken[term].split():
                yield owner, Change(1.0, start - base, end - base, None, "history")
            else:
                yield (
                    owner,
                    Change(
                        float(confidences[found]), start - base, end - base, self._written[term], "history"
                    ),
                )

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
                np.full(len(terms), math.log(len(self._letters))),
            ]
        )

    def _terms_in(self, lines: list[str]) -> Iterator[tuple[str, str]]:
        model, _, by_character = self._spelling
        if not by_character:
            chunks = list(dict.fromkeys(" ".join(lines).split()))
            words = self._spelling.of(chunks)
            totals = model.totals_batch(words, bos=False, eos=False)
            rare = ((totals.oov_count > 0) | (totals.logprob < _RARE_LOGPROB)).tolist()
            yield from itertools.compress(zip(map(self._bare, chunks), words, strict=True), rare)
        sizes = (len("".join(line.split())) if by_character else len(line.split()) for line in lines)
        most = _TERM_CHARACTERS if by_character else _TERM_WORDS
        short = [" ".join(line.split()) for line, size in zip(lines, sizes, strict=True) if size <= most]
        yield from zip(map(self._bare, short), self._spelling.of(short), strict=True)

    def _bare(self, written: str) -> str:
        """Leave out the punctuation around a term."""
        words = self._spelling.normalizer.aligned(written) if self._spelling.normalizer else None
        return written[words[0].start : words[-1].end] if words else written

    def _spans(self, texts: Texts) -> tuple[Longs, Longs, Longs]:
        """Give every run of units that could be a term: its text, its start and its end."""
        longest = int(np.diff(cut(self._spoken, self._spelling.by_character).offsets).max()) + 2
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
