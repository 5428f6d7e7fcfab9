"""Maximising the penalised likelihood of the deleted blocks with Adam, one block a step."""

from collections.abc import Sequence

import numpy as np

from nucore.kernels.arrays import Doubles
from nucore.progress import Progress
from nucore.training.estimators.learned.examples import Batch
from nucore.training.estimators.learned.features import FEATURE_COUNT
from nucore.training.estimators.learned.network import HIDDEN
from nucore.training.estimators.learned.objective import Parameters, gradient
from nucore.training.options import Recipe

_DEFAULT_EPOCHS = 10

# The penalties weigh against the whole sample's likelihood, so a small corpus stays near Kneser-Ney.
_THETA_PENALTY, _NETWORK_PENALTY = 20.0, 20.0
_THETA_RATE, _NETWORK_RATE, _PERSISTENCE_RATE = 0.02, 0.04, 0.05
_MOMENTUM, _VARIANCE_MOMENTUM = 0.85, 0.98


def optimize(batches: Sequence[Batch], recipe: Recipe, progress: Progress) -> Parameters:
    order, kind = recipe.order, recipe.kind
    epochs = _DEFAULT_EPOCHS if recipe.iterations is None else recipe.iterations
    rng = np.random.default_rng(0)
    parameters = Parameters(order, held=recipe.persistence)
    # The output weights start at zero, so these random ones do not move the starting point.
    parameters.layer[1:, :HIDDEN] = rng.normal(0, FEATURE_COUNT**-0.5, parameters.layer[1:, :HIDDEN].shape)
    parameters.persistence_logit[:] = -1
    penalties = _by_group(order, _THETA_PENALTY, _NETWORK_PENALTY, 0) / max(len(batches), 1)
    rates = _by_group(order, _THETA_RATE, _NETWORK_RATE, _PERSISTENCE_RATE)
    mean, variance = np.zeros((2, len(parameters.vector)))
    schedule = [batches[index] for _ in range(epochs) for index in rng.permutation(len(batches))]
    for step, batch in enumerate(schedule, 1):
        slope = gradient(parameters, batch, kind).vector - penalties * parameters.vector
        mean += (1 - _MOMENTUM) * (slope - mean)
        variance += (1 - _VARIANCE_MOMENTUM) * (slope**2 - variance)
        spread = np.sqrt(variance / (1 - _VARIANCE_MOMENTUM**step)) + 1e-6
        parameters.vector += rates * (1 - (step - 1) / len(schedule)) * mean / (1 - _MOMENTUM**step) / spread
        progress("Fitting", step, len(schedule))
    return parameters


def _by_group(order: int, theta: float, network: float, persistence: float) -> Doubles:
    values = Parameters(order)
    values.theta[:], values.layer[:], values.output[:], values.persistence_logit[:] = (
        theta,
        network,
        network,
        persistence,
    )
    return values.vector
