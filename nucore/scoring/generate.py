"""What comes next: the distribution over the vocabulary, and sampling by the paper's generation story.

Both kernels try words in id order, which is by falling frequency, so a sample is usually found early.
"""

import math

import numpy as np

from nucore.kernels.arrays import Doubles, Ints, Pointer
from nucore.kernels.intrinsics import advance, pointer, stack, widen
from nucore.kernels.jit import inline, kernel, lean_kernel
from nucore.kernels.self_testing import self_tested
from nucore.scoring.ngrams import BACKOFF, STATE, View, view_at
from nucore.scoring.probing import look_up_word, prefetch_bigram
from nucore.scoring.recursion import (
    BELIEF_SIZE,
    ROW_SIZE,
    backoff_logprob,
    escape_at,
    mass_at,
    step_forward,
)
from nucore.scoring.states import Fields, context_length_of, fields_of, step_word
from nucore.scoring.successors import Successors
from nucore.text.split import EOS, FIRST_PREDICTED, NOTHING

_PREFETCH_DISTANCE = 16


@inline
def _probability(
    view: View, state: Fields, recent: Pointer, weights: Pointer, word: int, upcoming: int, row: Pointer
) -> float:
    """A word's masses summed with `weights`; for the backoff kind, its probability."""
    if recent[0] != NOTHING:
        prefetch_bigram(view, recent[0], upcoming)
    length = look_up_word(view, recent, word, row, False)
    if view.kind == BACKOFF:
        return math.exp(backoff_logprob(view, state.row, context_length_of(view.order, state), row, length))
    total = 0.0
    for context_length in range(length):
        total += weights[context_length] * mass_at(row, context_length)
    return total


@self_tested("next")
@lean_kernel
def probabilities_of(handle: int, buffer: bytes, words: Ints, probabilities: Doubles) -> None:
    """Write into `probabilities` that of each id in `words`, after the state in `buffer`."""
    view = view_at(handle)
    state = fields_of(view.order, pointer(buffer, np.uint8))
    # A step over a word whose masses are all 1 leaves the weight of each context length in the belief.
    belief, row = stack(BELIEF_SIZE, np.float64), stack(ROW_SIZE, np.float32)
    for span in range(view.order + 1):
        belief[span] = state.belief[span]
    for cell in range(2 * view.order):
        row[cell] = 1
    step_forward(view, belief, state.row, row, stack(BELIEF_SIZE, np.float64))
    for index in range(len(words)):
        word, upcoming = widen(words[index]), widen(words[min(index + _PREFETCH_DISTANCE, len(words) - 1)])
        probabilities[index] = _probability(
            view, state, state.recent, advance(belief, 1), word, upcoming, row
        )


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
    view: View, state: Fields, recent: Pointer, weights: Pointer, left: float, row: Pointer, index: Successors
) -> int:
    first, stop = widen(FIRST_PREDICTED), view.id_count
    is_listed = len(index.offsets) > 0 and recent[0] != NOTHING and view.kind != BACKOFF
    if is_listed:
        first, stop = index.offsets[recent[0]], index.offsets[recent[0] + 1]
    drawn = EOS
    for place in range(first, stop):
        word, upcoming = place, min(place + _PREFETCH_DISTANCE, stop - 1)
        if is_listed:
            word, upcoming = widen(index.words[word]), widen(index.words[upcoming])
        probability = _probability(view, state, recent, weights, word, upcoming, row)
        if probability > 0:  # where rounding leaves something over, the last possible word takes it
            drawn = word
            left -= probability
            if left < 0:
                break
    return drawn


@kernel
def sample(handle: int, buffer: bytearray, rng: np.random.Generator, words: Ints, index: Successors) -> int:
    """Draw ids into `words`, from the state in `buffer` up to EOS or the array's end; return their number.

    With `NO_INDEX` as `index` the same words are drawn, more slowly.
    """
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
        for back in range(view.order):
            weights[back] = back == length
            context[back] = state.recent[back] if back < length else NOTHING
        words[count] = _draw_word(view, state, context, weights, rng.random() * total, row, index)
        step_word(handle, pointer(buffer, np.uint8), widen(words[count]))
        span = length + 1
        if words[count] == EOS:
            return count + 1
    return len(words)
