import gc
import itertools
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


def test_a_slice_has_the_warnings_and_counts_of_its_own_call(pets):
    lists = [
        Utterance("known", [Hypothesis("the cat sat", -1), Hypothesis("the zebra sat", -2)]),
        Utterance("empty", []),
        Utterance("unscored", [Hypothesis("the cat", 0), Hypothesis("the dog", 0)]),
        Utterance("foreign", [Hypothesis("el gato come", -1)]),
    ]
    together = rescore(pets, lists)
    for start, stop in itertools.combinations(range(len(lists) + 1), 2):
        alone = rescore(pets, lists[start:stop])
        assert together.warnings(start, stop) == alone.warnings()
        assert together.counts(start, stop) == alone.counts()
    assert (together.warnings(0, 2), together.counts(0, 2)) == ([], (8, 1, 0))
    assert "no scores" in together.warnings(2, 3)[0]
    assert together.warnings(3)[0].startswith("100% of the words are unknown")


@pytest.mark.parametrize(
    ("options", "warning"),
    [
        ({"weights": Weights(tuned_for="other")}, "another model"),
        ({"history": ["cat"]}, "--history has no effect"),
        ({"terms": ["Cat"], "correct": False}, "--terms has no effect"),
    ],
)
def test_an_argument_that_cannot_work_gets_a_warning(pets, options, warning):
    rankings = rescore(pets, [Utterance("u", [Hypothesis("the cat", -1)])], **options)
    assert [warning in each for each in rankings.warnings()] == [True]
    assert rankings[0].best.text == "the cat"


@pytest.mark.slow
def test_speech_on_another_subject_keeps_the_recognizers_order_and_words(domain, domain_model, corrected):
    first = Hypothesis("uh wanna grab pizza tonight buddy valley", -1)
    foreign = Utterance("foreign", [first, first, Hypothesis("uh wanna grab pizza", 5)])
    lists = [foreign, domain.test.lists[0]]
    rankings = rescore(domain_model, lists, corrected.weights)
    assert [each.out_of_domain for each in rankings] == [True, False]
    assert [(each.index, each.total) for each in rankings[0].hypotheses] == [(0, -1), (1, -1), (2, 5)]
    assert sum(each.posterior for each in rankings[0].hypotheses) == pytest.approx(1)
    assert (rankings[0].best.text, rankings.counts()[2]) == (first.text, 1)
    assert rankings.warnings()[-1].startswith("1 of 2 utterances is unlike")
    assert rescore(domain_model, lists, corrected.weights, check_domain=False)[0].hypotheses[0].index == 2
    with_terms = rescore(domain_model, lists, corrected.weights, terms=["wanna => want to"])
    assert with_terms[0].best.text == first.text.replace("wanna", "want to")


@pytest.mark.slow
def test_a_term_wins_over_a_learnt_edit_in_its_place(domain_model, corrected):
    def text(**options):
        heard = [Utterance("u", [Hypothesis("the valley of the objet", 0)])]
        return rescore(domain_model, heard, corrected.weights, **options)[0].best.text

    assert text() == "the value of the object"
    assert text(terms=["valley => dale"]) == "the dale of the object"
    assert text(terms=["objet"]) == "the value of the objet"
    assert text(terms=["valley => dale"], min_confidence=1) == "the dale of the objet"


@pytest.mark.slow
def test_terms_without_weights_keep_the_recognizers_choice(pets):
    lists = [Utterance("u", [Hypothesis("the cat sad", -1.0), Hypothesis("the cat sat", -1.1)])]
    alone, weighted = (rescore(pets, lists, each, terms=["cat => lynx"]) for each in (None, Weights()))
    assert (alone[0].best.text, weighted[0].best.text) == ("the lynx sad", "the lynx sat")
    assert ["only the terms were applied" in each for each in alone.warnings()] == [True]


@pytest.mark.parametrize("switch", [gc.disable, gc.enable])
def test_a_large_batch_leaves_the_garbage_collector_as_it_was(pets, switch):
    switch()
    try:
        rescore(pets, [Utterance("u", [Hypothesis("a", 0)] * 3000)])
        assert gc.isenabled() == (switch is gc.enable)
    finally:
        gc.enable()
