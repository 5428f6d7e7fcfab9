"""What comes next: the distribution over the vocabulary, and sampling by the paper's generation story.

The tables keep no successor lists. Both kernels try the words in id order, which is by falling frequency, so
a sample is usually found early.
"""

import math

import numpy as np

from nucore.kernels.arrays import Doubles, Ints, Pointer
from nucore.kernels.intrinsics import pointer, stack, widen
from nucore.kernels.jit import inline, kernel, lean_kernel
from nucore.kernels.proving import proved_by
from nucore.scoring.ngrams import BACKOFF, STATE, View, view_at
from nucore.scoring.probing import look_up_word, prefetch_bigram
from nucore.scoring.recursion import (
    BELIEF_SIZE,
    ROW_SIZE,
    backoff_logprob,
    context_weights,
    escape_at,
    mass_at,
)
from nucore.scoring.states import Fields, context_length_of, fields_of, step_word
from nucore.text.split import EOS, FIRST_PREDICTED, NOTHING

_PREFETCH_DISTANCE = 16


@inline
def _try_word(view: View, recent: Pointer, word: int, row: Pointer) -> int:
    if recent[0] != NOTHING:
        prefetch_bigram(view, recent[0], min(word + _PREFETCH_DISTANCE, view.id_count - 1))
    return look_up_word(view, recent, word, row)


@inline
def _probability(
    view: View, state: Fields, recent: Pointer, weights: Pointer, word: int, row: Pointer
) -> float:
    """A word's masses summed with `weights`; for the backoff kind, its probability."""
    length = _try_word(view, recent, word, row)
    if view.kind == BACKOFF:
        return math.exp(backoff_logprob(view, state.row, context_length_of(view.order, state), row, length))
    total = 0.0
    for context_length in range(length):
        total += weights[context_length] * mass_at(row, context_length)
    return total


@proved_by("next")
@lean_kernel
def distribution(handle: int, buffer: bytes, probabilities: Doubles) -> None:
    """Write the probability of each id after a state. Those below FIRST_PREDICTED are left alone."""
    view = view_at(handle)
    state = fields_of(view.order, pointer(buffer, np.uint8))
    weights, row = stack(BELIEF_SIZE, np.float64), stack(ROW_SIZE, np.float32)
    context_weights(view, state.belief, state.row, weights)
    for word in range(FIRST_PREDICTED, view.id_count):
        probabilities[word] = _probability(view, state, state.recent, weights, word, row)


@inline
def _draw_span(view: View, state: Fields, left: float) -> int:
    for span in range(1, view.order):
        left -= state.belief[span]
        if left < 0:
            return span
    return view.order


@inline
def _draw_context_length(view: View, state: Fields, span: int, carry: float, pick: float) -> int:
    """`carry` and `pick` are uniform random numbers."""
    if span < view.order and carry < view.persistence[span] * (1 - escape_at(state.row, span)):
        return span  # the prediction goes on
    length = min(span, view.order - 1) if view.kind == STATE else view.order - 1
    while length > 0 and pick < escape_at(state.row, length):
        pick /= escape_at(state.row, length)
        length -= 1
    return length


@inline
def _draw_word(
    view: View, state: Fields, recent: Pointer, weights: Pointer, left: float, row: Pointer
) -> int:
    drawn = EOS
    for word in range(FIRST_PREDICTED, view.id_count):
        probability = _probability(view, state, recent, weights, word, row)
        if probability > 0:  # where rounding leaves something over, the last possible word takes it
            drawn = word
            left -= probability
            if left < 0:
                break
    return drawn


@kernel
def sample(handle: int, buffer: bytearray, rng: np.random.Generator, words: Ints) -> int:
    """Continue from a state, up to EOS or until `words` is full; return how many were drawn."""
    view = view_at(handle)
    state = fields_of(view.order, pointer(buffer, np.uint8))
    weights, row = stack(BELIEF_SIZE, np.float64), stack(ROW_SIZE, np.float32)
    context = stack(BELIEF_SIZE, np.int32)
    span = _draw_span(view, state, rng.random())
    for count in range(len(words)):
        length, total = view.order - 1, 1.0
        if view.kind != BACKOFF:
            length = _draw_context_length(view, state, span, rng.random(), rng.random())
            total = 1 - escape_at(state.row, length) if length else 1.0
        for index in range(view.order):
            weights[index] = index == length
            context[index] = state.recent[index] if index < length else NOTHING
        words[count] = _draw_word(view, state, context, weights, rng.random() * total, row)
        step_word(handle, pointer(buffer, np.uint8), widen(words[count]))
        span = length + 1
        if words[count] == EOS:
            return count + 1
    return len(words)
