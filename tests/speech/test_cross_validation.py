import random

import numpy as np
import pytest

import nucore
from nucore import Hypothesis, InputWarning, Utterance, Weights, rescore, tune
from nucore.speech.tuning.folds import Folds
from tests.support.recognizer import Speech, hear


@pytest.mark.parametrize("form", ["{}-77-{}", "corpus_spk{}_{}", "call{}.wav#{}", "data/{}/{}"])
def test_a_speaker_is_in_one_fold(form):
    pairs = [(speaker, number) for speaker in range(23) for number in range(3 + speaker % 5)]
    random.Random(0).shuffle(pairs)
    folds = Folds.of([form.format(*pair) for pair in pairs])
    assert len({(speaker, fold) for (speaker, _), fold in zip(pairs, folds.folds, strict=True)}) == 23
    assert len(set(folds.paired())) == 5


@pytest.mark.parametrize("speakers", [2, 3, 4, 7])
@pytest.mark.parametrize("corpus", ["", "calls_"])
def test_few_speakers_with_several_recordings_are_each_in_one_fold(corpus, speakers):
    triples = [(who, recording, n) for who in range(speakers) for recording in range(5) for n in range(6)]
    folds = Folds.of([f"{corpus}s{who}-r{recording}-{n}" for who, recording, n in triples])
    assert len({(who, fold) for (who, _, _), fold in zip(triples, folds.folds, strict=True)}) == speakers
    assert len(set(folds.paired())) >= min(speakers, 4)


def test_ids_without_a_prefix_are_held_out_in_runs():
    folds = Folds.of([f"u{number}" for number in range(200)])
    assert not folds.by_prefix
    assert folds.folds.tolist() == np.repeat(np.arange(10), 20).tolist()


@pytest.mark.slow
def test_without_a_gain_the_weights_keep_the_first_pass(domain_model):
    """Nothing tells these hypotheses apart, though a fit always finds something. One in ten may pass."""
    rng, words, kept = random.Random(0), domain_model.vocabulary[2:8], 0
    for _ in range(12):
        texts = [[" ".join(rng.choices(words, k=5)) for _ in range(6)] for _ in range(150)]
        lists = [
            Utterance(str(n), [Hypothesis(text, 0) for text in each[1:]]) for n, each in enumerate(texts)
        ]
        tuning = tune(domain_model, lists, {str(n): each[0] for n, each in enumerate(texts)})
        if "the weights keep the first pass" in " ".join(tuning.notes):
            assert tuning.weights == Weights(lm_weight=0)
            assert tuning.cv_wer == pytest.approx(tuning.rates.first_pass_wer)
            kept += 1
    assert kept >= 9


@pytest.mark.slow
def test_the_rank_stands_in_for_missing_scores(domain, domain_model):
    def without_scores(speech):
        """The order is that of the true errors, which only the rank can tell."""
        lists = [
            Utterance(
                each.id, sorted((Hypothesis(h.text, 0) for h in each.hypotheses), key=errors(each, speech))
            )
            for each in speech.lists
        ]
        return Speech(lists, speech.references)

    def errors(utterance, speech):
        truth = speech.references[utterance.id].split()
        return lambda each: sum(map(str.__ne__, each.text.split(), truth)) + rng.gauss(0, 0.7)

    rng = random.Random(0)
    dev, test = (without_scores(hear(list(each.references.values()), {})) for each in domain[1:])
    ranked, plain = tune(domain_model, *dev).weights, tune(domain_model, *dev, unigram=False).weights
    assert ranked.rank_penalty > 0 == plain.rank_penalty
    assert test.rate_with(domain_model, ranked) <= min(test.first_pass(), test.rate_with(domain_model, plain))


@pytest.mark.slow
def test_a_few_long_transcripts_teach_corrections_for_short_ones(domain, domain_model):
    speech, ids = domain.dev, np.array_split(list(domain.dev.references), 4)
    first = {each.id: each.hypotheses[0].text for each in speech.lists}
    lists = [
        Utterance(f"talk{n}", [Hypothesis(" ".join(map(first.get, each)), 0)]) for n, each in enumerate(ids)
    ]
    references = {f"talk{n}": " ".join(map(speech.references.get, each)) for n, each in enumerate(ids)}
    weights, test = tune(domain_model, lists, references, correct=True).weights, domain.test.firsts_only()
    assert test.rate_with(domain_model, weights) < 0.75 * test.first_pass()


def test_the_standard_error_allows_for_neighbours_that_err_together():
    folds, words = Folds.of([f"u{number}" for number in range(800)]), np.full(800, 10)
    in_runs = np.repeat(np.tile([0, 4], 20), 20)
    shuffled = np.random.default_rng(0).permutation(in_runs)
    assert folds.standard_error_of_rate(shuffled, words) == pytest.approx(20 / 800**0.5, rel=0.25)
    assert folds.standard_error_of_rate(in_runs, words) == pytest.approx(20 / 40**0.5)


@pytest.mark.slow
@pytest.mark.parametrize(("other_errors", "is_kept"), [(0, True), (5, False)])
def test_a_handful_of_edits_count_only_if_they_are_much_of_the_errors(pets, other_errors, is_kept):
    heard = ["the cat sad" if n % 10 == 0 else "a dog ate a bone" for n in range(80)]
    references = {
        f"u{n}": " ".join([text.replace("sad", "sat"), *(f"w{n}x{k}" for k in range(other_errors))])
        for n, text in enumerate(heard)
    }
    lists = [Utterance(f"u{n}", [Hypothesis(text, 0)]) for n, text in enumerate(heard)]
    assert bool(tune(pets, lists, references, correct=True).weights.corrections.sources) == is_kept


def test_the_new_terms_follow_the_formula(pets):
    heard = [Hypothesis("a cat", -1), Hypothesis("the  dog", -2), Hypothesis("", -3)]
    weights = Weights(lm_weight=0, rank_penalty=2, first_bonus=5, character_bonus=0.5)
    totals = {
        each.index: each.total for each in rescore(pets, [Utterance("u", heard)], weights)[0].hypotheses
    }
    assert totals == pytest.approx({0: -1 + 5 + 2, 1: -2 - 2 * np.log(2) + 3, 2: -3 - 2 * np.log(3)})


def test_references_in_the_corpus_get_a_warning(domain, model):
    with pytest.warns(InputWarning, match="in the model's corpus"):
        tune(model, *domain.dev)


@pytest.mark.slow
def test_a_frequent_unknown_word_does_not_make_a_misspelling_win(domain, domain_model, tmp_path):
    options = {"order": 3, "estimator": "kneser-ney", "max_vocab": 300}
    model = nucore.train(sentences=domain.corpus, output=tmp_path / "small.lmdb", **options)
    heard = [
        Utterance("u", [Hypothesis(text, -1), Hypothesis(text.replace(f" {word} ", " pyanno ", 1), -1)])
        for text in domain.dev.references.values()
        for word in text.split()[1:-1]
        if word in model
    ]

    def misspelt(model, weights=None):
        return np.mean([each.hypotheses[0].index for each in rescore(model, heard, weights)])

    assert misspelt(model) < misspelt(domain_model) + 0.02 < 0.4 < misspelt(model, Weights())


def test_a_lattice_is_searched_by_its_normalised_words(pets):
    wrong = "".join(f"J={n} S=1 E=2 W=zebra{n} a=-1\n" for n in range(2, 9))
    slf = f"J=0 S=0 E=1 W=The a=0\nJ=1 S=1 E=2 W=Cat, a=-1.5\n{wrong}J=9 S=2 E=3 W=! a=0\n"
    assert nucore.rescore_lattice(pets, slf, normalize=True).best.text == "The Cat, !"
    assert "zebra" in nucore.rescore_lattice(pets, slf).best.text
