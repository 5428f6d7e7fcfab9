"""Dropping the n-grams below a rank, and re-estimating those that remain.

A dropped n-gram's mass goes to its context's escape. The tokens that it predicted then come to its suffix, so
the suffix's mass grows by as much. For Kneser-Ney, that moves an adjusted count back towards the true one.
"""

import numpy as np

from nucore.kernels.arrays import Allocator, Array, Floats, Ints
from nucore.kernels.jit import lean_kernel
from nucore.pruning.flows import Flows
from nucore.pruning.graph import Layer
from nucore.pruning.relative_entropy import Ranks


def select(
    layers: list[Layer], flows: Flows, ranks: list[Ranks], threshold: int, allocate: Allocator
) -> list[Layer]:
    """Return the layers of the n-grams of this rank or more. The given layers' values are overwritten."""
    inherited = allocate(len(layers[-1]), np.float32)
    for n in range(len(layers) - 1, 0, -1):
        layer, shorter = layers[n], layers[n - 1]
        passed_on, grown = allocate(len(shorter), np.float32), allocate(len(shorter), np.float64)
        columns, context = (layer.prefix, layer.suffix, layer.mass), (shorter.escape, flows.reach[n - 1])
        _refit(*columns, ranks[n].own, threshold, inherited, *context, grown, passed_on)
        inherited = passed_on
    used = flows.root * layers[0].mass.astype(np.float64) + inherited
    layers[0].mass[:] = used / used.sum()

    kept, indices = [layers[0]], layers[0].word
    for layer, (own, _) in zip(layers[1:], ranks[1:], strict=True):
        renumbered = allocate(len(layer), np.int32)
        count = _number_kept(own, threshold, renumbered)
        small = Layer(*(allocate(min(count, len(column)), column.dtype) for column in vars(layer).values()))
        for source, target in zip(vars(layer).values(), vars(small).values(), strict=True):
            _gather(source.view(np.int32), renumbered, target.view(np.int32))
        for pointers in (small.suffix, small.prefix):
            np.take(indices, pointers, out=pointers, mode="clip")
        kept.append(small)
        indices = renumbered
    return kept


@lean_kernel
def _refit(
    prefix: Ints,
    suffix: Ints,
    mass: Floats,
    ranks: Array,
    threshold: int,
    inherited: Floats,
    escape: Floats,
    reach: Floats,
    grown: Array,
    passed_on: Floats,
) -> None:
    """Re-estimate one layer's `mass` and its contexts' `escape` in place.

    The arrays up to `inherited` are by n-gram, and the rest belong to the shorter layer. `inherited` is the
    share of all tokens that each n-gram takes over from longer, dropped ones, and `passed_on` gets the same
    for the shorter layer. `grown` is zeroed, and gets each context's new reach.
    """
    for gram in range(len(mass)):
        context = prefix[gram]
        grown[context] += inherited[gram]
        if ranks[gram] < threshold:
            passed_on[suffix[gram]] += reach[context] * mass[gram] + inherited[gram]
    for context in range(len(escape)):
        grown[context] += reach[context]
        escape[context] *= reach[context] / grown[context]
    for gram in range(len(mass)):
        context = prefix[gram]
        mass[gram] = (np.float64(reach[context]) * mass[gram] + inherited[gram]) / grown[context]
        if ranks[gram] < threshold:
            escape[context] = min(escape[context] + mass[gram], 1.0)


@lean_kernel
def _number_kept(ranks: Array, threshold: int, numbers: Ints) -> int:
    """Write into `numbers` the new index of each n-gram that is kept, or -1; return how many are kept."""
    count = 0
    for gram in range(len(ranks)):
        numbers[gram] = count if ranks[gram] >= threshold else -1
        count += ranks[gram] >= threshold
    return count


@lean_kernel
def _gather(source: Ints, numbers: Ints, target: Ints) -> None:
    """Copy the kept items of a column to the places that `_number_kept` gave them."""
    for gram in range(len(source)):
        if numbers[gram] >= 0:
            target[numbers[gram]] = source[gram]
