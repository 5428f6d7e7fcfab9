import itertools
import random

import jiwer
import numpy as np
import pytest

from nucore import Hypothesis, InputError, Utterance, Weights, rescore, tune
from nucore.speech.nbest import Lists
from nucore.speech.tuning.mert import _Landscape, minimize_errors

WORDS = ["the", "cat", "sat", "on", "a", "dog", "mat", "zebra"]


def noisy_lists(seed, scale=1.0):
    """A recognizer whose scores say little about its errors."""
    rng = random.Random(seed)
    references = {
        str(n): rng.choice(["the cat sat on the mat", "a dog ate a bone", "the cat"]) for n in range(40)
    }

    def hypothesis(truth):
        words = [
            rng.choices([word, rng.choice(WORDS), "", f"{word} a"], [7, 1, 1, 1])[0] for word in truth.split()
        ]
        return Hypothesis(" ".join(" ".join(words).split()), scale * rng.gauss(0, 1), rng.gauss(0, 1))

    lists = [
        Utterance(id, [hypothesis(text) for _ in range(rng.randint(1, 8))]) for id, text in references.items()
    ]
    return lists, references


def jiwer_rate(model, lists, references, weights):
    winners = [ranking.hypotheses[0].text for ranking in rescore(model, lists, weights)]
    return 100 * jiwer.wer(list(references.values()), winners)


@pytest.mark.parametrize("seed", range(3))
def test_the_rates_equal_jiwers(pets, seed):
    lists, references = noisy_lists(seed)
    truths = list(references.values())
    oracle = [
        min((each.text for each in utterance.hypotheses), key=lambda text: jiwer.wer(truth, text))
        for utterance, truth in zip(lists, truths, strict=True)
    ]

    tuning = tune(pets, lists, references)

    assert tuning.rates.wer == pytest.approx(jiwer_rate(pets, lists, references, tuning.weights))
    assert tuning.rates.first_pass_wer == pytest.approx(
        100 * jiwer.wer(truths, [u.hypotheses[0].text for u in lists])
    )
    assert tuning.rates.oracle_wer == pytest.approx(100 * jiwer.wer(truths, oracle))
    assert tuning.rates.wer < tuning.rates.first_pass_wer


@pytest.mark.parametrize("scale", [1, 1000])
def test_tuning_does_as_well_as_a_grid_at_any_scale_of_scores(pets, scale):
    lists, references = noisy_lists(7, scale)
    grid = itertools.product([0, 0.25, 0.5, 1, 2, 4], [-1, 0, 0.5, 1, 2, 4], [0, 1, 3])
    best = min(jiwer_rate(pets, lists, references, Weights(*scale * np.array(point))) for point in grid)

    assert tune(pets, lists, references).rates.wer <= best + 1e-9


@pytest.mark.parametrize("seed", range(20))
def test_a_line_search_predicts_the_errors_all_along_its_line(seed):
    rng = np.random.default_rng(seed)
    offsets = np.cumsum([0, *rng.integers(0, 7, 15)])
    # Small whole numbers, so that lines often coincide, run parallel or cross three at a point.
    scores, slopes, errors = rng.integers(0, 5, (3, offsets[-1]))
    lists = Lists(offsets, [], scores.astype(float), slopes[None].astype(float))
    landscape = _Landscape(lists, errors)

    points, changes = landscape._changes(lists.scores, lists.features[0], 6.0)

    for weight in rng.uniform(0, 6, 30):
        totals = scores + weight * slopes
        counted = sum(errors[a + totals[a:b].argmax()] for a, b in itertools.pairwise(offsets) if b > a)
        assert landscape.errors_at(np.zeros(1)) + changes[points < weight].sum() == counted


@pytest.mark.parametrize("seed", range(3))
def test_the_unigram_term_never_hurts_and_can_be_left_out(pets, seed):
    plain = tune(pets, *noisy_lists(seed), unigram=False)
    assert plain.weights.unigram_weight == 0
    assert tune(pets, *noisy_lists(seed)).rates.wer <= plain.rates.wer


@pytest.mark.parametrize("seed", range(3))
def test_the_search_follows_a_narrow_valley(seed):
    """Three features are mostly the length, and one mix of them picks every right answer."""
    rng = np.random.default_rng(seed)
    lengths, in_context, alone, scores = rng.normal(size=(4, 300 * 8)) * [[5], [1], [1], [1]]
    features = np.array(
        [in_context + alone - 6 * lengths, lengths, 0 * alone, 0 * alone, 7 * lengths - alone]
    )
    lists = Lists(np.arange(301) * 8, [], scores, features)
    totals = lists.totals([0.7, -1.4, 0, 0, 0.8]).reshape(300, 8)
    errors = (totals < totals.max(axis=1, keepdims=True)).ravel().astype(np.int64)

    assert _Landscape(lists, errors).errors_at(minimize_errors(lists, errors)) <= 3


def test_a_model_that_only_hurts_gets_no_weight(pets):
    lists = [Utterance("u", [Hypothesis("mat the zebra", 0), Hypothesis("the cat sat", -1)])]
    assert tune(pets, lists, {"u": "mat the zebra"}).weights == Weights(lm_weight=0)


def test_a_list_without_hypotheses_counts_as_deletions(pets):
    assert tune(pets, [Utterance("u", [])], {"u": "the cat"}).rates.wer == 100


def test_composed_and_decomposed_accents_are_the_same_word(pets):
    assert tune(pets, [Utterance("u", [Hypothesis("caf\xe9", 0)])], {"u": "cafe\u0301"}).rates.wer == 0


def test_character_error_rate(pets):
    rates = tune(
        pets, [Utterance("u", [Hypothesis("今天天汽 很好", 0)])], {"u": "今天天气很好"}, cer=True
    ).rates
    assert rates.wer == pytest.approx(100 * jiwer.cer("今天天气很好", "今天天汽很好"))


@pytest.mark.parametrize(("references", "message"), [({}, "'u' has no reference"), ({"u": ""}, "no words")])
def test_unusable_references(pets, references, message):
    with pytest.raises(InputError, match=message):
        tune(pets, [Utterance("u", [Hypothesis("a", 0)])], references)
