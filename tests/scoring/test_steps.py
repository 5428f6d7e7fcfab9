import random
import sys

import pytest

import nucore
from nucore import selftest
from nucore.model import parts_of

MODELS = sorted(selftest.FOLDER.glob("*.lmdb"))


@pytest.mark.parametrize("path", MODELS, ids=lambda path: path.stem)
def test_a_batch_of_steps_is_the_steps_one_by_one(path):
    model, rng = nucore.load(path), random.Random(0)
    states = [model.start(bos=bool(index % 3), history=["c a"]) for index in range(5)] * 90
    for _ in range(6):
        tokens = rng.choices([*"abcabc ", "</s>", "<s>", "<UNK>", "zebra-crossing", "é", ""], k=len(states))
        given, expected = list(states), list(map(model.step, states, tokens))
        logprobs, following = model.step_batch(states, iter(tokens))
        assert list(zip(logprobs.tolist(), following, strict=True)) == expected
        assert states == given
        states = rng.choices(following, k=len(states))
    assert [len(each) for each in model.step_batch([], [])] == [0, 0]


@pytest.mark.parametrize("case", ["keep", "lower", "upper"])
def test_steps_follow_the_text_rules(case, tmp_path):
    sentences = ["Café Überlänge-im-Wort x", "x Café straße"]
    model = nucore.train(sentences=sentences, output=tmp_path / "m", order=2, case=case)
    tokens = [
        "X",
        "x",
        "Cafe\u0301",
        "CAFÉ",
        "Café",
        "Überlänge-im-Wort",
        "STRASSE",
        "straße",
        "naïve",
        "</S>",
    ]
    expected = [model.score(token, eos=False) for token in tokens]
    for _ in range(2):  # the second time, known words skip the rules
        assert [model.step(model.start(), token)[0] for token in tokens] == pytest.approx(expected)
        assert model.step_batch([model.start()] * len(tokens), tokens)[0] == pytest.approx(expected)


def test_a_word_that_breaks_the_rules_is_never_matched_as_it_is(tmp_path):
    model = nucore.train(sentences=[["x", "e\u0301"], ["x", "é", "é"]], output=tmp_path / "m", order=2)
    assert [model.step(model.start(), "e\u0301") for _ in range(2)] == [model.step(model.start(), "é")] * 2


@pytest.mark.parametrize("name", ["order-3", "mixture"])
def test_bad_arguments_are_named(name):
    model = nucore.load(selftest.FOLDER / f"{name}.lmdb")
    good, foreign = model.start(), nucore.load(selftest.FOLDER / "state.lmdb").start()
    for state in foreign, b"", good[:-1], bytearray(good), None, "text":
        for call in model.step, model.step_full, lambda s, t: model.step_batch([good, s], ["a", t]):
            with pytest.raises(nucore.InputError, match="not a state"):
                call(state, "a")
    for token in b"a", None, 1, ["a"], "\ud800":
        for call in model.step, lambda s, t: model.step_batch([good, s], ["a", t]):
            with pytest.raises(nucore.InputError, match=r"a token is a string|surrogate"):
                call(good, token)
    for states, tokens in ([good], []), (good, ["a"]), ([good], "a"), (None, ["a"]):
        with pytest.raises(nucore.InputError, match=r"must be a list|one for each"):
            model.step_batch(states, tokens)


def test_steps_leak_no_references(model):
    state, token = model.start(), "".join(["t", "he"])

    def work():
        for _ in range(2000):
            model.step(state, token), model.step_full(state, token), model.step_batch([state], [token])
        return sys.getrefcount(state), sys.getrefcount(token)

    counts, blocks = work(), sys.getallocatedblocks()
    assert work() == counts
    assert sys.getallocatedblocks() < blocks + 500


@pytest.mark.parametrize("kind", ["trained", "imported", "unigrams"])
def test_the_index_of_successors_changes_no_answer(kind, corpus_path, model_path, tmp_path):
    path = model_path if kind == "trained" else tmp_path / "model.lmdb"
    if kind == "unigrams":
        nucore.train(corpus_path, path, order=1, estimator="kneser-ney")
    elif kind == "imported":
        plain = nucore.train(corpus_path, path, order=3, kind="context", estimator="kneser-ney")
        nucore.export_arpa(plain, tmp_path / "model.arpa")
        nucore.import_arpa(tmp_path / "model.arpa", path)
    indexed = nucore.load(path)
    parts_of(indexed).scorer.index_words()
    for context in "", "the", "the value of", "zebra", "is not", "a </s>":
        for top, bos in (1, True), (7, False), (10**6, True):
            assert indexed.next(context, top, bos=bos) == nucore.load(path).next(context, top, bos=bos)
    assert indexed.generate(max_tokens=20, seed=3) == nucore.load(path).generate(max_tokens=20, seed=3)
    tried, _ = parts_of(indexed).scorer.contenders(indexed.step(indexed.start(), "value")[1], 5)
    assert len(tried) < len(indexed.vocabulary) / 5
