import math

import numpy as np
import pytest
from pytest import approx  # noqa: PT013

import nucore
from nucore.training.execution import job
from tests.support.oracle import count_ngrams

AWKWARD = {
    "one token": (["a"], {}),
    "four lines": (["the cat sat", "the dog sat", "a cat ran", "hello"], {}),
    "one line repeated": (["to be or not to be"] * 500, {}),
    "one word repeated": (["a " * 3000], {}),
    "only unknown words": (["<unk> <UNK>"] * 3, {}),
    "no word twice": ([f"a{i} b{i}" for i in range(400)], {}),
    "spaced letters": ([" ".join(f"thequickbrownfox{i * i}") for i in range(200)], {}),
    "chinese": (["语言模型预测下一个字。", "模型很小。"] * 3, {"unit": "char"}),
}


@pytest.mark.slow
@pytest.mark.parametrize("order", [1, 2, 5, 16])
@pytest.mark.parametrize("estimator", ["learned", "paper", "kneser-ney"])
@pytest.mark.parametrize("name", AWKWARD)
def test_awkward_corpora_train_and_score(name, estimator, order, tmp_path):
    lines, options = AWKWARD[name]
    iterations = 2 if order == 16 else None
    model = nucore.train(
        sentences=lines,
        output=tmp_path / "m",
        order=order,
        estimator=estimator,
        iterations=iterations,
        **options,
    )
    texts = [lines[0], "", "never seen", lines[-1] + " zz " + lines[0]]
    assert np.isfinite(model.score_batch(texts)).all()
    assert np.isfinite(model.segment_batch(texts).path_logprob).all()
    assert sum(math.exp(c.logprob) for c in model.next(lines[0][:40], top=10**6)) == approx(1, abs=1e-5)


@pytest.mark.slow
@pytest.mark.parametrize("estimator", ["learned", "paper", "kneser-ney"])
def test_genome_at_order_12(estimator, data_dir, tmp_path):
    genome = "".join((data_dir / "other/lambda_virus.fa").read_text().splitlines()[1:])
    model = nucore.train(
        sentences=[genome[:-4000]], output=tmp_path / "m", order=12, unit="char", estimator=estimator
    )
    assert 3.5 < math.exp(-model.score(genome[-4000:], eos=False) / 4000) < 8


@pytest.mark.slow
@pytest.mark.parametrize("prune", [[], [0, 0, 1], [0, 1, 3]])
def test_ngram_counts_equal_a_plain_count(prune, corpus_path, tmp_path, monkeypatch):
    monkeypatch.setattr(job, "PARTITION_TOKENS", 2000)
    model = nucore.train(corpus_path, tmp_path / "m", order=4, prune=prune)
    counts = count_ngrams(map(str.split, corpus_path.read_text().splitlines()), 4)
    expected = [2, 0, 0, 0]  # <s> and <unk>
    for context, successors in counts.items():
        threshold = prune[min(len(context), len(prune) - 1)] if prune else 0
        expected[len(context)] += sum(count > threshold for count in successors.values())
    assert model.info.ngram_counts == expected


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["nonuniform", "context", "state"])
@pytest.mark.parametrize("estimator", ["learned", "paper", "kneser-ney"])
@pytest.mark.parametrize(("compact", "tolerance"), [(False, 1e-5), (True, 1e-3)])
def test_pruned_conditionals_sum_to_one(compact, tolerance, estimator, kind, corpus_path, tmp_path):
    options = {"estimator": estimator, "kind": kind, "compact": compact, "iterations": 1}
    model = nucore.train(corpus_path, tmp_path / "m", order=4, prune="1,1,2", **options)
    words = corpus_path.read_text().split()
    for end in range(3, 600, 37):
        total = sum(math.exp(c.logprob) for c in model.next(words[end - 3 : end], top=10**6, bos=False))
        assert total == approx(1, abs=tolerance)


@pytest.mark.slow
def test_the_same_input_gives_the_same_file(corpus_path, tmp_path, monkeypatch):
    monkeypatch.setattr(job, "PARTITION_TOKENS", 4000)
    first = nucore.train(corpus_path, tmp_path / "first", threads=1)
    second = nucore.train(
        sentences=corpus_path.read_text().splitlines(), output=tmp_path / "second", threads=3
    )
    assert first.path.read_bytes() == second.path.read_bytes()


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({}, ["a", "b", "c", "d"]),
        ({"min_count": 2}, ["a", "b"]),
        ({"max_vocab": 3}, ["a", "b", "c"]),
        ({"prune": [2]}, ["a"]),
        ({"vocab": "d 7\r\n\nnever\n<s>\nb\nb\na\n"}, ["a", "b", "d", "never"]),
    ],
)
def test_vocabulary_options(options, words, tmp_path):
    if "vocab" in options:
        (tmp_path / "vocab").write_text(options["vocab"])
        options = options | {"vocab": tmp_path / "vocab"}
    model = nucore.train(sentences=["c b a", "a a b d"], output=tmp_path / "m", **options)
    assert model.vocabulary == ("<unk>", "</s>", *words)
    assert np.isfinite(model.score_batch(words)).all()


def test_a_vocabulary_that_outgrows_its_table_many_times(tmp_path):
    words = [f"a-rather-long-common-prefix-{number}" for number in range(40_000)] + ["x" * 100_000]
    model = nucore.train(
        sentences=[" ".join(words)] * 2, output=tmp_path / "m", order=2, estimator="kneser-ney"
    )
    assert model.vocabulary[2:] == tuple(words)
    assert model.tokens_batch([words], eos=False).ids.tolist() == list(range(2, len(words) + 2))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"order": 0}, "from 1 to 16"),
        ({"order": 17}, "from 1 to 16"),
        ({"order": "5"}, "whole number"),
        ({"kind": "backoff"}, "nonuniform, context, state"),
        ({"unit": "byte"}, "word, char"),
        ({"init": "natural-law"}, "--estimator paper"),
        ({"blocks": 1}, "blocks"),
        ({"prune": "1,0"}, "must not fall"),
        ({"prune": "a"}, "whole numbers"),
        ({"prune": [0] * 6}, "at most one"),
        ({"min_count": 2, "max_vocab": 5}, "only one"),
        ({"vocab": "missing.txt"}, "missing.txt"),
        ({"memory": "lots"}, "4G"),
        ({"sentences": "one string"}, "iterable of sentences"),
        ({"sentences": [1]}, "string or a list of strings"),
        ({"sentences": [" ", "<s> </s>"]}, "no tokens"),
        ({"sentences": None, "corpus": "missing.txt"}, "does not exist"),
        ({"sentences": None, "corpus": ["the cat sat"]}, "sentences="),
        ({"corpus": "both.txt"}, "not both"),
        ({"output": "no/such/folder/m"}, "does not exist"),
        ({"output": "."}, "not a regular file"),
    ],
)
def test_mistakes_are_named_and_leave_nothing_behind(options, message, tmp_path):
    with pytest.raises(nucore.InputError, match=message):
        nucore.train(**{"sentences": ["a b"], "output": tmp_path / "m", **options})
    assert not list(tmp_path.iterdir())


def test_the_corpus_is_never_overwritten(tmp_path):
    (tmp_path / "text").write_text("a b\n")
    with pytest.raises(nucore.InputError, match="also an input"):
        nucore.train(tmp_path / "text", tmp_path / "text")
    assert (tmp_path / "text").read_text() == "a b\n"
