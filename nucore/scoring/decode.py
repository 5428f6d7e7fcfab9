"""The paper's NONUNIFORM-DECODE, with the posterior γ of each segment on the best path."""

import math
from typing import NamedTuple

import numpy as np

from nucore.kernels.arrays import Bytes, Doubles, Ints, Longs, Pointer
from nucore.kernels.intrinsics import advance, pointer, stack, widen
from nucore.kernels.jit import inline, lean_kernel
from nucore.kernels.self_testing import self_tested
from nucore.scoring.lookup import look_up
from nucore.scoring.ngrams import STATE, Ngrams, View, view_at
from nucore.scoring.probing import WINDOW, Rows, row_at
from nucore.scoring.recursion import (
    BELIEF_SIZE,
    RESCALE_BELOW,
    escape_at,
    mass_at,
    scale_belief,
    start_belief,
    step_backward,
    step_forward,
    stop_probability,
)
from nucore.text.lexicon import Encoded

_CARRIED = 0  # a back-pointer is the span that came before, or this


class SegmentArrays(NamedTuple):
    """Text i has the segments `offsets[i]:offsets[i + 1]`, and item i of `total_logprob` and `path_logprob`.

    `start` indexes a segment's first predicted token within its text. `context_length` counts `<s>`.
    """

    offsets: Longs
    total_logprob: Doubles
    path_logprob: Doubles
    start: Ints
    context_length: Bytes
    prediction_length: Bytes
    logprob: Doubles
    posterior: Doubles


class _Trellis(NamedTuple):
    """What the forward pass over one sentence keeps for the backward pass.

    `scales` (tokens) is 1 / p(token). For each context length, `reach` (tokens, order) is the forward
    probability of coming down to it, and `back` (tokens, order) is the best path's back-pointer.
    """

    rows: Rows
    scales: Pointer
    reach: Pointer
    back: Pointer


def decode(ngrams: Ngrams, encoded: Encoded) -> SegmentArrays:
    """Find each text's most likely generation path."""
    ids, offsets = encoded.ids, encoded.offsets
    texts, tokens = len(offsets) - 1, len(ids) - len(offsets) + 1
    found = SegmentArrays(
        np.zeros(texts + 1, np.int64),
        np.empty(texts),
        np.empty(texts),
        np.empty(tokens, np.int32),
        np.empty(tokens, np.uint8),
        np.empty(tokens, np.uint8),
        np.empty(tokens),
        np.empty(tokens),
    )
    room = int((offsets[1:] - offsets[:-1]).max(initial=WINDOW)) + 1
    scratch = np.empty(room * (3 * ngrams.order + 3))
    count = _decode.unchecked(ngrams.handle, ids, offsets, scratch, room, found)
    return SegmentArrays._make([*found[:3], *(column[:count] for column in found[3:])])


@inline
def _step_best(view: View, best: Pointer, previous: Pointer, row: Pointer, back: Pointer) -> None:
    """`step_forward` with maxima for its sums, noting in `back` where each maximum came from."""
    reach, origin = best[view.order], view.order
    for span in range(1, view.order):
        stopped = best[span] * stop_probability(view, previous, span)
        origin += (span - origin) * (stopped > reach)
        reach = max(stopped, reach)
    peak = 0.0
    for length in range(view.order - 1, -1, -1):
        if view.kind == STATE:
            origin += (length - origin) * (best[length] > reach)
            reach = max(best[length], reach)
        carried = view.persistence[length] * best[length]
        back[length] = origin * (carried <= reach)
        best[length + 1] = max(carried, reach) * mass_at(row, length)
        peak = max(peak, best[length + 1])
        if length:
            reach *= escape_at(previous, length)
    if peak < RESCALE_BELOW:
        scale_belief(view.order, best, np.float64(1 / peak))


@inline
def _forward(
    view: View, trellis: _Trellis, token_count: int, belief: Pointer, best: Pointer
) -> tuple[float, int]:
    """Run the recursion with sums and with maxima; return the log probability and the best final span."""
    order = view.order
    start_belief(order, belief)
    start_belief(order, best)
    logprob, product = 0.0, 1.0
    for t in range(token_count):
        previous, row = row_at(order, trellis.rows, t), row_at(order, trellis.rows, t + 1)
        _step_best(view, best, previous, row, advance(trellis.back, order * t))
        probability = step_forward(view, belief, previous, row, advance(trellis.reach, order * t))
        trellis.scales[t] = 1 / probability
        scale_belief(order, belief, trellis.scales[t])
        product *= probability
        if product < RESCALE_BELOW:
            logprob, product = logprob + math.log(product), 1.0
    last_span = order
    for span in range(1, order):
        last_span = span if best[span] > best[last_span] else last_span
    return logprob + math.log(product), last_span


@inline
def _backward(
    view: View,
    trellis: _Trellis,
    token_count: int,
    span: int,
    backward: Pointer,
    picked: Pointer,
    found: SegmentArrays,
    end: int,
) -> int:
    """Follow the back-pointers, writing segments downward from index `end`; return the lowest index."""
    order = view.order
    for index in range(order + 1):
        backward[index] = 1.0
    # The open segment's probability from this token on, and that times the backward variable after it.
    prediction_length, probability, ahead = 0, 1.0, 1.0
    for t in range(token_count - 1, -1, -1):
        previous, row = row_at(order, trellis.rows, t), row_at(order, trellis.rows, t + 1)
        length = span - 1
        if view.kind == STATE:
            ahead = backward[span]
        prediction_length += 1
        probability *= mass_at(row, length)
        ahead *= mass_at(row, length) * trellis.scales[t]
        step_backward(view, backward, previous, row, trellis.scales[t], picked)
        origin = widen(trellis.back[order * t + length])
        if origin == _CARRIED:
            probability *= view.persistence[length]
            ahead *= view.persistence[length]
            span = length
            continue
        longest = min(origin, order - 1) if view.kind == STATE else order - 1
        for passed in range(1, order):
            probability *= escape_at(previous, passed) if length < passed <= longest else 1.0
        end -= 1
        found.start[end], found.context_length[end] = t, length
        found.prediction_length[end] = prediction_length
        found.logprob[end] = math.log(probability)
        found.posterior[end] = min(trellis.reach[order * t + length] * ahead, 1.0)
        span = origin
        stop = 1.0 if view.kind == STATE or span == order else stop_probability(view, previous, span)
        prediction_length, probability, ahead = 0, stop, stop * picked[order - 1]
    return end


@inline
def _move_down(found: SegmentArrays, first: int, stop: int, to: int) -> float:
    """Close the gap before a text's segments, and return their summed log probability."""
    total = 0.0
    for source in range(first, stop):
        target = to + source - first
        found.start[target], found.context_length[target] = found.start[source], found.context_length[source]
        found.prediction_length[target] = found.prediction_length[source]
        found.logprob[target], found.posterior[target] = found.logprob[source], found.posterior[source]
        total += found.logprob[target]
    return total


@self_tested("segments")
@lean_kernel
def _decode(handle: int, ids: Ints, offsets: Longs, scratch: Doubles, room: int, found: SegmentArrays) -> int:
    """Decode an `Encoded`'s `ids` and `offsets` into `found`; return the number of segments.

    `scratch` holds the trellis: 3 * order + 3 numbers for each of `room` tokens, more than the longest text
    has.
    """
    view = view_at(handle)
    order = view.order
    scales = pointer(scratch, np.float64)
    reach = advance(scales, room)
    cells = pointer(advance(reach, room * order), np.float32)
    lengths = pointer(advance(cells, 2 * room * order), np.int32)
    places = advance(lengths, room + 1)
    back = advance(places, room)
    belief, best = stack(BELIEF_SIZE, np.float64), stack(BELIEF_SIZE, np.float64)
    lengths[0] = places[-1] = 0
    count = looked_up_from = looked_up_texts = 0
    for text in range(len(offsets) - 1):
        if text == looked_up_texts:  # several sentences at a time, to fill the look-up's windows
            looked_up_from = offsets[text]
            while looked_up_texts + 1 < len(offsets) and offsets[looked_up_texts + 1] - looked_up_from < room:
                looked_up_texts += 1
            used = widen(1)
            for first in range(looked_up_from, offsets[looked_up_texts], WINDOW):
                rows = Rows(cells, lengths, advance(places, first - looked_up_from))
                size = min(WINDOW, offsets[looked_up_texts] - first)
                used = look_up(handle, pointer(ids, np.int32), first, size, rows, used)
        trellis = _Trellis(
            Rows(cells, lengths, advance(places, offsets[text] - looked_up_from)), scales, reach, back
        )
        token_count = offsets[text + 1] - offsets[text] - 1
        found.total_logprob[text], span = _forward(view, trellis, token_count, belief, best)
        first = _backward(view, trellis, token_count, span, belief, best, found, count + token_count)
        found.path_logprob[text] = _move_down(found, first, count + token_count, count)
        count += count + token_count - first
        found.offsets[text + 1] = count
    return count
