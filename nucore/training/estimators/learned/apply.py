"""Evaluating the fitted parameters on the full counts."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from nucore.kernels.arrays import Allocator, Array, Doubles, Floats, Ints
from nucore.kernels.jit import lean_kernel
from nucore.training.estimators.learned import network
from nucore.training.estimators.learned.buckets import bucket_weights
from nucore.training.estimators.learned.features import Describer
from nucore.training.estimators.learned.objective import Parameters
from nucore.training.execution.job import Job
from nucore.training.stages.counting import Level
from nucore.training.stages.estimates import Estimates

#: The workspace's name for the whole corpus's facts about words.
FACTS = "facts"


@dataclass(frozen=True)
class Learned:
    discounts: Doubles
    parameters: Parameters
    scalings: list[network.Scaling]

    def estimate(
        self, job: Job, partition: int, levels: Iterator[Level], allocate: Allocator
    ) -> Iterator[Estimates]:
        describer = Describer(job.workspace.load(FACTS), self.discounts, allocate)
        for length, level in enumerate(levels, 1):
            weights = bucket_weights(self.parameters.theta[length])
            layer, output = self.parameters.layer[length], self.parameters.output[length]
            # A part's Kneser-Ney values are read by then, so they are reweighed in place.
            for found, buckets, contexts, features in describer.describe(level):
                self.scalings[length - 1].apply(features)
                factors = np.exp(-network.forward(layer, output, features)[0])
                _reweigh(
                    level.contexts.first_gram, contexts, factors, buckets, weights, found.mass, found.escape
                )
            yield found


@lean_kernel
def _reweigh(
    first_gram: Ints,
    contexts: Ints,
    factors: Floats,
    buckets: Array,
    weights: Doubles,
    mass: Floats,
    escape: Floats,
) -> None:
    """Scale the masses and escapes of the listed `contexts` in place, and make each one's sum to 1 again.

    `factors` scales each listed context's escape. An n-gram's mass is scaled by `weights[buckets[n-gram]]`.
    """
    for index, context in enumerate(contexts):
        total = np.float64(escape[context] * factors[index])
        for gram in range(first_gram[context], first_gram[context + 1]):
            total += mass[gram] * weights[buckets[gram]]
        scale = 1 / total
        escape[context] = min(escape[context] * factors[index] * scale, 1.0)
        for gram in range(first_gram[context], first_gram[context + 1]):
            mass[gram] *= weights[buckets[gram]] * scale
