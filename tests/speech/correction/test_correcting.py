import collections
import dataclasses
import itertools
import pickle
import random

import pytest

import nucore
from nucore import Hypothesis, InputError, Utterance, Weights, rescore, tune
from nucore.kernels.fixed_types import FixedKernel
from nucore.speech.correction import plain_models
from tests.support.recognizer import Domain, Speech, hear

pytestmark = pytest.mark.slow


def best_of(model, weights, text, **options):
    return rescore(model, [Utterance("u", [Hypothesis(text, 0)])], weights, **options)[0].best


def replayed(winner, edits):
    for edit in reversed(edits):
        assert winner[edit.start : edit.end] == edit.before
        winner = winner[: edit.start] + edit.after + winner[edit.end :]
    return winner


def test_corrections_pass_the_best_of_each_list_on_new_speech(domain, domain_model, corrected):
    oracle = tune(domain_model, *domain.test).rates.oracle_wer
    rate = domain.test.rate_with(domain_model, corrected.weights)
    assert rate < oracle < domain.test.rate_with(domain_model, corrected.weights, correct=False)
    assert abs(rate - corrected.cv_wer) < 4 * corrected.cv_standard_error
    assert corrected.rates.wer == pytest.approx(domain.dev.rate_with(domain_model, corrected.weights))


def test_edits_spell_the_best_text_and_leave_the_hypotheses_alone(domain, domain_model, corrected):
    rankings = rescore(domain_model, domain.test.lists, corrected.weights)
    plain = rescore(domain_model, domain.test.lists, corrected.weights, correct=False)
    for ranking, before in zip(rankings, plain, strict=True):
        assert ranking.hypotheses == before.hypotheses
        assert (before.best.text, before.best.edits) == (before.hypotheses[0].text, [])
        assert replayed(before.best.text, ranking.best.edits) == ranking.best.text
    edits = [edit for ranking in rankings for edit in ranking.best.edits]
    assert {"list", "rule"} <= {edit.source for edit in edits}
    assert all(0.5 <= edit.confidence < 1 for edit in edits)


def test_a_list_is_corrected_alike_alone_and_in_a_batch(domain, domain_model, corrected):
    lists = [Utterance("empty", []), *domain.test.lists[:40], Utterance("silent", [Hypothesis("", 0)])]
    together = [each.best for each in rescore(domain_model, lists, corrected.weights)]
    assert together == [rescore(domain_model, [each], corrected.weights)[0].best for each in lists]


def test_min_confidence_trades_edits_for_caution(domain, domain_model, corrected):
    def confidences(least):
        rankings = rescore(domain_model, domain.test.lists, corrected.weights, min_confidence=least)
        return [edit.confidence for ranking in rankings for edit in ranking.best.edits]

    assert min(confidences(0.9)) >= 0.9
    assert len(confidences(0.9)) < len(confidences(None)) == len(confidences(0))
    assert confidences(1) == []
    with pytest.raises(InputError, match="min_confidence"):
        confidences(1.5)


def test_without_correct_no_text_is_changed(domain, domain_model):
    weights = tune(domain_model, *domain.dev).weights
    rankings = rescore(domain_model, domain.test.lists, weights, history=["valleys"])
    assert weights.corrections is None
    assert all(each.best.text == each.hypotheses[0].text for each in rankings)


def test_one_hypothesis_is_enough(domain, domain_model):
    test = domain.test.firsts_only()
    tuning = tune(domain_model, *domain.dev.firsts_only(), correct=True)
    assert test.rate_with(domain_model, tuning.weights) < 0.7 * test.first_pass()


def test_errors_that_never_repeat_leave_corrections_out(corpus_path, domain_model):
    dev, test = (each.firsts_only() for each in Domain.of(corpus_path, habits={})[1:])
    tuning = tune(domain_model, *dev, correct=True)
    assert any("corrections are left out" in note for note in tuning.notes)
    assert test.rate_with(domain_model, tuning.weights) == test.first_pass()


def test_near_words_come_from_the_vocabulary(domain, domain_model):
    """Each long word is misspelt in its own way, so no rule can be learnt for it."""
    rng = random.Random(0)

    def misspelt(word):
        at = rng.randrange(len(word))
        return word[:at] + rng.choice("qxzjk") + word[at + 1 :] if len(word) > 6 else word

    def heard(speech):
        texts = {id: " ".join(map(misspelt, text.split())) for id, text in speech.references.items()}
        return speech._replace(lists=[Utterance(id, [Hypothesis(text, 0)]) for id, text in texts.items()])

    weights, test = tune(domain_model, *heard(domain.dev), correct=True).weights, heard(domain.test)
    assert test.rate_with(domain_model, weights) < 0.3 * test.first_pass()
    assert [edit.source for edit in best_of(domain_model, weights, "the exceqtion is raised").edits] == [
        "vocabulary"
    ]


@pytest.mark.parametrize("kind", ["imported", "mixture", "pruned"])
def test_other_models(kind, domain, domain_model, tmp_path):
    path = tmp_path / "model.lmdb"
    if kind == "imported":
        nucore.export_arpa(domain_model, tmp_path / "model.arpa", approximate=True)
        model = nucore.import_arpa(tmp_path / "model.arpa", path)
    elif kind == "pruned":
        model = nucore.prune(domain_model, path, max_size=domain_model.info.size_bytes // 6)
    else:
        options = {"order": 3, "estimator": "kneser-ney", "classes": [20], "cache": True}
        model = nucore.train(sentences=domain.corpus, output=path, **options)
    weights = tune(model, *domain.dev, correct=True).weights
    assert domain.test.rate_with(model, weights) < 0.6 * domain.test.rate_with(model, weights, correct=False)


def test_a_language_without_spaces_is_corrected_by_characters(domain, tmp_path):
    numbers = {}

    def written(text):
        return "".join(chr(0x4E00 + numbers.setdefault(word, len(numbers))) for word in text.split())

    def transcribed(speech):
        lists = [
            Utterance(each.id, [Hypothesis(written(h.text), h.score) for h in each.hypotheses])
            for each in speech.lists
        ]
        return Speech(lists, {id: written(text) for id, text in speech.references.items()})

    options = {"unit": "char", "order": 3, "estimator": "kneser-ney"}
    model = nucore.train(sentences=map(written, domain.corpus), output=tmp_path / "zh.lmdb", **options)
    test = transcribed(domain.test)
    weights = tune(model, *transcribed(domain.dev), cer=True, correct=True).weights
    rankings = rescore(model, test.lists, weights)

    def right(texts):
        return sum(map(str.__eq__, texts, test.references.values()))

    assert right(each.best.text for each in rankings) > 1.3 * right(e.hypotheses[0].text for e in rankings)
    assert not any(" " in each.best.text for each in rankings)


def test_a_lattices_winner_is_corrected(domain_model, corrected):
    words = ["the", "valley", "of", "the", "objet"]
    slf = "".join(f"J={at} S={at} E={at + 1} W={word} a=-1\n" for at, word in enumerate(words))
    ranking = nucore.rescore_lattice(domain_model, slf, corrected.weights)
    assert ranking.best.text == "the value of the object"
    assert [(each.text, each.posterior) for each in ranking.hypotheses] == [(" ".join(words), 1)]


@pytest.mark.parametrize(
    ("sent", "expected"),
    [
        ("The valley, of the objet.", "The value, of the object."),
        ('"Valley" of the  (objet)', '"Value" of the  (object)'),
        ("THE VALLEY OF THE OBJET!", "THE VALUE OF THE OBJECT!"),
    ],
)
def test_a_correction_keeps_the_case_and_punctuation_around_it(domain_model, corrected, sent, expected):
    best = best_of(domain_model, corrected.weights, sent, normalize=True)
    assert best.text == expected == replayed(sent, best.edits)


def test_case_and_punctuation_change_no_winner_and_no_corrected_word(domain, domain_model, corrected):
    def written(text):
        return f" {text.capitalize().replace(' and ', ', and ')}."

    lists = [
        Utterance(each.id, [Hypothesis(written(h.text), h.score) for h in each.hypotheses])
        for each in domain.test.lists
    ]
    plain = rescore(domain_model, domain.test.lists, corrected.weights)
    marked = rescore(domain_model, lists, corrected.weights, normalize=True)
    assert [each.hypotheses[0].index for each in marked] == [each.hypotheses[0].index for each in plain]
    words = [" ".join(domain_model.tokenize(each.best.text, normalize=True)) for each in marked]
    # An edit that would lose a comma is left undone.
    assert sum(map(str.__ne__, words, (each.best.text for each in plain))) <= 2


@pytest.mark.parametrize(
    ("heard", "history", "expected"),
    [
        ("call anna kovalski now", ["anna kowalski"], "call anna kowalski now"),
        ("the tensor flow module", ["tensorflow"], "the tensorflow module"),
        ("call anna kowalski now", ["anna kowalski", "anna kowalska"], "call anna kowalski now"),
        ("the name of the function", ["nome", "junction"], "the name of the function"),
    ],
)
def test_an_expected_name_replaces_a_near_miss(domain_model, corrected, heard, history, expected):
    best = best_of(domain_model, corrected.weights, heard, history=history)
    assert best.text == expected
    assert [edit.source for edit in best.edits] == ["history"] * (heard != expected)


def test_any_text_is_survived(domain_model, corrected):
    rng = random.Random(0)
    pieces = [
        "valley",
        "objet",
        "his",
        " ",
        "  ",
        "\t",
        "\n",
        ",",
        "é",
        "e\u0301",
        "İ",
        "<s>",
        "</s>",
        "<unk>",
    ]
    pieces += ["\0", "😀", "x" * 300, "\u3000", "\x1c", "12", "'", "-", " the "]
    for options in ({}, {"normalize": True}, {"language": "en", "history": ["valleys", "İé 12", ""]}):
        texts = [["".join(rng.choices(pieces, k=rng.randrange(12))) for _ in range(3)] for _ in range(300)]
        lists = [Utterance("u", [Hypothesis(text, 0) for text in each]) for each in texts]
        for ranking in rescore(domain_model, lists, corrected.weights, **options):
            assert replayed(ranking.hypotheses[0].text, ranking.best.edits) == ranking.best.text


def test_replace_and_pickle_keep_the_corrections(domain_model, corrected):
    for weights in (
        dataclasses.replace(corrected.weights, word_bonus=1),
        pickle.loads(pickle.dumps(corrected.weights)),
    ):
        assert best_of(domain_model, weights, "the valley of it").text == "the value of it"
    assert Weights(**dataclasses.asdict(corrected.weights)).corrections is None


def test_a_rule_that_only_one_speaker_has_earns_nothing(domain, domain_model):
    dev = hear(list(domain.dev.references.values()), habits={}).firsts_only()
    for number in range(10):
        dev.references[f"speaker0-{number}"] = "the value of it"
        dev.lists[number] = Utterance(f"speaker0-{number}", [Hypothesis("the zzzzzzz of it", 0)])
    assert tune(domain_model, *dev, correct=True).cv_wer == pytest.approx(dev.first_pass())


def test_the_trees_never_see_the_fold_that_they_judge(domain, domain_model):
    """A coin decides which hypothesis is right, so only trees that had seen the answer could gain."""
    rng, lists, references = random.Random(0), [], {}
    words = sorted(set(" ".join(domain.corpus).split()))
    for number in range(300):
        texts = [f"the {word} of it" for word in rng.sample(words, 2)]
        lists.append(Utterance(f"u{number}", [Hypothesis(text, rng.gauss(0, 1)) for text in texts]))
        references[f"u{number}"] = rng.choice(texts)
    tuning = tune(domain_model, lists, references, correct=True)
    assert tuning.cv_wer > 0.85 * tuning.rates.first_pass_wer


def test_long_transcripts_teach_as_short_ones_do(domain, domain_model):
    rng, sentences = random.Random(0), list(domain.dev.references.values())
    texts = [" ".join(" ".join(rng.choices(sentences, k=300)).split()[:1100]) for _ in range(10)]
    weights, test = (
        tune(domain_model, *hear(texts).firsts_only(), correct=True).weights,
        domain.test.firsts_only(),
    )
    assert test.rate_with(domain_model, weights, check_domain=False) < 0.7 * test.first_pass()


def test_a_long_hypothesis_proposes_edits_as_a_short_one_does(domain, domain_model, corrected):
    only_lists = dataclasses.replace(corrected.weights.corrections, sources=("list",))
    weights, lists = dataclasses.replace(corrected.weights, corrections=only_lists), domain.test.lists
    joined = [Hypothesis(" ".join(each.hypotheses[rank].text for each in lists), -rank) for rank in range(5)]
    [ranking] = rescore(domain_model, [Utterance("long", joined)], weights)
    assert len(ranking.best.edits) > 20
    assert replayed(ranking.hypotheses[0].text, ranking.best.edits) == ranking.best.text


def test_kernels_that_skip_the_check_of_types_always_get_the_same(monkeypatch, domain, domain_model):
    signatures, call = collections.defaultdict(set), FixedKernel.__call__

    def record(kernel, *arguments):
        signatures[kernel].add(kernel.signature_of(arguments))
        return call(kernel, *arguments)

    monkeypatch.setattr(FixedKernel, "__call__", record)
    weights = tune(domain_model, *domain.dev, correct=True).weights
    odd = [
        Utterance("empty", []),
        Utterance("silent", [Hypothesis("", 0)]),
        Utterance("é", [Hypothesis("é", 1)]),
    ]
    for is_plain, sources in itertools.product((True, False), (("list",), ("rule",), ("vocabulary",))):
        monkeypatch.setattr(plain_models, "is_plain", lambda model, answer=is_plain: answer)
        only = dataclasses.replace(
            weights, corrections=dataclasses.replace(weights.corrections, sources=sources)
        )
        for lists in (domain.test.lists, *([each] for each in odd + domain.test.lists[:3])):
            rescore(domain_model, lists, only, check_domain=sources == ("list",))
    names = {each.kernel.py_func.__name__ for each in signatures}
    assert names == {"_order", "_keep_best", "propose_edits", "_find_likely"}
    assert all(len(each) == 1 for each in signatures.values())
