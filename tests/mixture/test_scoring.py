import collections
import math
import pickle

import numpy as np
import pytest

import nucore
import nucore.kenlm

HISTORY = ["the cat sat on the mat with a zorp and a dictionary", "lambda expression", "<unk>"]
TEXTS = ["the cat is returned by the lambda expression", "", "zorp blick <unk> the", "the " * 300]


@pytest.fixture(params=["cached", "mixed"])
def mixture(request):
    return request.getfixturevalue(request.param)


@pytest.mark.slow
@pytest.mark.parametrize("history", [None, HISTORY])
@pytest.mark.parametrize("context", ["", "the cat", "the lambda", "a zorp", "the value of the"])
def test_conditionals_sum_to_one(mixture, context, history, assert_sums_to_one):
    assert_sums_to_one(mixture, context, history)


@pytest.mark.parametrize("history", [None, HISTORY])
@pytest.mark.parametrize(("bos", "eos"), [(True, True), (False, False)])
def test_every_way_of_scoring_agrees(mixture, history, bos, eos):
    options = {"bos": bos, "eos": eos, "history": history}
    for text, total in zip(TEXTS, mixture.score_batch(TEXTS, **options), strict=True):
        tokens = mixture.tokens(text, **options)
        assert sum(token.logprob for token in tokens) == pytest.approx(total)
        assert mixture.score(text, **options) == pytest.approx(total)
        assert mixture.score(text.split(), **options) == pytest.approx(total)
        assert mixture.segment(text, **options).logprob == pytest.approx(total)
        state = mixture.start(bos=bos, history=history)
        for token in tokens:
            logprob, length, oov, state = mixture.step_full(state, token.token)
            assert (logprob, length, oov) == (pytest.approx(token.logprob), token.ngram_length, token.oov)


def test_an_empty_batch(mixture):
    scores = mixture.score_batch([], history=HISTORY)
    assert (scores.shape, scores.dtype) == ((0,), np.float64)
    assert mixture.report([], tokens=True, segments=True) == []


def test_a_long_text_with_a_long_history_is_finite(cached, lines):
    text = " ".join(lines) * 5
    assert math.isfinite(cached.score(text, history=[text]))


def test_the_segmentation_is_the_main_components(cached, train, lines):
    words = train(lines[:1500])
    ours, theirs = cached.segment(lines[1600]), words.segment(lines[1600])
    assert ours[1:] == theirs[1:]
    assert ours.logprob != theirs.logprob
    assert cached.report(lines[:1], segments=True)[0]["segmented_by"] == "words"
    lengths = [model.tokens_batch(lines[1400:1600]).ngram_length for model in (cached, words)]
    assert np.array_equal(*lengths)


def test_samples_follow_the_conditionals(mixed):
    count = 6000
    samples = mixed.generate("the", count=count, max_tokens=2, seed=1)
    assert samples[:20] == mixed.generate("the", count=20, max_tokens=2, seed=1)
    first = collections.Counter([*sample.text.split(), "</s>"][1] for sample in samples)
    pairs = collections.Counter(sample.text for sample in samples)
    candidates = mixed.next("the", len(mixed.vocabulary))
    groups = [candidates[start : 2 * start + 1] for start in 2 ** np.arange(11) - 1]
    checks = [(sum(first[c.token] for c in g), sum(math.exp(c.logprob) for c in g)) for g in groups]
    likely = mixed.score("the cat sat", eos=False) - mixed.score("the", eos=False)
    for seen, probability in [*checks, (pairs["the cat sat"], math.exp(likely))]:
        assert abs(seen - count * probability) < 4 * math.sqrt(count * probability) + 1


def test_states_are_small_values(cached):
    long_history = [" ".join(cached.vocabulary[2:])]
    state = cached.step(cached.start(history=long_history), "the")[1]
    again = cached.step(cached.start(history=long_history), "the")[1]
    assert len({state, again}) == 1
    assert len(state) == len(cached.start()) < 400
    assert len({cached.start(), cached.start(history=["a"]), cached.start(history=["the"])}) == 3
    copy = pickle.loads(pickle.dumps(state))
    assert pickle.loads(pickle.dumps(cached)).step(copy, "value") == cached.step(state, "value")


def test_other_states_are_refused(cached, mixed):
    for state in (mixed.start(), cached.start()[:-1], bytes(bytearray(cached.start(history=["the"])))):
        with pytest.raises(nucore.InputError, match="not a state"):
            cached.step(state, "the")


def test_recent_forgets_all_but_the_last_tokens(cached):
    def key(text):
        state = cached.start(history=HISTORY)
        for token in text.split():
            _, state = cached.step(state, token)
        return cached.recent(state)

    assert key("if the value of") == key("return a new the value of") != key("if the type of")


def test_a_lattice_is_ranked_as_its_paths_are(cached):
    choices = [("the", "a"), ("lambda", "return"), ("expression", "statement")]
    links = [(node, word) for node, words in enumerate(choices) for word in words]
    slf = "N=4 L=6\n" + "".join(f"I={node}\n" for node in range(4))
    slf += "".join(f"J={j} S={node} E={node + 1} W={word} a=0\n" for j, (node, word) in enumerate(links))
    paths = [f"{a} {b} {c}" for a in choices[0] for b in choices[1] for c in choices[2]]
    rankings = []
    for history in (None, ["lambda expression"] * 5):
        rankings.append(
            [each.text for each in nucore.rescore_lattice(cached, slf, top=8, history=history).hypotheses]
        )
        assert rankings[-1] == [paths[i] for i in np.argsort(-cached.score_batch(paths, history=history))]
    assert rankings[0] != rankings[1]


def test_the_kenlm_interface(mixed):
    assert nucore.kenlm.Model(mixed.path).score(TEXTS[0]) == pytest.approx(
        mixed.score(TEXTS[0]) / math.log(10)
    )
