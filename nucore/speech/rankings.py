"""What `rescore` returns: the rankings, with the counts and the warnings for any slice of them."""

import gc
import itertools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from nucore.model import Model
from nucore.speech import rescoring_warnings
from nucore.speech.edits import Best
from nucore.speech.hypotheses import Ranked, Ranking, Utterance
from nucore.speech.score_terms import UNKNOWN, WORDS, Lists, Order
from nucore.text.advice import unknown_word_warning

# Up to this share of unknown words, only text that an option would spell otherwise gets a warning.
_FEW_UNKNOWN = 0.2
# So many unknown words may just be names, unless they are most of the words.
_NAMES = 3
_MANY_HYPOTHESES = 2000


class Request(NamedTuple):
    """What the warnings need to know of a call of `rescore`."""

    model: Model
    normalize: bool
    language: str | None
    has_default_weights: bool
    wants_only_terms: bool
    #: The warnings about the arguments, which hold for every slice.
    warnings: Sequence[str]


class Rankings(list[Ranking]):
    """A `Ranking` for each utterance.

    A server may join several callers' utterances in one call. The methods' `start` and `stop` then name one
    caller's slice, and the answer is what a call with that slice alone would give.
    """

    __slots__ = ("_lists", "_request")
    _lists: Lists
    _request: Request

    def warnings(self, start: int = 0, stop: int | None = None) -> list[str]:
        """Return what the user should be told. Each warning is a line of ASCII with none of their text."""
        start, stop, _ = slice(start, stop).indices(len(self))
        found = list(self._request.warnings)
        if language := self._request.language or self._request.model.info.language:
            from nucore.text.numbers.locales import unverified_warning  # loads ICU

            found += filter(None, [unverified_warning(language)])
        if self._request.wants_only_terms:
            has_choice = any(len(ranking.hypotheses) > 1 for ranking in self[start:stop])
            return found + [rescoring_warnings.ONLY_TERMS] * has_choice
        if warning := self._unknown_words(start, stop):
            found.append(warning)
        if self._request.has_default_weights and self._lack_scores(start, stop):
            found.append(rescoring_warnings.NO_SCORES)
        if left_alone := self._count_out_of_domain(start, stop):
            found.append(rescoring_warnings.out_of_domain(left_alone, stop - start))
        return found

    def counts(self, start: int = 0, stop: int | None = None) -> tuple[int, int, int]:
        """Count the tokens scored, the unknown ones among them, and the `out_of_domain` utterances."""
        start, stop, _ = slice(start, stop).indices(len(self))
        first, last = int(self._lists.offsets[start]), int(self._lists.offsets[max(start, stop)])
        words, minus_unknown = map(sum, self._lists.terms[WORDS : UNKNOWN + 1, first:last].tolist())
        return int(words) + last - first, -int(minus_unknown), self._count_out_of_domain(start, stop)

    def running_counts(self) -> tuple[list[int], list[int]]:
        """Return the tokens, and the unknown ones, that come before each utterance and before the end."""
        offsets, terms = self._lists.offsets, self._lists.terms
        sums = np.zeros((2, terms.shape[1] + 1), np.int64)
        terms[WORDS : UNKNOWN + 1].cumsum(axis=1, dtype=np.int64, out=sums[:, 1:])
        words, minus_unknown = sums[:, offsets]
        return (words + offsets).tolist(), (-minus_unknown).tolist()

    def _count_out_of_domain(self, start: int, stop: int) -> int:
        return sum([ranking.out_of_domain for ranking in self[start:stop]])

    def _unknown_words(self, start: int, stop: int) -> str | None:
        """Judge the recognizer's first choices."""
        lists, offsets = self._lists, self._lists.offsets[start : stop + 1].tolist()
        firsts = [first for first, last in itertools.pairwise(offsets) if first < last]
        unknown = -sum(map(lists.terms[UNKNOWN].item, firsts))
        if not unknown:
            return None
        texts = [lists.texts[first] for first in firsts]
        # Finding advice scores the texts several times, which a live call should seldom wait for.
        words = sum(map(lists.terms[WORDS].item, firsts))
        if unknown <= max(_FEW_UNKNOWN * words, min(_NAMES, words / 2)) and all(map(_is_plain, texts)):
            return None
        return unknown_word_warning(
            self._request.model, texts, self._request.normalize, self._request.language
        )

    def _lack_scores(self, start: int, stop: int) -> bool:
        offsets, scores = self._lists.offsets[start : stop + 1].tolist(), self._lists.scores
        choices = [(first, last) for first, last in itertools.pairwise(offsets) if last - first > 1]
        return bool(choices) and all(scores[first] == scores[last - 1] == 0 for first, last in choices)


def make_rankings(utterances: list[Utterance], lists: Lists, order: Order, request: Request) -> Rankings:
    # Making thousands of objects sets off collections of the whole heap, which can double a batch's time.
    pauses_collector = len(lists.texts) > _MANY_HYPOTHESES and gc.isenabled()
    try:
        if pauses_collector:
            gc.disable()
        texts = map(lists.texts.__getitem__, order.places.tolist())
        columns = order.totals.tolist(), order.logprobs.tolist(), order.posteriors.tolist()
        ranked = list(map(Ranked, order.indexes.tolist(), texts, *columns))
        rankings = Rankings()
        for each, (start, stop) in zip(utterances, itertools.pairwise(lists.offsets.tolist()), strict=True):
            rankings.append(
                Ranking(each.id, ranked[start:stop], Best(ranked[start].text if start < stop else "", []))
            )
    finally:
        if pauses_collector:
            gc.enable()
    rankings._lists, rankings._request = lists, request
    return rankings


def _is_plain(text: str) -> bool:
    """Tell whether a text has neither digits, punctuation nor mixed case."""
    letters = text.replace(" ", "").replace("'", "") if isinstance(text, str) else ""
    return letters.isalpha() and (letters.islower() or letters.isupper())
