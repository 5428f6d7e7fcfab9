"""Building one n-gram table, and listing its entries."""

import math
from typing import NamedTuple

import numpy as np

from nucore.kernels.arrays import Allocator, Array, Bytes, Floats, Ints
from nucore.kernels.intrinsics import advance, float_from_bits, pointer, prefetch, widen
from nucore.kernels.jit import lean_kernel
from nucore.store.buckets import (
    ATTEMPT_BITS,
    CELLS,
    FILTER,
    MAX_ATTEMPTS,
    MISSING,
    Layout,
    Table,
    filter_bit,
    find,
    key_at,
    move_on,
    place,
    read_pair,
    shift_for,
    write_value,
)
from nucore.store.packing import PackedTable, unpack

#: An n-gram as the builder takes it. Its value is its mass, or its escape.
RECORD = np.dtype([("parent", np.int32), ("word", np.int32), ("value", np.float32)])

_LOAD, _COMPACT_LOAD = 0.72, 0.86
_PREFETCH_DISTANCE = 16


class BuiltTable(NamedTuple):
    """`cells` is shaped (buckets, 16)."""

    cells: Ints
    layout: Layout
    parent_count: int

    @property
    def slot_count(self) -> int:
        """The `parent_count` of the next order's table."""
        return len(self.cells) * self.layout.width

    @property
    def shift(self) -> int:
        return shift_for(self.parent_count, len(self.cells))


class Entries(NamedTuple):
    """Each array has one item for each slot. An empty slot's word is 0."""

    parent: Ints
    word: Ints
    mass: Floats
    escape: Floats


def buckets_for(count: int, layout: Layout, parent_count: int, id_count: int) -> int:
    """The fewest buckets that a table of `count` n-grams gets: to hold them, and for its keys to fit tags."""
    spare_bits = 32 - ATTEMPT_BITS - (id_count - 1).bit_length()
    load = _COMPACT_LOAD if layout.compact else _LOAD
    return max(math.ceil(count / layout.width / load), (parent_count >> spare_bits) + 1)


def build_table(
    records: Array,
    layout: Layout,
    parent_count: int,
    id_count: int,
    *,
    escape: float = 1.0,
    allocate: Allocator = np.zeros,
) -> tuple[BuiltTable, Ints]:
    """Enter records with distinct keys, their masses and one `escape`; return the table and their slots."""
    bucket_count = buckets_for(len(records), layout, parent_count, id_count)
    slots = allocate(len(records), np.int32)
    while True:
        table = BuiltTable(allocate((bucket_count, CELLS), np.int32), layout, parent_count)
        filled = allocate(bucket_count, np.uint8)
        if _insert(table.cells, table.shift, layout, records, np.float32(escape), filled, slots):
            return table, slots
        bucket_count += bucket_count // 32 + 1


def set_escapes(table: BuiltTable, records: Array, allocate: Allocator = np.zeros) -> Ints:
    """Store the escapes of those records that the table has; return their slots, or MISSING."""
    slots = allocate(len(records), np.int32)
    _set_escapes(table.cells, table.shift, table.layout, records, slots)
    return slots


def list_entries(table: BuiltTable | PackedTable, allocate: Allocator = np.zeros) -> Entries:
    """Decode every slot. The top order's escapes are 0."""
    entries = Entries(
        *allocate((2, table.slot_count), np.int32), *allocate((2, table.slot_count), np.float32)
    )
    if isinstance(table, PackedTable):
        unpack(table.cells, *entries)
    else:
        _list_entries(table.cells, table.shift, table.layout, entries)
    return entries


@lean_kernel
def _insert(
    cells: Ints, shift: int, layout: Layout, records: Array, escape: np.float32, filled: Bytes, slots: Ints
) -> bool:
    """Enter `records` (RECORD) into `cells` (buckets, 16), and each one's slot into `slots`.

    `filled` counts each bucket's entries. Return False if a record found no room.
    """
    table = Table(pointer(cells, np.int32), len(cells), shift)
    for index in range(len(records)):
        ahead = records[min(index + _PREFETCH_DISTANCE, len(records) - 1)]
        prefetch(table.cells, CELLS * place(table, ahead["parent"], ahead["word"])[0])
        record = records[index]
        bucket, tag = place(table, record["parent"], record["word"])
        while filled[bucket] == layout.width:
            if tag % MAX_ATTEMPTS == MAX_ATTEMPTS - 1:
                return False
            table.cells[CELLS * bucket + FILTER] |= 1 << filter_bit(tag)
            bucket, tag = move_on(table, bucket, tag)
        line, lane = advance(table.cells, CELLS * bucket), widen(filled[bucket])
        filled[bucket] += 1
        line[lane] = tag
        write_value(line, layout, lane, layout.values - 1, escape)
        write_value(line, layout, lane, 0, record["value"])
        slots[index] = bucket * layout.width + lane
    return True


@lean_kernel
def _set_escapes(cells: Ints, shift: int, layout: Layout, records: Array, slots: Ints) -> None:
    """Do `set_escapes`, for a table's `cells` (buckets, 16). `slots` has an item for each record."""
    table = Table(pointer(cells, np.int32), len(cells), shift)
    for index in range(len(records)):
        ahead = records[min(index + _PREFETCH_DISTANCE, len(records) - 1)]
        prefetch(table.cells, CELLS * place(table, ahead["parent"], ahead["word"])[0])
        record = records[index]
        slots[index] = MISSING
        if record["parent"] != MISSING:
            bucket, lane = find(table, layout.width, record["parent"], record["word"])
            if bucket != MISSING:
                write_value(advance(table.cells, CELLS * bucket), layout, lane, 1, record["value"])
                slots[index] = bucket * layout.width + lane


@lean_kernel
def _list_entries(cells: Ints, shift: int, layout: Layout, entries: Entries) -> None:
    """Do `list_entries`, for a table's `cells` (buckets, 16)."""
    table = Table(pointer(cells, np.int32), len(cells), shift)
    for bucket in range(table.bucket_count):
        line = advance(table.cells, CELLS * bucket)
        for lane in range(layout.width):
            if line[lane] != 0:
                slot = bucket * layout.width + lane
                entries.parent[slot], entries.word[slot] = key_at(table, bucket, line[lane])
                pair = read_pair(line, layout, lane)
                entries.mass[slot] = float_from_bits(pair)
                if layout.values == 2:
                    entries.escape[slot] = float_from_bits(pair >> 32)
