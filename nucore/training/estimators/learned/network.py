"""A linear model with one small hidden layer beside it, which scores how far to trust a context.

`features` are shaped (FEATURE_COUNT, contexts) and `activations` (HIDDEN + 1, contexts), so the kernels'
inner loops run along the contexts and vectorise. `layer` has LAYER_SHAPE, `output` is (HIDDEN), and scores
are (contexts); a gradient has its variable's shape. The kernels replace BLAS, whose threads would compete
with ours and change the model's last bits.
"""

from typing import NamedTuple

import numpy as np

from nucore.kernels.arrays import Array, Doubles, Floats
from nucore.kernels.jit import vector_kernel
from nucore.training.estimators.learned.features import FEATURE_COUNT

HIDDEN = 15
#: The last row is the linear model; the last column is the bias.
LAYER_SHAPE = (HIDDEN + 1, FEATURE_COUNT + 1)
#: Keeps an escape away from 0 and 1 whatever the weights are.
SCORE_LIMIT = 8.0
_TILE = 256


class Scaling(NamedTuple):
    """Features are held to the range that the fit saw, then standardised."""

    low: Floats
    high: Floats
    mean: Floats
    scale: Floats

    def apply(self, features: Floats) -> None:
        _standardize(features, *self)


def forward(layer: Doubles, output: Doubles, features: Array) -> tuple[Array, Array]:
    """Return each context's score, and the activations that `backward` needs."""
    activations = np.empty((HIDDEN + 1, features.shape[1]), features.dtype)
    scores = np.zeros(features.shape[1], features.dtype)
    _forward(layer.astype(features.dtype), output.astype(features.dtype), features, activations, scores)
    return np.clip(scores, -SCORE_LIMIT, SCORE_LIMIT, out=scores), activations


def backward(
    output: Doubles, features: Array, activations: Array, score_gradient: Array
) -> tuple[Doubles, Doubles]:
    """Return the gradients of the layer and of the output weights. `activations` is overwritten."""
    layer_gradient, output_gradient = np.zeros(LAYER_SHAPE), np.zeros(HIDDEN)
    _backward(
        output.astype(features.dtype), features, activations, score_gradient, layer_gradient, output_gradient
    )
    return layer_gradient, output_gradient


@vector_kernel
def _standardize(features: Floats, low: Floats, high: Floats, mean: Floats, scale: Floats) -> None:
    for feature in range(FEATURE_COUNT):
        values = features[feature]
        least, most, centre, factor = low[feature], high[feature], mean[feature], scale[feature]
        for index in range(len(values)):
            values[index] = (min(max(values[index], least), most) - centre) * factor


@vector_kernel
def _forward(layer: Array, output: Array, features: Array, activations: Array, scores: Array) -> None:
    for first in range(0, len(scores), _TILE):
        last = min(first + _TILE, len(scores))
        total = scores[first:last]
        for unit in range(HIDDEN + 1):
            values = activations[unit, first:last]
            for index in range(len(values)):
                values[index] = layer[unit, FEATURE_COUNT]
            for feature in range(0, FEATURE_COUNT, 4):  # four at a time, to store each sum less often
                a, b = features[feature, first:last], features[feature + 1, first:last]
                c, d = features[feature + 2, first:last], features[feature + 3, first:last]
                wa, wb = layer[unit, feature], layer[unit, feature + 1]
                wc, wd = layer[unit, feature + 2], layer[unit, feature + 3]
                for index in range(len(values)):
                    values[index] += wa * a[index] + wb * b[index] + wc * c[index] + wd * d[index]
            if unit == HIDDEN:
                for index in range(len(values)):
                    total[index] += values[index]
            else:
                weight = output[unit]
                for index in range(len(values)):
                    total[index] += weight * values[index] * (values[index] > 0)


@vector_kernel
def _dot(left: Array, right: Array) -> float:
    total = left[0] - left[0]  # a zero of the arrays' own width
    for index in range(len(left)):
        total += left[index] * right[index]
    return float(total)


@vector_kernel
def _backward(
    output: Array,
    features: Array,
    activations: Array,
    score_gradient: Array,
    layer_gradient: Doubles,
    output_gradient: Doubles,
) -> None:
    for first in range(0, len(score_gradient), _TILE):
        last = min(first + _TILE, len(score_gradient))
        incoming = score_gradient[first:last]
        for unit in range(HIDDEN + 1):
            values = activations[unit, first:last]
            weight = output[unit] if unit < HIDDEN else 1.0
            through = bias = values[0] - values[0]
            for index in range(len(values)):
                passed = incoming[index] * ((values[index] > 0) | (unit == HIDDEN))
                through += passed * values[index]
                bias += passed
                values[index] = passed
            if unit < HIDDEN:
                output_gradient[unit] += through
            layer_gradient[unit, FEATURE_COUNT] += weight * bias
            for feature in range(FEATURE_COUNT):
                layer_gradient[unit, feature] += weight * _dot(values, features[feature, first:last])
