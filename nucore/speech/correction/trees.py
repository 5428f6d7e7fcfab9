"""Boosted trees that give each candidate the odds that it helps rather than harms.

The trees are oblivious: all nodes of one level ask the same question. That makes them hard to overfit on a
few hundred utterances, and lets one vector instruction ask many candidates at once.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from nucore.kernels.arrays import Array, Floats, Longs
from nucore.kernels.intrinsics import advance, opaque, pointer, stack
from nucore.kernels.jit import lean_kernel
from nucore.speech.weights.corrections import FEATURE_NAMES, Tree

# Candidates that are judged together.
_BLOCK = 32
_FEATURES = len(FEATURE_NAMES)
_BLOCK_VALUES = _BLOCK * _FEATURES


class Trees(NamedTuple):
    """Level j of tree i asks whether the feature numbered `features[i, j]` is over `thresholds[i, j]`.

    The answers, the first as the highest bit, number one of the tree's `leaves` (trees, 2 ** levels).
    """

    features: Longs
    thresholds: Floats
    leaves: Floats

    @classmethod
    def from_data(cls, trees: Sequence[Tree]) -> "Trees":
        names, thresholds, leaves = zip(*trees, strict=True)
        features = np.array([list(map(FEATURE_NAMES.index, each)) for each in names], np.int64)
        return cls(features, np.array(thresholds, np.float32), np.array(leaves, np.float32))

    def as_data(self) -> tuple[Tree, ...]:
        return tuple(
            Tree([FEATURE_NAMES[each] for each in features], _shortest(thresholds), _shortest(leaves))
            for features, thresholds, leaves in zip(*self, strict=True)
        )

    def log_odds(self, described: Array) -> Floats:
        """Sum the leaves for each `FEATURE_RECORD` of a contiguous array."""
        sums = np.empty(len(described), np.float32)
        sum_leaves(self, described, sums)
        return sums


def _shortest(numbers: Array) -> list[float]:
    """Return the numbers with the fewest digits that give the same 32 bits."""
    return list(map(float, map(str, numbers)))


@lean_kernel
def sum_leaves(trees: Trees, described: Array, sums: Floats) -> None:
    """`described` and `sums` have shape (candidates,)."""
    values = pointer(described, np.float32)
    by_feature = stack(_BLOCK_VALUES, np.float32)  # (features, _BLOCK)
    leaf_of, block_sums = stack(_BLOCK, np.int32), stack(_BLOCK, np.float32)
    # The compiler vectorises a loop of unknown length, while it would only unroll one of a constant length.
    lanes = opaque(_BLOCK)
    for first in range(0, len(sums), _BLOCK):
        size = min(_BLOCK, len(sums) - first)
        for lane in range(_BLOCK):
            record = advance(values, (first + min(lane, size - 1)) * _FEATURES)
            for feature in range(_FEATURES):
                by_feature[feature * _BLOCK + lane] = record[feature]
            block_sums[lane] = 0
        for tree in range(len(trees.leaves)):
            for lane in range(_BLOCK):
                leaf_of[lane] = 0
            for level in range(trees.features.shape[1]):
                asked = advance(by_feature, trees.features[tree, level] * _BLOCK)
                threshold = trees.thresholds[tree, level]
                for lane in range(lanes):
                    leaf_of[lane] = 2 * leaf_of[lane] + (asked[lane] > threshold)
            leaves = pointer(trees.leaves[tree], np.float32)
            for lane in range(size):
                block_sums[lane] += leaves[leaf_of[lane]]
        for lane in range(size):
            sums[first + lane] = block_sums[lane]
