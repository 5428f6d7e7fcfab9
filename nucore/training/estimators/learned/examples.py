"""What the fit predicts: each deleted block's sample, described by the counts of the other blocks."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from nucore.kernels.arrays import Allocator, Array, Doubles, Floats, Ints, Longs
from nucore.kernels.jit import lean_kernel
from nucore.text.split import BOS
from nucore.training.estimators.learned.buckets import BUCKET_COUNT
from nucore.training.estimators.learned.features import Described, Describer, Words
from nucore.training.execution.job import Job
from nucore.training.execution.workspace import Pieces
from nucore.training.stages.corpus import Corpus
from nucore.training.stages.counting import UNSEEN, Level, levels, root_level
from nucore.training.stages.folds import Fold, rows_outside
from nucore.training.stages.rows import load_rows


class Histograms(NamedTuple):
    """Context i has Kneser-Ney masses `mass[start[i]:stop[i]]` in those buckets."""

    start: Longs
    stop: Longs
    bucket: Array
    mass: Floats


class Examples(NamedTuple):
    """For one context length: some contexts, and the tokens that follow them.

    The first three fields are by context. The rest are by token: its place in the sample, its context's
    index, and its n-gram's Kneser-Ney mass (0 where unseen) and bucket.
    """

    features: Array
    escape: Floats
    histograms: Histograms
    token: Ints
    context: Ints
    mass: Floats
    bucket: Array


class Batch(NamedTuple):
    """One block's sample without its BOS tokens. `opens` marks the first token of each sentence."""

    block: int
    opens: Array
    #: Kneser-Ney's unigram mass in each bucket; then each token's mass and bucket, and the uniform share.
    word_histogram: Array
    word_mass: Doubles
    word_bucket: Array
    floor: float
    levels: list[Examples]


def find_examples(job: Job, pieces: Pieces, fold: Fold, facts: str, discounts: Doubles) -> list[Examples]:
    """Describe one partition's share of a fold's sample. `facts` names the fold's facts about words."""
    rows = load_rows(job, pieces)
    describer = Describer(job.workspace.load(facts), discounts, rows.allocate)
    root = root_level(rows_outside(rows, fold), job.id_count)
    found = []
    for level in levels(rows, root, job.recipe.order - 1, queried_only=True):
        wanted = np.empty(min(len(level.contexts.suffix), len(fold.blocks) * fold.sample_length), np.int32)
        parts = describer.describe(level, wanted[: _queried_contexts(level, wanted)])
        found.append(join(list(map(_examples_of, parts))))
    return found


def join(parts: Sequence[Examples], allocate: Allocator = np.zeros) -> Examples:
    def joined(arrays: Sequence[Array]) -> Array:
        shape = (*arrays[0].shape[:-1], sum(array.shape[-1] for array in arrays))
        return np.concatenate(arrays, axis=-1, out=allocate(shape, arrays[0].dtype))

    shifted, contexts, cells = [], 0, 0
    for part in parts:
        start, stop, bucket, mass = part.histograms
        histograms = Histograms(start + cells, stop + cells, bucket, mass)
        shifted.append(part._replace(histograms=histograms, context=part.context + np.int32(contexts)))
        contexts, cells = contexts + len(start), cells + len(mass)
    features, escape, by_part, *by_token = zip(*shifted, strict=True)
    histograms = Histograms(*map(joined, zip(*by_part, strict=True)))
    return Examples(joined(features), joined(escape), histograms, *map(joined, by_token))


def split_by_block(
    corpus: Corpus, fold: Fold, words: Words, found: Sequence[Examples], allocate: Allocator
) -> Iterator[Batch]:
    histogram = np.bincount(words.buckets, words.unigrams.mass, BUCKET_COUNT)
    for index, (block, start) in enumerate(
        zip(fold.blocks.tolist(), fold.sample_start.tolist(), strict=True)
    ):
        tokens = corpus.read(start, start + fold.sample_length)
        predicted = tokens != BOS
        if predicted.any():
            places = np.cumsum(predicted, dtype=np.int32) - np.int32(1)
            selected = [_select(examples, index * fold.sample_length, places, allocate) for examples in found]
            opens, tokens = np.roll(~predicted, 1)[predicted], tokens[predicted]
            mass, floor = words.unigrams
            yield Batch(block, opens, histogram, mass[tokens], words.buckets[tokens], floor, selected)


def _select(examples: Examples, first: int, places: Ints, allocate: Allocator) -> Examples:
    chosen = np.flatnonzero((examples.token >= first) & (examples.token < first + len(places)))
    contexts, context = np.unique(examples.context[chosen], return_inverse=True)
    features = allocate((len(examples.features), len(contexts)), np.float32)
    start, stop, bucket, mass = examples.histograms
    return Examples(
        examples.features.take(contexts, axis=1, out=features, mode="clip"),
        examples.escape[contexts],
        Histograms(start[contexts], stop[contexts], bucket, mass),
        places[examples.token[chosen] - first],
        context.astype(np.int32),
        examples.mass[chosen],
        examples.bucket[chosen],
    )


def _examples_of(part: Described) -> Examples:
    level, contexts = part.start.level, part.contexts
    grams = level.contexts.first_gram[contexts + 1] - level.contexts.first_gram[contexts]
    room = int(np.minimum(grams, BUCKET_COUNT).sum())
    start, stop = np.empty((2, len(contexts)), np.int64)
    histograms = Histograms(start, stop, np.empty(room, np.uint16), np.zeros(room, np.float32))
    used = _fill_histograms(part, np.full(BUCKET_COUNT, -1), histograms)
    histograms = Histograms(start, stop, histograms.bucket[:used].copy(), histograms.mass[:used].copy())
    count = _count_queries(level, contexts)
    token, context = np.empty((2, count), np.int32)
    by_token = token, context, np.zeros(count, np.float32), np.zeros(count, np.uint16)
    _list_queries(part, *by_token)
    return Examples(part.features, part.start.escape[contexts], histograms, *by_token)


@lean_kernel
def _queried_contexts(level: Level, wanted: Ints) -> int:
    """List in `wanted` the contexts that have both a query and a counted row; return their number."""
    count, bounds, time = 0, level.contexts.first_member, level.members.time
    for context in range(len(bounds) - 1):
        if time[bounds[context]] >= 0 and time[bounds[context + 1] - 1] < 0:
            wanted[count] = context
            count += 1
    return count


@lean_kernel
def _fill_histograms(part: Described, cell_of: Longs, histograms: Histograms) -> int:
    """Sum each context's masses by bucket; return the number of cells that this took.

    `cell_of` (BUCKET_COUNT) is scratch space that starts as -1.
    """
    first_gram, used = part.start.level.contexts.first_gram, 0
    for index, context in enumerate(part.contexts):
        histograms.start[index] = used
        for gram in range(first_gram[context], first_gram[context + 1]):
            bucket = part.buckets[gram]
            if cell_of[bucket] < histograms.start[index]:
                cell_of[bucket], histograms.bucket[used] = used, bucket
                used += 1
            histograms.mass[cell_of[bucket]] += part.start.mass[gram]
        histograms.stop[index] = used
    return used


@lean_kernel
def _count_queries(level: Level, contexts: Ints) -> int:
    """Count the queries of the listed contexts."""
    count = 0
    for context in contexts:
        member = level.contexts.first_member[context + 1] - 1
        while level.members.time[member] < 0:
            member, count = member - 1, count + 1
    return count


@lean_kernel
def _list_queries(part: Described, token: Ints, context_of: Ints, mass: Floats, bucket: Array) -> None:
    """Fill the fields of `Examples` that are by token, with an item for each query."""
    members, count = part.start.level.members, 0
    for index, context in enumerate(part.contexts):
        member = part.start.level.contexts.first_member[context + 1] - 1
        while members.time[member] < 0:
            token[count], context_of[count] = -1 - members.time[member], index
            if members.gram[member] != UNSEEN:
                mass[count], bucket[count] = (
                    part.start.mass[members.gram[member]],
                    part.buckets[members.gram[member]],
                )
            member, count = member - 1, count + 1
