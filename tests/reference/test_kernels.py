"""The kernels against the reference."""

import itertools
import math
import random
from collections import Counter, defaultdict

import numpy as np
import pytest
from pytest import approx  # noqa: PT013

import nucore
from nucore import reference
from nucore.training.estimators.expectation import expect
from tests.support.oracle import write_tables

FLOAT32 = 1e-5


@pytest.fixture
def stored(tables, tmp_path):
    return nucore.load(write_tables(tables, tmp_path / "random.lmdb"))


@pytest.fixture
def strings(strings):
    """With one that has far too many paths to list."""
    return [*strings, (("<s>", *random.Random(1).choices("abc", k=80), "</s>"), 1)]


def arguments(x, t0):
    return {"text": list(x[t0 : len(x) - t0]), "bos": bool(t0), "eos": bool(t0)}


def expectations(x, t0, phi):
    """Run the training kernel on one string. Also return the context of each of its (length, token) cells."""
    contexts = {(i, t - t0): x[t - i : t] for t in range(t0, len(x)) for i in range(min(t, phi.n - 1) + 1)}
    mass, escape = np.zeros((phi.n, len(x) - t0), np.float32), np.ones((phi.n, len(x) - t0), np.float32)
    for (i, place), context in contexts.items():
        mass[i, place] = phi.λ(context) * phi.δ((x[t0 + place],), context)
        escape[i, place] = 1 - phi.λ(context)
    persistence = np.array([0.0] + [1.0] * (phi.n - 1))
    return expect(mass, escape, np.arange(len(x) - t0) == 0, persistence, False), contexts


def test_scores_equal_evaluate(stored, phi, strings):
    for x, t0 in strings:
        prefixes = [math.log(reference.evaluate(x[:T], phi, t0)) for T in range(t0, len(x) + 1)]
        assert stored.score(**arguments(x, t0)) == approx(prefixes[-1], abs=FLOAT32)
        conditionals = [token.logprob for token in stored.tokens(**arguments(x, t0))]
        assert conditionals == approx(np.diff(prefixes), abs=FLOAT32)


def test_segmentations_equal_decode_and_their_posteriors_equal_gamma(stored, phi, strings):
    for x, t0 in strings:
        found, gamma = stored.segment(**arguments(x, t0)), reference.gamma(x, phi, t0)
        path = reference.decode(x, phi, t0)
        times = itertools.accumulate((j for _, j in path), initial=t0)
        best = sum(
            math.log(reference.transition(x, t, *pair, phi)) for t, pair in zip(times, path, strict=False)
        )
        # Paths can tie, so the two must be equally likely, and need not be the same.
        assert found.path_logprob == approx(best, abs=FLOAT32)
        assert sum(each.logprob for each in found.segments) == approx(best, abs=FLOAT32)
        assert [token for each in found.segments for token in each.prediction] == list(x[t0:])
        for each in found.segments:
            key = (each.start + t0, len(each.context), len(each.prediction))
            assert each.logprob == approx(math.log(reference.transition(x, *key, phi)), abs=FLOAT32)
            assert each.posterior == approx(gamma[key], abs=FLOAT32)


def test_theorem_2_holds_for_the_kernels_posteriors(stored, phi, strings):
    """The expected lengths of the predictions add up to the length of the string."""
    for x, t0 in strings:
        # A prediction of j tokens uses j contexts, one for each token, so `used` sums to Σ j·γ.
        assert expectations(x, t0, phi)[0].used.sum() == approx(len(x) - t0, rel=FLOAT32)
        # The decoder gives γ only along its best path. The reference gives the rest.
        gamma = reference.gamma(x, phi, t0)
        for each in stored.segment(**arguments(x, t0)).segments:
            gamma[each.start + t0, len(each.context), len(each.prediction)] = each.posterior
        assert sum(j * share for (_, _, j), share in gamma.items()) == approx(len(x) - t0, rel=FLOAT32)


def test_training_expects_the_counts_of_the_expectation_step(phi, strings):
    for x, t0 in strings:
        used, passed = defaultdict(float), defaultdict(float)
        reference.expectation_step(x, phi, used, passed, t0)
        found, contexts = expectations(x, t0, phi)
        assert found.logprob.sum() == approx(math.log(reference.evaluate(x, phi, t0)), abs=FLOAT32)
        for cells, counts in ((found.used, used), (found.escaped, passed)):
            summed = defaultdict(float)
            for cell, context in contexts.items():
                summed[context] += cells[cell]
            for context in summed.keys() | counts.keys():
                assert summed[context] == approx(counts[context], rel=FLOAT32, abs=FLOAT32)


@pytest.mark.slow
def test_samples_are_as_frequent_as_evaluate_says(stored, phi):
    draws, prompt = 10_000, ("<s>", "a")
    drawn = Counter(each.text for each in stored.generate("a", count=draws, max_tokens=3, seed=2))
    expected = {}
    for text in drawn:
        x = ("<s>", *text.split(), "</s>")[: len(prompt) + 3]
        expected[text] = draws * reference.evaluate(x, phi, 1) / reference.evaluate(prompt, phi, 1)
    common = [text for text in drawn if expected[text] > 20]
    chi_square = sum((drawn[text] - expected[text]) ** 2 / expected[text] for text in common)
    assert sum(expected.values()) > 0.99 * draws
    assert chi_square < len(common) + 4 * math.sqrt(2 * len(common))


def test_the_paper_estimator_equals_deleted_estimation(tmp_path):
    rng = random.Random(4)
    blocks = [[("<s>", *rng.choices("abc", [5, 3, 2], k=5), "</s>") for _ in range(20)] for _ in range(3)]
    phi = reference.Parameters(3, (*"abc", "<unk>", "</s>"), {}, {})
    reference.initialize_δ(blocks, phi, t0=1)
    phi.lambdas = {context: 0.5 for context in phi.deltas if context}
    reference.deleted_estimation(blocks, phi, iterations=3, t0=1)
    sentences = [list(x[1:-1]) for block in blocks for x in block]
    options = {"order": 3, "estimator": "paper", "blocks": 3, "iterations": 3}
    model = nucore.train(sentences=sentences, output=tmp_path / "paper.lmdb", **options)
    for words in itertools.product("abc", repeat=3):
        x = ("<s>", *words, "</s>")
        assert model.score(list(words)) == approx(math.log(reference.evaluate(x, phi, 1)), abs=1e-4)
