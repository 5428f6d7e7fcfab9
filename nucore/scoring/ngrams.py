"""A component's n-gram tables, described so that a kernel can reach them from one integer."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from nucore.kernels.arrays import Floats, Longs, Pointer, zeros_for_lookups
from nucore.kernels.intrinsics import pointer, widen
from nucore.kernels.jit import inline
from nucore.store.buckets import Table, layout_for
from nucore.store.header import Component
from nucore.store.packing import PackedTable
from nucore.store.reader import ModelFile
from nucore.store.tables import BuiltTable, list_entries

NONUNIFORM, CONTEXT, STATE, BACKOFF = range(4)
KIND_CODES = {"nonuniform": NONUNIFORM, "context": CONTEXT, "state": STATE, "backoff": BACKOFF}

#: A word's record is its mass and escape as floats, then these two integers.
WORD_CELLS, FIRST_TABLE, INDEX_IN_SHARD = 4, 2, 3


class Ngrams:
    """One component's tables. Kernels make a `View` from `handle`, which is valid while this lives."""

    def __init__(self, file: ModelFile, component: Component) -> None:
        self.component = component
        self.order = order = component.order
        open_storage = _open_packed if component.packed_bits else _open_hashed
        #: `tables` has, for each shard, its tables of n-grams of length 2 and up.
        self.unigrams, self.shards, self.tables = open_storage(file, component)
        self.id_count = len(self.unigrams)
        sizes = np.diff(self.shards)

        shard_of = np.repeat(np.arange(len(sizes)), sizes)
        self._words = zeros_for_lookups((self.id_count, WORD_CELLS), np.int32)
        self._words[:, :2] = self.unigrams.view(np.int32)
        self._words[:, FIRST_TABLE] = shard_of * (order - 1)
        self._words[:, INDEX_IN_SHARD] = np.arange(self.id_count) - self.shards[shard_of]
        self._directory = np.array([_describe(table) for tables in self.tables for table in tables], np.int64)
        self._persistence = np.array([0, *component.persistence, 0], np.float64)
        self._fields = np.array(
            [
                order,
                KIND_CODES[component.kind],
                self.id_count,
                self._words.ctypes.data,
                self._directory.ctypes.data,
                self._persistence.ctypes.data,
                component.compact,
                component.packed_bits,
            ],
            np.int64,
        )
        self.handle: int = self._fields.ctypes.data


class _Storage(NamedTuple):
    unigrams: Floats
    shards: Longs
    tables: Sequence[Sequence[BuiltTable | PackedTable]]


def _describe(table: BuiltTable | PackedTable) -> tuple[int, int, int]:
    return table.cells.ctypes.data, len(table.cells), table.shift if isinstance(table, BuiltTable) else 0


def _open_packed(file: ModelFile, component: Component) -> _Storage:
    """Packed tables hold offsets, which damage could point anywhere, so their checksums are never skipped."""
    names = (component.table(0, length) for length in range(1, component.order + 1))
    words, *tables = (PackedTable(file.array(name, verify=True)) for name in names)
    entries = list_entries(words)
    unigrams = np.tile(np.array([0, 1], np.float32), (words.slot_count + 1, 1))
    unigrams[entries.word, 0] = entries.mass
    if tables:
        unigrams[entries.word, 1] = entries.escape
    unigrams.flags.writeable = False
    return _Storage(unigrams, np.array([0, len(unigrams)]), [tables])


def _open_hashed(file: ModelFile, component: Component) -> _Storage:
    shards = file.array(component.shards, verify=True)
    tables = [list(_open_tables(file, component, *shard)) for shard in enumerate(np.diff(shards).tolist())]
    return _Storage(file.array(component.unigrams, verify=True), shards, tables)


def _open_tables(file: ModelFile, component: Component, shard: int, parents: int) -> Iterator[BuiltTable]:
    for length in range(2, component.order + 1):
        layout = layout_for(component.compact, top=length == component.order)
        table = BuiltTable(file.array(component.table(shard, length)), layout, parents)
        parents = table.slot_count
        yield table


class View(NamedTuple):
    """What a kernel sees of `Ngrams`.

    `words` is (ids, WORD_CELLS). `directory` is (tables, 3): each table's address, bucket count and shift.
    `persistence[m]` is κ for a span of m tokens.
    """

    order: int
    kind: int
    id_count: int
    words: Pointer
    directory: Pointer
    persistence: Pointer
    compact: bool
    packed: bool


@inline
def view_at(handle: int) -> View:
    fields = pointer(handle, np.int64)
    return View(
        fields[0],
        fields[1],
        fields[2],
        pointer(fields[3], np.int32),
        pointer(fields[4], np.int64),
        pointer(fields[5], np.float64),
        fields[6] != 0,
        fields[7] != 0,
    )


@inline
def with_constants(view: View, order: int, kind: int) -> View:
    """The same view, for code in which the compiler is to know the order and the kind."""
    return View(widen(order), widen(kind), *view[2:])


@inline
def table_of(view: View, last_word: int, length: int) -> Table:
    entry = 3 * (view.words[WORD_CELLS * last_word + FIRST_TABLE] + length - 2)
    return Table(
        pointer(view.directory[entry], np.int32), view.directory[entry + 1], view.directory[entry + 2]
    )


@inline
def packed_table_of(directory: Pointer, length: int) -> Pointer:
    return pointer(directory[3 * (length - 2)], np.int64)
