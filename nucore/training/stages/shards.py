"""The last stage: building each shard's hash tables from the n-grams that all partitions sent it."""

from collections.abc import Sequence

import numpy as np

from nucore.kernels.arrays import Array, Ints, Longs
from nucore.kernels.jit import lean_kernel
from nucore.store.buckets import layout_for
from nucore.store.tables import RECORD, build_table, set_escapes
from nucore.training.execution.job import Job
from nucore.training.execution.workspace import Pieces


def build_shard(job: Job, shard: int, grams: Sequence[Pieces], context_counts: Sequence[int]) -> list[Ints]:
    """Return the cells of the tables of n-grams of 2 tokens and up.

    The contexts that end in a shard's words are those of the partition of the same number.
    """
    allocate = job.allocator(max(int(pieces.sizes.sum()) for pieces in grams) // 2)
    parent_count = int(job.bounds[shard + 1] - job.bounds[shard])
    gram_slots = context_slots = np.arange(parent_count, dtype=np.int32)
    piece_starts = np.zeros(job.partition_count, np.int64)
    tables = []
    for length, pieces in enumerate(grams, 2):
        top = length == job.recipe.order
        records = job.workspace.read_pieces(pieces, allocate(int(pieces.sizes.sum()), RECORD))
        _resolve_parents(records, pieces.sizes, piece_starts, gram_slots)
        layout = layout_for(job.recipe.compact, top)
        table, gram_slots = build_table(records, layout, parent_count, job.id_count, allocate=allocate)
        if not top:
            sizes = np.where(np.arange(job.partition_count) == shard, context_counts[length - 2], 0)
            own = Pieces(f"contexts{length}", np.zeros_like(sizes), sizes)
            records = job.workspace.read_pieces(own, allocate(context_counts[length - 2], RECORD))
            _resolve_parents(records, sizes, own.starts, context_slots)
            context_slots = set_escapes(table, records, allocate)
        tables.append(table.cells)
        parent_count, piece_starts = table.slot_count, np.cumsum(pieces.sizes) - pieces.sizes
    return tables


@lean_kernel
def _resolve_parents(records: Array, sizes: Longs, parent_starts: Longs, parent_slots: Ints) -> None:
    """Replace each record's parent, a place within its piece, by that parent's slot.

    Piece i has `sizes[i]` records, and their parents' slots start at `parent_slots[parent_starts[i]]`.
    """
    first = 0
    for piece in range(len(sizes)):
        for index in range(first, first + sizes[piece]):
            records[index]["parent"] = parent_slots[parent_starts[piece] + records[index]["parent"]]
        first += sizes[piece]
