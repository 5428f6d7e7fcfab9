"""No learnt edit changes a number or a negation, unless the recognizer or the user says so."""

import json
import random

import pytest

import nucore
from nucore import Edit, Hypothesis, Utterance, Weights, rescore, tune
from nucore.speech.apply_edits import apply_edits

# What a recognizer always hears, and what was said.
HABITS = {"not cheap": "cheap", "fifty": "fifteen", "unsafe": "safe", "fairs": "fares", "7": "seven"}
FRAMES = [
    f"{start} {{}} {end}" for start in ("it is", "we want", "they said") for end in ("now", "then", "here")
]


def edits_of(text, *changes):
    return [Edit(at := text.index(old), at + len(old), old, new, "rule", 0.9) for old, new in changes]


def edited(text, *changes, others=()):
    return apply_edits([text, *others], edits_of(text, *changes), "en").text


@pytest.fixture(scope="module")
def habitual(tmp_path_factory):
    """A model, and a tuning whose rules would all help."""
    rng = random.Random(0)
    pairs = [[rng.choice(FRAMES)] * 2 for _ in range(200)]
    pairs = [list(map(str.format, frames, rng.choice(list(HABITS.items())))) for frames in pairs]
    corpus = [f"well {said}" for _, said in pairs] + [
        frame.format("the one that you have") for frame in FRAMES
    ]
    model = nucore.train(
        sentences=corpus, output=tmp_path_factory.mktemp("habits") / "m.lmdb", order=2, language="en"
    )
    lists = [Utterance(str(number), [Hypothesis(heard, 0)]) for number, (heard, _) in enumerate(pairs)]
    references = {str(number): said for number, (_, said) in enumerate(pairs)}
    return model, tune(model, lists, references, correct=True)


def best(model, weights, *texts):
    hypotheses = [Hypothesis(text, -100 * rank) for rank, text in enumerate(texts)]
    return rescore(model, [Utterance("u", hypotheses)], weights, check_domain=False)[0].best


@pytest.mark.slow
@pytest.mark.parametrize("heard", ["not cheap", "fifty", "unsafe"])
def test_a_learnt_rule_needs_a_hypothesis_to_change_the_meaning(habitual, heard):
    model, tuning = habitual
    winner, other = f"it is {heard} now", f"it is {HABITS[heard]} now"
    assert best(model, tuning.weights, winner).text == winner
    assert heard in best(model, tuning.weights, winner, f"it was {heard} now").text
    assert best(model, tuning.weights, winner, other).text == other


@pytest.mark.slow
def test_cross_validation_sees_the_guards(habitual):
    model, tuning = habitual
    assert best(model, tuning.weights, "it is fairs now").text == "it is fares now"
    assert tuning.cv_wer == pytest.approx(tuning.rates.wer, abs=0.5)
    assert tuning.cv_wer > 10


@pytest.mark.slow
def test_a_rule_that_the_user_added_to_the_file_is_always_applied(habitual, tmp_path):
    model, tuning = habitual
    tuning.weights.save(path := tmp_path / "weights.json")
    document = json.loads(path.read_text())
    document["corrections"]["rules"].append({"before": "no thing", "after": "two things"})
    path.write_text(json.dumps(document))
    found = best(model, Weights.load(path), "we want no thing here")
    assert (found.text, [edit.confidence for edit in found.edits]) == ("we want two things here", [1])


def test_edits_cannot_change_together_what_none_changes_alone():
    text = "twenty uh um five"
    assert edited(text, ("uh ", "")) == "twenty um five"
    assert edited(text, ("um ", "")) == "twenty uh five"
    assert edited(text, ("uh ", ""), ("um ", "")) == "twenty um five"


def test_a_negation_cannot_be_moved():
    text = "not cheap but good"
    assert edited(text, ("not ", ""), ("good", "not good")) == text
    assert edited(text, ("not ", ""), ("cheap", "cheap not")) == text


def test_edits_may_respell_a_number_together():
    text = "in one thousand nine hundred and ninety one"
    assert edited(text, ("one thousand", "nineteen")) == text
    assert edited(text, ("one thousand", "nineteen"), ("nine hundred and ", "")) == "in nineteen ninety one"


def test_a_refused_edit_makes_way_for_the_next_surest():
    text = "flight two hundred and seven"
    assert edited(text, ("hundred and ", ""), ("hundred and", "oh")) == "flight two oh seven"


def test_a_hypothesis_vouches_only_for_its_own_number_and_its_own_negation():
    assert edited("take thirty six", ("thirty", "twenty"), others=["take twenty five"]) == "take thirty six"
    assert edited("take thirty six", ("thirty", "twenty"), others=["bake twenty six"]) == "take twenty six"
    assert edited("no i do not", ("no ", ""), others=["no i do"]) == "no i do not"


def test_edits_may_touch_but_never_overlap():
    def made(*spans):
        edits = [Edit(start, end, "abcdef"[start:end], "x", "list", 0.9) for start, end in spans]
        return [(edit.start, edit.end) for edit in apply_edits(["abcdef"], edits, "en").edits]

    assert made((2, 4), (1, 3), (3, 5), (0, 6)) == [(2, 4)]
    assert made((2, 3), (1, 2), (3, 4)) == [(1, 2), (2, 3), (3, 4)]
    assert made((1, 2), (1, 1), (1, 1), (2, 2)) == [(1, 1), (1, 2), (2, 2)]
    assert made((1, 3), (2, 2)) == [(1, 3)]
    assert made((2, 2), (1, 3)) == [(2, 2)]


@pytest.mark.slow
def test_real_dialogue_weights_keep_negations_and_numbers(data_dir, tmp_path):
    folder = data_dir / "recognizers" / "dstc2"
    model = nucore.train(folder / "train.txt.gz", tmp_path / "m.lmdb", order=3, estimator="kneser-ney")
    dev = nucore.read_nbest(folder / "dev.tsv.gz")[::3], nucore.read_references(folder / "dev.ref")
    weights = tune(model, *dev, correct=True).weights
    assert weights.corrections.rules
    for text in ("not expensive", "no north", "do not book it", "a table for three at seven"):
        kept = {"not", "no", "three", "seven"}
        assert kept & set(best(model, weights, text).text.split()) == kept & set(text.split())
