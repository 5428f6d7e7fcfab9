"""Boosted trees that give each candidate the odds that it helps rather than harms.

The trees are oblivious: all nodes of one level ask the same question. That makes them hard to overfit on a
few hundred utterances, and lets one vector instruction ask many candidates at once.
"""

from typing import NamedTuple

import numpy as np

from nucore.kernels.arrays import Bytes, Doubles, Floats, Longs
from nucore.kernels.jit import lean_kernel

_BLOCK = 256


class Trees(NamedTuple):
    """Level j of tree i asks whether the feature `features[i, j]` is over `thresholds[i, j]`.

    The answers, the first as the highest bit, number a leaf. The leaves' sum is the log of the odds.
    """

    features: Longs
    thresholds: Floats
    leaves: Floats

    def confidences(self, features: Floats) -> Doubles:
        """Judge each column of `features`."""
        sums = np.zeros(features.shape[1], np.float32)
        _add_leaves(self, np.ascontiguousarray(features), np.empty(_BLOCK, np.uint8), sums)
        confidences: Doubles = 1 / (1 + np.exp(-sums.astype(float).clip(-30, 30)))
        return confidences


@lean_kernel
def _add_leaves(trees: Trees, features: Floats, leaves: Bytes, sums: Floats) -> None:
    for first in range(0, len(sums), _BLOCK):
        block = sums[first : first + _BLOCK]
        for tree in range(len(trees.leaves)):
            for column in range(len(block)):
                leaves[column] = 0
            for level in range(trees.features.shape[1]):
                values = features[trees.features[tree, level], first : first + _BLOCK]
                threshold = trees.thresholds[tree, level]
                for column in range(len(block)):
                    leaves[column] = 2 * leaves[column] + (values[column] > threshold)
            worth = trees.leaves[tree]
            for column in range(len(block)):
                block[column] += worth[leaves[column]]
