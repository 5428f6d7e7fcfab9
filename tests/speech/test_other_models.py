"""Imported and mixed models go through the same code, and a history reaches a cache."""

import pytest

import nucore
from nucore import Hypothesis, Utterance, Weights

WEIGHTS = Weights(lm_weight=1)


def winners(model, scores, history=None):
    """Offer `the WORD` for each word, as a list and as a lattice; give each one's best text and total."""
    utterance = Utterance("u", [Hypothesis(f"the {word}", score) for word, score in scores.items()])
    lattice = "J=0 S=0 E=1 W=the\n" + "\n".join(f"J=1 S=1 E=2 W={word} a={a}" for word, a in scores.items())
    rankings = nucore.rescore(model, [utterance], WEIGHTS, history=history)
    rankings.append(nucore.rescore_lattice(model, lattice, WEIGHTS, history=history))
    return [(ranking.hypotheses[0].text, ranking.hypotheses[0].total) for ranking in rankings]


def test_an_imported_model(train_small, tmp_path):
    nucore.export_arpa(train_small(order=3, kind="context"), tmp_path / "pets.arpa")
    model = nucore.import_arpa(tmp_path / "pets.arpa", tmp_path / "pets.lmdb")
    assert winners(model, {"sat": 0, "rat": -1}) == 2 * [
        ("the rat", pytest.approx(model.score("the rat") - 1))
    ]


def test_a_history_decides_a_close_call(corpus_path, tmp_path):
    model = nucore.train(corpus_path, tmp_path / "cache.lmdb", order=2, estimator="kneser-ney", cache=True)
    scores = {"value": 0.1 - model.score("the value"), "frame": -model.score("the frame")}
    total = scores["frame"] + model.score("the frame", history=["frame"])

    assert winners(model, scores) == 2 * [("the value", pytest.approx(0.1))]
    assert winners(model, scores, ["frame"]) == 2 * [("the frame", pytest.approx(total))]
