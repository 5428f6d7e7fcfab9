"""The learned estimator's features of each context and n-gram, for both fitting and estimating."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from nucore.kernels.arrays import Allocator, Array, Doubles, Floats, Ints, Longs
from nucore.kernels.jit import lean_kernel
from nucore.text.split import BOS, FIRST_PREDICTED
from nucore.training.estimators.kneser_ney import Unigrams, discount, discount_unigrams
from nucore.training.estimators.learned.buckets import bucket_of
from nucore.training.stages.counting import Level
from nucore.training.stages.estimates import Estimates
from nucore.training.stages.survey import ADJUSTED, COUNT, FRESH

#: The rows of a table of facts about words, which is shaped (4, ids).
PROBABILITY, LOG_PROBABILITY, LOG_FRESHNESS, WORD_CLASS = range(4)

# The rows of the sums over a context's n-grams.
_ADJUSTED, _COUNT, _FRESH, _ONCE, _TWICE, _SEEN_MASS, _LOWER_LOGS, _WORD_LOGS, _WORD_FRESHNESS = range(9)
_SUMS = 9
_INHERITED = 4
FEATURE_COUNT = 24
_CONTEXTS_AT_ONCE = 8000


class Words(NamedTuple):
    """The empty context: Kneser-Ney's unigrams, each word's bucket, and facts for longer contexts."""

    unigrams: Unigrams
    buckets: Array
    facts: Floats


class Described(NamedTuple):
    """Some contexts of one level, with their features, shaped (FEATURE_COUNT, contexts).

    `start` and `buckets` cover the level, and the buckets of these contexts' n-grams are filled in.
    """

    start: Estimates
    buckets: Array
    contexts: Ints
    features: Floats


class _Lower(NamedTuple):
    """What a level takes from the one below: Kneser-Ney's probability of each n-gram, and some features."""

    probability: Floats
    log_probability: Floats
    inherited: Floats


def describe_words(table: Longs, discounts: Doubles) -> Words:
    unigrams = discount_unigrams(table[ADJUSTED], discounts)
    probability = (unigrams.mass + unigrams.floor).astype(np.float32)
    freshness = (table[FRESH] + 1) / (table[COUNT] + 1)
    word_class = (freshness > 0.5).astype(np.int64) + (freshness > 0.85)
    facts = np.array([probability, np.log(probability), np.log(freshness), word_class], np.float32)
    expected = np.float32(max(table[ADJUSTED].sum(), 1) / (len(probability) - FIRST_PREDICTED))
    buckets = np.empty(len(probability), np.uint16)
    _word_buckets(table, expected, word_class, buckets)
    return Words(unigrams, buckets, facts)


class Describer:
    """Takes a partition's levels in turn."""

    def __init__(self, facts: Floats, discounts: Doubles, allocate: Allocator) -> None:
        self._facts, self._discounts, self._allocate = facts, iter(discounts[1:]), allocate
        self._lower = _Lower(
            facts[PROBABILITY], facts[LOG_PROBABILITY], np.zeros((_INHERITED, 1), np.float32)
        )

    def describe(self, level: Level, wanted: Ints | None = None) -> Iterator[Described]:
        """Yield the `wanted` contexts, or all, in one or more parts. Their suffixes must have been wanted."""
        allocate, lower = self._allocate, self._lower
        start = discount(level, next(self._discounts), allocate)
        grams, contexts = len(start.mass), len(start.escape)
        own = _Lower(
            allocate(grams, np.float32),
            allocate(grams, np.float32),
            allocate((_INHERITED, contexts), np.float32),
        )
        buckets = allocate(grams, np.uint16)
        total = contexts if wanted is None else len(wanted)
        for first in range(0, max(total, 1), _CONTEXTS_AT_ONCE):
            last = min(first + _CONTEXTS_AT_ONCE, total)
            part = np.arange(first, last, dtype=np.int32) if wanted is None else wanted[first:last]
            sums = np.empty((_SUMS, len(part)), np.float32)
            _sum_grams(start, part, lower, self._facts, sums, buckets, own.probability)
            features = self._features(start, part, sums, lower.inherited)
            own.inherited[:, slice(first, last) if wanted is None else part] = features[:_INHERITED]
            yield Described(start, buckets, part, features)
        np.log(
            np.maximum(own.probability, np.float32(1e-30), out=own.log_probability), out=own.log_probability
        )
        self._lower = own

    def _features(self, start: Estimates, part: Ints, sums: Floats, inherited: Floats) -> Floats:
        contexts = start.level.contexts
        oldest, escape = contexts.oldest_word.take(part), start.escape.take(part)
        suffix = inherited.take(contexts.suffix.take(part), axis=1)
        per_adjusted, per_count = 1 / sums[_ADJUSTED], 1 / sums[_COUNT]
        log_count = np.log(sums[_COUNT])
        log_adjusted = np.log(sums[_ADJUSTED])
        features = (
            # The next level inherits the first four.
            log_adjusted,
            np.log((np.float32(1.001) - escape) / escape),
            log_count - log_adjusted,
            np.log(contexts.fresh.take(part).astype(np.float32) * per_count),
            *suffix,
            per_adjusted,
            sums[_ADJUSTED] == 1,
            sums[_ADJUSTED] == 2,
            sums[_ONCE] * per_adjusted,
            sums[_TWICE] * per_adjusted,
            np.log(sums[_FRESH] * per_count),
            np.log(sums[_FRESH]),
            sums[_SEEN_MASS],
            np.log(sums[_SEEN_MASS]),
            np.log(np.maximum(np.float32(1) - sums[_SEEN_MASS], np.float32(0.01))),
            sums[_LOWER_LOGS] * per_adjusted,
            sums[_WORD_LOGS] * per_adjusted,
            sums[_WORD_FRESHNESS] * per_adjusted,
            oldest == BOS,
            self._facts[LOG_PROBABILITY].take(oldest),
            self._facts[LOG_FRESHNESS].take(oldest),
        )
        return np.stack(features, dtype=np.float32)


@lean_kernel
def _word_buckets(table: Longs, expected: np.float32, word_class: Longs, buckets: Array) -> None:
    """Write each id's bucket, from a table of unigram counts (3, ids) and each id's `word_class`."""
    for word in range(len(buckets)):
        counts = table[ADJUSTED, word], table[COUNT, word], table[FRESH, word]
        buckets[word] = bucket_of(*counts, expected, word_class[word])


@lean_kernel
def _sum_grams(
    start: Estimates,
    part: Ints,
    lower: _Lower,
    facts: Floats,
    sums: Floats,
    buckets: Array,
    probability: Floats,
) -> None:
    """Write into `sums` (_SUMS, len(part)) the sums over the n-grams of each context that `part` lists.

    `facts` is (4, ids). `buckets` and `probability`, Kneser-Ney's, get an item for each of those n-grams.
    """
    grams, first_gram = start.level.grams, start.level.contexts.first_gram
    for index in range(len(part)):
        context = part[index]
        total = count = fresh = once = twice = 0
        seen_mass = lower_logs = word_logs = word_freshness = 0.0
        for gram in range(first_gram[context], first_gram[context + 1]):
            total += grams.adjusted[gram]
        for gram in range(first_gram[context], first_gram[context + 1]):
            adjusted, suffix, word = grams.adjusted[gram], grams.suffix[gram], grams.last_word[gram]
            below = lower.probability[suffix]
            probability[gram] = start.mass[gram] + start.escape[context] * below
            expected, word_class = below * np.float32(total), int(facts[WORD_CLASS, word])
            buckets[gram] = bucket_of(adjusted, grams.count[gram], grams.fresh[gram], expected, word_class)
            count += grams.count[gram]
            fresh += grams.fresh[gram]
            once += adjusted == 1
            twice += adjusted == 2
            seen_mass += below
            lower_logs += adjusted * lower.log_probability[suffix]
            word_logs += adjusted * facts[LOG_PROBABILITY, word]
            word_freshness += adjusted * facts[LOG_FRESHNESS, word]
        sums[_ADJUSTED, index], sums[_COUNT, index], sums[_FRESH, index] = total, count, fresh
        sums[_ONCE, index], sums[_TWICE, index], sums[_SEEN_MASS, index] = once, twice, seen_mass
        sums[_LOWER_LOGS, index], sums[_WORD_LOGS, index] = lower_logs, word_logs
        sums[_WORD_FRESHNESS, index] = word_freshness
