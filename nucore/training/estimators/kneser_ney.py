"""Interpolated modified Kneser-Ney: δ is the discounted adjusted count, and λ the mass that is kept."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from nucore.kernels.arrays import Allocator, Doubles, Floats, Ints, Longs
from nucore.kernels.jit import lean_kernel
from nucore.text.split import FIRST_PREDICTED
from nucore.training.execution.job import Job
from nucore.training.execution.runner import Runner
from nucore.training.execution.workspace import Pieces
from nucore.training.stages.counting import Level
from nucore.training.stages.estimates import Estimates, Fitted, fixed_persistence
from nucore.training.stages.survey import ADJUSTED, survey

_FALLBACK_DISCOUNTS = (0, 0.5, 1, 1.5)


class Unigrams(NamedTuple):
    """δ(·|ε) is `mass`, plus `floor` for each token that can be predicted."""

    mass: Doubles
    floor: float

    @property
    def probability(self) -> Floats:
        probability = (self.mass + self.floor).astype(np.float32)
        probability[:FIRST_PREDICTED] = 0
        return probability


def discounts_for(counts_of_counts: Longs) -> Doubles:
    """For each order, Chen and Goodman's discounts for adjusted counts of 0, 1, 2 and more."""
    discounts = np.tile(np.array(_FALLBACK_DISCOUNTS), (len(counts_of_counts), 1))
    counts = np.arange(1, 4)
    for row, times in zip(discounts, counts_of_counts, strict=True):
        if times[1:4].all():
            estimates = counts - (counts + 1) * times[1] / (times[1] + 2 * times[2]) * times[2:5] / times[1:4]
            if (estimates > 0).all():
                row[1:] = estimates
    return discounts


def discount_unigrams(adjusted: Longs, discounts: Doubles) -> Unigrams:
    mass = (adjusted - discounts[np.minimum(adjusted, 3)]) / max(adjusted.sum(), 1)
    return Unigrams(mass, (1 - mass.sum()) / (len(adjusted) - FIRST_PREDICTED))


def discount(level: Level, discounts: Doubles, allocate: Allocator) -> Estimates:
    found = Estimates(
        level, allocate(len(level.grams.suffix), np.float32), allocate(len(level.contexts.suffix), np.float32)
    )
    _discount(level.contexts.first_gram, level.grams.adjusted, discounts, found.mass, found.escape)
    return found


@dataclass(frozen=True)
class KneserNey:
    discounts: Doubles

    def estimate(
        self, job: Job, partition: int, levels: Iterator[Level], allocate: Allocator
    ) -> Iterator[Estimates]:
        for length, level in enumerate(levels, 1):
            yield discount(level, self.discounts[length], allocate)


def fit_kneser_ney(job: Job, runner: Runner, partitions: Sequence[Pieces]) -> Fitted:
    found = survey(job, runner, partitions, [])
    discounts = discounts_for(found.counts_of_counts)
    unigrams = discount_unigrams(found.unigrams[0][ADJUSTED], discounts[0])
    return Fitted(KneserNey(discounts), unigrams.probability, fixed_persistence(job), None)


@lean_kernel
def _discount(first_gram: Ints, adjusted: Ints, discounts: Doubles, mass: Floats, escape: Floats) -> None:
    """Write each n-gram's `mass` and each context's `escape`.

    `first_gram` is a field of `Contexts` and `adjusted` one of `Grams`. `discounts` is by count, from 0 to 3.
    """
    for context in range(len(escape)):
        total, taken = 0, 0.0
        for gram in range(first_gram[context], first_gram[context + 1]):
            total += adjusted[gram]
            taken += discounts[min(adjusted[gram], 3)]
        scale = 1 / max(total, 1)
        escape[context] = taken * scale if total else 1
        for gram in range(first_gram[context], first_gram[context + 1]):
            mass[gram] = (adjusted[gram] - discounts[min(adjusted[gram], 3)]) * scale
