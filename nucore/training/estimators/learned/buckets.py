"""The classes of n-grams that share a weight θ."""

import math

import numpy as np

from nucore.kernels.arrays import Array, Doubles, Longs
from nucore.kernels.intrinsics import bits_of_float, widen
from nucore.kernels.jit import inline

_COUNT_EDGES = (2, 3, 4, 6, 10, 30, 200)
_COUNT_CLASS = np.searchsorted(_COUNT_EDGES, np.arange(_COUNT_EDGES[-1] + 1), "right").astype(np.uint8)
_LARGEST_COUNT = _COUNT_EDGES[-1]
_SURPRISES = 11
WORD_CLASSES = 3

#: A bucket crosses the adjusted count a, how unexpected the n-gram is one order down, c / a, f / a, and how
#: bursty its last word is.
SHAPE = (len(_COUNT_EDGES) + 1, _SURPRISES, 3, 3, WORD_CLASSES)
BUCKET_COUNT = math.prod(SHAPE)

#: θ is a sum of tables over these axes, so that a rare bucket borrows from its neighbours.
_TABLE_AXES = [(0,), (1,), (0, 1), (0, 2, 3), (1, 2, 3), (0, 4), (1, 4), (2, 3, 4), (0, 1, 2, 3)]


@inline
def bucket_of(adjusted: int, count: int, fresh: int, expected: np.float32, word_class: int) -> int:
    """`expected` is how often the order below would have predicted the n-gram's word in its context."""
    half_octaves = (bits_of_float(np.float32(adjusted) / expected) >> 22) - 2 * 127
    surprise = min(max(half_octaves + 4, 0) // 3, _SURPRISES - 1)
    repeats = (100 * count > 101 * adjusted) + (2 * count > 5 * adjusted)
    spread = (20 * fresh > 11 * adjusted) + (100 * fresh > 99 * adjusted)
    count_class = widen(_COUNT_CLASS[min(adjusted, _LARGEST_COUNT)])
    return int(
        (((count_class * _SURPRISES + surprise) * 3 + repeats) * 3 + spread) * WORD_CLASSES + word_class
    )


def _table_cells() -> Longs:
    """For each table, the parameter that each bucket takes from it."""
    coordinates = np.indices(SHAPE).reshape(len(SHAPE), -1)
    cells, first = [], 0
    for axes in _TABLE_AXES:
        shape = [SHAPE[axis] for axis in axes]
        cells.append(first + np.ravel_multi_index(tuple(coordinates[list(axes)]), shape))
        first += math.prod(shape)
    return np.array(cells)


_CELLS = _table_cells()
PARAMETER_COUNT = int(_CELLS.max()) + 1


def bucket_weights(parameters: Doubles) -> Doubles:
    """exp θ for each bucket."""
    weights: Doubles = np.exp(parameters[_CELLS].sum(axis=0))
    return weights


def parameter_gradient(theta_gradient: Array) -> Array:
    return np.bincount(_CELLS.ravel(), np.tile(theta_gradient, len(_CELLS)), PARAMETER_COUNT)
