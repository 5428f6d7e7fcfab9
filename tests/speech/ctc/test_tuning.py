import dataclasses

import numpy as np
import pytest

import nucore
from benchmarks import ctc_calibration, ctc_sets
from tests.support.emissions import LABELS, noisy, spoken

pytestmark = pytest.mark.slow

WORDS = ["the", "cat", "sat", "on", "a", "dog", "ate", "rat"]
TRUTHS = {f"u{n}": " ".join(np.random.default_rng(n).choice(WORDS, 5)) for n in range(30)}


def test_tuning_finds_that_a_recognizer_drops_letters(pets, tmp_path):
    emissions = {
        id: noisy(text, n, 1.0) + 9 * np.eye(len(LABELS))[0] for n, (id, text) in enumerate(TRUTHS.items())
    }
    tuning = nucore.tune_ctc(pets, emissions, LABELS, TRUTHS, beam=8)
    tuning.weights.save(tmp_path / "weights.json")
    weights = nucore.Weights.load(tmp_path / "weights.json")
    assert (weights.ctc, weights.tuned_for) == (tuning.weights.ctc, pets.info.fingerprint)
    assert weights.ctc.blank_penalty > 0.5
    assert tuning.rates.oracle_wer <= tuning.rates.wer < tuning.rates.first_pass_wer
    assert tuning.notes[1].startswith("tuning helps")


@pytest.mark.parametrize("count", [2, 12])
def test_without_a_gain_the_weights_are_the_defaults(pets, letters, count):
    emissions = {id: spoken(TRUTHS[id]) for id in list(TRUTHS)[:count]}
    tuning = nucore.tune_ctc(pets, emissions, LABELS, TRUTHS)
    defaults = nucore.CtcDecoder.default_weights(pets)
    assert (dataclasses.asdict(tuning.weights), tuning.weights.ctc) == (
        dataclasses.asdict(defaults),
        defaults.ctc,
    )
    assert (tuning.cv_wer is None, tuning.rates.wer) == (count == 2, 0)


def test_each_utterance_is_decoded_with_its_held_out_model(pets, train_on):
    emissions, truths = {"u": spoken("the cat sat", rival="the cat sag")}, {"u": "the cat sag"}
    held_out = {"u": train_on(["the cat sag"] * 3)}
    assert nucore.tune_ctc(pets, emissions, LABELS, truths, held_out_models=held_out).rates.wer == 0
    assert nucore.tune_ctc(pets, emissions, LABELS, truths).rates.wer > 0


def test_bad_input_names_the_utterance(pets):
    with pytest.raises(nucore.InputError, match="'x' has no reference"):
        nucore.tune_ctc(pets, {"x": spoken("a")}, LABELS, TRUTHS)
    with pytest.raises(nucore.InputError, match=r"'u1': .* transposed"):
        nucore.tune_ctc(pets, {"u1": spoken("a").T}, LABELS, TRUTHS)


def test_real_speech_has_far_fewer_errors_and_calibrated_confidences(data_dir, tmp_path):
    speech = ctc_sets.speech("earnings", "dev")
    model = nucore.train(
        ctc_sets.corpus("earnings"), tmp_path / "model.lmdb", order=4, estimator="kneser-ney"
    )
    decoder = nucore.CtcDecoder(model, data_dir / "emissions" / "vocab.json")
    results = decoder.decode_batch(speech.emissions)
    assert speech.errors(each.text for each in results) < 0.75 * speech.errors(
        map(decoder.greedy, speech.emissions)
    )
    pairs = zip(speech.references, results, strict=True)
    right = np.concatenate([ctc_calibration.are_right(truth, each.text.split()) for truth, each in pairs])
    chances = np.array([word.confidence for each in results for word in each.words])
    assert ctc_calibration.calibration_error(chances, right) < 0.06
    assert ctc_calibration.area_under_curve(chances, right) > 0.8
