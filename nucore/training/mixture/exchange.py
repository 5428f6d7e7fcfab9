"""One pass of the exchange algorithm: each word moves to the class that a class bigram model likes best.

With f(n) = n log n, that model's log likelihood is, up to a constant, the sum of f over the counts of pairs
of classes, less twice the sum of f over the classes' own counts. Each marker is a class by itself.
"""

import math
from typing import NamedTuple

import numpy as np

from nucore.kernels.arrays import Allocator, Doubles, Ints, Longs
from nucore.kernels.intrinsics import widen
from nucore.kernels.jit import inline, kernel
from nucore.text.split import FIRST_WORD
from nucore.training.mixture.bigrams import Neighbours

_TABULATED = 1 << 16
# Less than this is rounding, and must not make a word swing between two classes.
_LEAST_GAIN = 1e-6


class _Side(NamedTuple):
    """What follows, or what precedes. `pairs[d, c]` is how often class d stands on that side of class c.

    `beside` is the same for the word being moved, and the first items of `listed` are its classes.
    """

    neighbours: Neighbours
    pairs: Ints
    beside: Longs
    listed: Longs


def exchange(
    after: Neighbours, before: Neighbours, counts: Longs, classes: Ints, allocate: Allocator
) -> float:
    """Move the words in `classes`, leaving no class empty; return the gain in log likelihood."""
    size = int(classes.max()) + 1
    sides = [
        _Side(n, allocate((size, size), np.int32), *np.zeros((2, size), np.int64)) for n in (after, before)
    ]
    totals = np.bincount(classes, counts, size).astype(np.int64)
    return _exchange(sides[0], sides[1], counts, classes, totals, np.empty(_TABULATED))


@inline
def _f(table: Doubles, count: int) -> float:
    """Return count × log(count), from a table for the small counts that nearly all are."""
    return table[count] if count < _TABULATED else count * math.log(count)


@inline
def _gather(side: _Side, classes: Ints, word: int) -> tuple[int, int]:
    """Fill `beside` and `listed`; return the number listed, and how often the word stands beside itself."""
    listed = repeats = 0
    for index in range(side.neighbours.starts[word], side.neighbours.starts[word + 1]):
        neighbour, count = side.neighbours.words[index], side.neighbours.counts[index]
        if neighbour == word:
            repeats = count
            continue
        if not side.beside[classes[neighbour]]:
            side.listed[listed] = classes[neighbour]
            listed += 1
        side.beside[classes[neighbour]] += count
    return listed, repeats


@inline
def _shift(
    after: _Side, following: int, before: _Side, preceding: int, repeats: int, home: int, sign: int
) -> None:
    """Add the word's pairs to a class, or take them away."""
    for side, listed, mirror in ((after, following, before), (before, preceding, after)):
        side.pairs[home, home] += sign * repeats
        for other in side.listed[:listed]:
            side.pairs[other, home] += sign * side.beside[other]
            mirror.pairs[home, other] += sign * side.beside[other]


@inline
def _add_gains(side: _Side, listed: int, table: Doubles, gains: Doubles) -> None:
    """For each class, add what the word's pairs on one side would bring if the word moved there."""
    for other in side.listed[:listed]:
        row, added = side.pairs[other], side.beside[other]
        for home in range(len(gains)):
            gains[home] += _f(table, row[home] + added) - _f(table, row[home])


@inline
def _diagonal_gain(after: _Side, before: _Side, home: int, repeats: int, table: Doubles) -> float:
    """Correct `_add_gains` for the pair of a class with itself.

    Both sides add to that one count, and f is not linear, so their gains cannot be taken one at a time.
    """
    pairs, following, preceding = after.pairs[home, home], after.beside[home], before.beside[home]
    apart = _f(table, pairs + following) + _f(table, pairs + preceding) - _f(table, pairs)
    return _f(table, pairs + following + preceding + repeats) - apart


@kernel
def _exchange(
    after: _Side, before: _Side, counts: Longs, classes: Ints, totals: Longs, table: Doubles
) -> float:
    """Do `exchange`. `counts` and `classes` are by id, `totals` by class, and `table` gets f's values."""
    for count in range(_TABULATED):
        table[count] = count * math.log(max(count, 1))
    for word in range(len(classes)):
        for index in range(after.neighbours.starts[word], after.neighbours.starts[word + 1]):
            follower = classes[after.neighbours.words[index]]
            after.pairs[follower, classes[word]] += after.neighbours.counts[index]
            before.pairs[classes[word], follower] += after.neighbours.counts[index]

    gains, gained = np.empty(len(totals)), 0.0
    for word in range(FIRST_WORD, len(classes)):
        home, count = widen(classes[word]), counts[word]
        if count == 0 or count == totals[home]:  # a class must not lose its only word
            continue
        following, repeats = _gather(after, classes, word)
        preceding, _ = _gather(before, classes, word)
        _shift(after, following, before, preceding, repeats, home, -1)
        totals[home] -= count
        for other in range(len(gains)):
            gains[other] = _diagonal_gain(after, before, other, repeats, table)
            gains[other] -= 2 * (_f(table, totals[other] + count) - _f(table, totals[other]))
        _add_gains(after, following, table, gains)
        _add_gains(before, preceding, table, gains)
        best = FIRST_WORD + widen(np.argmax(gains[FIRST_WORD:]))
        if gains[best] > gains[home] + _LEAST_GAIN:
            gained += gains[best] - gains[home]
            classes[word] = home = best
        _shift(after, following, before, preceding, repeats, home, 1)
        totals[home] += count
        after.beside[:], before.beside[:] = 0, 0
    return gained
