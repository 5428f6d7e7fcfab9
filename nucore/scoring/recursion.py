"""One step of the recursion, forward and backward. Scoring, decoding and training all use these.

`belief[m]` is the probability that the context and the prediction so far span the last m tokens, for m from
1 to the order; `belief[0]` is always 0. `previous` and `row` are the look-up rows of the last token and of
the next. So λᵢδᵢ(w) is `mass_at(row, i)`, and 1 − λᵢ is `escape_at(previous, i)`.
"""

from typing import NamedTuple, TypeAlias

import numpy as np

from nucore.kernels.arrays import Pointer
from nucore.kernels.jit import inline
from nucore.scoring.ngrams import STATE, View
from nucore.scoring.probing import ESCAPE, MASS
from nucore.store.header import MAX_ORDER


class Settings(NamedTuple):
    """The part of a `View` that the recursion reads, for a caller that has no tables."""

    order: int
    kind: int
    persistence: Pointer


Chain: TypeAlias = View | Settings

#: Room for any model's belief, and for any row.
BELIEF_SIZE = MAX_ORDER + 1
ROW_SIZE = 2 * MAX_ORDER
#: Far enough above underflow for any one token's probability to fit below it.
RESCALE_BELOW = 1e-120


@inline
def mass_at(row: Pointer, context_length: int) -> np.float64:
    return np.float64(row[2 * context_length + MASS])


@inline
def escape_at(previous: Pointer, context_length: int) -> np.float64:
    """For a `context_length` of 1 and up."""
    return np.float64(previous[2 * (context_length - 1) + ESCAPE])


@inline
def stop_probability(view: Chain, previous: Pointer, span: int) -> np.float64:
    """The probability that the next context is picked from the whole history, for a span below the order."""
    if view.kind == STATE:
        return np.float64(0)
    stop: np.float64 = 1 - view.persistence[span] * (1 - escape_at(previous, span))
    return stop


@inline
def start_belief(order: int, belief: Pointer) -> None:
    for span in range(order + 1):
        belief[span] = span == order


@inline
def step_forward(view: Chain, belief: Pointer, previous: Pointer, row: Pointer, reach: Pointer) -> np.float64:
    """Take in one token. Return the new belief's sum: the old sum times the token's conditional.

    `reach[i]` is set to the probability that a fresh pick of a context comes down to length i.
    """
    afresh: np.float64 = belief[view.order]
    for span in range(view.order - 1, 0, -1):
        afresh += belief[span] * stop_probability(view, previous, span)
    # The chance of passing all longer contexts is kept apart from `afresh`, so that the processor can work it
    # out while it waits for the last token's belief. `lingering` is the state kind's belief in longer spans.
    passed, lingering, total = 1.0, 0.0, 0.0
    for length in range(view.order - 1, 0, -1):
        mass, escape = mass_at(row, length), escape_at(previous, length)
        reach[length], carried = afresh * passed, belief[length] * (view.persistence[length] * mass)
        if view.kind == STATE:
            lingering += belief[length]
            reach[length] += lingering
            carried = lingering * mass
            lingering *= escape
        belief[length + 1] = afresh * (passed * mass) + carried
        total += belief[length + 1]
        passed *= escape
    reach[0], belief[1] = afresh * passed + lingering, afresh * (passed * mass_at(row, 0))
    if view.kind == STATE:
        belief[1] += lingering * mass_at(row, 0)
    return np.float64(total + belief[1])


@inline
def step_backward(
    view: Chain, backward: Pointer, previous: Pointer, row: Pointer, scale: float, picked: Pointer
) -> None:
    """Move the backward variables, one for each span, from after a token to before it.

    `scale` is 1 / p(token). `picked[i]` is set to the backward variable of a fresh pick that has come down to
    length i.
    """
    afresh = picked[0] = mass_at(row, 0) * backward[1] * scale
    for length in range(1, view.order):
        predicted = mass_at(row, length) * backward[length + 1] * scale
        afresh = picked[length] = predicted + escape_at(previous, length) * afresh
        backward[length] = afresh if view.kind == STATE else view.persistence[length] * predicted
    backward[view.order] = afresh
    for span in range(1, view.order):
        backward[span] += stop_probability(view, previous, span) * afresh


@inline
def scale_belief(order: int, belief: Pointer, factor: np.float64) -> None:
    for span in range(1, order + 1):
        belief[span] *= factor


@inline
def backoff_logprob(
    view: View, previous: Pointer, previous_length: int, row: Pointer, length: int
) -> np.float64:
    """The backoff kind's score: the longest n-gram's, plus the weights of the longer contexts."""
    logprob: np.float64 = mass_at(row, length - 1)
    for context_length in range(length, min(previous_length, view.order - 1) + 1):
        logprob += escape_at(previous, context_length)
    return logprob
