"""Choosing weights by minimum error rate training (Och, 2003).

Along a line in weight space each total is linear, so an utterance's winner changes at only a few points, and
the best point of the whole line can be found exactly. The search follows seeded lines from several starts.
"""

import itertools

import numpy as np

from nucore.kernels.arrays import Doubles, Longs
from nucore.speech.nbest import Lists

_STARTS = 6
_RANDOM_LINES = 12
_MAX_ROUNDS = 20
# How far a line reaches. Each direction's unit step moves totals about as much as they vary within a list.
_REACH = 20.0
# Narrower stretches come from rounding, or would not outlast it.
_NARROWEST = 1e-6
# Only the word bonus may be negative.
_LOWEST = np.array([0.0, -np.inf, 0.0, 0.0, 0.0])
_ALL_BUT_UNIGRAM = np.array([1.0, 1.0, 1.0, 1.0, 0.0])
# Bounds the length of a step along a direction in which features cancel exactly.
_FLATTEST = 1e-3


def minimize_errors(lists: Lists, errors: Longs) -> Doubles:
    """Return the weights, in the order of `Weights`' fields, whose winners have the fewest `errors`."""
    # The search runs without the unigram term first, so that adding it can never do worse.
    without = lists._replace(features=lists.features * _ALL_BUT_UNIGRAM[:, None])
    best = _search(_Landscape(without, errors), np.zeros(len(_LOWEST)))
    landscape = _Landscape(lists, errors)
    return _search(landscape, best) if landscape.steps[-1] else best


def _search(landscape: "_Landscape", best: Doubles) -> Doubles:
    if not landscape.steps.any():
        return best
    rng = np.random.default_rng(0)
    starts = [best, *(landscape.steps * [scale, 0, 0, 0, 0] for scale in np.geomspace(0.25, 4, _STARTS - 1))]
    found = min((landscape.descend(start, rng) for start in starts), key=landscape.errors_at)
    # The shortest numbers that do as well are easier to read and to type.
    shortened = (
        np.array([float(f"{weight:.{digits}g}") or 0.0 for weight in found]) for digits in range(2, 8)
    )
    return min([best, *shortened, found], key=landscape.errors_at)


class _Landscape:
    """The number of errors as a function of the weights."""

    def __init__(self, lists: Lists, errors: Longs) -> None:
        sizes = np.diff(lists.offsets)
        self._lists, self._errors = lists, errors
        self._firsts = lists.offsets[:-1][sizes > 0]
        self._sizes = sizes[sizes > 0]
        spreads = np.array([self._spread(feature) for feature in lists.features])
        #: A weight whose feature never differs within a list has no step, and so stays 0.
        self.steps = np.divide(
            self._spread(lists.scores) or 1, spreads, np.zeros_like(spreads), where=spreads > 0
        )

    def errors_at(self, weights: Doubles) -> int:
        return int(self._errors[_first_best(self._lists.totals(weights), self._sizes)].sum())

    def descend(self, weights: Doubles, rng: np.random.Generator) -> Doubles:
        fewest = self.errors_at(weights)
        axes, valleys = np.diag(self.steps)[self.steps > 0], self._uncorrelated_axes()
        for _ in range(_MAX_ROUNDS):
            before = fewest
            mixed = rng.normal(size=(_RANDOM_LINES, len(valleys))) @ valleys
            for direction in itertools.chain(axes, mixed):
                candidate = self._best_on_line(weights, direction)
                if (errors := self.errors_at(candidate)) < fewest:
                    weights, fewest = candidate, errors
            if fewest == before:
                break
        return weights

    def _uncorrelated_axes(self) -> Doubles:
        """Return directions that move the totals independently, and by about as much as a step does.

        Features go together (a longer text has a lower log probability, with or without context), so good
        weights lie in narrow valleys. Random sums of these directions follow them, and those of steps do not.
        """
        free = self.steps > 0
        differences = np.array([self._differences(feature) for feature in self._lists.features[free]])
        differences /= np.abs(differences).mean(axis=1, keepdims=True)
        products = differences @ differences.T
        variances, directions = np.linalg.eigh(products / products.diagonal().mean())
        # The symmetric root does not depend on the eigenvectors' signs, which differ between machines.
        inverse_root = directions / np.sqrt(variances.clip(_FLATTEST)) @ directions.T
        axes: Doubles = inverse_root @ np.diag(self.steps)[free]
        return axes

    def _best_on_line(self, weights: Doubles, direction: Doubles) -> Doubles:
        """Return the middle of the stretch with the fewest errors, and of equal ones the nearest."""
        moving = direction != 0
        limits = (_LOWEST - weights)[moving] / direction[moving]
        low = limits[direction[moving] > 0].max(initial=-_REACH)
        high = limits[direction[moving] < 0].min(initial=_REACH)
        if high - low <= _NARROWEST:
            return weights
        slopes = np.sum(direction[:, None] * self._lists.features, axis=0)
        points, changes = self._changes(self._lists.totals(weights + low * direction), slopes, high - low)
        edges = np.concatenate([[low], low + points, [high]])
        errors = np.where(np.diff(edges) > _NARROWEST, np.cumsum([0, *changes]), np.inf)
        # An outer stretch may be far longer than the data supports, so stay within a step of its near end.
        nearest = np.clip(0, edges[:-1], edges[1:])
        middles = np.clip((edges[:-1] + edges[1:]) / 2, nearest - 1, nearest + 1)
        best: Doubles = weights + middles[np.lexsort((np.abs(middles), errors))[0]] * direction
        return best.clip(_LOWEST)

    def _changes(self, totals: Doubles, slopes: Doubles, length: float) -> tuple[Doubles, Longs]:
        """Find each point up to `length` where a winner is overtaken, with the change in errors there."""
        errors, sizes = self._errors, self._sizes
        winners = _first_best(totals, sizes)
        points, changes = [], []
        while len(winners):
            leaders = np.repeat(winners, sizes)
            faster = slopes > slopes[leaders]
            meetings = np.full(len(totals), np.inf)
            np.divide(totals[leaders] - totals, slopes - slopes[leaders], meetings, where=faster)
            successors = _first_best(-meetings, sizes)
            overtaken = meetings[successors] < length
            points.append(meetings[successors[overtaken]])
            changes.append((errors[successors] - errors[winners])[overtaken])
            # Only a hypothesis that rises faster than the last winner can win later.
            kept = faster & np.repeat(overtaken, sizes)
            winners = (np.cumsum(kept) - 1)[successors[overtaken]]
            sizes = np.add.reduceat(kept, np.cumsum(sizes) - sizes)[overtaken]
            totals, slopes, errors = totals[kept], slopes[kept], errors[kept]
        order = np.argsort(np.concatenate(points), kind="stable")
        return np.concatenate(points)[order], np.concatenate(changes)[order]

    def _spread(self, values: Doubles) -> float:
        if not len(values):
            return 0.0
        return float(np.abs(self._differences(values)).mean())

    def _differences(self, values: Doubles) -> Doubles:
        return values - np.repeat(values[self._firsts], self._sizes)


def _first_best(values: Doubles, sizes: Longs) -> Longs:
    """Return the index of the first largest value in each run of `sizes`."""
    firsts = np.cumsum(sizes) - sizes
    best = np.flatnonzero(values == np.repeat(np.maximum.reduceat(values, firsts), sizes))
    return best[np.searchsorted(best, firsts)]
