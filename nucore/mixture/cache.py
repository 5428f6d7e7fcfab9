"""Decaying counts of a history's words and pairs of words, in one hash table.

Each count carries the time of its last change and decays when it is read, so taking in a word costs the same
however long the history is. An unknown word counts towards `<unk>`, which stands for them all, and under its
own spelling. So an expected name is favoured even where the model lacks it, and no other unknown word is.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from nucore.kernels.arrays import Array, Doubles, Ints, Longs, Pointer
from nucore.kernels.intrinsics import pointer, scramble, widen
from nucore.kernels.jit import inline, kernel, lean_kernel
from nucore.kernels.self_testing import self_tested
from nucore.mixture.section import Cache
from nucore.text.lexicon import Encoded
from nucore.text.split import BOS, EOS, NOTHING, UNK, marker_of

_CACHE = np.dtype([("context", np.int64), ("rate", float), ("prior", float), ("weight", float)])
_SLOT = np.dtype([("key", np.int64), ("time", np.int64), ("count", float)])

# A slot's key is the cache's number from 1, the context's id, and a word's key: its id, or a spelling's hash.
_CACHE_SHIFT, _CONTEXT_SHIFT, _SPELT = 57, 33, 1 << 32
#: The word under which a context's total is counted.
_TOTAL = NOTHING
_FEWEST_SLOTS = 64
_NEGLIGIBLE = 1e-20


class Counts(NamedTuple):
    """A history's counts. `caches` has a record for each cache, and `slots` is their shared hash table.

    `used` is the number of slots in use, and `clock` the number of words by which the history has aged.
    """

    caches: Array
    slots: Array
    used: int
    clock: int


def empty_counts(caches: Sequence[Cache]) -> Counts:
    rows = [(cache.context, 1 / cache.decay, cache.prior, cache.weight) for cache in caches]
    return Counts(np.array(rows, _CACHE), np.zeros(_FEWEST_SLOTS, _SLOT), 0, 0)


def add_texts(
    counts: Counts, term_length: int, ids: Ints, keys: Longs, probabilities: Doubles | None = None
) -> Counts:
    """Return `counts` with encoded texts added. The old `counts` must not be used again.

    If `probabilities` are given, one for each predicted token, each is adapted in place to the texts before
    its own.
    """
    offsets = np.append(np.flatnonzero(ids <= BOS), len(ids))
    adapted = np.empty(0) if probabilities is None else probabilities
    return Counts(counts.caches, *_add_texts(counts, term_length, ids, keys, offsets, adapted))


def word_keys(encoded: Encoded) -> Longs:
    """Return what each id is cached as."""
    keys = encoded.ids.astype(np.int64)
    _spell_unknown(encoded.data, encoded.spans, keys)
    return keys


@inline
def unknown_key(data: Pointer, start: int, length: int) -> int:
    if marker_of(data, start, length) == UNK:
        return UNK
    key = length
    for position in range(start, start + length):
        key = scramble(key << 8 | data[position])
    return _SPELT | key


@self_tested("mixed tokens")
@lean_kernel
def _spell_unknown(data: bytes, spans: Ints, keys: Longs) -> None:
    """Replace each UNK in `keys` (ids) by a hash of its spelling. `data` and `spans` are an `Encoded`'s."""
    for t in range(len(keys)):
        if keys[t] == UNK:
            keys[t] = unknown_key(pointer(data, np.uint8), widen(spans[0, t]), spans[1, t] - spans[0, t])


@inline
def _context_key(caches: Array, index: int, previous: int) -> int:
    return (index + 1) << _CACHE_SHIFT | widen(previous * caches[index]["context"]) << _CONTEXT_SHIFT


@inline
def _find(slots: Array, key: int) -> int:
    """Return the slot that holds a key, or the empty one where it belongs."""
    slot = scramble(key) * len(slots) >> 32
    while slots[slot]["key"] != key and slots[slot]["key"] != 0:
        slot = slot + 1 if slot + 1 < len(slots) else 0
    return slot


@inline
def _decayed(slots: Array, slot: int, rate: float, clock: int) -> float:
    count: float = slots[slot]["count"]
    return count * math.exp((slots[slot]["time"] - clock) * rate) if count else 0.0


@inline
def adapt(counts: Counts, previous: int, key: int, probability: float) -> float:
    """Mix a word's probability after the id `previous` with the caches'."""
    caches, slots, _, clock = counts
    kept, cached = 1.0, 0.0
    for index in range(len(caches)):
        cache, context = caches[index], _context_key(caches, index, previous)
        total = _decayed(slots, _find(slots, context | _TOTAL), cache["rate"], clock)
        if total:
            scale = cache["weight"] / (total + cache["prior"])
            kept -= scale * total
            cached += scale * _decayed(slots, _find(slots, context | key), cache["rate"], clock)
    return kept * probability + cached


@lean_kernel
def adapt_texts(counts: Counts, ids: Ints, keys: Longs, probabilities: Doubles) -> None:
    """Adapt `probabilities` (predicted tokens) in place. `ids` are an `Encoded`'s, and `keys` its
    `word_keys`.
    """
    token = 0
    for t in range(len(ids)):
        if ids[t] > BOS:
            probabilities[token] = adapt(counts, ids[t - 1], keys[t], probabilities[token])
            token += 1


@self_tested("mixed next")
@lean_kernel
def adapt_distribution(counts: Counts, previous: int, probabilities: Doubles) -> None:
    """Adapt `probabilities`, one for each id after the id `previous`, in place."""
    for word in range(UNK, len(probabilities)):
        probabilities[word] = adapt(counts, previous, word, probabilities[word])


@inline
def _add(slots: Array, key: int, rate: float, clock: int) -> int:
    """Count one occurrence; return the number of slots that this took."""
    slot = _find(slots, key)
    taken: int = slots[slot]["key"] == 0
    slots[slot]["count"] = _decayed(slots, slot, rate, clock) + 1
    slots[slot]["key"], slots[slot]["time"] = key, clock
    return taken


@inline
def _add_word(caches: Array, slots: Array, clock: int, previous: int, word: int, key: int) -> int:
    taken = 0
    for index in range(len(caches)):
        # A term may stand anywhere in a sentence, so nothing is learnt of how sentences start or end.
        if previous > BOS or not caches[index]["context"]:
            context, rate = _context_key(caches, index, previous), caches[index]["rate"]
            taken += _add(slots, context | _TOTAL, rate, clock) + _add(slots, context | word, rate, clock)
            if key != word:
                taken += _add(slots, context | key, rate, clock)
    return taken


@kernel
def _with_room(caches: Array, slots: Array, clock: int) -> tuple[Array, int]:
    """Copy the counts that have not decayed away to a table a quarter full; return it and their number."""
    alive = np.zeros(len(slots), np.bool_)
    for slot in range(len(slots)):
        if slots[slot]["key"]:
            rate = caches[(slots[slot]["key"] >> _CACHE_SHIFT) - 1]["rate"]
            alive[slot] = _decayed(slots, slot, rate, clock) > _NEGLIGIBLE
    used = int(alive.sum())
    roomy = np.zeros(4 * used + _FEWEST_SLOTS * len(caches), _SLOT)
    for slot in range(len(slots)):
        if alive[slot]:
            roomy[_find(roomy, slots[slot]["key"])] = slots[slot]
    return roomy, used


@self_tested("mixed tokens")
@kernel
def _add_texts(
    counts: Counts, term_length: int, ids: Ints, keys: Longs, offsets: Longs, probabilities: Doubles
) -> tuple[Array, int, int]:
    """Do `add_texts`, where text i is `ids[offsets[i]:offsets[i + 1]]`; return the last three fields of
    `Counts`.
    """
    caches, slots, used, clock = counts
    for text in range(len(offsets) - 1):
        start, stop = offsets[text], offsets[text + 1]
        if len(probabilities):
            so_far = Counts(caches, slots, used, clock)
            adapt_texts(so_far, ids[start:stop], keys[start:stop], probabilities[start - text :])
        stop -= ids[stop - 1] == EOS
        for t in range(start + 1, stop):
            if 2 * (used + 3 * len(caches)) > len(slots):
                slots, used = _with_room(caches, slots, clock)
            clock += stop - start - 1 > term_length
            used += _add_word(caches, slots, clock, widen(ids[t - 1]), widen(ids[t]), keys[t])
    return slots, used, clock
