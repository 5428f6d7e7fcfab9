"""Fitting on deleted blocks, and keeping the result only where it beats Kneser-Ney on other blocks."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from nucore.kernels.arrays import Doubles, Floats, Longs
from nucore.store.header import Kind
from nucore.training.estimators.kneser_ney import KneserNey, Unigrams, discounts_for
from nucore.training.estimators.learned.apply import FACTS, Learned
from nucore.training.estimators.learned.buckets import bucket_weights
from nucore.training.estimators.learned.examples import Batch, find_examples, join, split_by_block
from nucore.training.estimators.learned.features import describe_words
from nucore.training.estimators.learned.network import Scaling
from nucore.training.estimators.learned.objective import Parameters, reweigh_words, token_logprobs
from nucore.training.estimators.learned.optimize import optimize
from nucore.training.execution.job import Job
from nucore.training.execution.runner import Runner
from nucore.training.execution.workspace import Pieces
from nucore.training.stages.corpus import Corpus
from nucore.training.stages.estimates import Fitted
from nucore.training.stages.folds import Fold, plan_folds
from nucore.training.stages.survey import survey

_CHECK_EVERY = 5
# A gain must be this many standard errors, on at least this many tokens, to be believed.
_STANDARD_ERRORS, _FEWEST_TOKENS = 2.0, 100
_MIN_SPREAD = 0.1
_ROOMY_TASK_BYTES = 512 << 20


def fit_learned(job: Job, runner: Runner, partitions: Sequence[Pieces], corpus: Corpus) -> Fitted:
    order, kind = job.recipe.order, job.recipe.kind
    folds = plan_folds(job.length, job.recipe.blocks, order)
    counts_of_counts, (unigram_counts, *fold_counts) = survey(job, runner, partitions, folds)
    discounts = discounts_for(counts_of_counts)
    batches = []
    for number, fold in enumerate(folds):
        stage = f"Deleting blocks ({number + 1} of {len(folds)})"
        batches += _describe_fold(job, runner, stage, partitions, corpus, fold, fold_counts.pop(0), discounts)
    batches.sort(key=lambda batch: batch.block)
    scalings = [
        _standardize([batch.levels[index].features for batch in batches]) for index in range(order - 1)
    ]

    checked = batches[min(_CHECK_EVERY // 2, len(batches) - 1) :: _CHECK_EVERY]
    fitted_to = [batch for batch in batches if not any(batch is other for other in checked)]
    parameters = optimize(fitted_to, job.recipe, runner.progress)
    fit = _compare(parameters, checked, kind)

    words = describe_words(unigram_counts, discounts[0])
    if fit["kept_start"]:
        return Fitted(KneserNey(discounts), words.unigrams.probability, [0.0] * (order - 1), fit)
    job.workspace.save(FACTS, words.facts)
    mass, weights = words.unigrams.mass, bucket_weights(parameters.theta[0])[words.buckets]
    unigrams = Unigrams(
        reweigh_words(mass, weights, mass.sum(), (mass * weights).sum()), words.unigrams.floor
    )
    persistence = parameters.persistence(kind)[1:].tolist()
    return Fitted(Learned(discounts, parameters, scalings), unigrams.probability, persistence, fit)


def _describe_fold(
    job: Job,
    runner: Runner,
    stage: str,
    partitions: Sequence[Pieces],
    corpus: Corpus,
    fold: Fold,
    unigram_counts: Longs,
    discounts: Doubles,
) -> list[Batch]:
    words = describe_words(unigram_counts, discounts[0])
    facts = f"{FACTS}{fold.blocks[0]}"
    job.workspace.save(facts, words.facts)
    tasks = [(job, pieces, fold, facts, discounts) for pieces in partitions]
    by_length = list(zip(*runner.map(stage, find_examples, tasks), strict=True))
    allocate = np.zeros if job.task_bytes >= _ROOMY_TASK_BYTES else job.workspace.allocate
    found = [join(by_length.pop(0), allocate) for _ in range(len(by_length))]
    return list(split_by_block(corpus, fold, words, found, allocate))


def _standardize(features: Sequence[Floats]) -> Scaling:
    """Scale one context length's features in place; return the scaling."""
    count = max(sum(part.shape[1] for part in features), 1)
    mean = sum(part.sum(axis=1, dtype=np.float64) for part in features) / count
    squares = sum(np.square(part).sum(axis=1, dtype=np.float64) for part in features) / count
    spread = np.sqrt(np.maximum(squares - mean**2, _MIN_SPREAD**2))
    low = np.min([mean, *(part.min(axis=1) for part in features if part.size)], axis=0)
    high = np.max([mean, *(part.max(axis=1) for part in features if part.size)], axis=0)
    scaling = Scaling(*np.array([low, high, mean, 1 / spread], np.float32))
    for part in features:
        scaling.apply(part)
    return scaling


def _compare(parameters: Parameters, batches: Sequence[Batch], kind: Kind) -> dict[str, Any]:
    # The starting point has no persistence: it is standard Kneser-Ney.
    start_kind: Kind = "state" if kind == "state" else "context"
    before = np.concatenate([token_logprobs(Parameters(parameters.order), b, start_kind) for b in batches])
    after = np.concatenate([token_logprobs(parameters, batch, kind) for batch in batches])
    gains = after - before
    better = (
        len(gains) >= _FEWEST_TOKENS and gains.mean() > _STANDARD_ERRORS * gains.std() / len(gains) ** 0.5
    )
    return {
        "perplexity_before": math.exp(-before.mean()),
        "perplexity_after": math.exp(-(after if better else before).mean()),
        "kept_start": not better,
        "tokens": len(gains),
    }
