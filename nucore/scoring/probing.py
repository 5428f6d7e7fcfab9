"""Searching the tables for the n-grams that end at a token.

The result for a token is a row of `order` pairs of float32: the mass and escape of the n-gram of 1, 2, ...
tokens that ends there, or (0, 1) where the model lacks it. Beside it goes the longest length found. An n-gram
is reached through its suffix, so the lengths are searched in turn. A probe is one visit to one bucket.
"""

from typing import NamedTuple

import numpy as np

from nucore.kernels.arrays import Pointer
from nucore.kernels.intrinsics import address_of, advance, opaque, pointer, prefetch, stack, widen
from nucore.kernels.jit import inline, inner_kernel
from nucore.scoring.ngrams import INDEX_IN_SHARD, WORD_CELLS, View, table_of, view_at
from nucore.scoring.packed_probing import SEARCH_CELLS, find_packed_ngrams, look_up_packed_word
from nucore.store.buckets import (
    CELLS,
    MISSING,
    Layout,
    Table,
    find,
    lane_of,
    layout_in_kernel,
    may_have_moved,
    move_on,
    place,
    read_pair,
)
from nucore.text.split import BOS, NOTHING

#: The most tokens looked up together: enough to keep memory busy, few enough to stay in the nearest caches.
WINDOW = 1024
MASS, ESCAPE = 0, 1

_ABSENT = int(np.array([0, 1], np.float32).view(np.int64)[0])
# A probe is four integers: its bucket's address, the tag to look for, the bucket's number, and the token.
_LINE, _TAG, _BUCKET, _TOKEN = range(4)
_PROBE_CELLS = max(4, SEARCH_CELLS) * WINDOW
_BURST = 32


class Rows(NamedTuple):
    """Look-up results. `cells` is (rows, order, 2) and `lengths` (rows); token t has the row `places[t]`.

    Tokens with the same last `order` ids may share a row.
    """

    cells: Pointer
    lengths: Pointer
    places: Pointer


class _Search(NamedTuple):
    """`parents[t]` is the slot of the longest n-gram found so far that ends at t."""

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
def _aim(probe: Pointer, cells: Pointer, bucket: int, tag: int, t: int) -> None:
    probe[_LINE] = address_of(cells, CELLS * bucket)
    probe[_TAG], probe[_BUCKET], probe[_TOKEN] = tag, bucket, t


@inline
def _fetch_burst(probes: Pointer, first: int, count: int) -> None:
    """Start to load buckets. Their pages are found in parallel only if the requests are close together."""
    for index in range(first, min(first + _BURST, count)):
        prefetch(pointer(probes[4 * index + _LINE], np.int32), 0)


@inline
def _extend(
    view: View, layout: Layout, length: int, search: _Search, tokens: Pointer, count: int, probes: Pointer
) -> None:
    """Find the n-grams of one length that end at the `count` positions in `tokens`.

    Buckets are prefetched in bursts, so that one burst loads while the one before is read. Nothing branches
    on what a bucket holds, which the processor could not predict. `probes` is scratch space, (count, 4).
    """
    ids, parents, rows = search
    pairs = advance(pointer(rows.cells, np.int64), length - 1)
    for index in range(count):
        t = widen(tokens[index])
        table = table_of(view, ids[t], length)
        bucket, tag = place(table, parents[t], ids[t - length + 1])
        _aim(advance(probes, 4 * index), table.cells, bucket, tag, t)
    while count:
        tried, count = count, 0
        _fetch_burst(probes, count, tried)
        for index in range(tried):
            if index % _BURST == 0:
                _fetch_burst(probes, index + _BURST, tried)
            probe = advance(probes, 4 * index)
            line, tag, t = pointer(probe[_LINE], np.int32), probe[_TAG], probe[_TOKEN]
            lane = lane_of(line, layout.width, tag)
            found, row = opaque(lane < layout.width), rows.places[t]
            pairs[view.order * row] = _ABSENT ^ (read_pair(line, layout, lane & -found) ^ _ABSENT) & -found
            rows.lengths[row] = length - 1 + found
            parents[t] = probe[_BUCKET] * layout.width + lane
            # Keep the probe for another round if its key may have found this bucket full.
            probes[4 * count + _TAG], probes[4 * count + _TOKEN] = tag, t
            probes[4 * count + _BUCKET] = probe[_BUCKET]
            count += widen(may_have_moved(line, tag)) & ~found
        for index in range(count):
            probe = advance(probes, 4 * index)
            table = table_of(view, ids[probe[_TOKEN]], length)
            bucket, tag = move_on(table, probe[_BUCKET], probe[_TAG])
            _aim(probe, table.cells, bucket, tag, probe[_TOKEN])


@inner_kernel
def find_ngrams(handle: int, ids: Pointer, tokens: Pointer, count: int, rows: Rows, first_row: int) -> None:
    """Fill the rows from `first_row` on, for `count` positions in `ids`. `tokens` lists them, and is
    overwritten.

    A position t is below WINDOW, and `rows.places` must name its row and that of t - 1. Of a row before
    `first_row` only the length is read, and `ids` is read no further back than that length allows.
    """
    view = view_at(handle)
    order = view.order
    search, probes = _Search(ids, stack(WINDOW, np.int32), rows), stack(_PROBE_CELLS, np.int64)
    pairs = advance(pointer(rows.cells, np.int64), order * first_row)
    for pair in range(order * count):
        pairs[pair] = _ABSENT
    if view.packed:
        find_packed_ngrams(handle, ids, tokens, count, rows.cells, rows.lengths, rows.places, probes)
        return
    growing = 0
    for index in range(count):
        t = tokens[growing] = tokens[index]
        pairs[order * index] = _unigram_pair(view, ids[t])
        rows.lengths[first_row + index] = ids[t] != NOTHING
        search.parents[t] = view.words[WORD_CELLS * ids[t] + INDEX_IN_SHARD]
        growing += ids[t] > BOS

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


@inline
def prefetch_bigram(view: View, previous: int, word: int) -> None:
    if view.order > 1 and not view.packed:
        table = table_of(view, word, 2)
        bucket, _ = place(table, view.words[WORD_CELLS * word + INDEX_IN_SHARD], previous)
        prefetch(table.cells, CELLS * bucket)


@inline
def _fetch_children(table: Table, first_slot: int, width: int, older: int) -> None:
    """While a bucket loads, prefetch the next length's bucket for each of its entries."""
    for parent in range(first_slot, first_slot + width):
        prefetch(table.cells, CELLS * place(table, parent, older)[0])


@inline
def look_up_word(view: View, recent: Pointer, word: int, row: Pointer, eager: bool) -> int:
    """Fill one word's row and return its length. `recent` is the context, newest first, then NOTHING.

    `eager` fetches buckets on a guess, which pays for a word that is likely to be found.
    """
    pairs = pointer(row, np.int64)
    for index in range(1, view.order):
        pairs[index] = _ABSENT
    pairs[0] = _unigram_pair(view, word)
    if view.packed:
        return look_up_packed_word(view.directory, view.order, recent, widen(word), row)
    parent, length = widen(view.words[WORD_CELLS * word + INDEX_IN_SHARD]), 1
    while length < view.order and recent[length - 1] != NOTHING:
        layout, table = (
            layout_in_kernel(view.compact, length + 1 == view.order),
            table_of(view, word, length + 1),
        )
        if eager and length + 1 < view.order and recent[length] != NOTHING:
            first_slot = layout.width * place(table, parent, recent[length - 1])[0]
            _fetch_children(table_of(view, word, length + 2), first_slot, layout.width, recent[length])
        bucket, lane = find(table, layout.width, parent, recent[length - 1])
        if bucket == MISSING:
            break
        pairs[length] = read_pair(advance(table.cells, CELLS * bucket), layout, lane)
        parent = bucket * layout.width + lane
        length += 1
    return length
