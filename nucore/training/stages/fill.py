"""The estimating stage: each partition fills in its values, prunes, and sends n-grams to their shards."""

from typing import NamedTuple

import numpy as np

from nucore.kernels.arrays import Array, Floats, Ints, Longs
from nucore.kernels.jit import lean_kernel
from nucore.store.tables import RECORD
from nucore.training.execution.job import Job
from nucore.training.execution.workspace import Pieces
from nucore.training.stages.counting import Level, all_rows, levels, root_level
from nucore.training.stages.estimates import LevelEstimator
from nucore.training.stages.rows import load_rows


class Routed(NamedTuple):
    """`offsets[k]` is where each shard's n-grams of k + 2 tokens start in the partition's file.

    `context_counts[k]` is its number of contexts of k + 2 tokens. `word_escapes` are those of its own words.
    """

    offsets: list[Longs]
    context_counts: list[int]
    word_escapes: Floats


def estimate_partition(job: Job, estimator: LevelEstimator, partition: int, pieces: Pieces) -> Routed:
    """A record's parent is its suffix's place among the records of the same file for the same shard."""
    rows, partition_of = load_rows(job, pieces), job.partition_of
    first_id, allocate = job.bounds[partition], rows.allocate
    routed = Routed([], [], np.ones(job.bounds[partition + 1] - first_id, np.float32))
    gram_places = (np.arange(job.id_count) - job.bounds[partition_of]).astype(np.int32)
    context_places = np.zeros(0, np.int32)
    counted = levels(rows, root_level(all_rows(rows), job.id_count), job.recipe.order - 1)
    for length, (level, mass, escape) in enumerate(estimator.estimate(job, partition, counted, allocate), 2):
        threshold = job.recipe.threshold(length)
        if threshold:
            _prune(level, threshold, mass, escape)
        offsets = np.zeros(job.partition_count + 1, np.int64)
        count_by_shard(level, threshold, partition_of, offsets[1:])
        np.cumsum(offsets, out=offsets)
        records, places = allocate(offsets[-1], RECORD), allocate(len(mass), np.int32)
        filled = np.zeros(job.partition_count, np.int32)
        _route(level, threshold, mass, partition_of, gram_places, offsets, filled, places, records)
        job.workspace.write_piece(f"grams{length}", partition, records)
        routed.offsets.append(offsets)
        gram_places = places

        if length == 2:
            context_places = (level.contexts.oldest_word - first_id).astype(np.int32)
            routed.word_escapes[context_places] = escape
            continue
        records, places = allocate(len(escape), RECORD), allocate(len(escape), np.int32)
        count = _list_contexts(
            level, job.recipe.threshold(length - 1), escape, context_places, places, records
        )
        job.workspace.write_piece(f"contexts{length - 1}", partition, records[:count])
        routed.context_counts.append(count)
        context_places = places
    return routed


@lean_kernel
def _prune(level: Level, threshold: int, mass: Floats, escape: Floats) -> None:
    """Add the `mass` (n-grams) of each dropped n-gram to its context's `escape`, so conditionals sum to 1."""
    for context in range(len(escape)):
        total, any_kept = np.float64(escape[context]), False
        for gram in range(level.contexts.first_gram[context], level.contexts.first_gram[context + 1]):
            kept = level.grams.count[gram] > threshold
            total += 0.0 if kept else mass[gram]
            any_kept |= kept
        escape[context] = min(total, 1.0) if any_kept else 1.0


@lean_kernel
def count_by_shard(level: Level, threshold: int, shard_of: Ints, sizes: Longs) -> None:
    """Add to `sizes` (shards) the n-grams that each keeps. `shard_of` (ids) is a last word's shard."""
    for gram in range(len(level.grams.count)):
        sizes[shard_of[level.grams.last_word[gram]]] += level.grams.count[gram] > threshold


@lean_kernel
def _route(
    level: Level,
    threshold: int,
    mass: Floats,
    shard_of: Ints,
    suffix_places: Ints,
    offsets: Longs,
    filled: Ints,
    places: Ints,
    records: Array,
) -> None:
    """Write a record for each kept n-gram, grouped by shard: shard s starts at `records[offsets[s]]`.

    `places` (n-grams) gets each one's place within its shard, and `suffix_places` is the same one level down.
    `filled` (shards, zeroed) counts the records so far.
    """
    contexts, grams = level.contexts, level.grams
    context = 0
    for gram in range(len(mass)):
        context += gram == contexts.first_gram[context + 1]  # every context has an n-gram
        if grams.count[gram] > threshold:
            shard = shard_of[grams.last_word[gram]]
            places[gram] = filled[shard]
            filled[shard] += 1
            record = records[offsets[shard] + places[gram]]
            record["parent"], record["word"] = (
                suffix_places[grams.suffix[gram]],
                contexts.oldest_word[context],
            )
            record["value"] = mass[gram]


@lean_kernel
def _list_contexts(
    level: Level, threshold: int, escape: Floats, suffix_places: Ints, places: Ints, records: Array
) -> int:
    """Write a record with the `escape` of each kept context; return their number.

    `places` (contexts) gets each one's place among the records, and `suffix_places` is the same one level
    down.
    """
    contexts, count = level.contexts, 0
    for context in range(len(escape)):
        places[context] = count
        record = records[count]
        record["parent"], record["word"] = (
            suffix_places[contexts.suffix[context]],
            contexts.oldest_word[context],
        )
        record["value"] = escape[context]
        count += contexts.first_member[context + 1] - contexts.first_member[context] > threshold
    return count
