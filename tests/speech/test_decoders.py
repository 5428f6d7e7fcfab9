"""The adapters, inside the real decoders."""

import math
import multiprocessing

import numpy as np
import pytest

from nucore import InputError, import_arpa
from nucore.speech.pyctcdecode import build_ctcdecoder

TRUTH = "the cat sat on the mat"
HEARD = "the mat sat on the hat"
LABELS = ["", " ", *"abcdefghijklmnopqrstuvwxyz"]
MISSING = "run .ci/peers to install it"


@pytest.fixture
def emissions():
    """CTC log probabilities that favour HEARD a little, with TRUTH as the runner-up."""
    frames = np.full((2 * len(TRUTH), len(LABELS)), 1e-5)
    frames[1::2, 0] = 1
    for position, (true, heard) in enumerate(zip(TRUTH, HEARD, strict=True)):
        frames[2 * position, LABELS.index(true)] += 0.45
        frames[2 * position, LABELS.index(heard)] += 0.55
    return np.log(frames / frames.sum(axis=1, keepdims=True)).astype(np.float32)


@pytest.fixture
def pyctcdecode():
    return pytest.importorskip("pyctcdecode", reason=MISSING)


@pytest.mark.parametrize("name", ["pets", "letters"])
def test_the_model_corrects_pyctcdecode(request, pyctcdecode, emissions, name):
    model = request.getfixturevalue(name)
    assert pyctcdecode.build_ctcdecoder(LABELS).decode(emissions) == HEARD

    text, _, _, acoustic, total = build_ctcdecoder(LABELS, model, alpha=0.8, beta=1).decode_beams(emissions)[
        0
    ]

    assert text == TRUTH
    assert total - acoustic == pytest.approx(0.8 * model.score(TRUTH) + 6, abs=1e-4)


def test_pyctcdecode_can_reset_its_weights(pyctcdecode, emissions, pets):
    decoder = build_ctcdecoder(LABELS, pets)
    decoder.reset_params(alpha=0.0, lm_score_boundary=False)
    assert decoder.decode(emissions) == HEARD


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_pyctcdecode_decodes_batches_in_a_pool(pyctcdecode, emissions, pets):
    decoder = build_ctcdecoder(LABELS, pets)
    with multiprocessing.get_context("fork").Pool(1) as pool:
        assert decoder.decode_batch(pool, [emissions, emissions]) == [TRUTH, TRUTH]


@pytest.mark.slow
def test_unknown_words_cost_what_they_do_with_kenlm(pyctcdecode, data_dir, tmp_path):
    kenlm = pytest.importorskip("kenlm")
    path = str(data_dir / "formats/arpa/kenlm-test.arpa")
    model = import_arpa(path, tmp_path / "model.lmdb")
    theirs = pyctcdecode.LanguageModel(kenlm.Model(path), model.vocabulary)
    scorer = build_ctcdecoder(LABELS, model)._language_model
    their_state, our_state = theirs.get_start_state(), scorer.get_start_state()
    for word, last in ("looking", False), ("on", False), ("zebracrossing", False), ("little", True):
        expected, their_state = theirs.score(their_state, word, last)
        score, our_state = scorer.score(our_state, word, last)
        assert score == pytest.approx(expected, abs=1e-4)
        for start in word[:2], word[:9]:
            assert scorer.score_partial_token(start) == pytest.approx(theirs.score_partial_token(start))


@pytest.fixture
def flashlight():
    return pytest.importorskip("flashlight.lib.text.decoder", reason=MISSING)


def adapter(model, entries):
    from flashlight.lib.text.dictionary import Dictionary

    from nucore.speech.flashlight import FlashlightLM

    return FlashlightLM(model, Dictionary(entries))


def best_result(decoder, emissions):
    return decoder.decode(emissions.ctypes.data, *emissions.shape)[0]


def test_the_model_corrects_flashlights_lexicon_decoder(flashlight, emissions, pets):
    words = ["the", "cat", "sat", "on", "mat", "hat", "<unk>"]
    spoken = np.concatenate([emissions, emissions[6:8]])  # each spelling ends in a word boundary

    def decode(lm):
        trie, start = flashlight.Trie(len(LABELS), 1), lm.start(False)
        for index, word in enumerate(words[:-1]):
            trie.insert([LABELS.index(letter) for letter in f"{word} "], index, lm.score(start, index)[1])
        trie.smear(flashlight.SmearingMode.MAX)
        options = flashlight.LexiconDecoderOptions(
            50, 28, 50, 2, 0, -math.inf, 0, False, flashlight.CriterionType.CTC
        )
        decoder = flashlight.LexiconDecoder(options, trie, lm, 1, 0, len(words) - 1, [], False)
        best_result(decoder, spoken[:8])
        result = best_result(decoder, spoken)
        return " ".join(words[index] for index in result.words if index >= 0), result.lmScore

    assert decode(flashlight.ZeroLM())[0] == HEARD
    assert decode(adapter(pets, words)) == (TRUTH, pytest.approx(pets.score(TRUTH) / math.log(10), abs=1e-4))


def test_a_character_model_corrects_flashlights_lexicon_free_decoder(flashlight, emissions, letters):
    def decode(lm):
        options = flashlight.LexiconFreeDecoderOptions(50, 28, 50, 2, 0, False, flashlight.CriterionType.CTC)
        result = best_result(flashlight.LexiconFreeDecoder(options, lm, 1, 0, []), emissions)
        return "".join(LABELS[index] for index in result.tokens).strip()

    assert decode(flashlight.ZeroLM()) == HEARD
    assert decode(adapter(letters, ["-", "|", *LABELS[2:]])) == TRUTH


def test_flashlight_states_last_for_one_utterance(flashlight, pets):
    lm = adapter(pets, ["the"])
    earlier = lm.start(False)
    assert lm.score(lm.start(True), 0)[1] == pytest.approx(
        pets.score("the", bos=False, eos=False) / math.log(10)
    )
    with pytest.raises(InputError, match="its own FlashlightLM"):
        lm.score(earlier, 0)
