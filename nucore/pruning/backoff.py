"""Turning a back-off model's probabilities into masses and escapes, which is the form that pruning works on.

An n-gram's mass is what its probability has over backing off. Katz's models and pruned ones also have n-grams
that are less likely than that. Those get no mass, and the escape is set so that the others keep theirs.
"""

import itertools

import numpy as np

from nucore.kernels.arrays import Allocator, Doubles, Floats, Ints
from nucore.kernels.jit import lean_kernel
from nucore.pruning.flows import interpolate
from nucore.pruning.graph import Layer
from nucore.text.split import FIRST_PREDICTED

# A file may give a word no probability, and here it needs a float32 that products do not take to zero.
_LEAST_LOGPROB = -46.0
_LEAST_ESCAPE = 1e-7
_NEWTON_STEPS = 4
# The sums over a context's n-grams: of their own probabilities, and of their suffixes'.
_OWN, _BELOW = range(2)


def interpolate_backoff(layers: list[Layer], allocate: Allocator) -> None:
    """Replace the layers' logs, in place."""
    for layer in layers:
        for logs in (layer.mass, layer.escape):
            np.exp(np.clip(logs, _LEAST_LOGPROB, 0, out=logs), out=logs)
    below = layers[0].mass
    below[:FIRST_PREDICTED] = 0
    below /= below.sum(dtype=np.float64)
    for shorter, layer in itertools.pairwise(layers):
        sums = allocate((len(shorter), 2), np.float64)
        _split(layer.prefix, layer.suffix, below, sums, layer.mass, shorter.escape)
        below = interpolate(layer, shorter, below, allocate)


@lean_kernel
def _split(prefix: Ints, suffix: Ints, below: Floats, sums: Doubles, mass: Floats, escape: Floats) -> None:
    """Solve escape + Σ max(p − escape · below, 0) = 1 for each context, by Newton's method.

    `prefix`, `suffix` and `mass` are a `Layer`'s, and `mass` comes in as p. `below` and `escape` are the
    shorter layer's probabilities and escapes. `sums` is zeroed scratch space, (contexts, 2).
    """
    for _ in range(_NEWTON_STEPS):
        for gram in range(len(mass)):
            lower = below[suffix[gram]]
            if mass[gram] > escape[prefix[gram]] * lower > 0:
                sums[prefix[gram], _OWN] += mass[gram]
                sums[prefix[gram], _BELOW] += lower
        for context in range(len(escape)):
            # Where every word follows a context, the equation says nothing of the escape.
            if sums[context, _BELOW] < 1 - 1e-5:
                escape[context] = (1 - sums[context, _OWN]) / (1 - sums[context, _BELOW])
            escape[context] = min(max(escape[context], _LEAST_ESCAPE), 1.0)
            sums[context, _OWN] = sums[context, _BELOW] = 0
    for gram in range(len(mass)):
        lower = below[suffix[gram]]  # 0 only for `<s>`, which is never predicted
        mass[gram] = max(mass[gram] - escape[prefix[gram]] * lower, 0) if lower else 0
        sums[prefix[gram], _OWN] += mass[gram]
    for gram in range(len(mass)):
        mass[gram] /= sums[prefix[gram], _OWN] + escape[prefix[gram]]
    for context in range(len(escape)):
        escape[context] /= sums[context, _OWN] + escape[context]
