"""The stages that turn a corpus of ids into one set of n-gram tables in a model file."""

import math
from collections.abc import Sequence

import numpy as np

from nucore.store.header import Component, table_name
from nucore.store.temporary import temporary_folder
from nucore.store.writer import ModelWriter
from nucore.text.split import BOS
from nucore.training.estimators.kneser_ney import fit_kneser_ney
from nucore.training.estimators.learned.fit import fit_learned
from nucore.training.estimators.paper import fit_paper
from nucore.training.execution.job import Job, partition_bounds
from nucore.training.execution.runner import Runner
from nucore.training.execution.workspace import Pieces, Workspace, share_out
from nucore.training.options import Recipe
from nucore.training.stages.corpus import Corpus
from nucore.training.stages.estimates import Fitted
from nucore.training.stages.fill import Routed, estimate_partition
from nucore.training.stages.limits import check_tables
from nucore.training.stages.rows import scatter_rows, stretch_length
from nucore.training.stages.shards import build_shard


def train_component(
    corpus: Corpus, recipe: Recipe, runner: Runner, writer: ModelWriter, prefix: str
) -> Component:
    """Estimate a model of the corpus, and add its arrays under `prefix`."""
    with temporary_folder(corpus.tokens.parent) as folder:
        bounds = partition_bounds(corpus.counts)
        job = Job(recipe, Workspace(folder), corpus.tokens, corpus.length, bounds, runner.task_bytes)
        job.workspace.save("ids", corpus.ids)
        job.workspace.save(
            "partition_of", np.repeat(np.arange(len(bounds) - 1, dtype=np.int32), np.diff(bounds))
        )
        stretches = [(job, stretch) for stretch in range(math.ceil(job.length / stretch_length(job)))]
        partitions = share_out("rows", list(runner.map("Partitioning", scatter_rows, stretches)))
        fitted = _fit(job, runner, partitions, corpus)
        tasks = [(job, fitted.estimator, partition, pieces) for partition, pieces in enumerate(partitions)]
        routed = list(runner.map("Estimating", estimate_partition, tasks))
        job.workspace.discard("rows")
        counts = _write_tables(job, runner, routed, writer, prefix)

    component = Component(
        prefix=prefix,
        kind=recipe.kind,
        estimator=recipe.estimator,
        order=recipe.order,
        ngram_counts=[job.id_count - BOS, *counts],
        persistence=fitted.persistence,
        compact=recipe.compact,
        prune=list(recipe.prune),
        fit=fitted.fit,
    )
    escapes = np.concatenate([partition.word_escapes for partition in routed])
    writer.add(component.unigrams, np.stack([fitted.unigrams, escapes], axis=1))
    writer.add(component.shards, bounds)
    return component


def _fit(job: Job, runner: Runner, partitions: Sequence[Pieces], corpus: Corpus) -> Fitted:
    if job.recipe.estimator == "kneser-ney":
        return fit_kneser_ney(job, runner, partitions)
    fit = fit_paper if job.recipe.estimator == "paper" else fit_learned
    return fit(job, runner, partitions, corpus)


def _write_tables(
    job: Job, runner: Runner, routed: Sequence[Routed], writer: ModelWriter, prefix: str
) -> list[int]:
    """Return the number of n-grams of each length from 2."""
    lengths = range(2, job.recipe.order + 1)
    shares = [share_out(f"grams{n}", [partition.offsets[n - 2] for partition in routed]) for n in lengths]
    counts = np.array([[pieces.sizes.sum() for pieces in share] for share in shares], np.int64)
    counts = counts.reshape(len(shares), job.partition_count)
    check_tables(job, counts)  # the paper estimator makes no survey, where the others check it
    tasks = [
        (job, shard, grams, routed[shard].context_counts)
        for shard, grams in enumerate(zip(*shares, strict=True))
    ]
    for shard, tables in enumerate(runner.map("Writing", build_shard, tasks)):
        for length in lengths:
            writer.add(table_name(prefix, shard, length), tables.pop(0))
    return list(counts.sum(axis=1).tolist())
