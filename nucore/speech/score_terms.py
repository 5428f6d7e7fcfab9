"""The terms of each hypothesis's total, as flat arrays, and the order that weights give them."""

import itertools
import math
import operator
from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from nucore.checks import finite_number, list_of_texts
from nucore.errors import InputError
from nucore.kernels.arrays import Array, Doubles, Longs
from nucore.kernels.fixed_types import fixed_kernel
from nucore.kernels.jit import inline, lean_kernel
from nucore.model import Model, totals_with_unigrams
from nucore.scoring.scorer import History
from nucore.speech.hypotheses import Utterance
from nucore.speech.weights import TERMS, Weights

if TYPE_CHECKING:
    from nucore.text.normalize import Normalizer

#: The rows of `Lists.terms`, in the order of the fields of `Weights`.
LOGPROB, WORDS, UNKNOWN, OLD_LM, UNIGRAM, RANK, FIRST, CHARACTERS = range(len(TERMS))


class Lists(NamedTuple):
    """Scored N-best lists. Utterance i has the hypotheses `offsets[i]:offsets[i + 1]`."""

    offsets: Longs
    #: The hypotheses as they were sent, and as they were scored.
    texts: list[str]
    spoken: list[str]
    scores: Doubles
    #: (weights, hypotheses), signed so that totals are `scores + weights @ terms`.
    terms: Doubles


class Order(NamedTuple):
    """Each list's hypotheses, best first, at the same `offsets`."""

    #: Each hypothesis's index in `Lists`, and in its own list.
    places: Longs
    indexes: Longs
    totals: Doubles
    logprobs: Doubles
    posteriors: Doubles


def score_lists(
    model: Model,
    utterances: Sequence[Utterance],
    history: History,
    normalizer: "Normalizer | None" = None,
    only: Weights | None = None,
) -> Lists:
    """Score all hypotheses at once. A costly term stays 0 if `only` is given and has no weight for it."""
    lists = [utterance.hypotheses for utterance in utterances]
    hypotheses = list(itertools.chain.from_iterable(lists))
    try:
        texts = [hypothesis.text for hypothesis in hypotheses]
        given = np.array([h.score for h in hypotheses] + [h.old_lm_score for h in hypotheses])
    except (AttributeError, ValueError):
        raise InputError("hypotheses must be a list of nucore.Hypothesis(text, score)") from None
    if given.ndim != 1 or given.dtype.kind not in "fi":
        _name_bad_score(utterances)
    given = given.astype(np.float64, copy=False)
    spoken = texts
    if normalizer is not None:
        spoken, history = _normalized(normalizer, texts), spoken_history(normalizer, history)
    terms = np.zeros((len(TERMS), len(texts)))
    if only is None or only.unigram_weight:
        found, terms[UNIGRAM] = totals_with_unigrams(model, spoken, history)
    else:
        found = model.totals_batch(spoken, history=history)
    if only is None or only.character_bonus:
        terms[CHARACTERS] = count_characters(spoken)
    offsets = np.array([0, *itertools.accumulate(map(len, lists))])
    if not _fill_terms(offsets, given, found.logprob, found.token_count, found.oov_count, terms):
        _name_bad_score(utterances)
    return Lists(offsets, texts, spoken, given[: len(texts)], terms)


def order_lists(lists: Lists, weights: Sequence[float] | Doubles, unranked: Sequence[int] = ()) -> Order:
    """Sort each list by its totals. Ties keep the recognizer's order.

    The lists numbered in `unranked` keep that order throughout, and their totals are their scores.
    """
    count, is_unranked = len(lists.scores), np.zeros(len(lists.offsets), np.bool_)
    if unranked:
        is_unranked[unranked] = True
    order = Order(
        np.empty(count, np.int64),
        np.empty(count, np.int64),
        np.empty(count),
        np.empty(count),
        np.empty(count),
    )
    if not _order(lists.offsets, lists.scores, lists.terms, np.array(weights, float), is_unranked, order):
        raise overflow()
    return order


def totals_under(lists: Lists, weights: Sequence[float]) -> Doubles:
    """Return the totals in the lists' own order."""
    order = order_lists(lists, weights)
    totals = np.empty(len(order.totals))
    totals[order.places] = order.totals
    return totals


def spoken_history(normalizer: "Normalizer | None", history: History) -> History:
    if normalizer is None or history is None:
        return history
    return normalizer.strings_among(list_of_texts("history", history))


def count_characters(texts: Sequence[str]) -> Longs:
    """Count each text's characters other than spaces."""
    try:
        spaces = map(str.count, texts, itertools.repeat(" "))
        return np.fromiter(map(operator.sub, map(len, texts), spaces), np.int64, len(texts))
    except TypeError:  # there are token lists among the texts
        return count_characters(list(map("".join, texts)))


def overflow() -> InputError:
    return InputError("a total overflows; use smaller scores or weights")


def _normalized(normalizer: "Normalizer", texts: list[str]) -> list[str]:
    try:
        return normalizer.batch(texts)
    except (AttributeError, TypeError):
        raise InputError("the text of a hypothesis must be a string") from None


def _name_bad_score(utterances: Sequence[Utterance]) -> None:
    for utterance in utterances:
        for index, hypothesis in enumerate(utterance.hypotheses):
            place = f"hypothesis {index} of utterance {utterance.id!r:.60}"
            finite_number(f"the score of {place}", hypothesis.score)
            finite_number(f"the old_lm_score of {place}", hypothesis.old_lm_score)


@lean_kernel
def _fill_terms(
    offsets: Longs, given: Doubles, logprobs: Doubles, tokens: Longs, unknown: Longs, terms: Doubles
) -> bool:
    """Fill `terms` (weights, hypotheses), whose `UNIGRAM` row holds the unigrams' log probabilities.

    `given` (2 * hypotheses,) holds the recognizer's scores, then its language model's. `logprobs`,
    `tokens` and `unknown` are the model's `Totals`. Return whether all of `given` is finite.
    """
    for score in given:
        if not math.isfinite(score):
            return False
    for utterance in range(len(offsets) - 1):
        for item in range(offsets[utterance], offsets[utterance + 1]):
            terms[LOGPROB, item] = logprobs[item]
            terms[WORDS, item] = tokens[item] - 1
            terms[UNKNOWN, item] = -unknown[item]
            terms[OLD_LM, item] = -given[len(logprobs) + item]
            terms[UNIGRAM, item] = -terms[UNIGRAM, item]
            terms[RANK, item] = -math.log(item - offsets[utterance] + 1)
            terms[FIRST, item] = item == offsets[utterance]
    return True


@inline
def _sort(first: int, stop: int, totals: Doubles, places: Longs) -> None:
    """Sort a range of `totals`, highest first, with its `places`, by Shellsort, which is quick to compile."""
    gap = 1
    while gap < (stop - first) // 9:
        gap = 3 * gap + 1
    while gap:
        for item in range(first + gap, stop):
            total, place, free = totals[item], places[item], item
            while free - gap >= first and (totals[free - gap], place) < (total, places[free - gap]):
                totals[free], places[free] = totals[free - gap], places[free - gap]
                free -= gap
            totals[free], places[free] = total, place
        gap //= 3


@fixed_kernel
def _order(
    offsets: Longs, scores: Doubles, terms: Doubles, weights: Doubles, is_unranked: Array, order: Order
) -> bool:
    """Fill `order`, and return whether all totals are finite.

    The first three are the arrays of `Lists`. `weights` has shape (terms,), and `is_unranked` (lists + 1,).
    """
    places, indexes, totals, logprobs, posteriors = order
    for utterance in range(len(offsets) - 1):
        first, stop = offsets[utterance], offsets[utterance + 1]
        highest = -math.inf
        for item in range(first, stop):
            places[item], totals[item] = item, scores[item]
            for term in range(0 if is_unranked[utterance] else len(weights)):
                totals[item] += weights[term] * terms[term, item]
            if not math.isfinite(totals[item]):
                return False
            highest = max(highest, totals[item])
        if not is_unranked[utterance]:
            _sort(first, stop, totals, places)
        shares = 0.0
        for item in range(first, stop):
            indexes[item], logprobs[item] = places[item] - first, terms[LOGPROB, places[item]]
            posteriors[item] = math.exp(totals[item] - highest)
            shares += posteriors[item]
        for item in range(first, stop):
            posteriors[item] /= shares
    return True
