"""Each estimator against plain Python, KenLM and the reference figures."""

import gzip
import itertools
import math
import random
import shutil
import subprocess
from collections import Counter

import numpy as np
import pytest
from pytest import approx  # noqa: PT013

import nucore
from nucore.training.execution import job
from tests.support.oracle import Tables, count_ngrams, path_probability, random_sentences

KINDS = ["nonuniform", "context", "state"]


def perplexity(model, texts):
    totals = model.totals_batch(texts)
    return math.exp(-totals.logprob.sum() / totals.token_count.sum())


def empirical(counts):
    counts[()].update({"<unk>", "a", "b", "c", "</s>"} - set(counts[()]))
    return {h: {w: count / row.total() for w, count in row.items()} for h, row in counts.items()}


def em_by_enumeration(blocks, order, kind):
    """One iteration of DELETED-ESTIMATION from λ = 0.5, counting what happens on every path."""
    everything = count_ngrams(itertools.chain(*blocks), order)
    weights = {context: 0.5 for context in everything if context}
    persistence = dict.fromkeys(range(1, order), 1.0)
    used, refused = Counter(), Counter()
    for block in blocks:
        others = itertools.chain(*(other for other in blocks if other is not block))
        tables = Tables(order, kind, empirical(count_ngrams(others, order)), weights, persistence)
        for tokens in (("<s>", *words, "</s>") for words in block):
            total = tables.probability(tokens, 1)
            for path in tables.paths(tokens, 1):
                share, span = path_probability(path) / total, order
                for t, i, j, _ in path:
                    longest = min(t, order - 1, span if kind == "state" else order)
                    refused.update({tokens[t - longer : t]: share for longer in range(i + 1, longest + 1)})
                    for taken in range(j):
                        used[tokens[t - i : t + taken]] += share
                    if kind == "nonuniform" and j < min(order - i, len(tokens) - t):
                        refused[tokens[t - i : t + j]] += share
                    span = i + j
    for context in weights:
        if total := used[context] + refused[context]:
            weights[context] = min(max(used[context] / total, 1e-6), 0.999)
    return Tables(order, kind, empirical(everything), weights, persistence)


@pytest.mark.parametrize("kind", KINDS)
def test_em_equals_expected_counts_over_all_paths(kind, tmp_path, monkeypatch):
    monkeypatch.setattr(job, "PARTITION_TOKENS", 20)
    rng = random.Random(1)
    blocks = [[rng.choices("abc", [5, 3, 1], k=4) for _ in range(5)] for _ in range(3)]
    options = {"order": 3, "kind": kind, "estimator": "paper", "blocks": 3, "iterations": 1}
    model = nucore.train(sentences=itertools.chain(*blocks), output=tmp_path / "m", **options)
    tables = em_by_enumeration(blocks, 3, kind)
    for words in random_sentences(rng, "abc", 30):
        assert model.score(words) == approx(
            math.log(tables.probability(("<s>", *words, "</s>"), 1)), abs=1e-4
        )


@pytest.mark.parametrize("init", ["uniform", "jeffreys-perks", "natural-law"])
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.slow
def test_deleted_likelihood_never_falls(kind, init, corpus_path, tmp_path):
    model = nucore.train(corpus_path, tmp_path / "m", order=4, kind=kind, estimator="paper", init=init)
    perplexities = model.info.fit["deleted_perplexities"]
    assert len(perplexities) == 12
    assert all(after < before for before, after in itertools.pairwise(perplexities))


@pytest.fixture(scope="module")
def ptb(data_dir):
    return data_dir / "ptb/train.txt.gz", gzip.decompress(
        (data_dir / "ptb/test.txt.gz").read_bytes()
    ).decode().splitlines()


BEFORE_EM = {
    2: [302.55, 214.44, 219.84, 291.39, 232.04, 218.68, 302.55, 214.44, 219.84],
    3: [279.66, 205.15, 182.99, 265.67, 258.10, 198.00, 282.74, 203.10, 177.73],
    5: [273.98, 228.67, 194.38, 260.36, 320.01, 228.74, 280.53, 217.43, 178.11],
}


@pytest.mark.slow
@pytest.mark.parametrize("order", BEFORE_EM)
def test_ptb_before_em(order, ptb, tmp_path):
    found = []
    for kind, init in itertools.product(
        ["context", "nonuniform", "state"], ["jeffreys-perks", "natural-law", "uniform"]
    ):
        model = nucore.train(
            ptb[0], tmp_path / "m", order=order, kind=kind, estimator="paper", init=init, iterations=0
        )
        found.append(perplexity(model, ptb[1]))
    assert found == approx(BEFORE_EM[order], abs=0.02)


@pytest.mark.slow
@pytest.mark.parametrize(("order", "expected"), [(3, [168.4, 168.4, 165.2]), (5, [163.7, 167.1, 159.9])])
def test_ptb_after_em(order, expected, ptb, tmp_path):
    models = (
        nucore.train(ptb[0], tmp_path / "m", order=order, kind=kind, estimator="paper") for kind in KINDS
    )
    assert [perplexity(model, ptb[1]) for model in models] == approx(expected, rel=0.01)


@pytest.mark.slow
@pytest.mark.parametrize(("order", "expected"), [(2, 185.70), (3, 148.28), (5, 141.19)])
def test_ptb_kneser_ney(order, expected, ptb, tmp_path):
    model = nucore.train(ptb[0], tmp_path / "m", order=order, kind="context", estimator="kneser-ney")
    assert perplexity(model, ptb[1]) == approx(expected, abs=0.01)


@pytest.mark.slow
def test_ptb_default_beats_kneser_ney(ptb, tmp_path):
    assert perplexity(nucore.train(ptb[0], tmp_path / "m"), ptb[1]) < 137.0


@pytest.mark.skipif(not shutil.which("lmplz"), reason="KenLM's lmplz is not on PATH")
@pytest.mark.parametrize("prune", [[], [0, 0, 1], [0, 1, 1, 2]])
@pytest.mark.slow
def test_kneser_ney_tokens_equal_kenlm(prune, corpus_path, tmp_path, monkeypatch):
    kenlm = pytest.importorskip("kenlm")
    monkeypatch.setattr(job, "PARTITION_TOKENS", 3000)
    lines = corpus_path.read_text().splitlines()
    # lmplz takes one n-gram's raw count for its adjusted count: that of the last new word. Make them equal.
    training = [line for number, line in enumerate(lines) if number % 10] + ["the very last neologism"]
    command = ["lmplz", "-o", "4", "-S", "50M", "-T", tmp_path, "--arpa", tmp_path / "m.arpa"]
    command += ["--prune", *map(str, prune)] * bool(prune)
    subprocess.run(command, input="\n".join([*training, ""]).encode(), check=True, capture_output=True)
    theirs = kenlm.Model(str(tmp_path / "m.arpa"))
    options = {"order": 4, "kind": "context", "estimator": "kneser-ney", "prune": prune}
    model = nucore.train(sentences=training, output=tmp_path / "m", **options)
    logprobs, lengths, unknown = zip(*itertools.chain(*map(theirs.full_scores, lines[::5])), strict=True)
    ours = model.tokens_batch(lines[::5])
    assert ours.logprob == approx(np.array(logprobs) * math.log(10), abs=1e-4)
    assert (ours.ngram_length.tolist(), ours.oov.tolist()) == (list(lengths), list(unknown))
