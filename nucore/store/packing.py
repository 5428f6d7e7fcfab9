"""Planning and building one packed table, and listing its entries. `packed` has the layout."""

from typing import NamedTuple

import numpy as np

from nucore.kernels.arrays import Allocator, Array, Floats, Ints, Longs, Pointer
from nucore.kernels.intrinsics import pointer, widen
from nucore.kernels.jit import inline, lean_kernel
from nucore.store.ordering import stable_order
from nucore.store.packed import (
    CODE_BITS,
    CODEBOOK,
    COUNT,
    DIRECTORY,
    DIRECTORY_BITS,
    ENTRIES,
    ESCAPE_BITS,
    ESCAPES,
    FIRST_ROW,
    FIRST_SLOT,
    FLAGS,
    LOW_BITS,
    MAX_FIELD_BITS,
    ROW_CELLS,
    SECTIONS,
    entry_place,
    escape_from,
    escape_place,
    key_of,
    mass_of,
    read_bits,
    section_of,
    section_row,
)


class PackedTable(NamedTuple):
    cells: Longs

    @property
    def slot_count(self) -> int:
        """The number of entries, which is the `parent_count` of the next order's table."""
        return int(self.cells[COUNT])


class Coded(NamedTuple):
    """Each n-gram's mass is `codebook[code]`, and its escape is `shortfall` steps below 1.

    `shortfall` is empty at the top order.
    """

    codebook: Floats
    code: Array
    shortfall: Ints


def plan_table(
    section_sizes: Longs, parent_count: int, code_bits: int, context_count: int | None
) -> tuple[Longs, int]:
    """Return a table's cells up to its codebook, and its size in bytes. The top order counts no contexts."""
    head, count = np.zeros(CODEBOOK, np.int64), int(section_sizes.sum())
    head[COUNT], head[CODE_BITS] = count, code_bits
    cell = CODEBOOK + (1 << code_bits) // 2
    if context_count is not None:
        head[FLAGS] = cell
        cell += count // 32 + 1
    head[ESCAPES] = 64 * cell
    place, slot = 64 * cell + ESCAPE_BITS * (context_count or 0), 0
    low_bits = np.arange(MAX_FIELD_BITS - code_bits + 1)
    for section, row in enumerate(head[FIRST_ROW:].reshape(SECTIONS, ROW_CELLS)):
        size = int(section_sizes[section])
        # One more low bit costs every entry a bit, and halves the directory.
        directories = ((parent_count << section >> low_bits) + 2) * size.bit_length()
        best = int(np.argmin(directories + size * low_bits))
        row[FIRST_SLOT], row[LOW_BITS], row[DIRECTORY_BITS] = slot, best, size.bit_length()
        row[DIRECTORY], row[ENTRIES] = place, place + directories[best]
        place, slot = int(row[ENTRIES]) + size * (best + code_bits), slot + size
    return head, 8 * (place // 64 + 2)  # a load may start at the last bit


def pack_table(
    parents: Ints, words: Ints, parent_count: int, coded: Coded, allocate: Allocator
) -> tuple[PackedTable, Ints]:
    """Return the table and each n-gram's slot. N-grams with the same parent must come in order of word."""
    sizes = np.zeros(SECTIONS, np.int64)
    _count_sections(words, sizes)
    contexts = int(np.count_nonzero(coded.shortfall)) if len(coded.shortfall) else None
    head, size = plan_table(sizes, parent_count, len(coded.codebook).bit_length() - 1, contexts)
    cells, slots = allocate(size // 8, np.int64), allocate(len(words), np.int32)
    cells[:CODEBOOK] = head
    cells[CODEBOOK:].view(np.float32)[: len(coded.codebook)] = coded.codebook
    order, progress = stable_order(parents, parent_count, allocate), np.zeros((2, SECTIONS), np.int64)
    _fill(cells, parents, words, coded, order, progress, slots)
    return PackedTable(cells), slots


@lean_kernel
def _count_sections(words: Ints, sizes: Longs) -> None:
    """Count into `sizes` (SECTIONS) the n-grams of each section, given each one's oldest word."""
    for word in words:
        sizes[section_of(word)] += 1


@inline
def _write_bits(table: Pointer, place: int, value: int) -> None:
    table[place >> 6] |= value << (place & 63)
    table[(place >> 6) + 1] |= value >> 1 >> 63 - (place & 63)


@inline
def _run_count(row: Pointer) -> int:
    """How many starts a section's directory holds: none if the section is empty."""
    count: int = (row[ENTRIES] - row[DIRECTORY]) // max(row[DIRECTORY_BITS], 1)
    return count


@inline
def _start_runs(table: Pointer, row: Pointer, first: int, stop: int, index: int) -> None:
    for run in range(first, stop):
        _write_bits(table, row[DIRECTORY] + run * row[DIRECTORY_BITS], index)


@lean_kernel
def _fill(
    cells: Longs, parents: Ints, words: Ints, coded: Coded, order: Ints, progress: Longs, slots: Ints
) -> None:
    """Write the n-grams into a planned table's `cells`, and each one's slot into `slots`.

    `parents`, `words` and `slots` are by n-gram. `order` sorts them by parent and word, so each section gets
    its keys in order. `progress` is zeroed scratch space, (2, SECTIONS): the entries and the runs written so
    far.
    """
    table, entries, runs = pointer(cells, np.int64), progress[0], progress[1]
    for gram in order:
        section, key = section_of(words[gram]), key_of(widen(parents[gram]), words[gram])
        row, index = section_row(table, section), entries[section]
        _start_runs(table, row, runs[section], (key >> row[LOW_BITS]) + 1, index)
        entry = widen(coded.code[gram]) << row[LOW_BITS] | key & (1 << row[LOW_BITS]) - 1
        _write_bits(table, entry_place(table, row, index), entry)
        slots[gram] = row[FIRST_SLOT] + index
        entries[section], runs[section] = index + 1, (key >> row[LOW_BITS]) + 1
    for section in range(SECTIONS):
        row = section_row(table, section)
        _start_runs(table, row, runs[section], _run_count(row), entries[section])
    if not table[FLAGS]:
        return
    for gram in range(len(slots)):
        table[table[FLAGS] + (slots[gram] >> 5)] |= widen(coded.shortfall[gram] != 0) << (slots[gram] & 31)
    earlier = 0
    for cell in range(table[FLAGS], table[ESCAPES] >> 6):
        flags = table[cell]
        table[cell] |= earlier << 32
        for lane in range(32):
            earlier += flags >> lane & 1
    for gram in range(len(slots)):
        if coded.shortfall[gram]:
            _write_bits(table, escape_place(table, slots[gram]), widen(coded.shortfall[gram]))


@lean_kernel
def unpack(cells: Longs, parents: Ints, words: Ints, masses: Floats, escapes: Floats) -> None:
    """Decode a table's `cells` into four arrays with an item for each slot. The top order has no escapes."""
    table = pointer(cells, np.int64)
    for section in range(SECTIONS):
        row = section_row(table, section)
        low_bits, width, index = row[LOW_BITS], row[DIRECTORY_BITS], 0
        for run in range(_run_count(row) - 1):
            while index < read_bits(table, row[DIRECTORY] + (run + 1) * width, width):
                entry = read_bits(table, entry_place(table, row, index), low_bits + table[CODE_BITS])
                key, slot = run << low_bits | entry & (1 << low_bits) - 1, row[FIRST_SLOT] + index
                parents[slot], words[slot] = key >> section, 1 << section | key & (1 << section) - 1
                masses[slot] = mass_of(table, entry >> low_bits)
                if table[FLAGS]:
                    escapes[slot] = escape_from(table, escape_place(table, slot))
                index += 1
