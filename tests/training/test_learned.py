import math
import random

import numpy as np
import pytest
from pytest import approx  # noqa: PT013

import nucore
from nucore.cli.describe import summary
from nucore.training.estimators.learned import fit
from nucore.training.estimators.learned.objective import Parameters, gradient, token_logprobs
from nucore.training.estimators.learned.optimize import optimize
from nucore.training.execution import job

KINDS = ["nonuniform", "context", "state"]


def known_word_perplexity(model, texts):
    tokens = model.tokens_batch(texts)
    return math.exp(-tokens.logprob[~tokens.oov].mean())


def beside_kneser_ney(lines, tmp_path, **options):
    """Train both on all but the last tenth; return the learned model, and both perplexities on that tenth."""
    training, test = lines[: len(lines) * 9 // 10], lines[len(lines) * 9 // 10 :]
    learned = nucore.train(sentences=training, output=tmp_path / "learned", **options)
    start = nucore.train(
        sentences=training, output=tmp_path / "start", kind="context", estimator="kneser-ney", **options
    )
    return learned, known_word_perplexity(learned, test), known_word_perplexity(start, test)


@pytest.fixture(scope="module")
def batches(corpus_path, tmp_path_factory):
    found = []

    def spy(batches, *rest):
        found.extend(batches)
        return optimize(batches, *rest)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(fit, "optimize", spy)
        patch.setattr(job, "PARTITION_TOKENS", 5000)
        nucore.train(corpus_path, tmp_path_factory.mktemp("fit") / "m", order=4, iterations=0)
    return found


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.slow
def test_gradient_equals_finite_differences(kind, batches):
    levels = [level._replace(features=level.features.astype(np.float64)) for level in batches[3].levels]
    batch = batches[3]._replace(levels=levels)
    rng = np.random.default_rng(0)
    point = rng.normal(0, 0.1, len(Parameters(4).vector))
    slopes = gradient(Parameters(4, point), batch, kind).vector
    for group in ["theta", "layer", "output", "persistence_logit"]:
        for length in range(4):
            direction = Parameters(4)
            part = getattr(direction, group)[length : length + 1]
            part[:] = rng.normal(size=part.shape)
            ahead, behind = (
                token_logprobs(Parameters(4, point + step * direction.vector), batch, kind).sum()
                for step in (1e-7, -1e-7)
            )
            assert slopes @ direction.vector == approx((ahead - behind) / 2e-7, rel=1e-4, abs=1e-4)
            has_effect = group == "theta" or (
                length > 0 and (group != "persistence_logit" or kind == "nonuniform")
            )
            assert (ahead != behind) == has_effect


@pytest.mark.slow
@pytest.mark.parametrize("kind", KINDS)
def test_fit_is_reported_and_conditionals_sum_to_one(kind, corpus_path, tmp_path):
    model = nucore.train(corpus_path, tmp_path / "m", kind=kind)
    assert not model.info.fit["kept_start"]
    assert model.info.fit["perplexity_after"] < model.info.fit["perplexity_before"]
    assert model.info.persistence == [float(kind == "nonuniform")] * 4
    for context in ["", "if the object is", "zzz of", "the value of the expression"]:
        assert sum(math.exp(c.logprob) for c in model.next(context, top=10**6)) == approx(1, abs=1e-5)


def share_in_longer_predictions(model, texts):
    lengths = model.segment_batch(texts).prediction_length
    return lengths[lengths > 1].sum() / lengths.sum()


def test_the_default_predicts_phrases_and_a_fitted_persistence_mostly_does_not(model, corpus_path, tmp_path):
    fitted = nucore.train(corpus_path, tmp_path / "m", order=3, persistence="fit")
    assert all(0 < value < 1 for value in fitted.info.persistence)
    texts = [" ".join(line.split()[::2]) for line in corpus_path.read_text().splitlines()[::10]]  # new text
    assert share_in_longer_predictions(model, texts) > 0.1 > share_in_longer_predictions(fitted, texts)


def test_a_persistence_of_zero_is_the_context_model(corpus_path, tmp_path):
    options = {"order": 3, "estimator": "kneser-ney"}
    held = nucore.train(corpus_path, tmp_path / "held", persistence="0", **options)
    context = nucore.train(corpus_path, tmp_path / "context", kind="context", **options)
    assert held.score("the value of the object") == context.score("the value of the object")


@pytest.mark.parametrize(
    "options",
    [
        *({"persistence": value} for value in ("always", 1.5, -1, "nan", True, [1])),
        {"persistence": "fit", "estimator": "paper"},
        {"persistence": 1, "kind": "state"},
    ],
)
def test_a_bad_persistence_is_refused(options, tmp_path):
    with pytest.raises(nucore.InputError, match="persistence"):
        nucore.train(sentences=["a"], output=tmp_path / "m", **options)


def test_the_summary_says_what_a_fallback_means_for_segmentations(model, tmp_path):
    tiny = nucore.train(sentences=["a b c", "a b d"], output=tmp_path / "m")
    assert share_in_longer_predictions(tiny, ["a b c"]) == 0
    assert "one token long" in summary(tiny.info)["segmentation"]
    assert "segmentation" not in summary(model.info)


def test_without_a_gain_the_model_is_kneser_ney(corpus_path, tmp_path):
    kept = nucore.train(corpus_path, tmp_path / "kept", blocks=2, iterations=0, order=1)
    start = nucore.train(corpus_path, tmp_path / "start", order=1, estimator="kneser-ney")
    assert kept.info.fit["kept_start"]
    assert kept.score("the object") == start.score("the object")


def test_a_harmful_fit_is_thrown_away(corpus_path, tmp_path, monkeypatch):
    noise = np.random.default_rng(0).normal(0, 0.3, len(Parameters(3).vector))
    monkeypatch.setattr(fit, "optimize", lambda *_: Parameters(3, noise))
    learned, ours, kneser_ney = beside_kneser_ney(corpus_path.read_text().splitlines(), tmp_path, order=3)
    assert learned.info.fit["kept_start"]
    assert ours == kneser_ney


@pytest.mark.slow
def test_shuffled_words_are_no_worse_than_kneser_ney(corpus_path, tmp_path):
    words = corpus_path.read_text().split()
    random.Random(0).shuffle(words)
    _, ours, kneser_ney = beside_kneser_ney([words[i : i + 12] for i in range(0, len(words), 12)], tmp_path)
    assert ours <= kneser_ney


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "unit"),
    [
        ("de-anna.txt", "word"),
        ("ru-gsd-dev.txt", "word"),
        ("zh-gsdsimp-dev.txt", "char"),
        ("lambda_virus.fa", "char"),
    ],
)
def test_other_languages_are_no_worse_than_kneser_ney(name, unit, data_dir, tmp_path):
    lines = [
        line
        for line in (data_dir / "other" / name).read_text("utf-8").splitlines()
        if line and line[0] != ">"
    ]
    _, ours, kneser_ney = beside_kneser_ney(lines, tmp_path, unit=unit)
    assert ours <= kneser_ney
