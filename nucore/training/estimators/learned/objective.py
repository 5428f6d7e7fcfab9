"""The log likelihood of a deleted block under the learned parameters, and its gradient."""

import math
from typing import NamedTuple

import numpy as np

from nucore.kernels.arrays import Array, Doubles
from nucore.kernels.jit import lean_kernel
from nucore.store.header import Kind
from nucore.training.estimators.expectation import Expectations, expect
from nucore.training.estimators.learned import network
from nucore.training.estimators.learned.buckets import (
    BUCKET_COUNT,
    PARAMETER_COUNT,
    bucket_weights,
    parameter_gradient,
)
from nucore.training.estimators.learned.examples import Batch, Examples


class Parameters:
    """Views of one flat `vector`, each with a row for every context length. The empty context has only θ.

    `held` is the value at which the persistence κ is held, or None where it is fitted.
    """

    def __init__(self, order: int, vector: Doubles | None = None, held: float | None = None) -> None:
        sizes = np.cumsum([PARAMETER_COUNT, math.prod(network.LAYER_SHAPE), network.HIDDEN, 1])
        self.order, self.held = order, held
        self.vector = np.zeros(order * sizes[-1]) if vector is None else vector
        self.theta, layer, self.output, logit = np.split(self.vector.reshape(order, -1), sizes[:-1], axis=1)
        self.layer = layer.reshape(order, *network.LAYER_SHAPE)
        self.persistence_logit = logit[:, 0]

    def __reduce__(self) -> tuple[type["Parameters"], tuple[int, Doubles, float | None]]:
        return Parameters, (self.order, self.vector, self.held)

    def persistence(self, kind: Kind) -> Doubles:
        if self.held is not None:
            return np.full(self.order, self.held * (kind == "nonuniform"))
        persistence: Doubles = (kind == "nonuniform") / (1 + np.exp(-self.persistence_logit))
        return persistence


class _Pass(NamedTuple):
    """What one context length keeps from the forward pass."""

    weights: Doubles
    scores: Array
    activations: Array
    escape: Array
    scale: Doubles


def token_logprobs(parameters: Parameters, batch: Batch, kind: Kind) -> Doubles:
    return _forward(parameters, batch, kind)[0].logprob


def gradient(parameters: Parameters, batch: Batch, kind: Kind) -> Parameters:
    """The gradient of the batch's summed log probability."""
    found, word_weights, word_mass, passes = _forward(parameters, batch, kind)
    slopes = Parameters(parameters.order)
    used = found.used[0] * word_mass / (word_mass + batch.floor)
    shares = batch.word_histogram * word_weights
    theta = np.bincount(batch.word_bucket, used, BUCKET_COUNT) - used.sum() * shares / max(
        shares.sum(), 1e-300
    )
    slopes.theta[0] = parameter_gradient(theta)
    for length, (examples, kept) in enumerate(zip(batch.levels, passes, strict=True), 1):
        theta, score_gradient = np.zeros(BUCKET_COUNT), np.zeros_like(kept.scores)
        visits = np.zeros(len(kept.scores))
        _backpropagate(
            examples, kept, found.used[length], found.escaped[length], visits, theta, score_gradient
        )
        score_gradient *= abs(kept.scores) < network.SCORE_LIMIT
        slopes.theta[length] = parameter_gradient(theta)
        slopes.layer[length], slopes.output[length] = network.backward(
            parameters.output[length], examples.features, kept.activations, score_gradient
        )
    if parameters.held is None:
        persistence = parameters.persistence(kind)
        slopes.persistence_logit[:] = found.persistence * persistence * (1 - persistence)
    return slopes


def reweigh_words(mass: Doubles, weights: Doubles, total: float, weighted_total: float) -> Doubles:
    """Words trade mass among themselves, so the uniform share, which unknown words live on, stays."""
    return mass * weights * (total / weighted_total if weighted_total else 0)


def _forward(
    parameters: Parameters, batch: Batch, kind: Kind
) -> tuple[Expectations, Doubles, Doubles, list[_Pass]]:
    dtype = batch.levels[0].features.dtype if batch.levels else np.dtype(np.float32)
    mass = np.zeros((parameters.order, len(batch.opens)), dtype)
    escape = np.ones_like(mass)
    word_weights = bucket_weights(parameters.theta[0])
    totals = batch.word_histogram.sum(), (batch.word_histogram * word_weights).sum()
    word_mass = reweigh_words(batch.word_mass, word_weights[batch.word_bucket], *totals)
    mass[0] = word_mass + batch.floor
    passes = []
    for length, examples in enumerate(batch.levels, 1):
        scores, activations = network.forward(
            parameters.layer[length], parameters.output[length], examples.features
        )
        weights = bucket_weights(parameters.theta[length])
        kept = _Pass(weights, scores, activations, examples.escape * np.exp(-scores), np.empty(len(scores)))
        _normalize(examples, kept, mass[length], escape[length])
        passes.append(kept)
    found = expect(mass, escape, batch.opens, parameters.persistence(kind), kind == "state")
    return found, word_weights, word_mass, passes


@lean_kernel
def _normalize(examples: Examples, kept: _Pass, mass: Array, escape: Array) -> None:
    """Write the reweighted `mass` and `escape` of each token of a batch, for one context length."""
    histograms = examples.histograms
    for context in range(len(kept.scale)):
        total = np.float64(kept.escape[context])
        for cell in range(np.uint64(histograms.start[context]), np.uint64(histograms.stop[context])):
            total += histograms.mass[cell] * kept.weights[histograms.bucket[cell]]
        kept.scale[context] = 1 / total
    for index, token in enumerate(examples.token):
        context = examples.context[index]
        mass[token] = examples.mass[index] * kept.weights[examples.bucket[index]] * kept.scale[context]
        escape[token] = kept.escape[context] * kept.scale[context]


@lean_kernel
def _backpropagate(
    examples: Examples,
    kept: _Pass,
    used: Array,
    escaped: Array,
    visits: Doubles,
    theta: Doubles,
    scores: Array,
) -> None:
    """Add one context length's gradients to `theta` (buckets) and `scores` (contexts).

    `used` and `escaped` are a row of `Expectations`, and `visits` (contexts) is zeroed scratch space. Each
    gradient is an observed count less the count that the current parameters expect.
    """
    for index, token in enumerate(examples.token):
        visits[examples.context[index]] += used[token] + escaped[token]
        scores[examples.context[index]] -= escaped[token]
    histograms = examples.histograms
    for context in range(len(visits)):
        expected = visits[context] * kept.scale[context]
        scores[context] += expected * kept.escape[context]
        for cell in range(np.uint64(histograms.start[context]), np.uint64(histograms.stop[context])):
            theta[histograms.bucket[cell]] -= expected * histograms.mass[cell]
    for bucket in range(len(theta)):
        theta[bucket] *= kept.weights[bucket]
    for index, token in enumerate(examples.token):
        theta[examples.bucket[index]] += used[token]
