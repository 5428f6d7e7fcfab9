"""Finding the n-grams that end at each token.

The result for a token is a row of `order` pairs of float32: the mass and escape of the n-gram of 1, 2, ...
tokens that ends there, or (0, 1) where the model lacks it. Beside it goes the longest length found.
"""

import numpy as np

from nucore.arrays import Pointer
from nucore.intrinsics import address_of, advance, pointer, prefetch, stack, widen
from nucore.jit import inline, lean_kernel
from nucore.scoring.ngrams import INDEX_IN_SHARD, WORD_CELLS, View, layout_of, table_of, view_at
from nucore.store.buckets import (
    CELLS,
    MISSING,
    Layout,
    find,
    lane_of,
    may_have_moved,
    move_on,
    place,
    read_value,
)
from nucore.text.split import BOS, NOTHING

#: Positions looked up together: enough to keep memory busy, few enough to stay in the first-level cache.
WINDOW = 128
MASS, ESCAPE = 0, 1

_ABSENT = int(np.array([0, 1], np.float32).view(np.int64)[0])


@inline
def _start_row(view: View, word: int, row: Pointer) -> None:
    pointer(row, np.int64)[0] = pointer(view.words, np.int64)[WORD_CELLS // 2 * word]


@inline
def _clear_rows(rows: Pointer, pairs: int) -> None:
    for pair in range(pairs):
        pointer(rows, np.int64)[pair] = _ABSENT


@inline
def _copy_entry(line: Pointer, layout: Layout, lane: int, found: bool, pair: Pointer) -> None:
    """Without a branch, which the processor could not predict."""
    lane *= found
    pair[MASS] = read_value(line, layout, lane, MASS) * np.float32(found)
    if layout.values == 2:
        escape = read_value(line, layout, lane, ESCAPE)
        pair[ESCAPE] = escape * np.float32(found) + np.float32(not found)


@lean_kernel
def look_up(handle: int, ids: Pointer, count: int, rows: Pointer, lengths: Pointer) -> None:
    """Fill `count` rows and lengths, for at most WINDOW ids.

    The ids before them must be readable back to their sentence's start, and `lengths[-1]` must be that of
    the id before. Order by order, all buckets are prefetched before any is read.
    """
    view = view_at(handle)
    order = view.order
    parents, buckets, tags = stack(WINDOW, np.int64), stack(WINDOW, np.int64), stack(WINDOW, np.int64)
    lines, growing, waiting = stack(WINDOW, np.int64), stack(WINDOW, np.int64), stack(WINDOW, np.int64)
    _clear_rows(rows, count * order)
    growing_count = 0
    for t in range(count):
        _start_row(view, ids[t], advance(rows, 2 * order * t))
        lengths[t] = ids[t] != NOTHING
        parents[t] = view.words[WORD_CELLS * ids[t] + INDEX_IN_SHARD]
        growing[growing_count] = t
        growing_count += ids[t] > BOS

    for length in range(2, order + 1):
        layout = layout_of(view, length)
        # An n-gram can exist only where its suffix and its prefix do.
        candidates, growing_count = growing_count, 0
        for index in range(candidates):
            t = growing[growing_count] = growing[index]
            growing_count += (lengths[t] == length - 1) & (lengths[t - 1] >= length - 1)
        for index in range(growing_count):
            t = waiting[index] = growing[index]
            table = table_of(view, ids[t], length)
            buckets[t], tags[t] = place(table, parents[t], ids[t - length + 1])
            lines[t] = address_of(table.cells, CELLS * buckets[t])
            prefetch(table.cells, CELLS * buckets[t])

        waiting_count = growing_count
        while waiting_count:
            candidates, waiting_count = waiting_count, 0
            for index in range(candidates):
                t = waiting[waiting_count] = waiting[index]
                line = pointer(lines[t], np.int32)
                lane = lane_of(line, layout.width, tags[t])
                found = lane < layout.width
                _copy_entry(line, layout, lane, found, advance(rows, 2 * (order * t + length - 1)))
                lengths[t] += found
                parents[t] = buckets[t] * layout.width + lane
                waiting_count += (not found) & may_have_moved(line, tags[t])
            for index in range(waiting_count):
                t = waiting[index]
                table = table_of(view, ids[t], length)
                buckets[t], tags[t] = move_on(table, buckets[t], tags[t])
                lines[t] = address_of(table.cells, CELLS * buckets[t])
                prefetch(table.cells, CELLS * buckets[t])


@inline
def prefetch_bigram(view: View, previous: int, word: int) -> None:
    if view.order > 1:
        table = table_of(view, word, 2)
        bucket, _ = place(table, view.words[WORD_CELLS * word + INDEX_IN_SHARD], previous)
        prefetch(table.cells, CELLS * bucket)


@inline
def look_up_word(view: View, recent: Pointer, word: int, row: Pointer) -> int:
    """Fill the row of one word and return its length. `recent` is the context, newest first, then NOTHING."""
    _clear_rows(row, view.order)
    _start_row(view, word, row)
    parent = widen(view.words[WORD_CELLS * word + INDEX_IN_SHARD])
    length = 1
    while length < view.order and recent[length - 1] != NOTHING:
        layout, table = layout_of(view, length + 1), table_of(view, word, length + 1)
        bucket, lane = find(table, layout.width, parent, recent[length - 1])
        if bucket == MISSING:
            break
        _copy_entry(advance(table.cells, CELLS * bucket), layout, lane, True, advance(row, 2 * length))
        parent = bucket * layout.width + lane
        length += 1
    return length
