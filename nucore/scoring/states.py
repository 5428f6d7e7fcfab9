"""Incremental scoring. A state is a string of bytes, so it is immutable and hashable as it stands.

It holds a stamp of its model, the belief, the last token's row, and the context: the last tokens, newest
first, as far as they form a known n-gram. What cannot affect a later score is zeroed, so that equivalent
states are equal.
"""

import math
from typing import NamedTuple

import numpy as np

from nucore.kernels.arrays import Bytes, Doubles, Ints, Pointer
from nucore.kernels.intrinsics import advance, opaque, pointer, stack, widen
from nucore.kernels.jit import inline, inner_kernel, lean_kernel
from nucore.kernels.self_testing import self_tested
from nucore.scoring.ngrams import BACKOFF, CONTEXT, WORD_CELLS, View, view_at
from nucore.scoring.probing import ESCAPE, MASS, look_up_word
from nucore.scoring.recursion import (
    BELIEF_SIZE,
    ROW_SIZE,
    backoff_logprob,
    scale_belief,
    start_belief,
    step_forward,
)
from nucore.text.lexicon import find_word
from nucore.text.split import BOS, NOTHING

STAMP_BYTES = 8


class Fields(NamedTuple):
    """A state's parts: `belief` (order + 1), the last token's `row` (order, 2) and the `recent` ids (order -
    1).
    """

    belief: Pointer
    row: Pointer
    recent: Pointer


def state_size(order: int) -> int:
    return int(recent_bytes(order).stop) + 4


def recent_bytes(order: int) -> slice:
    """Where a state keeps its context."""
    start = STAMP_BYTES + 8 * (order + 1) + 8 * order
    return slice(start, start + 4 * (order - 1))


@inline
def fields_of(order: int, state: Pointer) -> Fields:
    belief = pointer(advance(state, STAMP_BYTES), np.float64)
    row = pointer(advance(belief, order + 1), np.float32)
    return Fields(belief, row, pointer(advance(row, 2 * order), np.int32))


@inline
def context_length_of(order: int, state: Fields) -> int:
    length = 0
    for back in range(order - 1):  # only NOTHING follows a NOTHING
        length += state.recent[back] != NOTHING
    return length


@inline
def _start(view: View, state: Fields, marker: int) -> None:
    start_belief(view.order, state.belief)
    for index in range(view.order):
        state.row[2 * index + MASS], state.row[2 * index + ESCAPE] = 0, 1
        state.recent[index] = NOTHING
    if view.order > 1:
        state.row[ESCAPE] = pointer(view.words, np.float32)[WORD_CELLS * marker + ESCAPE]
        state.recent[0] = marker


@inline
def take_in(view: View, state: Fields, word: int, row: Pointer, length: int, reach: Pointer) -> float:
    """Advance a state in place by a word that has been looked up; return its log probability."""
    order = view.order
    if view.kind == BACKOFF:
        logprob = float(backoff_logprob(view, state.row, context_length_of(order, state), row, length))
    else:
        probability = step_forward(view, state.belief, state.row, row, reach)
        scale_belief(order, state.belief, 1 / probability)
        logprob = math.log(probability)
        if view.kind == CONTEXT:
            start_belief(order, state.belief)
    for index in range(order - 2, -1, -1):
        state.row[2 * index + ESCAPE] = row[2 * index + ESCAPE]
        newer = state.recent[index - 1] if index else word
        state.recent[index] = newer * opaque(index < length)  # or else NOTHING, without a branch
    return logprob


@inner_kernel
def step_word(handle: int, buffer: Pointer, word: int) -> tuple[float, int]:
    """Advance the state in `buffer` by a word; return the word's log probability and n-gram length."""
    view = view_at(handle)
    state, row = fields_of(view.order, buffer), stack(ROW_SIZE, np.float32)
    length = look_up_word(view, state.recent, word, row, True)
    return take_in(view, state, word, row, length, stack(BELIEF_SIZE, np.float64)), length


@inline
def step_token(handle: int, lexicon: int, buffer: Pointer, token: bytes) -> tuple[float, int, int]:
    """As `step_word`, for a padded token; its id is returned last."""
    word = find_word(lexicon, pointer(token, np.uint8), len(token) - 8)
    logprob, length = step_word(handle, pointer(buffer, np.uint8), word)
    return logprob, length, word


@self_tested("steps")
@lean_kernel
def walk(handle: int, buffer: bytearray, ids: Ints, logprobs: Doubles, lengths: Bytes) -> None:
    """Write into `buffer` the state after one encoded sentence.

    `logprobs` and `lengths` get the log probability and the n-gram length of each of `ids` but the first.
    """
    view = view_at(handle)
    state = pointer(buffer, np.uint8)
    _start(view, fields_of(view.order, state), BOS if ids[0] == BOS else NOTHING)
    for t in range(1, len(ids)):
        logprobs[t - 1], lengths[t - 1] = step_word(handle, state, widen(ids[t]))
