import dataclasses
import random

import pytest

import nucore
from nucore import Hypothesis, Utterance, Weights, rescore, tune
from nucore.speech.domain import learn_profile
from nucore.speech.tuning.folds import Folds
from tests.support.recognizer import hear

#: Right transcripts on another subject, with words that the domain's corrections would replace.
OTHER_SUBJECT = [
    "we drove down the valley to his mother's farm for christmas",
    "she poured his wine into a glass and went home",
    "his horses were grazing across the green valley all summer",
    "my grandfather dropped his glass of beer at the wedding",
]


def lists_of(texts):
    return [Utterance(str(n), [Hypothesis(text, 0)]) for n, text in enumerate(texts)]


def bests(*arguments, **options):
    return [each.best.text for each in rescore(*arguments, **options)]


@pytest.mark.parametrize("version", [2, 3])
def test_speech_on_another_subject_is_left_alone(domain, domain_model, corrected, version):
    weights = corrected.weights if version == 3 else dataclasses.replace(corrected.weights, domain=None)
    heard = lists_of(OTHER_SUBJECT)
    assert bests(domain_model, heard, weights, check_domain=False) != OTHER_SUBJECT
    assert bests(domain_model, heard, weights) == OTHER_SUBJECT
    assert all(each.out_of_domain for each in rescore(domain_model, heard, weights))
    own = rescore(domain_model, domain.test.lists, weights)
    assert sum(each.out_of_domain for each in own) < 0.05 * len(own)


def test_reranking_is_withheld_too(domain, domain_model):
    weights = tune(domain_model, *domain.dev).weights
    first, likelier = "his horses were grazing near our farm", "his horses were grazing near the farm"
    heard = [Utterance("u", [Hypothesis(first, 0), Hypothesis(likelier, -0.01)])]
    assert bests(domain_model, heard, weights, check_domain=False) == [likelier]
    assert bests(domain_model, heard, weights) == [first]


def test_a_batch_and_single_calls_agree(domain, domain_model, corrected):
    heard = [*domain.test.lists[:20], *lists_of([*OTHER_SUBJECT, ""]), Utterance("silence", [])]
    random.Random(0).shuffle(heard)
    singly = [rescore(domain_model, [each], corrected.weights)[0] for each in heard]
    together = rescore(domain_model, heard, corrected.weights)
    assert [(r.out_of_domain, r.best) for r in singly] == [(r.out_of_domain, r.best) for r in together]
    assert {each.out_of_domain for each in together} == {True, False}


def test_the_length_of_a_text_does_not_decide(domain, corrected):
    profile = corrected.weights.domain
    assert not profile.excludes([" ".join(domain.test.references.values())])
    assert profile.excludes([" ".join(OTHER_SUBJECT * 40)])


@pytest.mark.slow
def test_the_estimate_counts_what_is_left_alone(domain, domain_model, monkeypatch):
    checked = tune(domain_model, *domain.dev)
    monkeypatch.setattr("nucore.speech.weights.domain_profile.DomainProfile.best_score", lambda *_: -1.005)
    monkeypatch.setattr("nucore.speech.domain._capped", lambda _: 0.0)
    all_left_alone = tune(domain_model, *domain.dev)
    assert checked.cv_wer < all_left_alone.cv_wer == pytest.approx(checked.rates.first_pass_wer)


def test_weights_for_a_decoder_stay_plain(domain, domain_model):
    weights = tune(domain_model, *domain.dev, unigram=False).weights
    assert weights.lm_weight
    assert weights == Weights(**dataclasses.asdict(weights))


def test_a_language_without_a_word_list_is_checked(domain, domain_model):
    heard = [[each.text for each in utterance.hypotheses] for utterance in domain.dev.lists]
    folds = Folds.of(list(domain.dev.references)).folds
    profile, left_alone = learn_profile(
        domain_model, "und", heard, [*domain.dev.references.values()], folds, {}
    )
    assert left_alone.mean() <= 0.02
    assert all(profile.excludes([text]) for text in OTHER_SUBJECT)
    assert sum(profile.excludes([text]) for text in domain.test.references.values()) < 8


@pytest.mark.slow
def test_a_script_without_spaces_is_checked_by_its_characters(tmp_path):
    rng, cities = random.Random(0), ["北京", "上海", "广州", "深圳", "成都"]
    said = [f"我想订从 {rng.choice(cities)} 到 {rng.choice(cities)} 的 机票" for _ in range(120)]
    speech = hear(said, {"机票": "鸡票"})
    lists = [
        Utterance(each.id, [Hypothesis(h.text.replace(" ", ""), h.score) for h in each.hypotheses])
        for each in speech.lists
    ]
    references = {id: text.replace(" ", "") for id, text in speech.references.items()}
    adapted = nucore.adapt(lists, references, tmp_path)
    heard = lists_of(["我想订从上海到成都的鸡票", "农场里那只鸡票数最高大家都很喜欢"])
    assert bests(adapted.model, heard, adapted.weights) == [
        "我想订从上海到成都的机票",
        "农场里那只鸡票数最高大家都很喜欢",
    ]
