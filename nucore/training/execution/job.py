"""The settings that all tasks of one training run share.

The work is cut into partitions by a context's last word. A partition then holds everything that its contexts'
estimates depend on, apart from the unigrams and the discounts. The same ranges of ids cut the model into
shards, by an n-gram's last word. They depend on the corpus alone, so the budget and the workers never change
the model.
"""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from nucore.kernels.arrays import Allocator, Ints, Longs
from nucore.training.execution.budget import RUN_BYTES_PER_WORD, TASK_BYTES_PER_WORD
from nucore.training.execution.memory import current_pool
from nucore.training.execution.workspace import Workspace
from nucore.training.options import Recipe

# Small enough to be counted in the processor's cache; but few enough to keep the files' pieces large.
PARTITION_TOKENS = 1 << 18
_MAX_PARTITIONS = 512
# About what a task's arrays take for each token, beside the token's row.
_TASK_BYTES_PER_TOKEN = 170


@dataclass(frozen=True)
class Job:
    """`bounds` is the first id of each partition, then the number of ids. `task_bytes` is a task's budget."""

    recipe: Recipe
    workspace: Workspace
    tokens: Path
    length: int
    bounds: Longs
    task_bytes: int

    @property
    def id_count(self) -> int:
        return int(self.bounds[-1])

    @property
    def partition_count(self) -> int:
        return len(self.bounds) - 1

    @property
    def partition_of(self) -> Ints:
        return self.workspace.load("partition_of")

    @property
    def row_width(self) -> int:
        """A row is the context, newest word first, then the predicted word and its position."""
        return max(self.recipe.order - 1, 1) + 2

    def allocator(self, tokens: int) -> Allocator:
        """Wait for room for a task on this many tokens.

        A very frequent word's partition cannot be cut, so its arrays past the budget are on disk.
        """
        expected = tokens * (_TASK_BYTES_PER_TOKEN + 4 * self.row_width)
        if (pool := current_pool.get(None)) is None:  # outside a task
            return np.zeros if expected <= self.task_bytes else self.workspace.allocate
        own, shared = TASK_BYTES_PER_WORD * self.id_count, RUN_BYTES_PER_WORD * self.id_count
        return pool.admit(expected, own, shared, self.workspace.allocate)


def partition_bounds(counts: Longs) -> Longs:
    """Cut the ids into ranges that occur about equally often."""
    total = int(counts.sum())
    size = max(PARTITION_TOKENS, total // _MAX_PARTITIONS)
    cuts = np.searchsorted(np.cumsum(counts), np.arange(size, total, size)) + 1
    return np.unique(np.concatenate([[0], cuts, [len(counts)]]))
