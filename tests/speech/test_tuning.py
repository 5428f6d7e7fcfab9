import itertools
import random

import jiwer
import numpy as np
import pytest

from nucore import Hypothesis, InputError, Utterance, Weights, rescore, tune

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


@pytest.mark.parametrize("seed", range(3))
def test_the_unigram_term_never_hurts_and_can_be_left_out(pets, seed):
    plain = tune(pets, *noisy_lists(seed), unigram=False)
    assert plain.weights.unigram_weight == 0
    assert tune(pets, *noisy_lists(seed)).rates.wer <= plain.rates.wer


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
