"""The paper's EXPECTATION-STEP in O(nT): forward and backward over deleted text.

Its expected counts are also the gradient of the log likelihood, so EM and the learned fit share it.
"""

import math
from typing import NamedTuple

import numpy as np

from nucore.kernels.arrays import Array, Doubles, Floats
from nucore.kernels.jit import kernel


class Expectations(NamedTuple):
    """`logprob` has an item for each token. The next two are shaped (order, tokens), by context length.

    `used` is the posterior that the context predicted the token: λ⁺, and d log p / d log mass.
    `escaped` is d log p / d log escape, which for κ of 0 or 1 is λ⁻.
    `persistence` is d log p / dκ.
    """

    logprob: Doubles
    used: Array
    escaped: Array
    persistence: Doubles


def expect(
    mass: Floats, escape: Floats, opens: Array, persistence: Doubles, state_kind: bool
) -> Expectations:
    """`mass` and `escape` are shaped (order, tokens). `opens` marks the first token of each sentence.

    `persistence[i]` is κ for a span of i tokens; its first item is not used.
    """
    found = Expectations(np.empty(len(opens)), np.empty_like(mass), np.zeros_like(mass), np.zeros(len(mass)))
    _expect(mass, escape, opens, persistence, state_kind, found)
    return found


@kernel
def _expect(
    mass: Floats, escape: Floats, opens: Array, persistence: Doubles, state_kind: bool, found: Expectations
) -> None:
    order, tokens = mass.shape
    beliefs, reaches, scales = np.empty((tokens, order)), np.empty((tokens, order)), np.empty(tokens)
    belief, backward, picked = np.zeros(order + 1), np.ones(order + 1), np.empty(order)
    for t in range(tokens):
        if t == 0 or opens[t]:
            for span in range(order + 1):
                belief[span] = span == order
        reach = belief[order]
        if not state_kind:
            for span in range(1, order):
                reach += belief[span] * (1 - persistence[span] * (1 - escape[span, t]))
        probability = 0.0
        for length in range(order - 1, -1, -1):
            if state_kind:
                reach += belief[length]
            beliefs[t, length], reaches[t, length] = belief[length], reach
            belief[length + 1] = (reach + persistence[length] * belief[length]) * mass[length, t]
            probability += belief[length + 1]
            reach *= escape[length, t]
        scales[t], found.logprob[t] = 1 / probability, math.log(probability)
        for span in range(1, order + 1):
            belief[span] *= scales[t]

    for t in range(tokens - 1, -1, -1):
        # `picked[i]` is the backward variable of a fresh pick that has come down to context length i.
        for length in range(order):
            predicted = mass[length, t] * backward[length + 1] * scales[t]
            found.used[length, t] = (
                reaches[t, length] + persistence[length] * beliefs[t, length]
            ) * predicted
            picked[length] = predicted + (escape[length, t] * picked[length - 1] if length else 0.0)
            backward[length] = predicted
        afresh = backward[order] = picked[order - 1]
        for span in range(1, order):
            passed = reaches[t, span] * picked[span - 1]
            stopped = persistence[span] * beliefs[t, span] * afresh
            found.escaped[span, t] = escape[span, t] * (passed + stopped)
            carrying = backward[span] - (1 - escape[span, t]) * afresh
            found.persistence[span] += beliefs[t, span] * carrying
            backward[span] = picked[span] if state_kind else afresh + persistence[span] * carrying
        if opens[t]:
            for span in range(order + 1):
                backward[span] = 1.0
