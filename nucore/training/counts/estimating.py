"""Interpolated modified Kneser-Ney from counts that may be incomplete.

Published counts leave out the n-grams below a cut-off. How much is missing can still be told: an n-gram's
count, less the counts of its listed extensions by one word, is how often it occurred in unlisted ones. Those
occurrences are treated as pruning treats them: they count towards the totals, and their mass goes to the
shorter context. With complete counts nothing is missing, and the model is the corpus's.
"""

import math
from collections.abc import Sequence

import numpy as np

from nucore.kernels.arrays import Array, Doubles, Floats, Ints
from nucore.text.split import BOS, EOS, FIRST_PREDICTED
from nucore.training.estimators.kneser_ney import discounts_for
from nucore.trie.levels import SUFFIX, WORD, Trie, TrieLevel

# Discounts need the numbers of n-grams with counts of 1 to 4. Past this cut-off they cannot be recovered.
_HIGHEST_CUT_OFF_FOR_DISCOUNTS = 2


def estimate(trie: Trie, counts: list[Doubles], thresholds: Sequence[int]) -> None:
    """Put each n-gram's mass in `logprob` and its escape in `backoff`, and drop those that are pruned.

    `counts` has an array for each level, with 0 for an n-gram that was not listed. `thresholds` has the
    count at or below which each length is pruned.
    """
    levels = trie.levels
    cut_offs = [float(each[each > 0].min()) if each.any() else 1.0 for each in counts]
    _fill_in_counts(levels, counts)
    # For each length, how many occurrences one unlisted n-gram stands for.
    per_unlisted = list(map(_mean_below, cut_offs))
    continuing = 1 - counts[0][EOS] / max(counts[0][FIRST_PREDICTED:].sum(), 1)

    levels[0].logprob = _unigram_probabilities(_adjusted_counts(levels, counts, per_unlisted, 0))
    unlisted_total = 0.0
    for index, last_words in zip(range(1, len(levels)), trie.last_words(), strict=False):
        level, lower = levels[index], levels[index - 1]
        contexts = level.prefix[: level.count]
        unlisted = counts[index - 1] - np.bincount(contexts, counts[index], lower.count)
        unlisted[last_words == EOS] = 0
        # An unlisted context's n-grams are unlisted too, unless it ends a sentence.
        unlisted_total = unlisted.sum() + continuing * unlisted_total
        if index + 1 < len(levels):  # where counts are of distinct words before, not of occurrences
            unlisted /= np.where(_opens_sentence(lower, index), 1, per_unlisted[index + 1])
        adjusted = _adjusted_counts(levels, counts, per_unlisted, index)
        discounts = _discounts(adjusted, unlisted_total, cut_offs[index])
        mass = adjusted - discounts[_bucket(adjusted, 3)]
        mass[counts[index] <= thresholds[index]] = 0
        _share_out(level, lower, adjusted, mass, unlisted)
    if any(thresholds[1:]):
        _drop_pruned(levels, counts, thresholds)


def _fill_in_counts(levels: list[TrieLevel], counts: list[Doubles]) -> None:
    """An n-gram occurred at least as often as its extensions to either side, whatever the files say."""
    for index in range(len(levels) - 1, 0, -1):
        level, lower = levels[index], counts[index - 1]
        for shorter in (level.prefix[: level.count], _suffixes(level)):
            np.maximum(lower, np.bincount(shorter, counts[index], len(lower)), out=lower)


def _mean_below(cut_off: float) -> float:
    """The mean count below a cut-off. By Zipf's law, a share 1 / (c (c + 1)) of n-grams has count c."""
    if cut_off <= 2:
        return 1.0
    harmonic = math.log(cut_off) + np.euler_gamma + 1 / (2 * cut_off)
    return (harmonic - 1) / (1 - 1 / cut_off)


def _adjusted_counts(
    levels: list[TrieLevel], counts: list[Doubles], per_unlisted: list[float], index: int
) -> Doubles:
    """Kneser-Ney's counts: of the distinct words before each n-gram, where there can be any."""
    if index + 1 == len(levels):
        return counts[index]
    suffixes, size = _suffixes(levels[index + 1]), levels[index].count
    unlisted = counts[index] - np.bincount(suffixes, counts[index + 1], size)
    adjusted = np.bincount(suffixes, minlength=size) + np.ceil(unlisted / per_unlisted[index + 1])
    return np.where(_opens_sentence(levels[index], index + 1), counts[index], adjusted)


def _discounts(adjusted: Doubles, unlisted_total: float, cut_off: float) -> Doubles:
    counts_of_counts = np.bincount(_bucket(adjusted, 5), minlength=6)
    if unlisted_total and cut_off > _HIGHEST_CUT_OFF_FOR_DISCOUNTS:
        counts_of_counts[:] = 0  # which gives the fixed discounts
    else:
        counts_of_counts[1] += min(round(unlisted_total), 2**53)
    discounts: Doubles = discounts_for(counts_of_counts[None])[0]
    return discounts


def _unigram_probabilities(adjusted: Doubles) -> Floats:
    """What discounting frees is spread evenly over all words."""
    predicted = adjusted[FIRST_PREDICTED:]
    freed = _discounts(predicted, 0, 1)[_bucket(predicted, 3)]
    probabilities = np.zeros(len(adjusted), np.float32)
    probabilities[FIRST_PREDICTED:] = (predicted - freed + freed.mean()) / predicted.sum()
    return probabilities


def _share_out(
    level: TrieLevel, lower: TrieLevel, adjusted: Doubles, mass: Doubles, unlisted: Doubles
) -> None:
    """Divide by each context's total. Whatever its n-grams do not keep is the context's escape."""
    contexts = level.prefix[: level.count]
    totals = np.bincount(contexts, adjusted, lower.count) + unlisted
    escapes = np.bincount(contexts, adjusted - mass, lower.count) + unlisted
    lower.backoff = np.divide(escapes, totals, out=np.ones(lower.count), where=totals > 0).astype(np.float32)
    level.logprob = (mass / totals[contexts]).astype(np.float32)


def _drop_pruned(levels: list[TrieLevel], counts: list[Doubles], thresholds: Sequence[int]) -> None:
    """No n-gram is more frequent than its prefix or suffix, and thresholds never fall, so those stay too."""
    new_numbers = np.arange(levels[0].count)
    for level, own, threshold in zip(levels[1:], counts[1:], thresholds[1:], strict=True):
        kept = np.flatnonzero(own > threshold)
        level.keys, level.prefix = level.keys[kept], new_numbers[level.prefix[kept]].astype(np.int32)
        level.keys[:, SUFFIX] = new_numbers[level.keys[:, SUFFIX]]
        level.logprob, level.backoff, level.count = level.logprob[kept], level.backoff[kept], len(kept)
        new_numbers = np.cumsum(own > threshold) - 1


def _suffixes(level: TrieLevel) -> Ints:
    return level.keys[: level.count, SUFFIX]


def _opens_sentence(level: TrieLevel, length: int) -> Array:
    first_words = np.arange(level.count) if length == 1 else level.keys[: level.count, WORD]
    opens: Array = first_words == BOS
    return opens


def _bucket(adjusted: Doubles, highest: int) -> Array:
    return np.minimum(adjusted, highest).astype(np.uint8)
