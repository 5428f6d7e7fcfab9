"""The layout of an n-gram table: an exact hash table whose buckets are cache lines.

An n-gram's key is its oldest word and its parent: the slot of its suffix in the table one order down, or for
a bigram its last word's index in the shard. The parent's high bits choose the bucket, so a 32-bit tag holds
the rest of the key, and any entry can be decoded back to its n-gram.

A bucket is 16 cells of 32 bits: `width` tags, then their values, and last a filter with one bit set for each
key that found the bucket full and moved on. An entry's values are its mass λ(h)δ(w|h) and, below the top
order, its escape 1 − λ(hw). The backoff kind keeps natural logs of probability and back-off weight instead.
"""

from typing import NamedTuple

import numpy as np

from nucore.kernels.arrays import Pointer
from nucore.kernels.intrinsics import (
    advance,
    bits_of_float,
    equal_ints,
    pointer,
    scramble,
    trailing_zeros,
    widen,
)
from nucore.kernels.jit import inline

CELLS = 16
FILTER = 15
ATTEMPT_BITS = 5
MAX_ATTEMPTS = 1 << ATTEMPT_BITS
MISSING = -1

# A compact value is a float with 5 exponent and 11 fraction bits, from about 2⁻³² to exactly 1.
_DROPPED_BITS = 12
_LARGEST_CODE = 0xFFFF
_ONE_BITS = 0x3F800000
_SMALLEST_BITS = _ONE_BITS - (_LARGEST_CODE << _DROPPED_BITS)


class Layout(NamedTuple):
    """How the buckets of one order are divided."""

    width: int
    values: int
    compact: bool


class Table(NamedTuple):
    cells: Pointer
    bucket_count: int
    #: How many low bits of the parent are in the tag.
    shift: int


def layout_for(compact: bool, top: bool) -> Layout:
    """As many entries as fit in 60 bytes."""
    if top:
        return Layout(10 if compact else 7, 1, compact)
    return Layout(7 if compact else 5, 2, compact)


layout_in_kernel = inline(layout_for)


def shift_for(parent_count: int, bucket_count: int) -> int:
    """The fewest bits to drop from a parent to leave a bucket number."""
    return (max(parent_count - 1, 0) // bucket_count).bit_length()


@inline
def place(table: Table, parent: int, word: int) -> tuple[int, int]:
    """Return a key's first bucket, and its tag there."""
    key = word << table.shift | parent & (1 << table.shift) - 1
    bucket = (parent >> table.shift) + (scramble(key) * table.bucket_count >> 32)
    return bucket - table.bucket_count if bucket >= table.bucket_count else bucket, key << ATTEMPT_BITS


@inline
def move_on(table: Table, bucket: int, tag: int) -> tuple[int, int]:
    """Return the next bucket and tag of a key: the steps are 1, 2, 3 and so on."""
    bucket += (tag & MAX_ATTEMPTS - 1) + 1
    while bucket >= table.bucket_count:
        bucket -= table.bucket_count
    return bucket, tag + 1


@inline
def key_at(table: Table, bucket: int, tag: int) -> tuple[int, int]:
    """Undo `place` and `move_on`: return the parent and word of an entry."""
    attempt, key = tag & MAX_ATTEMPTS - 1, (tag & 0xFFFFFFFF) >> ATTEMPT_BITS
    home = bucket - attempt * (attempt + 1) // 2
    high = (home - (scramble(key) * table.bucket_count >> 32)) % table.bucket_count
    return high << table.shift | key & (1 << table.shift) - 1, key >> table.shift


@inline
def filter_bit(tag: int) -> int:
    return (tag >> ATTEMPT_BITS) * 0x9E3779B1 >> 27 & 31


@inline
def lane_of(line: Pointer, width: int, tag: int) -> int:
    """Return the tag's place in a bucket, or `width` if it is not there."""
    return trailing_zeros(equal_ints(line, tag) | 1 << width)


@inline
def may_have_moved(line: Pointer, tag: int) -> bool:
    moved: bool = (line[FILTER] >> filter_bit(tag) & 1 != 0) & (~tag & MAX_ATTEMPTS - 1 != 0)
    return moved


@inline
def find(table: Table, width: int, parent: int, word: int) -> tuple[int, int]:
    """Return a key's bucket and lane; the bucket is MISSING if the table lacks it."""
    bucket, tag = place(table, parent, word)
    while True:
        line = advance(table.cells, CELLS * bucket)
        lane = lane_of(line, width, tag)
        if lane < width:
            return bucket, lane
        if not may_have_moved(line, tag):
            return MISSING, 0
        bucket, tag = move_on(table, bucket, tag)


@inline
def _value_bits(line: Pointer, layout: Layout, index: int) -> int:
    values = advance(line, layout.width)
    if layout.compact:
        return (widen(pointer(values, np.uint16)[index]) << _DROPPED_BITS) + _SMALLEST_BITS
    return widen(pointer(values, np.uint32)[index])


@inline
def read_pair(line: Pointer, layout: Layout, lane: int) -> int:
    """Read an entry's mass and escape as the bits of two float32. The top order's escape is 1."""
    escape = _value_bits(line, layout, 2 * lane + 1) if layout.values == 2 else _ONE_BITS
    return _value_bits(line, layout, layout.values * lane) | escape << 32


@inline
def write_value(line: Pointer, layout: Layout, lane: int, which: int, value: np.float32) -> None:
    """Write an entry's mass (`which` 0) or escape (1)."""
    values, index = advance(line, layout.width), lane * layout.values + which
    if layout.compact:
        code = bits_of_float(value) - _SMALLEST_BITS + (1 << _DROPPED_BITS - 1) >> _DROPPED_BITS
        pointer(values, np.uint16)[index] = min(max(code, 0), _LARGEST_CODE)
    else:
        pointer(values, np.float32)[index] = value
