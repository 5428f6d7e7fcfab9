"""The paper's NONUNIFORM-EVALUATE in O(nT), for whole batches: string probabilities and conditionals."""

import math
from typing import NamedTuple

import numpy as np

from nucore.kernels.arrays import Bytes, Doubles, Ints, Longs, Pointer
from nucore.kernels.intrinsics import advance, pointer, stack, widen
from nucore.kernels.jit import inline, inner_kernel, kernel, lean_kernel, object_kernel
from nucore.kernels.objects import Object, clear_error, is_null, utf8_of
from nucore.kernels.self_testing import self_tested
from nucore.scoring.lookup import look_up
from nucore.scoring.ngrams import BACKOFF, NONUNIFORM, STATE, View, view_at, with_constants
from nucore.scoring.probing import WINDOW, Rows, length_at, row_at
from nucore.scoring.recursion import (
    BELIEF_SIZE,
    RESCALE_BELOW,
    ROW_SIZE,
    backoff_logprob,
    scale_belief,
    start_belief,
    step_forward,
)
from nucore.text.lexicon import encode_into
from nucore.text.rules import PADDING
from nucore.text.split import BOS, FIRST_PREDICTED, UNK

_PADDING_BYTES = len(PADDING)
_LINE_FEED, _MARKER_END = b"\n>"
_LINE_END = np.frombuffer(b"\n" + PADDING, np.uint8)
_SHORT_STRING_BYTES = 2048
_SHORT_LINE_BYTES = _SHORT_STRING_BYTES + len(_LINE_END)
_SHORT_SCRATCH_CELLS = 3 * (_SHORT_STRING_BYTES + 2)
# A window's rows come after the last row of the window before.
_ROW_COUNT = WINDOW + 1
_ROW_CELLS = _ROW_COUNT * ROW_SIZE
# A belief, and after it room for `step_forward`'s `reach`, which scoring does not read.
_BELIEF_CELLS = 2 * BELIEF_SIZE


class _Output(NamedTuple):
    """`values` takes a log probability for each sentence, or else each token's conditional."""

    per_token: bool
    values: Pointer
    ngram_lengths: Pointer


@inline
def _next_window(handle: int, order: int, ids: Pointer, first: int, count: int, rows: Rows) -> None:
    if first:
        last = row_at(order, rows, WINDOW - 1)
        for cell in range(2 * order):
            rows.cells[cell] = last[cell]
    rows.lengths[0], rows.places[-1] = length_at(rows, WINDOW - 1) if first else 0, 0
    look_up(handle, ids, first, count, rows, widen(1))  # numba would compile it again for a literal


@inline
def _recurse(
    handle: int, view: View, ids: Pointer, id_count: int, rows: Rows, output: _Output, belief: Pointer
) -> None:
    start_belief(view.order, belief)
    # The sentence so far has the probability exp(logprob) * total.
    written, logprob, total = 0, 0.0, np.float64(1)
    for first in range(0, id_count, WINDOW):
        count = min(WINDOW, id_count - first)
        _next_window(handle, view.order, ids, first, count, rows)
        for t in range(count):
            if ids[first + t] <= BOS:
                if first + t and not output.per_token:
                    output.values[written] = logprob + math.log(total)
                    written += 1
                logprob, total = 0.0, np.float64(1)
                start_belief(view.order, belief)
                continue
            previous, row = row_at(view.order, rows, t - 1), row_at(view.order, rows, t)
            if view.kind == BACKOFF:
                conditional = backoff_logprob(view, previous, length_at(rows, t - 1), row, length_at(rows, t))
                logprob += conditional
            else:
                before, total = total, step_forward(view, belief, previous, row, advance(belief, BELIEF_SIZE))
                conditional = total / before
                if total < RESCALE_BELOW:
                    scale_belief(view.order, belief, 1 / total)
                    logprob, total = logprob + math.log(total), np.float64(1)
            if output.per_token:
                output.values[written], output.ngram_lengths[written] = conditional, length_at(rows, t)
                written += 1
    if id_count and not output.per_token:
        output.values[written] = logprob + math.log(total)


@inner_kernel
def _evaluate(handle: int, ids: Pointer, id_count: int, output: _Output) -> None:
    """Score `id_count` ids, which are whole sentences as in an `Encoded`, into `output`."""
    view = view_at(handle)
    rows = Rows(
        stack(_ROW_CELLS, np.float32), stack(_ROW_COUNT, np.int32), advance(stack(_ROW_COUNT, np.int32), 1)
    )
    # The usual orders get copies of the recursion that keep the belief in registers. The context kind is the
    # nonuniform one with no persistence.
    fixed = stack(_BELIEF_CELLS, np.float64)
    usual = view.kind != STATE and view.kind != BACKOFF
    if usual and view.order == 5:
        _recurse(handle, with_constants(view, 5, NONUNIFORM), ids, id_count, rows, output, fixed)
    elif usual and view.order == 4:
        _recurse(handle, with_constants(view, 4, NONUNIFORM), ids, id_count, rows, output, fixed)
    elif usual and view.order == 3:
        _recurse(handle, with_constants(view, 3, NONUNIFORM), ids, id_count, rows, output, fixed)
    else:
        _recurse(handle, view, ids, id_count, rows, output, stack(_BELIEF_CELLS, np.float64))


@inline
def _per_sentence(logprobs: Pointer) -> _Output:
    return _Output(False, logprobs, pointer(0, np.uint8))


@self_tested("scores")
@lean_kernel
def evaluate(handle: int, ids: Ints, logprobs: Doubles) -> None:
    """Write into `logprobs` (sentences) the log probability of each sentence in an `Encoded`'s `ids`."""
    _evaluate(handle, pointer(ids, np.int32), len(ids), _per_sentence(pointer(logprobs, np.float64)))


@self_tested("line")
@kernel
def evaluate_line(handle: int, lexicon: int, data: bytes, bos: bool, eos: bool) -> float:
    """Encode and score the one packed line in `data`, in a single call from Python."""
    size = len(data) - _PADDING_BYTES
    scratch = np.empty(3 * (size + 1), np.int32)
    logprob = _line_logprob(
        handle, lexicon, pointer(data, np.uint8), size, bos, eos, pointer(scratch, np.int32)
    )
    return _keeping_alive(scratch, logprob)


@self_tested("short string")
@object_kernel
def evaluate_short_string(handle: int, lexicon: int, text: Object, bos: bool, eos: bool) -> float:
    """Score a string that the text rules have been applied to. Return NaN to leave it to `evaluate_line`.

    Packing a sentence in Python and passing it to numba takes a fifth as long as scoring it, so this kernel
    reads the string itself. It declines one that is long, or may hold a line feed or a marker.
    """
    size, data = stack(1, np.int64), stack(_SHORT_LINE_BYTES, np.uint8)
    source = utf8_of(text, size)
    if is_null(source):
        clear_error()
        return math.nan
    length, is_plain = size[0], True
    if length > _SHORT_STRING_BYTES:
        return math.nan
    for index in range(length):
        data[index] = source[index]
        is_plain &= (source[index] != _LINE_FEED) & (source[index] != _MARKER_END)
    for index in range(1 + _PADDING_BYTES):
        data[length + index] = _LINE_END[index]
    scratch = stack(_SHORT_SCRATCH_CELLS, np.int32)
    return _line_logprob(handle, lexicon, data, length + 1, bos, eos, scratch) if is_plain else math.nan


@inner_kernel
def _line_logprob(
    handle: int, lexicon: int, data: Pointer, size: int, bos: bool, eos: bool, scratch: Pointer
) -> float:
    """`data` is a packed line of `size` bytes, then padding. `scratch` has 3 * (`size` + 1) int32."""
    offsets, logprob = stack(2, np.int64), stack(1, np.float64)
    starts, ends = advance(scratch, size + 1), advance(scratch, 2 * (size + 1))
    encode_into(lexicon, data, size, bos, eos, widen(1), offsets, scratch, starts, ends)
    _evaluate(handle, scratch, offsets[1], _per_sentence(logprob))
    return float(logprob[0])


@inline
def _keeping_alive(array: Ints, value: float) -> float:
    """numba frees an array after its last use, and does not see uses through a pointer."""
    return value


@lean_kernel
def conditionals(handle: int, ids: Ints, values: Doubles, ngram_lengths: Bytes) -> bool:
    """Write each predicted token's probability and the length of its longest known n-gram.

    `ids` are an `Encoded`'s. `values` and `ngram_lengths` have an item for each id but a sentence's first.
    Return whether the values are logarithms instead, as the backoff kind's are.
    """
    output = _Output(True, pointer(values, np.float64), pointer(ngram_lengths, np.uint8))
    _evaluate(handle, pointer(ids, np.int32), len(ids), output)
    return view_at(handle).kind == BACKOFF


@self_tested("totals")
@lean_kernel
def tally(ids: Ints, offsets: Longs, values: Doubles, counts: Longs, sums: Doubles) -> None:
    """Count each sentence's predicted tokens and unknown tokens into `counts` (2, sentences).

    `ids` and `offsets` are an `Encoded`'s. Unless `sums` (sentences) is empty, it gets each sentence's sum of
    `values`, which has a number for each token of `Model.vocabulary`.
    """
    tokens, by_id = pointer(ids, np.int32), advance(pointer(values, np.float64), -FIRST_PREDICTED)
    for sentence in range(len(offsets) - 1):
        first, stop = offsets[sentence] + 1, offsets[sentence + 1]
        unknown, total = 0, 0.0
        if len(sums):
            for t in range(first, stop):
                unknown += tokens[t] == UNK
                total += by_id[tokens[t]]
            sums[sentence] = total
        else:
            for t in range(first, stop):
                unknown += tokens[t] == UNK
        counts[0, sentence], counts[1, sentence] = stop - first, unknown


@self_tested("tokens")
@lean_kernel
def list_predicted(ids: Ints, offsets: Longs, token_offsets: Longs, indices: Ints) -> None:
    """Turn an `Encoded`'s `ids` and `offsets` into the `ids` and `offsets` of `TokenArrays`.

    `indices` has an item for each id but a sentence's first, and `token_offsets` is as long as `offsets`.
    """
    tokens, listed = pointer(ids, np.int32), pointer(indices, np.int32)
    token_offsets[0] = 0
    for sentence in range(1, len(offsets)):
        for t in range(offsets[sentence - 1] + 1, offsets[sentence]):
            listed[t - sentence] = tokens[t] - FIRST_PREDICTED
        token_offsets[sentence] = offsets[sentence] - sentence
