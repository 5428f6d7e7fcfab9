"""The deleted blocks that the learned estimator is fitted on. Their size stops growing with the corpus."""

import math
from typing import NamedTuple

import numpy as np

from nucore.kernels.arrays import Ints, Longs
from nucore.kernels.jit import lean_kernel
from nucore.training.stages.counting import Members, empty_members, take_row
from nucore.training.stages.rows import Rows

# A block is scored only in its middle, so that the text around the sample is unseen too, as test text's is.
_MAX_DELETED_TOKENS = 8_800_000
_MAX_SAMPLE_CELLS = 3_500_000
_DELETED_SHARE = 1 / 7


class Fold(NamedTuple):
    """Blocks that are deleted together. Each array has an item for each block.

    The fold's sample is the blocks' `sample_length` tokens from each `sample_start`, joined.
    """

    blocks: Longs
    start: Longs
    stop: Longs
    sample_start: Longs
    sample_length: int


def plan_folds(length: int, blocks: int, order: int) -> list[Fold]:
    blocks = min(blocks, length)
    stride = length // blocks
    width = min(stride, _MAX_DELETED_TOKENS // blocks)
    sample = min(width, _MAX_SAMPLE_CELLS // max(order, 5) // blocks)
    count = min(math.ceil(blocks * width / length / _DELETED_SHARE), blocks)
    folds = []
    for first in range(count):
        numbers = np.arange(first, blocks, count)
        start = numbers * length // blocks + (stride - width) // 2
        folds.append(Fold(numbers, start, start + width, start + (width - sample) // 2, sample))
    return folds


def rows_outside(rows: Rows, fold: Fold) -> Members:
    """The rows that the fold leaves, then its sample as queries, whose `time` is -1 - their index in it."""
    members = empty_members(len(rows.cells), rows.allocate)
    bounds = np.stack([fold.start, fold.stop, fold.sample_start, fold.sample_start + fold.sample_length])
    count = _select(rows.cells, rows.positions, np.searchsorted(rows.positions, bounds), fold, members)
    return Members(*(column[:count] for column in members))


@lean_kernel
def _select(cells: Ints, positions: Longs, bounds: Longs, fold: Fold, members: Members) -> int:
    """Do `rows_outside` into `members`; return their number. `cells` and `positions` are those of `Rows`.

    `bounds` is (4, blocks): the rows at which each block starts and stops, and at which its sample does.
    """
    count, block_count = 0, len(fold.blocks)
    starts, stops, sample_starts, sample_stops = bounds[0], bounds[1], bounds[2], bounds[3]
    for block in range(block_count + 1):
        kept_from = stops[block - 1] if block else 0
        for row in range(kept_from, starts[block] if block < block_count else len(cells)):
            take_row(cells, row, positions[row], members, count)
            count += 1
    for block in range(block_count):
        for row in range(sample_starts[block], sample_stops[block]):
            index = block * fold.sample_length + positions[row] - fold.sample_start[block]
            take_row(cells, row, -1 - index, members, count)
            count += 1
    return count
