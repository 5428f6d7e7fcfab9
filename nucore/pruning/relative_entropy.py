"""Ranking n-grams by the relative entropy that dropping each would cost, for each bit that it takes."""

import math
from typing import NamedTuple

import numpy as np

from nucore.kernels.arrays import Allocator, Array, Floats, Ints, Longs
from nucore.kernels.intrinsics import bits_of_float
from nucore.kernels.jit import lean_kernel
from nucore.pruning.flows import Flows
from nucore.pruning.graph import Layer
from nucore.store.packed import SECTIONS, section_of

#: A rank is the exponent and 8 leading bits of a worth from 2⁻⁶⁴ to 1, so ranks are 0.4% apart at most.
LOWEST, ABOVE_ALL = 1, 1 << 14
_RANK_OF_LEAST_WORTH = 127 - 64 << 8
# About what an entry takes beside the bits of its word.
_ENTRY_BITS = 20
_TINY = 1e-30


class Ranks(NamedTuple):
    """For one layer: each n-gram's rank, and the best rank among the n-grams whose context it is.

    The prefixes and suffixes of a kept n-gram must be kept, so their ranks are raised to at least its own.
    """

    own: Array
    successors: Array


def rank_layers(layers: list[Layer], flows: Flows, weight: float, allocate: Allocator) -> list[Ranks]:
    """`weight` is the component's in its mixture. Words are never dropped, so their `own` is not used."""
    ranks = [Ranks(allocate(len(each), np.uint16), allocate(len(each.escape), np.uint16)) for each in layers]
    for n in range(len(layers) - 1, 0, -1):
        layer, context = layers[n], (layers[n - 1].escape, flows.reach[n - 1])
        columns = layer.prefix, layer.suffix, layer.word, layer.mass
        _rank(*columns, *context, flows.probability[n - 1], weight, ranks[n], ranks[n - 1])
    return ranks


class Census:
    """How many of a layer's n-grams each threshold would keep."""

    def __init__(self, layer: Layer, ranks: Ranks, id_count: int) -> None:
        # A column for each section that the words need, and a last one for the contexts.
        counts = np.zeros((ABOVE_ALL + 1, (id_count - 1).bit_length() + 1), np.int32)
        _tally(layer.word, ranks, counts)
        self._kept = counts

    def kept(self, threshold: int) -> tuple[Longs, int]:
        """Count the n-grams of this rank or more in each section of a packed table, and the contexts."""
        *sections, contexts = self._kept[threshold].tolist()
        return np.array(sections + [0] * (SECTIONS - len(sections))), contexts


@lean_kernel
def _rank(
    prefix: Ints,
    suffix: Ints,
    word: Ints,
    mass: Floats,
    escape: Floats,
    reach: Floats,
    below: Floats,
    weight: float,
    ranks: Ranks,
    shorter: Ranks,
) -> None:
    """Fill a layer's `ranks`, and raise those of the `shorter` layer to match.

    The first four arrays are the layer's columns. `escape`, `reach` and the probabilities `below` are the
    shorter layer's.
    """
    for gram in range(len(mass)):
        context, lower = prefix[gram], np.float64(below[suffix[gram]])
        # The word's probability after its context, with the n-gram and once its mass has gone to the escape.
        kept = min(mass[gram] + escape[context] * lower + _TINY, 1 - 1e-7)
        dropped = min((mass[gram] + escape[context]) * lower + _TINY, 1 - 1e-7)
        loss = kept * math.log(kept / dropped) + (1 - kept) * math.log((1 - kept) / (1 - dropped))
        worth = weight * reach[context] * loss / (_ENTRY_BITS + section_of(word[gram]))
        rank = (bits_of_float(np.float32(worth)) >> 15) - _RANK_OF_LEAST_WORTH if worth > 0 else LOWEST
        rank = max(min(rank, ABOVE_ALL - 1), LOWEST, ranks.own[gram])
        if len(ranks.successors):
            rank = max(rank, ranks.successors[gram])
        ranks.own[gram] = rank
        shorter.own[suffix[gram]] = max(shorter.own[suffix[gram]], rank)
        shorter.successors[context] = max(shorter.successors[context], rank)


@lean_kernel
def _tally(words: Ints, ranks: Ranks, counts: Ints) -> None:
    """Count into `counts[threshold, section]` the n-grams of that rank or more; the last column counts
    contexts.
    """
    for gram in range(len(words)):
        counts[ranks.own[gram], section_of(words[gram])] += 1
    for rank in ranks.successors:
        counts[rank, counts.shape[1] - 1] += 1
    for rank in range(ABOVE_ALL - 1, -1, -1):
        for column in range(counts.shape[1]):
            counts[rank, column] += counts[rank + 1, column]
