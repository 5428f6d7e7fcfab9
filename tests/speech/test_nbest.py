import math

import pytest

from nucore import Hypothesis, InputError, Utterance, Weights, rescore


def test_totals_follow_the_formula(pets):
    hypotheses = [Hypothesis("the zebra sat", -1.0, -7.0), Hypothesis("the cat sat on the mat", -2.5, -9.0)]
    weights = Weights(lm_weight=0.7, word_bonus=0.2, oov_penalty=1.5, old_lm_weight=0.3)
    zebra, cat = (pets.score(each.text) for each in hypotheses)
    totals = [-2.5 + 0.3 * 9 + 0.7 * cat + 0.2 * 6, -1.0 + 0.3 * 7 + 0.7 * zebra + 0.2 * 3 - 1.5]

    [ranking] = rescore(pets, [Utterance("u", hypotheses)], weights)

    assert ranking.id == "u"
    assert [(each.index, each.text) for each in ranking.hypotheses] == [
        (i, hypotheses[i].text) for i in (1, 0)
    ]
    assert [each.total for each in ranking.hypotheses] == pytest.approx(totals)
    assert [each.lm_logprob for each in ranking.hypotheses] == pytest.approx([cat, zebra])
    assert ranking.hypotheses[0].posterior == pytest.approx(1 / (1 + math.exp(totals[1] - totals[0])))


def test_the_unigram_term_takes_off_each_tokens_score_without_context(pets):
    texts = ["the zebra sat", "", "cat cat"]
    alone = [sum(pets.step(pets.start(bos=False), word)[0] for word in [*t.split(), "</s>"]) for t in texts]
    utterances = [Utterance(text, [Hypothesis(text, -1.0)]) for text in texts]

    rankings = rescore(pets, utterances, Weights(unigram_weight=0.7))

    totals = [-1 + 0.5 * pets.score(text) - 0.7 * each for text, each in zip(texts, alone, strict=True)]
    assert [ranking.hypotheses[0].total for ranking in rankings] == pytest.approx(totals)
    assert rescore(pets, [], Weights(unigram_weight=0.7)) == []


def test_empty_duplicate_and_unequal_lists_are_ordinary(pets):
    same = Hypothesis("the cat", 0)
    lists = [[], [same, Hypothesis("", -50), same, same], [], [Hypothesis("a dog", 3)], []]

    rankings = rescore(pets, (Utterance(str(n), each) for n, each in enumerate(lists)))

    assert [[each.index for each in r.hypotheses] for r in rankings] == [[], [0, 2, 3, 1], [], [0], []]
    assert [each.posterior for each in rankings[1].hypotheses] == pytest.approx([1 / 3] * 3 + [0])
    assert rescore(pets, []) == []


def test_extreme_scores_give_finite_posteriors(pets):
    [ranking] = rescore(pets, [Utterance("u", [Hypothesis("a", -1e308), Hypothesis("b", 1e308)])])
    assert [(each.index, each.posterior) for each in ranking.hypotheses] == [(1, 1.0), (0, 0.0)]


@pytest.mark.parametrize("bad", [math.nan, math.inf, "1.5", None, 10**400])
def test_a_bad_score_is_named(pets, bad):
    with pytest.raises(InputError, match="score of hypothesis 1 of utterance 'u'"):
        rescore(pets, [Utterance("u", [Hypothesis("a", 0), Hypothesis("a", bad)])])


def test_an_overflowing_total_is_refused(pets):
    with pytest.raises(InputError, match="overflows"):
        rescore(pets, [Utterance("u", [Hypothesis("a b c d", 0)])], Weights(lm_weight=1e308))


@pytest.mark.parametrize(
    "arguments",
    [
        (None,),
        (["the cat"],),
        ([Utterance("u", ["the cat"])],),
        ([Utterance("u", [Hypothesis(3, 0)])],),
        ([], 0.5),
    ],
)
def test_wrong_types_are_input_errors(pets, arguments):
    with pytest.raises(InputError):
        rescore(pets, *arguments)


def test_weights_load_with_defaults_for_what_is_missing(write):
    assert Weights.load(write("w.json", '\ufeff{"word_bonus": -1}')) == Weights(word_bonus=-1.0)


@pytest.mark.parametrize("text", ['{"lm_wieght": 1}', '{"lm_weight": NaN}', '{"lm_weight": "1"}', "[]", ""])
def test_a_bad_weights_file_is_named(write, text):
    with pytest.raises(InputError, match=r"w\.json is not a weights file"):
        Weights.load(write("w.json", text))
