"""The paper's NONUNIFORM-EVALUATE in O(nT), for whole batches: string probabilities and conditionals."""

import math

import numpy as np

from nucore.arrays import Bytes, Doubles, Ints, Longs, Pointer
from nucore.intrinsics import advance, pointer, stack
from nucore.jit import inline, kernel, lean_kernel
from nucore.scoring.lookup import WINDOW, look_up
from nucore.scoring.ngrams import BACKOFF, View, view_at
from nucore.scoring.recursion import (
    BELIEF_SIZE,
    ROW_SIZE,
    advance_belief,
    backoff_logprob,
    scale_belief,
    start_belief,
)
from nucore.text.lexicon import encode_line
from nucore.text.rules import PADDING
from nucore.text.split import BOS, UNK

# Far enough above underflow for any one token's probability to fit below it.
_RESCALE_BELOW = 1e-120
_PADDING_BYTES = len(PADDING)
_WINDOW_FLOATS, _WINDOW_LENGTHS = (WINDOW + 1) * ROW_SIZE, WINDOW + 1


@inline
def _next_window(
    handle: int, view: View, ids: Pointer, first: int, count: int, rows: Pointer, lengths: Pointer
) -> None:
    """Look up a window, keeping the last window's final row at index -1."""
    stride = 2 * view.order
    if first:
        for cell in range(stride):
            rows[cell - stride] = rows[(WINDOW - 1) * stride + cell]
    lengths[-1] = lengths[WINDOW - 1] if first else 0
    look_up(handle, advance(ids, first), count, rows, lengths)


@lean_kernel
def _evaluate(handle: int, ids: Pointer, id_count: int, logprobs: Pointer) -> None:
    view = view_at(handle)
    stride = 2 * view.order
    rows = advance(stack(_WINDOW_FLOATS, np.float32), stride)
    lengths = advance(stack(_WINDOW_LENGTHS, np.int32), 1)
    belief = stack(BELIEF_SIZE, np.float64)
    sentence, logprob, total = -1, 0.0, np.float64(1)
    for first in range(0, id_count, WINDOW):
        count = min(WINDOW, id_count - first)
        _next_window(handle, view, ids, first, count, rows, lengths)
        for t in range(count):
            previous, row = advance(rows, (t - 1) * stride), advance(rows, t * stride)
            if ids[first + t] <= BOS:
                if sentence >= 0:
                    logprobs[sentence] = logprob + math.log(total)
                sentence, logprob, total = sentence + 1, 0.0, np.float64(1)
                start_belief(view.order, belief)
            elif view.kind == BACKOFF:
                logprob += backoff_logprob(view, previous, lengths[t - 1], row, lengths[t])
            else:
                total = advance_belief(view, belief, previous, row)
                if total < _RESCALE_BELOW:
                    scale_belief(view.order, belief, 1 / total)
                    logprob, total = logprob + math.log(total), np.float64(1)
    if sentence >= 0:
        logprobs[sentence] = logprob + math.log(total)


@lean_kernel
def evaluate(handle: int, ids: Ints, logprobs: Doubles) -> None:
    """Write the log probability of each encoded sentence."""
    _evaluate(handle, pointer(ids, np.int32), len(ids), pointer(logprobs, np.float64))


@kernel
def evaluate_line(handle: int, lexicon: int, data: bytes, bos: bool, eos: bool) -> float:
    """Encode and score one packed line, in a single call from Python."""
    padding = len(data) - _PADDING_BYTES
    capacity = padding + 1
    scratch = np.empty(3 * capacity, np.int32)
    ids, logprob = pointer(scratch, np.int32), stack(1, np.float64)
    starts, ends = advance(ids, capacity), advance(ids, 2 * capacity)
    count, _ = encode_line(lexicon, pointer(data, np.uint8), 0, padding, bos, eos, ids, starts, ends)
    _evaluate(handle, ids, count, logprob)
    return _keeping_alive(scratch, logprob[0])


@inline
def _keeping_alive(array: Ints, value: float) -> float:
    """numba frees an array after its last use, and does not see uses through a pointer."""
    return value


@lean_kernel
def conditionals(handle: int, ids: Ints, logprobs: Doubles, ngram_lengths: Bytes) -> None:
    """Write each predicted token's log probability and the length of its longest known n-gram."""
    view = view_at(handle)
    stride = 2 * view.order
    rows = advance(stack(_WINDOW_FLOATS, np.float32), stride)
    lengths = advance(stack(_WINDOW_LENGTHS, np.int32), 1)
    belief = stack(BELIEF_SIZE, np.float64)
    token = 0
    for first in range(0, len(ids), WINDOW):
        count = min(WINDOW, len(ids) - first)
        _next_window(handle, view, pointer(ids, np.int32), first, count, rows, lengths)
        for t in range(count):
            previous, row = advance(rows, (t - 1) * stride), advance(rows, t * stride)
            if ids[first + t] <= BOS:
                start_belief(view.order, belief)
                continue
            if view.kind == BACKOFF:
                logprobs[token] = backoff_logprob(view, previous, lengths[t - 1], row, lengths[t])
            else:
                probability = advance_belief(view, belief, previous, row)
                scale_belief(view.order, belief, 1 / probability)
                logprobs[token] = math.log(probability)
            ngram_lengths[token] = lengths[t]
            token += 1


@lean_kernel
def count_tokens(ids: Ints, offsets: Longs, token_counts: Longs, oov_counts: Longs) -> None:
    """Count each sentence's predicted tokens, and the unknown ones among them."""
    tokens = pointer(ids, np.int32)
    for sentence in range(len(offsets) - 1):
        unknown = 0
        for t in range(offsets[sentence], offsets[sentence + 1]):
            unknown += tokens[t] == UNK
        token_counts[sentence] = offsets[sentence + 1] - offsets[sentence] - 1
        oov_counts[sentence] = unknown
