"""Growing the trees, by Newton boosting on the logistic loss."""

import math

import numpy as np

from nucore.kernels.arrays import Array, Bytes, Doubles, Longs
from nucore.kernels.jit import lean_kernel
from nucore.speech.correction.trees import Trees
from nucore.speech.weights.corrections import FEATURE_NAMES

_TREES, _DEPTH, _RATE = 200, 6, 0.06
# The L2 penalty on the leaves.
_PENALTY = 3.0
_BINS = 32
# Each level chooses among this share of the features.
_FEATURE_SHARE = 0.3
# A tree sees each candidate with a chance of this many times its gradient. Most candidates are plainly bad,
# and so are seldom looked at.
_SAMPLING = 3.0
# An edit that changes no count of errors is taken as slightly bad: it swaps one wrong word for another.
_NEUTRAL_WEIGHT, _NEUTRAL_TARGET = 0.25, 0.4
_BINNED_AT_MOST = 50_000
# The loss's negated first derivative, and its second derivative.
_MOMENTS = np.dtype([("slope", np.float64), ("curvature", np.float64)])


class Examples:
    """Candidates with the number of errors that each would mend, which may be negative."""

    def __init__(self, described: Array, gains: Longs) -> None:
        """`described` has a `FEATURE_RECORD` for each candidate."""
        features = described.view(np.float32).reshape(len(gains), len(FEATURE_NAMES)).T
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
            moments = np.empty(len(seen), _MOMENTS)
            moments["slope"], moments["curvature"] = (
                slopes[seen] / shares[seen],
                curvatures[seen] / shares[seen],
            )
            leaf_of, seen_bins = np.zeros(len(seen), np.uint8), bins[:, seen]
            for level in range(_DEPTH):
                tried = rng.permutation(len(bins))[: math.ceil(_FEATURE_SHARE * len(bins))]
                room = np.empty((_BINS, 1 << level), _MOMENTS)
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
    """Fill one tree's `leaves` by a Newton step on all candidates, and add them to the candidates' `sums`."""
    leaf_of = np.zeros(len(sums), np.uint8)
    for feature, cut in zip(features.tolist(), cuts.tolist(), strict=True):
        leaf_of += leaf_of + (bins[feature] > cut)
    numbers = leaf_of.astype(np.intp)
    slope, curvature = (np.bincount(numbers, each, len(leaves)) for each in (slopes, curvatures))
    leaves[:] = _RATE * slope / (curvature + _PENALTY)
    sums += leaves[numbers]


@lean_kernel
def _split(bins: Bytes, tried: Longs, moments: Array, leaf_of: Bytes, histogram: Array) -> tuple[int, int]:
    """Return the feature and the bin whose question lowers the loss most, and move each row to its new leaf.

    `bins` is (features, rows), and `moments` and `leaf_of` are (rows,). `tried` numbers the features to
    choose from. `histogram` (_BINS, leaves) is overwritten with cumulative sums of moments.
    """
    best, best_feature, best_cut = -1.0, 0, 0
    leaves = histogram.shape[1]
    for feature in tried:
        for bin in range(_BINS):
            for leaf in range(leaves):
                histogram[bin, leaf].slope = histogram[bin, leaf].curvature = 0.0
        for row in range(len(leaf_of)):
            cell = histogram[bins[feature, row], leaf_of[row]]
            cell.slope += moments[row].slope
            cell.curvature += moments[row].curvature
        for bin in range(1, _BINS):
            for leaf in range(leaves):
                histogram[bin, leaf].slope += histogram[bin - 1, leaf].slope
                histogram[bin, leaf].curvature += histogram[bin - 1, leaf].curvature
        for cut in range(_BINS - 1):
            gain = 0.0
            for leaf in range(leaves):
                below, whole = histogram[cut, leaf], histogram[_BINS - 1, leaf]
                slope_above, curvature_above = whole.slope - below.slope, whole.curvature - below.curvature
                gain += below.slope**2 / (below.curvature + _PENALTY) + slope_above**2 / (
                    curvature_above + _PENALTY
                )
            if gain > best:
                best, best_feature, best_cut = gain, feature, cut
    for row in range(len(leaf_of)):
        leaf_of[row] = 2 * leaf_of[row] + (bins[best_feature, row] > best_cut)
    return best_feature, best_cut
