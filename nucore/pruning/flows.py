"""How often a model uses each context, in the text that it would generate itself.

Entropy pruning usually takes a context's probability from the shorter n-grams. That goes wrong for Kneser-Ney
and its kin, whose lower orders describe only what the higher ones leave. The stationary rates found here hold
for any estimator. Every kind is read as the context kind for this, which is close enough for ranking.
"""

import itertools
from typing import NamedTuple

import numpy as np

from nucore.kernels.arrays import Allocator, Floats, Ints
from nucore.kernels.jit import lean_kernel
from nucore.progress import Progress
from nucore.pruning.graph import Layer
from nucore.text.split import BOS, EOS

# A pass carries the rates one token on. The longest contexts need `order` passes, and the rest lets them mix.
_MIXING_PASSES = 2
_LEAST_REACH = 1e-30


class Flows(NamedTuple):
    """For each layer: p(w|h) of each n-gram, and its *reach* as a context, which the last layer lacks.

    A context's reach is the share of all tokens for which it is consulted, because it is the longest that
    matches or because the longer ones escaped. `root` is the reach of the empty context.
    """

    probability: list[Floats]
    reach: list[Floats]
    root: float


def interpolate(layer: Layer, shorter: Layer, below: Floats, allocate: Allocator) -> Floats:
    """Return each n-gram's probability, given those of the shorter layer."""
    probability = allocate(len(layer), np.float32)
    _interpolate(layer.prefix, layer.suffix, layer.mass, shorter.escape, below, probability)
    return probability


def find_flows(layers: list[Layer], allocate: Allocator, progress: Progress) -> Flows:
    probability = [layers[0].mass]
    for shorter, layer in itertools.pairwise(layers):
        probability.append(interpolate(layer, shorter, probability[-1], allocate))
    reach = [allocate(len(layer.escape), np.float32) for layer in layers]
    if len(layers) == 1:
        return Flows(probability, reach, 1.0)
    # What each n-gram gets from the longer ones that end in it.
    handed = [allocate(len(layer.escape), np.float32) for layer in layers]
    root, passes = 1.0, len(layers) + _MIXING_PASSES
    for done in range(passes):
        progress("Weighing n-grams", done, passes)
        for n in range(len(layers) - 1, 0, -1):
            layer = layers[n]
            given = layer.prefix, layer.suffix, layer.mass, layer.escape, probability[n], reach[n - 1]
            _pass_down(*given, handed[n], reach[n], handed[n - 1])
        np.maximum(root * layers[0].mass + handed[0], _LEAST_REACH, out=reach[0])
        handed[0][:] = 0
        reach[0][BOS], reach[0][EOS] = reach[0][EOS], _LEAST_REACH  # one sentence follows another
        root = float((reach[0] * layers[0].escape).sum(dtype=np.float64))
        if not done:  # start each context at the product of its words' probabilities, to save passes
            for n in range(1, len(layers) - 1):
                np.take(reach[n - 1], layers[n].prefix, out=reach[n], mode="clip")
                reach[n] *= probability[n]
    total = root + sum(map(_predicting, reach, (layer.escape for layer in layers)))
    for rates in reach:
        rates /= total
    return Flows(probability, reach, root / total)


@lean_kernel
def _interpolate(
    prefix: Ints, suffix: Ints, mass: Floats, escape: Floats, below: Floats, probability: Floats
) -> None:
    """`escape` and `below` are the shorter layer's escapes and probabilities. The rest are by n-gram."""
    for gram in range(len(mass)):
        probability[gram] = mass[gram] + escape[prefix[gram]] * below[suffix[gram]]


@lean_kernel
def _pass_down(
    prefix: Ints,
    suffix: Ints,
    mass: Floats,
    escape: Floats,
    probability: Floats,
    prefix_reach: Floats,
    from_longer: Floats,
    reach: Floats,
    to_shorter: Floats,
) -> None:
    """Update one layer's `reach`, and add to each suffix's item of `to_shorter` the rate that escapes to it.

    `prefix_reach` and `to_shorter` belong to the shorter layer, and the other arrays have an item for each
    n-gram. `from_longer` is what the longer layer added in the same way. A suffix also counts the tokens that
    were predicted below this layer, which arrive here first, so they are subtracted.
    """
    for gram in range(len(mass)):
        asked = prefix_reach[prefix[gram]]
        escaping = arriving = asked * probability[gram]
        if len(reach):
            reach[gram] = max(arriving + from_longer[gram], np.float32(_LEAST_REACH))
            escaping, from_longer[gram] = reach[gram] * escape[gram], 0
        to_shorter[suffix[gram]] += escaping - (arriving - asked * mass[gram])


@lean_kernel
def _predicting(reach: Floats, escape: Floats) -> float:
    """Return how often one layer's contexts predict a token, given each one's reach and escape."""
    total = 0.0
    for context in range(len(reach)):
        total += reach[context] * (1 - escape[context])
    return total
