"""The recursions against an enumeration of generation paths, and the paper's theorems."""

import itertools
import math
import random
from collections import Counter, defaultdict

import pytest
from pytest import approx  # noqa: PT013

import nucore
from tests.support.oracle import Tables, path_probability, random_sentences, random_tables, write_tables

KINDS = ["nonuniform", "context", "state"]
FLOAT32 = 1e-5


@pytest.fixture(params=itertools.product(KINDS, [1, 2, 3, 5]), ids=lambda case: f"{case[0]}-{case[1]}")
def pair(request, tmp_path):
    kind, order = request.param
    tables = random_tables(order, order, kind)
    return tables, nucore.load(write_tables(tables, tmp_path / "random.lmdb"))


def cases():
    rng = random.Random(7)
    for words in random_sentences(rng, [*"aaabbbccc", "<unk>"], 25):
        bos, eos = rng.random() < 0.6, rng.random() < 0.6
        yield words, {"bos": bos, "eos": eos}, ("<s>",) * bos + tuple(words) + ("</s>",) * eos


def test_totals_and_conditionals_equal_the_sum_over_paths(pair):
    tables, model = pair
    for words, markers, tokens in cases():
        start = int(markers["bos"])
        prefixes = [tables.probability(tokens[:end], start) for end in range(start, len(tokens) + 1)]
        assert model.score(words, **markers) == approx(math.log(prefixes[-1]), abs=FLOAT32)
        assert model.score_batch([words], **markers)[0] == model.score(words, **markers)
        conditionals = [math.log(after / before) for before, after in itertools.pairwise(prefixes)]
        assert [token.logprob for token in model.tokens(words, **markers)] == approx(
            conditionals, abs=FLOAT32
        )


def test_best_path_and_posteriors_equal_the_enumeration(pair):
    tables, model = pair
    for words, markers, tokens in cases():
        start = int(markers["bos"])
        paths = {tuple(step[:3] for step in path): path for path in tables.paths(tokens, start)}
        total = sum(map(path_probability, paths.values()))
        posteriors = defaultdict(float)
        for steps, path in paths.items():
            for step in steps:
                posteriors[step] += path_probability(path) / total

        found = model.segment(words, **markers)
        steps = tuple((s.start + start, len(s.context), len(s.prediction)) for s in found.segments)
        assert found.logprob == approx(math.log(total), abs=FLOAT32)
        assert found.path_logprob == approx(math.log(max(map(path_probability, paths.values()))), abs=FLOAT32)
        for segment, (t, i, j, probability) in zip(found.segments, paths[steps], strict=True):
            assert (*segment.context, *segment.prediction) == tokens[t - i : t + j]
            assert segment.logprob == approx(math.log(probability), abs=FLOAT32)
            assert segment.posterior == approx(posteriors[t, i, j], abs=FLOAT32)


def test_steps_and_next_words_agree_with_tokens_and_sum_to_one(pair):
    _, model = pair
    for words, markers, _ in cases():
        state = model.start(bos=markers["bos"])
        for seen, token in enumerate(model.tokens(words, **markers)):
            candidates = dict(model.next(words[:seen], top=100, bos=markers["bos"]))
            assert candidates.keys() == set(model.vocabulary)
            assert sum(map(math.exp, candidates.values())) == approx(1, abs=FLOAT32)
            assert candidates[token.token] == approx(token.logprob)
            logprob, length, oov, state = model.step_full(state, token.token)
            assert (logprob, length, oov) == (approx(token.logprob), token.ngram_length, token.oov)


@pytest.mark.parametrize("prompt", ["", "a b"])
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.slow
def test_sampled_frequencies_agree_with_scores(kind, prompt, tmp_path):
    model = nucore.load(write_tables(random_tables(3, 4, kind, "ab"), tmp_path / "random.lmdb"))
    draws = 20_000
    samples = Counter(model.generate(prompt, count=draws, max_tokens=4, seed=1))
    expected = {
        sample: draws * math.exp(sample.logprob - model.score(prompt, eos=False)) for sample in samples
    }
    common = [sample for sample in samples if expected[sample] > 20]
    chi_square = sum((samples[sample] - expected[sample]) ** 2 / expected[sample] for sample in common)
    assert len(common) > 15
    assert chi_square < len(common) + 4 * math.sqrt(2 * len(common))


def by_kind(order, delta, weights, tmp_path):
    for kind in KINDS:
        persistence = dict.fromkeys(range(1, order), float(kind == "nonuniform"))
        model = nucore.load(write_tables(Tables(order, kind, delta, weights, persistence), tmp_path / kind))
        yield lambda text, model=model: math.exp(model.score(text, bos=False, eos=False))


def test_theorem_1_bigram_formula(tmp_path):
    delta = {(): {"a": 0.5, "b": 0.3, "</s>": 0.1, "<unk>": 0.1}, ("a",): {"a": 0.2, "b": 0.8}}
    nonuniform, context, state = by_kind(2, delta, {("a",): 0.6}, tmp_path)
    assert context("a b") == approx(0.5 * (0.6 * 0.8 + 0.4 * 0.3))
    assert state("a b") == approx(context("a b"))
    assert nonuniform("a b") - context("a b") == approx(0.6 * 0.4 * 0.5 * (0.8 - 0.3), rel=FLOAT32)


def test_local_independence_misleads_only_the_state_model(tmp_path):
    unigrams = {"x": 0.3, "y": 0.3, "z": 0.2, "</s>": 0.1, "<unk>": 0.1}
    delta = {(): unigrams, ("x",): unigrams, ("y",): unigrams, ("x", "y"): {"z": 1.0}}
    weights = {("x",): 1e-5, ("y",): 1e-5, ("x", "y"): 1 - 1e-5}
    nonuniform, context, state = by_kind(3, delta, weights, tmp_path)
    assert state("x y z") == approx(0.3 * 0.3 * 0.2, rel=1e-3)
    assert context("x y z") == approx(0.3 * 0.3 * 1.0, rel=1e-3)
    assert nonuniform("x y z") == approx(0.3 * 0.3 * 1.0, rel=1e-3)


def test_global_independence_costs_the_context_model_most(tmp_path):
    # After "p q r", the future "x y z" is predicted well by itself and never by a context that reaches back.
    delta = {(): dict.fromkeys([*"pqrxyzo", "</s>", "<unk>"], 1 / 9)}
    weights = {}
    text = tuple("pqrxyz")
    for start, stop in itertools.combinations(range(6), 2):
        if stop - start < 4:
            misleading = start < 3 <= stop
            delta[text[start:stop]] = {"o": float(misleading), text[stop]: float(not misleading)}
            weights[text[start:stop]] = 0.4 if misleading else 0.99
    nonuniform, context, state = (p("p q r x y z") / p("p q r") for p in by_kind(4, delta, weights, tmp_path))
    # The state model passes three misleading contexts, and the context model those and three more.
    assert state == approx(0.6**3 / 9, rel=0.02)
    assert context == approx(0.6**6 / 9, rel=0.02)
    assert 2.5 * context < nonuniform < state
