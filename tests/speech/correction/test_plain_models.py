"""The single kernel for plain models, against the steps that tuning and mixtures take in Python."""

import random

import numpy as np
import pytest

import nucore
from nucore.model import parts_of
from nucore.speech.correction import plain_models
from nucore.speech.correction.units import to_letters

pytestmark = pytest.mark.slow

# The first and the last characters of each length in UTF-8 are among these.
WORDS = ["a", "\x7f", "\x80", "été", "\u07ff", "\u0800", "天气", "\uffff", "\U00010000", "😀b", "\U0010ffff"]


@pytest.mark.parametrize("kind", ["word", "char", "imported"])
def test_lines_are_scored_as_the_model_scores_their_texts(kind, tmp_path):
    rng = random.Random(0)
    texts = [" ".join(rng.choices(WORDS, k=rng.randrange(9))) for _ in range(200)]
    options = {"order": 3, "estimator": "kneser-ney", "unit": "char" if kind == "char" else "word"}
    model = nucore.train(sentences=texts[:150], output=tmp_path / "model.lmdb", **options)
    if kind == "imported":
        nucore.export_arpa(model, tmp_path / "model.arpa", approximate=True)
        model = nucore.import_arpa(tmp_path / "model.arpa", tmp_path / "imported.lmdb")
    texts[-1] += " unknown"
    handles = parts_of(model).lexicon.handle, parts_of(model).scorer.ngrams_handle
    for lines in ([], [0], [199], sorted(rng.sample(range(200), 60))):
        scored = plain_models._score_lines(*handles, to_letters(texts), np.array(lines, np.int64))
        expected = [token for line in lines for token in model.tokens(texts[line])]
        assert scored.logprobs.tolist() == pytest.approx([token.logprob for token in expected], rel=1e-12)
        assert scored.lengths.tolist() == [token.ngram_length for token in expected]


def test_both_ways_make_the_same_edits(monkeypatch, domain, domain_model, corrected):
    in_one_kernel = nucore.rescore(domain_model, domain.test.lists, corrected.weights)
    monkeypatch.setattr(plain_models, "is_plain", lambda model: False)
    monkeypatch.delattr(plain_models, "find_likely")
    assert nucore.rescore(domain_model, domain.test.lists, corrected.weights) == in_one_kernel
    assert sum(len(ranking.best.edits) for ranking in in_one_kernel) > 50
