"""Looking up a window of a batch's tokens, and each repeated n-gram only once."""

import numpy as np

from nucore.kernels.arrays import Pointer
from nucore.kernels.intrinsics import advance, equal_runs, load_long, prefetch, stack, widen
from nucore.kernels.jit import inline, inner_kernel
from nucore.scoring.ngrams import WORD_CELLS, View, view_at
from nucore.scoring.probing import WINDOW, Rows, find_ngrams
from nucore.store.header import MAX_ORDER
from nucore.text.split import NOTHING

_PADDED_WINDOW = WINDOW + 2 * MAX_ORDER
_RECENT_BITS = 11
_RECENT_SLOTS = 1 << _RECENT_BITS


@inline
def _share_rows(
    view: View, ids: Pointer, count: int, places: Pointer, used: int, new_tokens: Pointer, latest: Pointer
) -> int:
    """Give each of `count` tokens a row in `places`, sharing one where the last `order` ids are equal.

    Most of an N-best list repeats itself, so few rows are new. Return their number; `new_tokens` gets their
    tokens' positions. `latest` is scratch space that maps a hash of four ids to the last token that ended so.
    """
    bits = _RECENT_BITS if count > 64 else 7  # a small table is quicker to clear
    for slot in range(1 << bits):
        latest[slot] = 0
    new_count, whole = 0, (1 << view.order) - 1
    for t in range(count):
        prefetch(view.words, WORD_CELLS * ids[t])
        mixed = np.uint64(load_long(ids, t - 1)) * np.uint64(0x9E3779B97F4A7C15)
        mixed += np.uint64(load_long(ids, t - 3))
        slot = widen(mixed * np.uint64(0xD6E8FEB86659FD93) >> np.uint64(64 - bits))
        twin = widen(latest[slot])
        latest[slot] = t
        places[t], new_tokens[new_count] = used + new_count, t
        equal = equal_runs(advance(ids, t + 1 - view.order), advance(ids, twin + 1 - view.order))
        same = (equal & whole == whole) & (twin != t)
        places[t] = places[t + (twin - t) * same]
        new_count += not same
    return new_count


@inner_kernel
def look_up(handle: int, ids: Pointer, first: int, count: int, rows: Rows, used: int) -> int:
    """Look up `count` ids from `ids[first]`, at most WINDOW, into `rows`; return the number of rows in use.

    The first `used` rows are already taken. `rows.places[-1]` must be the row of the id before, or any valid
    row if a sentence starts here.
    """
    window = advance(stack(_PADDED_WINDOW, np.int32), MAX_ORDER)
    for t in range(-MAX_ORDER, 0):
        window[t] = ids[first + t] if first + t >= 0 else NOTHING
    for t in range(count):
        window[t] = ids[first + t]
    for t in range(count, count + MAX_ORDER):
        window[t] = NOTHING
    tokens, latest = stack(WINDOW, np.int32), stack(_RECENT_SLOTS, np.int16)
    row_count = _share_rows(view_at(handle), window, count, rows.places, used, tokens, latest)
    find_ngrams(handle, window, tokens, row_count, rows, used)
    return used + row_count
