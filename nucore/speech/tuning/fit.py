"""Fitting weights to N-best lists whose errors are known.

The count of errors is a step function of the weights, and its exact minimum overfits. The fit
minimises a smooth bound in its place: for each list, with totals t and errors e,

    log Σ exp(t + e) - log Σ exp(t - 2 e)

which is small when hypotheses with few errors lead those with many by a margin (a soft ramp loss; Gimpel and
Smith, 2012). The recognizer's score gets a weight too, and the others are divided by it at the end.
"""

from collections.abc import Collection

import numpy as np

from nucore.kernels.arrays import Array, Doubles, Longs
from nucore.speech.score_terms import CHARACTERS, FIRST, WORDS, Lists
from nucore.speech.weights import TERMS

_SCORE = len(TERMS)
_MAY_BE_NEGATIVE = (WORDS, FIRST, CHARACTERS)
_REWARD_FOR_FEW_ERRORS = 2.0
# The least weight of the recognizer's score. It can't be 0, since the other weights are divided by it.
_MIN_SCORE_WEIGHT = 0.01
_MAX_STEPS = 50
_MAX_HALVINGS = 20
_TOLERANCE = 1e-3
_DIGITS = 3


class Problem:
    """The lists in which the choice matters, with each term scaled to a spread of 1 within lists."""

    def __init__(self, lists: Lists, errors: Longs) -> None:
        sizes = np.diff(lists.offsets)
        owners = np.repeat(np.arange(len(sizes)), sizes)
        firsts = lists.offsets[owners]
        matters = np.bincount(owners, errors != errors[firsts], len(sizes)) > 0
        kept = matters[owners]
        values = np.vstack([lists.terms, lists.scores])
        # Halves, so that the difference of two extreme scores is finite.
        halves = values[:, kept] / 2 - values[:, firsts[kept]] / 2
        largest = np.abs(halves).max(axis=1, initial=0.0)
        relative = halves / np.where(largest > 0, largest, 1.0)[:, None]
        spreads = np.sqrt(np.square(relative).sum(axis=1) / max(kept.sum(), 1))
        self._values = relative / np.where(spreads > 0, spreads, 1.0)[:, None]
        self._spreads = 2 * largest * spreads
        self._errors = (errors - errors[firsts])[kept].astype(float)
        self._sizes, self._utterances = sizes[matters], np.flatnonzero(matters)

    def varying(self, terms: Collection[int]) -> tuple[int, ...]:
        """Leave out the terms that never differ within a list."""
        return tuple(term for term in terms if self._spreads[term] > 0)

    def fit(self, terms: Collection[int], penalty: float, chosen: Array | None = None) -> Doubles:
        """Fit the scaled weights of `terms` on the `chosen` utterances, with an L2 `penalty`."""
        free = list(self.varying([*terms, _SCORE]))
        scaled = np.zeros(_SCORE + 1)
        while free:
            scaled[free] = self._loss(free, chosen).minimize(scaled[free], penalty)
            negative = [term for term in free if scaled[term] < 0 and term not in _MAY_BE_NEGATIVE]
            if not negative:
                break
            most_negative = min(negative, key=scaled.__getitem__)
            free.remove(most_negative)
            scaled[most_negative] = 0.0
        return scaled

    def loss(self, scaled: Doubles, chosen: Array) -> float:
        return self._loss(list(range(_SCORE + 1)), chosen).at(scaled)

    def weights(self, scaled: Doubles) -> list[float]:
        """Turn a fit into the numbers of `Weights`, short enough to read and to type."""
        weights = np.divide(scaled, self._spreads, np.zeros_like(scaled), where=self._spreads > 0)
        if self._spreads[_SCORE]:
            weights *= self._spreads[_SCORE] / max(scaled[_SCORE], _MIN_SCORE_WEIGHT)
        return [float(f"{weight:.{_DIGITS}g}") or 0.0 for weight in weights[:_SCORE]]

    def _loss(self, terms: list[int], chosen: Array | None) -> "_Loss":
        lists = np.ones(len(self._sizes), bool) if chosen is None else chosen[self._utterances]
        items = np.repeat(lists, self._sizes)
        return _Loss(self._values[terms].compress(items, axis=1), self._errors[items], self._sizes[lists])


class _Loss:
    """`values` is (terms, hypotheses), `errors` is (hypotheses,), and `sizes` has each list's length."""

    def __init__(self, values: Doubles, errors: Doubles, sizes: Longs) -> None:
        self._values, self._sizes, self._firsts = values, sizes, np.cumsum(sizes) - sizes
        self._margins = errors, -_REWARD_FOR_FEW_ERRORS * errors

    def at(self, weights: Doubles) -> float:
        totals = weights @ self._values
        (worst, _), (best, _) = (self._softmax(totals + margin) for margin in self._margins)
        return worst - best

    def minimize(self, weights: Doubles, penalty: float) -> Doubles:
        """Newton's method. The loss is not convex, so the Hessian's eigenvalues are made positive."""

        def penalised(point: Doubles) -> float:
            return self.at(point) + penalty / 2 * float(point @ point)

        lowest = penalised(weights)
        for _ in range(_MAX_STEPS):
            totals = weights @ self._values
            worst, best = (self._moments(totals + margin) for margin in self._margins)
            curvatures, axes = np.linalg.eigh(worst[1] - best[1])
            step = axes @ ((worst[0] - best[0] + penalty * weights) @ axes / (np.abs(curvatures) + penalty))
            for _ in range(_MAX_HALVINGS):
                if (reached := penalised(weights - step)) < lowest:
                    break
                step /= 2
            else:
                break
            weights, gain, lowest = weights - step, lowest - reached, reached
            if gain < _TOLERANCE:
                break
        return weights

    def _softmax(self, totals: Doubles) -> tuple[float, Doubles]:
        """Return the sum over lists of log Σ exp, and each item's share of its list."""
        tops = np.maximum.reduceat(totals, self._firsts)
        shares = np.exp(totals - np.repeat(tops, self._sizes))
        sums = np.add.reduceat(shares, self._firsts)
        return float((tops + np.log(sums)).sum()), shares / np.repeat(sums, self._sizes)

    def _moments(self, totals: Doubles) -> tuple[Doubles, Doubles]:
        """Return the terms' means and covariances under each list's softmax, summed over lists."""
        weighted = self._values * self._softmax(totals)[1]
        means = np.add.reduceat(weighted, self._firsts, axis=1)
        return means.sum(axis=1), weighted @ self._values.T - means @ means.T
