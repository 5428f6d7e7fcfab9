"""The layout of a packed n-gram table, which spends three or four bytes on an n-gram, and finding one in it.

An n-gram's key is its parent and its oldest word, as in `buckets`. Ids go by falling frequency, so the table
has one *section* for each bit length of that word, and a common word takes few bits. Within a section the
keys are sorted. A *directory* says where each run of keys with the same high bits starts, so an entry holds
only its key's low bits, and the code of its mass. Only n-grams that are contexts have an escape.

A table is an array of 64-bit cells: the fields below, a row for each section, the codebook of masses, and
then the bit strings that those point at. docs/format.md has the details.
"""

import numpy as np

from nucore.kernels.arrays import Pointer
from nucore.kernels.intrinsics import advance, bits_of_float, load_long, pointer, prefetch, widen
from nucore.kernels.jit import inline
from nucore.store.buckets import MISSING

#: A table's fields. FLAGS is a cell's index, or 0 at the top order. Other places count bits.
COUNT, CODE_BITS, FLAGS, ESCAPES, FIRST_ROW = range(5)
#: A section's row.
FIRST_SLOT, LOW_BITS, DIRECTORY, DIRECTORY_BITS, ENTRIES, ROW_CELLS = range(6)
SECTIONS = 24
CODEBOOK = FIRST_ROW + SECTIONS * ROW_CELLS
#: An escape is a whole number of steps of 2⁻¹⁸, which is fine enough for conditionals to add up to 1.
ESCAPE_BITS = 18
ESCAPE_STEP = 2.0**-ESCAPE_BITS
#: The most bits that one unaligned load is sure to hold.
MAX_FIELD_BITS = 56


@inline
def read_bits(table: Pointer, place: int, width: int) -> int:
    bits: int = load_long(pointer(table, np.uint8), place >> 3) >> (place & 7) & (1 << width) - 1
    return bits


@inline
def prefetch_bits(table: Pointer, place: int) -> None:
    prefetch(table, place >> 6)


@inline
def section_of(word: int) -> int:
    """Return ⌊log₂ word⌋, which is its exponent as a float."""
    exponent: int = (bits_of_float(np.float32(word | 1)) >> 23) - 127
    return exponent


@inline
def section_row(table: Pointer, section: int) -> Pointer:
    return advance(table, FIRST_ROW + ROW_CELLS * section)


@inline
def key_of(parent: int, word: int) -> int:
    """The word's leading bit is left out, since its section tells it."""
    section = section_of(word)
    return parent << section | word & (1 << section) - 1


@inline
def directory_place(row: Pointer, key: int) -> int:
    place: int = row[DIRECTORY] + (key >> row[LOW_BITS]) * row[DIRECTORY_BITS]
    return place


@inline
def run_of(table: Pointer, row: Pointer, key: int) -> tuple[int, int]:
    """Return the first entry that has this key's high bits, and the number of such entries."""
    place, width = directory_place(row, key), row[DIRECTORY_BITS]
    start = read_bits(table, place, width)
    return start, read_bits(table, place + width, width) - start


@inline
def entry_place(table: Pointer, row: Pointer, index: int) -> int:
    place: int = row[ENTRIES] + index * (row[LOW_BITS] + table[CODE_BITS])
    return place


@inline
def search_run(table: Pointer, row: Pointer, key: int, start: int, count: int) -> tuple[int, int]:
    """Return a key's slot, or MISSING, and the code of its mass. An entry is its low bits, then its code."""
    low_bits = row[LOW_BITS]
    wanted = key & (1 << low_bits) - 1
    while count > 1:
        half = count >> 1
        # Arithmetic in place of a branch, which the processor could not predict.
        start += half & read_bits(table, entry_place(table, row, start + half), low_bits) - wanted - 1 >> 63
        count -= half
    entry = read_bits(table, entry_place(table, row, start), low_bits + table[CODE_BITS])
    found = (count == 1) & (entry & (1 << low_bits) - 1 == wanted)
    return row[FIRST_SLOT] + start if found else MISSING, entry >> low_bits


@inline
def find_packed(table: Pointer, parent: int, word: int) -> tuple[int, int]:
    """Return an n-gram's slot, or MISSING, and the code of its mass."""
    row, key = section_row(table, section_of(word)), key_of(parent, word)
    start, count = run_of(table, row, key)
    return search_run(table, row, key, start, count)


@inline
def mass_of(table: Pointer, code: int) -> np.float32:
    mass: np.float32 = pointer(advance(table, CODEBOOK), np.float32)[code]
    return mass


@inline
def _count_ones(bits: int) -> int:
    """For 32 bits."""
    bits -= bits >> 1 & 0x55555555
    bits = (bits & 0x33333333) + (bits >> 2 & 0x33333333)
    return (bits + (bits >> 4) & 0x0F0F0F0F) * 0x01010101 >> 24 & 0xFF


@inline
def escape_place(table: Pointer, slot: int) -> int:
    """Return where a slot's escape is, or 0 if it has none.

    A cell of flags tells which of 32 slots have one. Its high half counts the escapes of all earlier slots.
    """
    flags, lane = table[table[FLAGS] + (slot >> 5)], slot & 31
    rank = (flags >> 32) + _count_ones(flags & (1 << lane) - 1)
    return widen(table[ESCAPES] + rank * ESCAPE_BITS) & -widen(flags >> lane & 1)


@inline
def escape_from(table: Pointer, place: int) -> np.float32:
    """Read the escape at what `escape_place` gave. The stored number is the steps that it lacks of 1."""
    return np.float32(1 - ESCAPE_STEP * read_bits(table, place, ESCAPE_BITS * (place != 0)))
