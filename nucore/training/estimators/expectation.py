"""The paper's EXPECTATION-STEP in O(nT): forward and backward over deleted text.

Its expected counts are also the gradient of the log likelihood, so EM and the learned fit share it.
"""

import math
from typing import NamedTuple

import numpy as np

from nucore.kernels.arrays import Array, Doubles, Floats, Pointer
from nucore.kernels.intrinsics import advance, pointer, stack
from nucore.kernels.jit import inline, kernel
from nucore.scoring.ngrams import NONUNIFORM, STATE
from nucore.scoring.probing import ESCAPE, MASS
from nucore.scoring.recursion import (
    BELIEF_SIZE,
    ROW_SIZE,
    Settings,
    scale_belief,
    start_belief,
    step_backward,
    step_forward,
)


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
    _expect(mass, escape, opens, np.ascontiguousarray(persistence, np.float64), state_kind, found)
    return found


@inline
def _read_token(mass: Floats, escape: Floats, t: int, row: Pointer) -> None:
    """Lay a token's values out as the recursion reads them. The one row serves as `previous` too."""
    row[MASS] = mass[0, t]
    for length in range(1, len(mass)):
        row[2 * length + MASS], row[2 * (length - 1) + ESCAPE] = mass[length, t], escape[length, t]


@kernel
def _expect(
    mass: Floats, escape: Floats, opens: Array, persistence: Doubles, state_kind: bool, found: Expectations
) -> None:
    """Do `expect`, whose docstring has the shapes, into `found`."""
    order, tokens = mass.shape
    settings = Settings(order, STATE if state_kind else NONUNIFORM, pointer(persistence, np.float64))
    beliefs, reaches, scales = np.empty((tokens, order)), np.empty((tokens, order)), np.empty(tokens)
    row, belief = stack(ROW_SIZE, np.float64), stack(BELIEF_SIZE, np.float64)
    for t in range(tokens):
        if t == 0 or opens[t]:
            start_belief(order, belief)
        for length in range(order):
            beliefs[t, length] = belief[length]
        _read_token(mass, escape, t, row)
        probability = step_forward(
            settings, belief, row, row, advance(pointer(reaches, np.float64), order * t)
        )
        scales[t], found.logprob[t] = 1 / probability, math.log(probability)
        scale_belief(order, belief, scales[t])

    backward, picked = stack(BELIEF_SIZE, np.float64), stack(BELIEF_SIZE, np.float64)
    predicted = stack(BELIEF_SIZE, np.float64)
    for t in range(tokens - 1, -1, -1):
        if t == tokens - 1 or opens[t + 1]:
            for span in range(order + 1):
                backward[span] = 1.0
        for length in range(order):
            predicted[length] = mass[length, t] * backward[length + 1] * scales[t]
            arriving = reaches[t, length] + persistence[length] * beliefs[t, length]
            found.used[length, t] = arriving * predicted[length]
        _read_token(mass, escape, t, row)
        step_backward(settings, backward, row, row, scales[t], picked)
        afresh = picked[order - 1]
        for span in range(1, order):
            passed = reaches[t, span] * picked[span - 1]
            stopped = persistence[span] * beliefs[t, span] * afresh
            found.escaped[span, t] = escape[span, t] * (passed + stopped)
            found.persistence[span] += beliefs[t, span] * (predicted[span] - (1 - escape[span, t]) * afresh)
