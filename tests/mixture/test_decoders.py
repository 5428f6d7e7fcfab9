"""A history steers the real decoders."""

import math

import numpy as np
import pytest

from nucore.speech.pyctcdecode import build_ctcdecoder

LABELS = ["", " ", *"abcdefghijklmnopqrstuvwxyz"]
MISSING = "run .ci/peers to install it"


@pytest.mark.parametrize("expected", ["the list", "the last"])
def test_pyctcdecode_hears_the_expected_term(cached, expected):
    pytest.importorskip("pyctcdecode", reason=MISSING)
    frames = np.full((16, len(LABELS)), 1e-5)
    frames[1::2, 0] = 1
    for text in ("the list", "the last"):
        frames[np.arange(0, 16, 2), list(map(LABELS.index, text))] += 0.5
    emissions = np.log(frames / frames.sum(axis=1, keepdims=True)).astype(np.float32)
    assert build_ctcdecoder(LABELS, cached, history=[expected] * 3).decode(emissions) == expected


def test_flashlight_gets_the_scores_after_a_history(cached):
    dictionary = pytest.importorskip("flashlight.lib.text.dictionary", reason=MISSING)
    from nucore.speech.flashlight import FlashlightLM

    words, history = ["the", "last", "kowalczyk"], ["last kowalczyk"]
    lm = FlashlightLM(cached, dictionary.Dictionary(words), history=history)
    state = lm.start(False)
    for index, token in enumerate(cached.tokens(words, eos=False, history=history)):
        state, score = lm.score(state, index)
        assert score == pytest.approx(token.logprob / math.log(10), abs=1e-5)
