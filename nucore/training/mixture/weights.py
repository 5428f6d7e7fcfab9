"""Fitting a mixture's weights by expectation-maximisation."""

import math
from typing import Any

import numpy as np

from nucore.kernels.arrays import Doubles

#: No component's weight goes below this, so that the words that only it knows stay possible.
LEAST_WEIGHT = 1e-4

_MAX_ITERATIONS = 500
_SETTLED = 1e-6


def fit_weights(probabilities: Doubles, least: float = LEAST_WEIGHT) -> Doubles:
    """Return the likeliest weights of `least` or more, for probabilities shaped (components, tokens)."""
    weights = np.full(len(probabilities), 1 / len(probabilities))
    for _ in range(_MAX_ITERATIONS):
        expected = weights * np.einsum("kt,t->k", probabilities, 1 / mixed(weights, probabilities))
        weights, previous = _normalized(expected, least), weights
        if np.abs(weights - previous).max() < _SETTLED:
            break
    return weights


def mixed(weights: Doubles, probabilities: Doubles) -> Doubles:
    """Return the weighted sums. `@` would use BLAS, whose rounding depends on its number of threads."""
    total: Doubles = np.einsum("k,kt->t", weights, probabilities)
    return total


def describe_fit(before: Doubles, after: Doubles) -> dict[str, Any]:
    """Return `ModelInfo.fit`, given each held-out token's probability."""
    return {
        "perplexity_before": math.exp(-np.log(before).mean()),
        "perplexity_after": math.exp(-np.log(after).mean()),
        "tokens": len(after),
    }


def _normalized(expected: Doubles, least: float) -> Doubles:
    """The maximisation step, where those that would fall below `least` are held there."""
    free = np.ones(len(expected), bool)
    while True:
        weights = np.where(free, expected * (1 - least * (~free).sum()) / expected[free].sum(), least)
        if (weights >= least).all():
            return weights
        free &= weights >= least
