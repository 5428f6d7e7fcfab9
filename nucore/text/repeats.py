"""Finding the words that a line repeats from the line before, as the hypotheses of an N-best list do.

Such a word need not be looked up in the vocabulary again.
"""

from typing import NamedTuple

import numpy as np

from nucore.kernels.arrays import Pointer
from nucore.kernels.intrinsics import advance, leading_zeros, trailing_zeros, unequal_bytes
from nucore.kernels.jit import inline

#: In place of an id: a word that must be looked up. A negative id is the distance back to the same word.
FRESH = 1 << 30


class Line(NamedTuple):
    """A line's bytes are `start:stop`, and its words have the places `first:first + size`."""

    start: int
    stop: int
    first: int
    size: int


@inline
def _shared_bytes(data: Pointer, before: Line, line: Line) -> tuple[int, int]:
    """Count the bytes with which two lines start alike, and those with which they end alike."""
    most, head, tail = min(before.stop - before.start, line.stop - line.start), 0, 0
    while head < most:
        unequal = unequal_bytes(advance(data, before.start + head), advance(data, line.start + head))
        head += trailing_zeros(unequal)
        if unequal:
            break
    while tail < most and before.stop - tail >= 64:
        unequal = unequal_bytes(advance(data, before.stop - tail - 64), advance(data, line.stop - tail - 64))
        tail += leading_zeros(unequal)
        if unequal:
            break
    return min(head, most), min(tail, most)


@inline
def mark_repeats(
    data: Pointer, before: Line, line: Line, starts: Pointer, ends: Pointer, ids: Pointer
) -> None:
    """Write into `ids`, for each word of `line`, FRESH or the negative distance to its copy in `before`.

    A word counts as repeated only if the bytes around it are repeated too.
    """
    head, tail = _shared_bytes(data, before, line)
    from_start = before.first - line.first
    from_end = from_start + before.size - line.size
    for index in range(line.size):
        t = line.first + index
        # The line before may have fewer words in those bytes, since a marker at its end is none.
        in_head = (ends[t] < line.start + head) & (index < before.size)
        in_tail = (starts[t] > line.stop - tail) & (line.size - index <= before.size)
        ids[t] = np.int32(FRESH + (from_start - FRESH) * in_head + (from_end - FRESH) * (in_tail & ~in_head))


@inline
def copy_repeats(ids: Pointer, count: int) -> None:
    for t in range(count):
        ids[t] = ids[t + min(ids[t], 0)]
