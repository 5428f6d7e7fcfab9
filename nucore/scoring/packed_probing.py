"""`probing`'s searches for packed tables. The rows arrive filled with the values of absent n-grams."""

import numpy as np

from nucore.kernels.arrays import Pointer
from nucore.kernels.intrinsics import advance, pointer, widen
from nucore.kernels.jit import inner_kernel
from nucore.scoring.ngrams import WORD_CELLS, packed_table_of, view_at
from nucore.store.buckets import MISSING
from nucore.store.packed import (
    FLAGS,
    directory_place,
    entry_place,
    escape_from,
    escape_place,
    find_packed,
    key_of,
    mass_of,
    prefetch_bits,
    run_of,
    search_run,
    section_of,
    section_row,
)
from nucore.text.split import BOS, NOTHING

#: The columns of a search. _KEY holds the parent at first, and _COUNT the escape's place in the end.
_TOKEN, _KEY, _SECTION, _START, _COUNT, SEARCH_CELLS = range(6)


@inner_kernel
def find_packed_ngrams(
    handle: int,
    ids: Pointer,
    tokens: Pointer,
    count: int,
    cells: Pointer,
    lengths: Pointer,
    places: Pointer,
    searches: Pointer,
) -> None:
    """Do what `probing.find_ngrams` does. `cells`, `lengths` and `places` are the fields of its `Rows`.

    `searches` is scratch space, (count, SEARCH_CELLS). Each loop reads what the loop before prefetched for
    all the tokens, so that their cache misses overlap.
    """
    view = view_at(handle)
    order, growing = view.order, 0
    for index in range(count):
        t = widen(tokens[index])
        pointer(cells, np.int64)[order * places[t]] = pointer(view.words, np.int64)[WORD_CELLS // 2 * ids[t]]
        lengths[places[t]] = ids[t] != NOTHING
        searches[SEARCH_CELLS * growing + _TOKEN], searches[SEARCH_CELLS * growing + _KEY] = t, ids[t]
        growing += ids[t] > BOS

    for length in range(2, order + 1):
        table, values = packed_table_of(view.directory, length), advance(cells, 2 * (length - 1))
        count, growing = growing, 0
        for index in range(count):
            t, parent = searches[SEARCH_CELLS * index + _TOKEN], searches[SEARCH_CELLS * index + _KEY]
            has_prefix = lengths[places[t - 1]] >= length - 1  # without which there is no such n-gram
            search, word = advance(searches, SEARCH_CELLS * growing), ids[t - (length - 1) * has_prefix]
            search[_TOKEN], search[_KEY], search[_SECTION] = t, key_of(parent, word), section_of(word)
            prefetch_bits(table, directory_place(section_row(table, search[_SECTION]), search[_KEY]))
            growing += has_prefix
        for index in range(growing):
            search = advance(searches, SEARCH_CELLS * index)
            row = section_row(table, search[_SECTION])
            search[_START], search[_COUNT] = run_of(table, row, search[_KEY])
            prefetch_bits(table, entry_place(table, row, search[_START] + (search[_COUNT] >> 1)))
        count, growing = growing, 0
        for index in range(count):
            search, found = advance(searches, SEARCH_CELLS * index), advance(searches, SEARCH_CELLS * growing)
            row = section_row(table, search[_SECTION])
            slot, code = search_run(table, row, search[_KEY], search[_START], search[_COUNT])
            found[_TOKEN], found[_KEY], found[_START] = search[_TOKEN], slot, code
            prefetch_bits(table, 64 * (table[FLAGS] + (slot >> 5)))
            growing += slot != MISSING
        for index in range(growing):
            search = advance(searches, SEARCH_CELLS * index)
            lengths[places[search[_TOKEN]]] = length
            values[2 * order * places[search[_TOKEN]]] = mass_of(table, search[_START])
            if length < order:
                search[_COUNT] = escape_place(table, search[_KEY])
                prefetch_bits(table, search[_COUNT])
        for index in range(growing if length < order else 0):
            search = advance(searches, SEARCH_CELLS * index)
            values[2 * order * places[search[_TOKEN]] + 1] = escape_from(table, search[_COUNT])


@inner_kernel
def look_up_packed_word(directory: Pointer, order: int, recent: Pointer, word: int, row: Pointer) -> int:
    """Do what `probing.look_up_word` does, from the bigram on. `directory` is a `View`'s."""
    parent, length = widen(word), 1
    while length < order and recent[length - 1] != NOTHING:
        table = packed_table_of(directory, length + 1)
        parent, code = find_packed(table, parent, recent[length - 1])
        if parent == MISSING:
            break
        row[2 * length] = mass_of(table, code)
        if length + 1 < order:
            row[2 * length + 1] = escape_from(table, escape_place(table, parent))
        length += 1
    return length
