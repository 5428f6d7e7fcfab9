"""The second stage: one row for each predicted token, sent to the partition of the word before it."""

from typing import NamedTuple

import numpy as np

from nucore.errors import ResourceError
from nucore.kernels.arrays import Allocator, Ints, Longs
from nucore.kernels.jit import lean_kernel
from nucore.text.split import BOS
from nucore.training.execution.job import Job
from nucore.training.execution.workspace import Pieces

TARGET, POSITION = -2, -1
_STRETCH_CELLS = 6 << 20


class Rows(NamedTuple):
    """A partition's rows in corpus order, their places in the corpus, and how to make arrays that size."""

    cells: Ints
    positions: Longs
    allocate: Allocator


def stretch_length(job: Job) -> int:
    """How many tokens one task turns into rows."""
    return min(_STRETCH_CELLS, job.task_bytes // 16) // job.row_width


def scatter_rows(job: Job, stretch: int) -> Longs:
    """Write a stretch's rows, grouped by partition; return where each group starts."""
    start = stretch * stretch_length(job)
    stop, lead = min(start + stretch_length(job), job.length), min(start, job.row_width)
    raw = np.fromfile(job.tokens, np.int32, stop - start + lead, offset=4 * (start - lead))
    tokens = job.workspace.load("ids")[raw]
    offsets = np.zeros(job.partition_count + 2, np.int64)
    rows = np.empty((stop - start, job.row_width), np.int32)
    _scatter(tokens, lead, job.partition_of, offsets, rows)
    job.workspace.write_piece("rows", stretch, rows[: offsets[-1]])
    return offsets[:-1]


def load_rows(job: Job, pieces: Pieces) -> Rows:
    count = int(pieces.sizes.sum())
    if count >= 2**31:
        raise ResourceError(
            "one token occurs over 2,147,483,647 times, which is more than training can count"
        )
    allocate = job.allocator(count)
    cells = job.workspace.read_pieces(pieces, allocate((count, job.row_width), np.int32))
    positions = allocate(count, np.int64)
    _locate(cells, pieces.sizes, stretch_length(job), positions)
    return Rows(cells, positions, allocate)


@lean_kernel
def _scatter(tokens: Ints, lead: int, partition_of: Ints, offsets: Longs, rows: Ints) -> None:
    """Write into `rows` (tokens, width) a row for each token from `lead` on, grouped by partition.

    `partition_of` is by id. `offsets` (partitions + 2) is zeroed, and gets the start of each partition's
    rows.
    """
    # A context may run past its sentence's start here. Counting never reads beyond BOS.
    for t in range(lead, len(tokens)):
        if tokens[t] != BOS:
            offsets[partition_of[tokens[t - 1]] + 2] += 1
    for partition in range(2, len(offsets)):
        offsets[partition] += offsets[partition - 1]
    for t in range(lead, len(tokens)):
        if tokens[t] != BOS:
            partition = partition_of[tokens[t - 1]]
            row = offsets[partition + 1]
            offsets[partition + 1] += 1
            for back in range(rows.shape[1] - 2):
                rows[row, back] = tokens[max(t - 1 - back, 0)]
            rows[row, TARGET], rows[row, POSITION] = tokens[t], t - lead


@lean_kernel
def _locate(cells: Ints, sizes: Longs, stretch_length: int, positions: Longs) -> None:
    """Turn each row's position within its stretch into one in the corpus. Stretch i sent `sizes[i]` rows."""
    first = 0
    for stretch in range(len(sizes)):
        for row in range(first, first + sizes[stretch]):
            positions[row] = stretch * stretch_length + cells[row, POSITION]
        first += sizes[stretch]
