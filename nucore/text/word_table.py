"""A hash table from a word's bytes to its id.

A slot is two 64-bit integers: the word's first eight bytes, then its length and id. Most words are
therefore matched without leaving the slot. `letters` holds all words, each followed by TOKEN_START, and
word i starts at `offsets[i]`.
"""

from typing import NamedTuple

import numpy as np

from nucore.kernels.arrays import Bytes, Longs, Pointer
from nucore.kernels.intrinsics import load_long, pointer, scramble
from nucore.kernels.jit import inline, lean_kernel

ID_MASK = 0xFFFFFFFF


class Spellings(NamedTuple):
    slots: Pointer
    slot_count: int
    letters: Pointer
    offsets: Pointer


@inline
def spellings_of(slots: Longs, letters: Bytes, offsets: Longs) -> Spellings:
    return Spellings(
        pointer(slots, np.int64), len(slots), pointer(letters, np.uint8), pointer(offsets, np.int64)
    )


@inline
def head_of(data: Pointer, start: int, length: int) -> int:
    """Read up to eight bytes, padded with zeros."""
    bits = 4 * min(length, 8)
    head: int = load_long(data, start) & ~(-1 << bits << bits)  # one shift by 64 would be undefined
    return head


@inline
def home_slot(slot_count: int, data: Pointer, start: int, length: int) -> int:
    key = head_of(data, start, length)
    if length > 8:
        for offset in range(8, length, 8):
            key ^= scramble(key) * 0x10001 ^ head_of(data, start + offset, length - offset)
    return scramble(key) * slot_count >> 32


@inline
def _same_tail(table: Spellings, word: int, data: Pointer, start: int, length: int) -> bool:
    known = table.offsets[word]
    for offset in range(8, length, 8):
        rest = length - offset
        if head_of(table.letters, known + offset, rest) != head_of(data, start + offset, rest):
            return False
    return True


@inline
def find_slot(table: Spellings, slot: int, data: Pointer, start: int, length: int) -> int:
    """From a word's home slot, return the slot that holds it or the empty one where it belongs."""
    head = head_of(data, start, length)
    while True:
        entry = table.slots[2 * slot + 1]
        same_start = (table.slots[2 * slot] == head) & (entry >> 32 == length)
        if same_start and (length <= 8 or _same_tail(table, entry & ID_MASK, data, start, length)):
            return slot
        if entry == 0:
            return slot
        slot = slot + 1 if slot + 1 < table.slot_count else 0


@inline
def word_in(table: Spellings, slot: int) -> int:
    """Return the id in a slot: NOTHING where it is empty."""
    word: int = table.slots[2 * slot + 1] & ID_MASK
    return word


@inline
def fill_slot(table: Spellings, slot: int, word: int, data: Pointer, start: int, length: int) -> None:
    table.slots[2 * slot] = head_of(data, start, length)
    table.slots[2 * slot + 1] = length << 32 | word


@lean_kernel
def index_words(slots: Longs, letters: Bytes, offsets: Longs, word_count: int) -> None:
    """Enter `word_count` words into the empty `slots` (n, 2).

    `letters` and `offsets` are as above. Frequent words have low ids, and so get their home slots.
    """
    table = spellings_of(slots, letters, offsets)
    for word in range(1, word_count):
        start = offsets[word]
        length = offsets[word + 1] - start - 1
        home = home_slot(table.slot_count, table.letters, start, length)
        slot = find_slot(table, home, table.letters, start, length)
        fill_slot(table, slot, word, table.letters, start, length)
