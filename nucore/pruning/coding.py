"""Rounding masses to a codebook, and packing a component's layers.

Each escape is worked out from the rounded masses of its context, so conditionals still add up to 1.
"""

from collections.abc import Iterator

import numpy as np

from nucore.kernels.arrays import Allocator, Array, Doubles, Floats, Ints
from nucore.kernels.jit import lean_kernel
from nucore.pruning.flows import Flows
from nucore.pruning.graph import Layer
from nucore.store.packed import ESCAPE_BITS, ESCAPE_STEP
from nucore.store.packing import Coded, PackedTable, pack_table
from nucore.text.split import BOS

# Codes are placed on the scale of logits, by a histogram with these edges.
_EDGES = np.linspace(-56, 14, 2241)
_AT_ONCE = 1 << 20
# Rare masses get codes too, as if they had this share of the heaviest bin's weight.
_LEAST_WEIGHT = 1e-4
# Masses beyond the histogram count in its outer bins.
_LEAST_LOGIT, _GREATEST_LOGIT = _EDGES[1], _EDGES[-2]


def pack_layers(
    layers: list[Layer], flows: Flows, code_bits: int, allocate: Allocator
) -> Iterator[PackedTable]:
    """Yield the tables, from that of the words on. The words' table has every id but 0."""
    words = layers[0]
    codebook = _codebook(words, np.ones(1, np.float32), code_bits)
    midpoints = np.sqrt(codebook[1:-1].astype(np.float64) * codebook[2:])
    code = ((np.searchsorted(midpoints, words.mass) + 1) * (words.mass > 0)).astype(np.uint16)
    codebook /= codebook[code].sum(dtype=np.float64)  # the empty context has no escape to take up the error

    slots, parent_count = words.word, len(words)
    for n, layer in enumerate(layers):
        shortfall = allocate(len(layer.escape), np.int32)
        coded = Coded(codebook, code, shortfall)
        if n + 1 < len(layers):
            longer = layers[n + 1]
            codebook = _codebook(longer, flows.reach[n], code_bits)
            code, totals = allocate(len(longer), np.uint16), allocate(len(layer), np.float64)
            _round(longer.prefix, longer.mass, layer.escape, codebook, totals, code, shortfall)
        if n == 0:
            coded = Coded(coded.codebook, coded.code[BOS:], shortfall[BOS:])
            yield pack_table(layer.suffix[BOS:], layer.word[BOS:], 1, coded, allocate)[0]
            continue
        parents = np.take(slots, layer.suffix, out=allocate(len(layer), np.int32), mode="clip")
        table, slots = pack_table(parents, layer.word, parent_count, coded, allocate)
        parent_count = len(layer)
        yield table


def _codebook(layer: Layer, reach: Floats, code_bits: int) -> Floats:
    """Return rising masses, from 0. They lie closest where rounding would cost most relative entropy."""
    weights, counts = np.zeros((2, len(_EDGES) - 1))
    for first in range(0, len(layer), _AT_ONCE):
        part = slice(first, first + _AT_ONCE)
        mass = np.minimum(layer.mass[part].astype(np.float64), 1 - 1e-9)
        mass, asked = mass[mass > 0], reach[layer.prefix[part]][mass > 0]
        logits = np.clip(np.log(mass / (1 - mass)), _LEAST_LOGIT, _GREATEST_LOGIT)
        bins = ((logits - _EDGES[0]) / (_EDGES[1] - _EDGES[0])).astype(np.int64)
        weights += np.bincount(bins, asked * mass * (1 - mass), len(weights))
        counts += np.bincount(bins, minlength=len(weights))
    used = np.flatnonzero(counts)
    if not len(used):
        return np.zeros(1 << code_bits, np.float32)
    # The squared error is least where the density of codes is the cube root of the weight.
    density = np.cbrt(weights[used] / (weights.max() or 1) + _LEAST_WEIGHT)
    ends = np.cumsum(density)
    steps = np.linspace(0, ends[-1], (1 << code_bits) - 1)
    chosen = np.minimum(np.searchsorted(ends, steps), len(used) - 1)
    logits = _EDGES[used[chosen] + 1] - (_EDGES[1] - _EDGES[0]) * (ends[chosen] - steps) / density[chosen]
    return np.concatenate([[0], 1 / (1 + np.exp(-logits))]).astype(np.float32)


@lean_kernel
def _round(
    prefix: Ints,
    mass: Floats,
    escape: Floats,
    codebook: Floats,
    totals: Doubles,
    code: Array,
    shortfall: Ints,
) -> None:
    """Round each mass to the nearest in `codebook`, but up only while its context keeps half of its escape.

    `prefix`, `mass` and the result `code` have an item for each n-gram. `escape`, `totals` and `shortfall`
    have one for each context: `totals` gets its rounded masses' sum, and `shortfall` that sum in steps of
    ESCAPE_STEP.
    """
    for gram in range(len(mass)):
        below, step = 0, len(codebook) >> 1
        while step:
            below += step * (codebook[below + step] <= mass[gram])
            step >>= 1
        code[gram] = below
        totals[prefix[gram]] += codebook[below]
    for gram in range(len(mass)):
        context, below = prefix[gram], code[gram]
        if below + 1 < len(codebook):
            rise = np.float64(codebook[below + 1]) - codebook[below]
            is_nearer = mass[gram] - codebook[below] > rise / 2
            if is_nearer and totals[context] + rise <= 1 - max(escape[context] / 2, ESCAPE_STEP):
                code[gram] += 1
                totals[context] += rise
    for context in range(len(shortfall)):
        shortfall[context] = min(int(totals[context] / ESCAPE_STEP + 0.5), (1 << ESCAPE_BITS) - 1)
