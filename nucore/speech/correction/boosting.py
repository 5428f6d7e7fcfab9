"""Growing the trees, by Newton boosting on the logistic loss."""

import math

import numpy as np

from nucore.kernels.arrays import Array, Bytes, Doubles, Floats, Longs
from nucore.kernels.jit import lean_kernel
from nucore.speech.correction.trees import Trees

_TREES, _DEPTH, _RATE = 200, 6, 0.06
_PENALTY = 3.0
_BINS = 32
_FEATURE_SHARE = 0.3
# A tree sees each candidate with a chance of this many times its gradient. Most candidates are plainly bad,
# and so are seldom looked at.
_SAMPLING = 3.0
# An edit that changes no count of errors is taken as slightly bad: it swaps one wrong word for another.
_NEUTRAL_WEIGHT, _NEUTRAL_TARGET = 0.25, 0.4
_BINNED_AT_MOST = 50_000


class Examples:
    """Candidates with the number of errors that each would mend, which may be negative."""

    def __init__(self, features: Floats, gains: Longs) -> None:
        self._targets = np.where(gains == 0, _NEUTRAL_TARGET, gains > 0)
        self._weights = np.where(gains == 0, _NEUTRAL_WEIGHT, np.abs(gains))
        # The few candidates that help get as many thresholds as the many that don't.
        samples = [np.flatnonzero(kind) for kind in (gains > 0, gains <= 0)]
        size = min(max(min(map(len, samples)), _BINS), _BINNED_AT_MOST)
        sample = np.concatenate([each[:: len(each) // size + 1] for each in samples])
        sampled = features[:, sample] if len(sample) else np.zeros((len(features), 1), np.float32)
        self._thresholds = np.quantile(sampled, np.arange(1, _BINS) / _BINS, axis=1, method="lower").T
        self._bins = np.empty(features.shape, np.uint8)
        for bins, values, thresholds in zip(self._bins, features, self._thresholds, strict=True):
            bins[:] = np.searchsorted(thresholds, values)

    def grow(self, chosen: Array) -> Trees:
        """Fit trees to the `chosen` candidates."""
        rng = np.random.default_rng(0)
        bins, targets, weights = (
            self._bins.compress(chosen, axis=1),
            self._targets[chosen],
            self._weights[chosen],
        )
        helping = (weights @ targets + 1) / (weights.sum() + 2)
        start = math.log(helping / (1 - helping))
        sums = np.full(len(targets), start)
        features, cuts = np.empty((2, _TREES, _DEPTH), np.int64)
        leaves = np.empty((_TREES, 1 << _DEPTH))
        for tree in range(_TREES):
            chances = 1 / (1 + np.exp(-sums))
            slopes, curvatures = weights * (targets - chances), weights * chances * (1 - chances)
            shares = np.minimum(_SAMPLING * np.abs(slopes) + _SAMPLING * curvatures, 1)
            seen = np.flatnonzero(rng.random(len(shares)) < shares)
            moments = np.column_stack([slopes[seen], curvatures[seen]]) / shares[seen, None]
            leaf_of, seen_bins = np.zeros(len(seen), np.uint8), bins[:, seen]
            for level in range(_DEPTH):
                tried = rng.permutation(len(bins))[: math.ceil(_FEATURE_SHARE * len(bins))]
                room = np.empty((_BINS, 1 << level, 2))
                features[tree, level], cuts[tree, level] = _split(seen_bins, tried, moments, leaf_of, room)
            _fit_leaves(bins, features[tree], cuts[tree], slopes, curvatures, leaves[tree], sums)
        leaves[0] += start
        thresholds = np.ascontiguousarray(self._thresholds[features, cuts], np.float32)
        return Trees(features, thresholds, leaves.astype(np.float32))


def _fit_leaves(
    bins: Bytes,
    features: Longs,
    cuts: Longs,
    slopes: Doubles,
    curvatures: Doubles,
    leaves: Doubles,
    sums: Doubles,
) -> None:
    leaf_of = np.zeros(len(sums), np.uint8)
    for feature, cut in zip(features.tolist(), cuts.tolist(), strict=True):
        leaf_of += leaf_of + (bins[feature] > cut)
    numbers = leaf_of.astype(np.intp)
    slope, curvature = (np.bincount(numbers, each, len(leaves)) for each in (slopes, curvatures))
    leaves[:] = _RATE * slope / (curvature + _PENALTY)
    sums += leaves[numbers]


@lean_kernel
def _split(bins: Bytes, tried: Longs, moments: Doubles, leaf_of: Bytes, sums: Doubles) -> tuple[int, int]:
    """Find the feature and the bin whose question lowers the loss most, and move each row to its new leaf."""
    best, best_feature, best_cut = -1.0, 0, 0
    for feature in tried:
        for bin in range(_BINS):
            for leaf in range(sums.shape[1]):
                sums[bin, leaf, 0] = sums[bin, leaf, 1] = 0.0
        for row in range(len(leaf_of)):
            sums[bins[feature, row], leaf_of[row], 0] += moments[row, 0]
            sums[bins[feature, row], leaf_of[row], 1] += moments[row, 1]
        for bin in range(1, _BINS):
            for leaf in range(sums.shape[1]):
                sums[bin, leaf, 0] += sums[bin - 1, leaf, 0]
                sums[bin, leaf, 1] += sums[bin - 1, leaf, 1]
        for cut in range(_BINS - 1):
            gain = 0.0
            for leaf in range(sums.shape[1]):
                slope, curvature = sums[cut, leaf, 0], sums[cut, leaf, 1]
                rest = sums[-1, leaf, 0] - slope, sums[-1, leaf, 1] - curvature
                gain += slope * slope / (curvature + _PENALTY) + rest[0] * rest[0] / (rest[1] + _PENALTY)
            if gain > best:
                best, best_feature, best_cut = gain, feature, cut
    for row in range(len(leaf_of)):
        leaf_of[row] = 2 * leaf_of[row] + (bins[best_feature, row] > best_cut)
    return best_feature, best_cut
