"""A pass over the partitions for the statistics that cross them: counts of counts, and unigram counts."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from nucore.kernels.arrays import Allocator, Ints, Longs
from nucore.kernels.jit import lean_kernel
from nucore.text.split import BOS, EOS
from nucore.training.execution.job import Job
from nucore.training.execution.runner import Runner
from nucore.training.execution.workspace import Pieces
from nucore.training.stages.counting import Level, all_rows, levels, root_level
from nucore.training.stages.fill import count_by_shard
from nucore.training.stages.folds import Fold, rows_outside
from nucore.training.stages.limits import check_tables, may_overflow
from nucore.training.stages.rows import load_rows

#: The rows of a table of unigram counts, which is shaped (3, ids).
COUNT, FRESH, ADJUSTED = range(3)


class Survey(NamedTuple):
    """`counts_of_counts[k, a]` is the number of n-grams of k + 1 tokens whose adjusted count is a, up to 4.

    `unigrams` has a table for the whole corpus, then one for what each fold leaves.
    """

    counts_of_counts: Longs
    unigrams: list[Longs]


def survey(job: Job, runner: Runner, partitions: Sequence[Pieces], folds: list[Fold]) -> Survey:
    counts_of_counts = np.zeros((job.recipe.order, 6), np.int64)
    unigrams = [job.workspace.allocate((3, job.id_count), np.int64) for _ in range(1 + len(folds))]
    tasks = [(job, pieces, folds, may_overflow(job)) for pieces in partitions]
    table_counts = np.zeros((job.recipe.order - 1, job.partition_count), np.int64)
    for partial_counts, partial_tables, shares in runner.map("Counting", _survey_partition, tasks):
        table_counts += partial_tables
        check_tables(job, table_counts)
        counts_of_counts += partial_counts
        for table, (words, share) in zip(unigrams, shares, strict=True):
            table[:, words] += share
    for table in unigrams:
        # Freshness was counted where a word is a context, which `</s>` never is and `<s>` only is.
        table[FRESH, BOS], table[FRESH, EOS] = 0, table[COUNT, EOS]
        if job.recipe.order == 1:
            table[ADJUSTED] = table[COUNT]
    counts_of_counts[0] = np.bincount(np.minimum(unigrams[0][ADJUSTED], 5), minlength=6)
    return Survey(counts_of_counts, unigrams)


def _survey_partition(
    job: Job, pieces: Pieces, folds: list[Fold], count_tables: bool
) -> tuple[Longs, Longs, list[tuple[Longs, Ints]]]:
    rows = load_rows(job, pieces)
    counts_of_counts = np.zeros((max(job.recipe.order, 2), 6), np.int64)
    table_counts = np.zeros((job.recipe.order - 1, job.partition_count), np.int64)
    shares = []
    root = root_level(all_rows(rows), job.id_count)
    for length, level in enumerate(levels(rows, root, len(counts_of_counts) - 1), 1):
        _tally(level.grams.adjusted, counts_of_counts[length])
        if count_tables and length < job.recipe.order:
            count_by_shard(
                level, job.recipe.threshold(length + 1), job.partition_of, table_counts[length - 1]
            )
        if length == 1:
            shares.append(_unigram_share(root, level, rows.allocate))
    for fold in folds:
        root = root_level(rows_outside(rows, fold), job.id_count)
        shares += [_unigram_share(root, level, rows.allocate) for level in levels(rows, root, 1)]
    return counts_of_counts[: job.recipe.order], table_counts, shares


def _unigram_share(root: Level, bigrams: Level, allocate: Allocator) -> tuple[Longs, Ints]:
    table = allocate((3, len(root.grams.adjusted)), np.int32)
    np.add.at(table[COUNT], bigrams.grams.last_word, bigrams.grams.count)
    table[FRESH, bigrams.contexts.oldest_word] = bigrams.contexts.fresh
    table[ADJUSTED] = root.grams.adjusted
    words = np.flatnonzero(table[COUNT] | table[FRESH])
    share = allocate(len(words), np.int64), allocate((3, len(words)), np.int32)  # counted while they wait
    share[0][:], share[1][:] = words, table[:, words]
    return share


@lean_kernel
def _tally(adjusted: Ints, counts_of_counts: Longs) -> None:
    """Add to `counts_of_counts` (6) the n-grams with each `adjusted` count, 5 standing for 5 or more."""
    for count in adjusted:
        counts_of_counts[min(count, 5)] += 1
