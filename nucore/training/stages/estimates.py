"""What the pipeline needs of an estimator."""

from collections.abc import Iterator
from typing import Any, NamedTuple, Protocol

from nucore.kernels.arrays import Allocator, Floats
from nucore.training.execution.job import Job
from nucore.training.stages.counting import Level


class Estimates(NamedTuple):
    """For one level: the mass λ(h)δ(w|h) of each n-gram, and the escape 1 − λ(h) of each context."""

    level: Level
    mass: Floats
    escape: Floats


class LevelEstimator(Protocol):
    """It is pickled for every task, so its large arrays stay in the workspace."""

    def estimate(
        self, job: Job, partition: int, levels: Iterator[Level], allocate: Allocator
    ) -> Iterator[Estimates]:
        """Estimate a partition's levels, shortest contexts first."""


class Fitted(NamedTuple):
    """An estimator that is ready to fill the tables. `unigrams` is δ(·|ε), and `fit` goes in the header."""

    estimator: LevelEstimator
    unigrams: Floats
    persistence: list[float]
    fit: dict[str, Any] | None


def fixed_persistence(job: Job) -> list[float]:
    """The recipe's κ for the nonuniform kind, and 0 for the kinds that predict one token at a time."""
    held = job.recipe.persistence if job.recipe.kind == "nonuniform" else None
    return [held or 0.0] * (job.recipe.order - 1)
