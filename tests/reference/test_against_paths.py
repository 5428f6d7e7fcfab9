"""The reference against a list of every generation path."""

import itertools
import math
import random
from collections import Counter, defaultdict

from pytest import approx  # noqa: PT013

from nucore import reference
from tests.support.oracle import Tables, path_probability


def test_evaluate_and_backward_sum_the_paths(tables, phi, strings):
    for x, t0 in strings:
        assert reference.evaluate(x, phi, t0) == approx(tables.probability(x, t0), rel=1e-12, abs=0)
        assert reference.backward(x, phi, t0)[t0] == approx(tables.probability(x, t0), rel=1e-12, abs=0)


def test_decode_finds_the_likeliest_path(tables, phi, strings):
    for x, t0 in strings:
        paths = {tuple(step[1:3] for step in path): path_probability(path) for path in tables.paths(x, t0)}
        assert paths[tuple(reference.decode(x, phi, t0))] == approx(max(paths.values()), rel=1e-12, abs=0)


def test_gamma_is_the_share_of_the_paths_with_a_transition(tables, phi, strings):
    for x, t0 in strings:
        total, shares = tables.probability(x, t0), Counter()
        for path in tables.paths(x, t0):
            shares.update({step[:3]: path_probability(path) / total for step in path})
        assert {key: share for key, share in reference.gamma(x, phi, t0).items() if share} == approx(shares)


def test_expected_counts_give_the_gradient_of_the_sum_over_paths(tables, phi, strings):
    # A path's probability has a factor λ for each use of a context, and 1 − λ for each pass over it.
    step = 1e-6
    for x, t0 in strings[:8]:
        used, passed = defaultdict(float), defaultdict(float)
        reference.expectation_step(x, phi, used, passed, t0)
        assert used[()] > 0
        for context in {x[start:stop] for start in range(len(x)) for stop in range(len(x) + 1)}:
            if weight := tables.weights.get(context):
                logs = []
                for moved in (weight + step, weight - step, weight):
                    tables.weights[context] = moved
                    logs.append(math.log(tables.probability(x, t0)))
                slope = (logs[0] - logs[1]) / (2 * step)
                assert used[context] / weight - passed[context] / (1 - weight) == approx(slope, abs=1e-6)


def test_generate_draws_each_string_as_often_as_its_paths_say():
    rng = random.Random(5)
    contexts = [context for length in range(3) for context in itertools.product("ab", repeat=length)]
    delta = {context: {"a": (share := rng.uniform(0.1, 0.9)), "b": 1 - share} for context in contexts}
    weights = {context: rng.uniform(0.2, 0.8) for context in contexts if context}
    tables = Tables(3, "nonuniform", delta, weights, {1: 1.0, 2: 1.0})
    phi, draws = reference.Parameters(3, ("a", "b"), delta, weights), 4000
    drawn = Counter(reference.generate(4, phi, rng) for _ in range(draws))
    expected = {x: draws * tables.probability(x) for x in itertools.product("ab", repeat=4)}
    assert drawn.keys() <= expected.keys()
    # χ² with 15 degrees of freedom passes 38 once in a thousand runs.
    assert sum((drawn[x] - count) ** 2 / count for x, count in expected.items()) < 38
