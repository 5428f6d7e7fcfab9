"""Finding the n-grams that end at each token.

The result for a token is a row of `order` pairs of float32: the mass and escape of the n-gram of 1, 2, ...
tokens that ends there, or (0, 1) where the model lacks it. Beside it goes the longest length found.
"""

from typing import NamedTuple

import numpy as np

from nucore.kernels.arrays import Pointer
from nucore.kernels.intrinsics import (
    address_of,
    advance,
    equal_runs,
    load_long,
    pointer,
    prefetch,
    stack,
    widen,
)
from nucore.kernels.jit import inline, inner_kernel
from nucore.scoring.ngrams import INDEX_IN_SHARD, WORD_CELLS, View, table_of, view_at
from nucore.store.buckets import (
    CELLS,
    MISSING,
    Layout,
    find,
    lane_of,
    layout_in_kernel,
    may_have_moved,
    move_on,
    place,
    read_pair,
)
from nucore.store.header import MAX_ORDER
from nucore.text.split import BOS, NOTHING

#: The most tokens looked up together: enough to keep memory busy, few enough to stay in the nearest caches.
WINDOW = 512
MASS, ESCAPE = 0, 1

_ABSENT = int(np.array([0, 1], np.float32).view(np.int64)[0])
_PADDED_WINDOW = WINDOW + 2 * MAX_ORDER
_RECENT_BITS = 10
_RECENT_SLOTS = 1 << _RECENT_BITS
_PROBE_CELLS = 4 * WINDOW
_LINE, _TAG, _BUCKET, _TOKEN = range(4)


class Rows(NamedTuple):
    """Token t's row is number `places[t]`: tokens with the same last `order` ids share one."""

    cells: Pointer
    lengths: Pointer
    places: Pointer


class _Search(NamedTuple):
    """A window's ids, readable for MAX_ORDER beyond both ends, and for each token its latest entry's slot."""

    ids: Pointer
    parents: Pointer
    rows: Rows


@inline
def row_at(order: int, rows: Rows, t: int) -> Pointer:
    return advance(rows.cells, 2 * order * rows.places[t])


@inline
def length_at(rows: Rows, t: int) -> int:
    return widen(rows.lengths[rows.places[t]])


@inline
def _unigram_pair(view: View, word: int) -> int:
    pair: int = pointer(view.words, np.int64)[WORD_CELLS // 2 * word]
    return pair


@inline
def _share_rows(
    order: int, search: _Search, count: int, used: int, new_tokens: Pointer, latest: Pointer
) -> int:
    """Give each token a place, and list those that need a new row. Most of an N-best list repeats itself."""
    ids, places = search.ids, search.rows.places
    for slot in range(_RECENT_SLOTS):
        latest[slot] = 0
    new_count, whole = 0, (1 << order) - 1
    for t in range(count):
        mixed = np.uint64(load_long(ids, t - 1)) * np.uint64(0x9E3779B97F4A7C15) + np.uint64(
            load_long(ids, t - 3)
        )
        slot = widen(mixed * np.uint64(0xD6E8FEB86659FD93) >> np.uint64(64 - _RECENT_BITS))
        twin = widen(latest[slot])
        latest[slot] = t
        places[t], new_tokens[new_count] = used + new_count, t
        same = equal_runs(advance(ids, t + 1 - order), advance(ids, twin + 1 - order)) & whole == whole
        same &= twin != t
        places[t] = places[t + (twin - t) * same]
        new_count += not same
    return new_count


@inline
def _aim(probe: Pointer, cells: Pointer, bucket: int, tag: int, t: int) -> None:
    probe[_LINE], probe[_TAG], probe[_BUCKET], probe[_TOKEN] = (
        address_of(cells, CELLS * bucket),
        tag,
        bucket,
        t,
    )
    prefetch(cells, CELLS * bucket)


@inline
def _extend(
    view: View, layout: Layout, length: int, search: _Search, tokens: Pointer, count: int, probes: Pointer
) -> None:
    """Find these tokens' n-grams of one length. All buckets are prefetched before any is read, and nothing
    branches on what a bucket holds, which the processor could not predict."""
    ids, parents, rows = search
    pairs = advance(pointer(rows.cells, np.int64), length - 1)
    for index in range(count):
        t = widen(tokens[index])
        table = table_of(view, ids[t], length)
        bucket, tag = place(table, parents[t], ids[t - length + 1])
        _aim(advance(probes, 4 * index), table.cells, bucket, tag, t)
    while count:
        tried, count = count, 0
        for index in range(tried):
            probe = advance(probes, 4 * index)
            line, tag, t = pointer(probe[_LINE], np.int32), probe[_TAG], probe[_TOKEN]
            lane = lane_of(line, layout.width, tag)
            found, row = widen(lane < layout.width), rows.places[t]
            pairs[view.order * row] = _ABSENT ^ (read_pair(line, layout, lane & -found) ^ _ABSENT) & -found
            rows.lengths[row] = length - 1 + found
            parents[t] = probe[_BUCKET] * layout.width + lane
            probes[4 * count + _TAG], probes[4 * count + _TOKEN] = tag, t
            probes[4 * count + _BUCKET] = probe[_BUCKET]
            count += widen(may_have_moved(line, tag)) & ~found
        for index in range(count):
            probe = advance(probes, 4 * index)
            table = table_of(view, ids[probe[_TOKEN]], length)
            bucket, tag = move_on(table, probe[_BUCKET], probe[_TAG])
            _aim(probe, table.cells, bucket, tag, probe[_TOKEN])


@inner_kernel
def look_up(handle: int, ids: Pointer, first: int, count: int, rows: Rows, used: int) -> int:
    """Fill `rows.places` for `count` ids from `ids[first]`, at most WINDOW; return the new number of rows.

    `used` rows are taken, and `rows.places[-1]` must name one: that of the id before, if it matters.
    """
    view = view_at(handle)
    order = view.order
    window = advance(stack(_PADDED_WINDOW, np.int32), MAX_ORDER)
    for t in range(-MAX_ORDER, 0):
        window[t] = ids[first + t] if first + t >= 0 else NOTHING
    for t in range(count):
        window[t] = ids[first + t]
    for t in range(count, count + MAX_ORDER):
        window[t] = NOTHING
    search = _Search(window, stack(WINDOW, np.int32), rows)
    tokens, probes = stack(WINDOW, np.int32), stack(_PROBE_CELLS, np.int64)
    row_count = _share_rows(order, search, count, used, tokens, stack(_RECENT_SLOTS, np.int16))

    pairs = advance(pointer(rows.cells, np.int64), order * used)
    for pair in range(order * row_count):
        pairs[pair] = _ABSENT
    growing = 0
    for index in range(row_count):
        t = tokens[growing] = tokens[index]
        pairs[order * index] = _unigram_pair(view, window[t])
        rows.lengths[used + index] = window[t] != NOTHING
        search.parents[t] = view.words[WORD_CELLS * window[t] + INDEX_IN_SHARD]
        growing += window[t] > BOS

    for length in range(2, order + 1):
        # An n-gram can exist only where its suffix and its prefix do.
        candidates, growing = growing, 0
        for index in range(candidates):
            t = tokens[growing] = tokens[index]
            growing += min(length_at(rows, t), length_at(rows, t - 1)) >= length - 1
        # Each layout gets a copy of the loops, with its sizes as constants.
        if view.compact and length == order:
            _extend(view, layout_in_kernel(True, True), length, search, tokens, growing, probes)
        elif view.compact:
            _extend(view, layout_in_kernel(True, False), length, search, tokens, growing, probes)
        elif length == order:
            _extend(view, layout_in_kernel(False, True), length, search, tokens, growing, probes)
        else:
            _extend(view, layout_in_kernel(False, False), length, search, tokens, growing, probes)
    return used + row_count


@inline
def prefetch_bigram(view: View, previous: int, word: int) -> None:
    if view.order > 1:
        table = table_of(view, word, 2)
        bucket, _ = place(table, view.words[WORD_CELLS * word + INDEX_IN_SHARD], previous)
        prefetch(table.cells, CELLS * bucket)


@inline
def look_up_word(view: View, recent: Pointer, word: int, row: Pointer) -> int:
    """Fill one word's row and return its length. `recent` is the context, newest first, then NOTHING."""
    pairs = pointer(row, np.int64)
    for index in range(1, view.order):
        pairs[index] = _ABSENT
    pairs[0] = _unigram_pair(view, word)
    parent, length = widen(view.words[WORD_CELLS * word + INDEX_IN_SHARD]), 1
    while length < view.order and recent[length - 1] != NOTHING:
        layout, table = (
            layout_in_kernel(view.compact, length + 1 == view.order),
            table_of(view, word, length + 1),
        )
        bucket, lane = find(table, layout.width, parent, recent[length - 1])
        if bucket == MISSING:
            break
        pairs[length] = read_pair(advance(table.cells, CELLS * bucket), layout, lane)
        parent = bucket * layout.width + lane
        length += 1
    return length
