"""One step of the recursion that all three kinds share.

`belief[m]` is the probability that the context and the prediction so far span the last m tokens, for m from
1 to the order; `belief[0]` is always 0. `previous` and `row` are the look-up rows of the last token and of
the next. So λᵢδᵢ(w) is `mass_at(row, i)`, and 1 − λᵢ is `escape_at(previous, i)`.
"""

import numpy as np

from nucore.kernels.arrays import Pointer
from nucore.kernels.jit import inline
from nucore.scoring.ngrams import STATE, View
from nucore.scoring.probing import ESCAPE, MASS
from nucore.store.header import MAX_ORDER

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
def stop_probability(view: View, previous: Pointer, span: int) -> np.float64:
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
def picking_afresh(view: View, belief: Pointer, previous: Pointer) -> np.float64:
    total: np.float64 = belief[view.order]
    for span in range(view.order - 1, 0, -1):
        total += belief[span] * stop_probability(view, previous, span)
    return total


@inline
def advance_belief(view: View, belief: Pointer, previous: Pointer, row: Pointer) -> np.float64:
    """Take in one token. Return the new belief's sum: the old sum times the token's conditional."""
    afresh = picking_afresh(view, belief, previous)
    # The chance of passing all longer contexts is kept apart from `afresh`, so that the processor can work it
    # out while it waits for the last token's belief. `lingering` is the state kind's belief in longer spans.
    passed, lingering, total = 1.0, 0.0, 0.0
    for context_length in range(view.order - 1, 0, -1):
        mass, escape = mass_at(row, context_length), escape_at(previous, context_length)
        carried = belief[context_length] * (view.persistence[context_length] * mass)
        if view.kind == STATE:
            lingering += belief[context_length]
            carried = lingering * mass
            lingering *= escape
        belief[context_length + 1] = afresh * (passed * mass) + carried
        total += belief[context_length + 1]
        passed *= escape
    belief[1] = afresh * (passed * mass_at(row, 0))
    if view.kind == STATE:
        belief[1] += lingering * mass_at(row, 0)
    return np.float64(total + belief[1])


@inline
def context_weights(view: View, belief: Pointer, previous: Pointer, weights: Pointer) -> None:
    """Write the weight of each context length's mass in the next token's probability."""
    reach = picking_afresh(view, belief, previous)
    for context_length in range(view.order - 1, 0, -1):
        if view.kind == STATE:
            reach += belief[context_length]
        weights[context_length] = reach + view.persistence[context_length] * belief[context_length]
        reach *= escape_at(previous, context_length)
    weights[0] = reach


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
