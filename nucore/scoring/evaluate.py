"""The paper's NONUNIFORM-EVALUATE in O(nT), for whole batches: string probabilities and conditionals."""

import math
from typing import NamedTuple

import numpy as np

from nucore.kernels.arrays import Bytes, Doubles, Ints, Longs, Pointer
from nucore.kernels.checked import proved_by
from nucore.kernels.intrinsics import advance, pointer, stack, widen
from nucore.kernels.jit import inline, inner_kernel, kernel, lean_kernel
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


@proved_by("scores")
@lean_kernel
def evaluate(handle: int, ids: Ints, logprobs: Doubles) -> None:
    """Write the log probability of each encoded sentence."""
    _evaluate(handle, pointer(ids, np.int32), len(ids), _per_sentence(pointer(logprobs, np.float64)))


@proved_by("line")
@kernel
def evaluate_line(handle: int, lexicon: int, data: bytes, bos: bool, eos: bool) -> float:
    """Encode and score one packed line, in a single call from Python."""
    capacity = len(data) - _PADDING_BYTES + 1
    scratch = np.empty(3 * capacity, np.int32)
    ids, offsets, logprob = pointer(scratch, np.int32), stack(2, np.int64), stack(1, np.float64)
    encode_into(
        lexicon, data, bos, eos, widen(1), offsets, ids, advance(ids, capacity), advance(ids, 2 * capacity)
    )
    _evaluate(handle, ids, offsets[1], _per_sentence(logprob))
    return _keeping_alive(scratch, logprob[0])


@inline
def _keeping_alive(array: Ints, value: float) -> float:
    """numba frees an array after its last use, and does not see uses through a pointer."""
    return value


@lean_kernel
def conditionals(handle: int, ids: Ints, values: Doubles, ngram_lengths: Bytes) -> bool:
    """Write each predicted token's probability and the length of its longest known n-gram.

    Return whether the values are logarithms instead, as the backoff kind's are.
    """
    output = _Output(True, pointer(values, np.float64), pointer(ngram_lengths, np.uint8))
    _evaluate(handle, pointer(ids, np.int32), len(ids), output)
    return view_at(handle).kind == BACKOFF


@proved_by("totals")
@lean_kernel
def tally(ids: Ints, offsets: Longs, values: Doubles, counts: Longs, sums: Doubles) -> None:
    """Write each sentence's numbers of predicted tokens and of unknown ones into the two rows of `counts`.

    Unless `sums` is empty, add up `values` too, which has a number for each token of the public vocabulary.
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


@proved_by("tokens")
@lean_kernel
def list_predicted(ids: Ints, offsets: Longs, token_offsets: Longs, indices: Ints) -> None:
    """Leave out each sentence's opening id, and number the rest as the public vocabulary does."""
    tokens, listed = pointer(ids, np.int32), pointer(indices, np.int32)
    token_offsets[0] = 0
    for sentence in range(1, len(offsets)):
        for t in range(offsets[sentence - 1] + 1, offsets[sentence]):
            listed[t - sentence] = tokens[t] - FIRST_PREDICTED
        token_offsets[sentence] = offsets[sentence] - sentence
