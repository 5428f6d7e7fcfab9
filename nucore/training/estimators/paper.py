"""The paper's estimator: empirical δ, and one free λ for each context, fitted by DELETED-ESTIMATION."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from nucore.errors import ResourceError
from nucore.kernels.arrays import Allocator, Array, Doubles, Floats, Ints, Longs
from nucore.kernels.jit import lean_kernel
from nucore.text.split import BOS, FIRST_PREDICTED
from nucore.training.estimators.expectation import expect
from nucore.training.execution.job import Job
from nucore.training.execution.runner import Runner
from nucore.training.execution.workspace import Pieces
from nucore.training.stages.corpus import Corpus
from nucore.training.stages.counting import Level, all_rows, levels, root_level
from nucore.training.stages.estimates import Estimates, Fitted, fixed_persistence
from nucore.training.stages.rows import load_rows

DEFAULT_ITERATIONS = 12
_LOWEST, _HIGHEST = 1e-6, 0.999
_TOKENS_AT_ONCE = 1 << 14
_USED, _ESCAPED = range(2)


def check_budget(length: int, order: int, memory: int) -> None:
    """Refuse a corpus once `length` tokens of it are too many.

    EM keeps, for every token and order, a context and its δ; and three numbers for each context.
    """
    token_bytes = 8 * order + 24 * (order - 1) + 16
    if length * token_bytes > memory:
        raise ResourceError(
            f"--estimator paper works in memory, and a budget of {memory / 2**30:.1f}G holds "
            f"{memory // token_bytes:,} tokens at order {order}, fewer than this corpus has; "
            f"raise --memory by {token_bytes}M for each million more, or use learned or kneser-ney"
        )


class _Deleted(NamedTuple):
    """For one level's members: where they are, their context, and their δ once their block is deleted."""

    positions: Longs
    context: Ints
    delta: Floats
    starting_weights: Doubles


@dataclass(frozen=True)
class Paper:
    """`first_weight[partition, length - 1]` is where a level's fitted λ start, or None without EM."""

    first_weight: Longs | None

    def estimate(
        self, job: Job, partition: int, levels: Iterator[Level], allocate: Allocator
    ) -> Iterator[Estimates]:
        for index, level in enumerate(levels):
            totals, successors = np.diff(level.contexts.first_member), np.diff(level.contexts.first_gram)
            if self.first_weight is None:
                weights = _starting_weights(job, level)
            else:
                weights = job.workspace.load("weights")[self.first_weight[partition, index] :][: len(totals)]
            mass = np.repeat(weights / totals, successors) * level.grams.count
            yield Estimates(level, mass.astype(np.float32), (1 - weights).astype(np.float32))


def fit_paper(job: Job, runner: Runner, partitions: Sequence[Pieces], corpus: Corpus) -> Fitted:
    iterations = DEFAULT_ITERATIONS if job.recipe.iterations is None else job.recipe.iterations
    unigrams, persistence = _empirical(corpus.counts), fixed_persistence(job)
    if not iterations:
        return Fitted(Paper(None), unigrams, persistence, None)

    # Context 0 stands for every context that does not exist: its λ stays 0.
    contexts = np.zeros((job.recipe.order, job.length), np.int32)
    deltas = np.zeros((job.recipe.order, job.length), np.float32)
    first_weight = np.zeros((len(partitions), job.recipe.order), np.int64)
    starts, weight_count = [np.zeros(1)], 1
    tasks = [(job, pieces) for pieces in partitions]
    for partition, found in enumerate(runner.map("Deleting blocks", _delete_blocks, tasks)):
        for length, level in enumerate(found, 1):
            contexts[length, level.positions] = level.context + weight_count
            deltas[length, level.positions] = level.delta
            first_weight[partition, length - 1] = weight_count
            starts.append(np.clip(level.starting_weights, _LOWEST, _HIGHEST))
            weight_count += len(level.starting_weights)
    weights = np.concatenate(starts)
    del starts
    tokens = corpus.read(0, job.length)
    _delete_unigrams(tokens, corpus.counts, job.recipe.blocks, deltas[0])

    likelihoods = []
    for iteration in range(iterations):
        runner.progress("Fitting by EM", iteration, iterations)
        likelihoods.append(_improve(job, tokens, contexts, deltas, weights))
    runner.progress("Fitting by EM", iterations, iterations)
    job.workspace.save("weights", weights)
    predicted = job.length - int(corpus.counts[BOS])
    fit = {
        "init": job.recipe.init,
        "blocks": job.recipe.blocks,
        "tokens": predicted,
        "deleted_perplexities": [math.exp(-likelihood / predicted) for likelihood in likelihoods],
    }
    return Fitted(Paper(first_weight), unigrams, persistence, fit)


def _empirical(counts: Longs) -> Floats:
    """A vocabulary entry that never occurred is counted once."""
    floored = np.maximum(counts, 1)
    floored[:FIRST_PREDICTED] = 0
    probabilities: Floats = (floored / floored.sum()).astype(np.float32)
    return probabilities


def _starting_weights(job: Job, level: Level) -> Doubles:
    count = np.diff(level.contexts.first_member).astype(np.float64)
    if job.recipe.init == "jeffreys-perks":
        return count / (count + (job.id_count - FIRST_PREDICTED) / 2)
    if job.recipe.init == "natural-law":
        diversity = np.diff(level.contexts.first_gram).astype(np.float64)
        return (count * (count + 1) + diversity * (1 - diversity)) / (count * (count + 1) + 2 * diversity)
    return np.full(len(count), 0.5)


def _delete_unigrams(tokens: Ints, counts: Longs, blocks: int, deltas: Floats) -> None:
    bounds = -(-np.arange(blocks + 1) * len(tokens) // blocks)
    for block in map(slice, bounds[:-1], bounds[1:]):
        deltas[block] = _empirical(counts - np.bincount(tokens[block], minlength=len(counts)))[tokens[block]]
    deltas[tokens == BOS] = 1  # given, not predicted


def _delete_blocks(job: Job, pieces: Pieces) -> list[_Deleted]:
    rows = load_rows(job, pieces)
    found = []
    for level in levels(rows, root_level(all_rows(rows), job.id_count), job.recipe.order - 1):
        positions = rows.positions[level.members.row]
        context, delta = np.empty(len(positions), np.int32), np.empty(len(positions), np.float32)
        blocks = positions * job.recipe.blocks // job.length
        _subtract_blocks(level, blocks, np.zeros(len(level.grams.count), np.int32), context, delta)
        found.append(_Deleted(positions, context, delta, _starting_weights(job, level)))
    return found


def _improve(job: Job, tokens: Ints, contexts: Ints, deltas: Floats, weights: Doubles) -> float:
    """Run one iteration of EM on `weights`; return the log likelihood that they had before it."""
    sentences = np.flatnonzero(tokens == BOS)
    cuts = np.unique(
        sentences[np.searchsorted(sentences, np.arange(0, len(tokens), _TOKENS_AT_ONCE), "right") - 1]
    )
    persistence = np.array([0, *fixed_persistence(job)], np.float64)
    expected = np.zeros((len(weights), 2))
    likelihood = 0.0
    for part in map(slice, cuts, [*cuts[1:], len(tokens)]):
        context = np.ascontiguousarray(contexts[:, part])
        weight = weights.take(context)
        weight[0] = 1
        opens = np.roll(tokens[part] == BOS, 1)
        mass, escape = (weight * deltas[:, part]).astype(np.float32), (1 - weight).astype(np.float32)
        found = expect(mass, escape, opens, persistence, job.recipe.kind == "state")
        _accumulate(context, found.used, found.escaped, expected)
        likelihood += found.logprob.sum()
    _maximize(expected, weights)
    return float(likelihood)


@lean_kernel
def _subtract_blocks(level: Level, blocks: Longs, in_block: Ints, context_of: Ints, delta: Floats) -> None:
    """Write each member's context, and its δ from the counts outside its own block.

    `blocks`, `context_of` and `delta` are by member, and `in_block` (n-grams) is zeroed scratch space. A
    context's members are in corpus order, so those of one block are adjacent.
    """
    grams, bounds = level.members.gram, level.contexts.first_member
    for context in range(len(bounds) - 1):
        start = stop = bounds[context]
        while start < bounds[context + 1]:
            while stop < bounds[context + 1] and blocks[stop] == blocks[start]:
                in_block[grams[stop]] += 1
                stop += 1
            elsewhere = bounds[context + 1] - bounds[context] - (stop - start)
            for member in range(start, stop):
                context_of[member] = context
                delta[member] = (level.grams.count[grams[member]] - in_block[grams[member]]) / max(
                    elsewhere, 1
                )
            for member in range(start, stop):
                in_block[grams[member]] = 0
            start = stop


@lean_kernel
def _accumulate(contexts: Ints, used: Array, escaped: Array, expected: Doubles) -> None:
    """Add the expected counts λ⁺ and λ⁻ to `expected` (contexts, 2). The others are (order, tokens)."""
    for length in range(1, len(contexts)):
        for t in range(contexts.shape[1]):
            expected[contexts[length, t], _USED] += used[length, t]
            expected[contexts[length, t], _ESCAPED] += escaped[length, t]


@lean_kernel
def _maximize(expected: Doubles, weights: Doubles) -> None:
    """The paper's MAXIMIZATION-STEP: set each context's λ in `weights` from `expected` (contexts, 2)."""
    for context in range(1, len(weights)):
        total = expected[context, _USED] + expected[context, _ESCAPED]
        if total > 0:
            weights[context] = min(max(expected[context, _USED] / total, _LOWEST), _HIGHEST)
