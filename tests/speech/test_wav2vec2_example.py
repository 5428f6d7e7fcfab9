"""From a WAV file through the real wav2vec2 to a transcript: by the example, the command and transformers."""

import runpy
import sys

import jiwer
import pytest

import nucore
from tests.support.commands import run_command
from tests.support.examples import EXAMPLES, needs_speech_models, speak

# PyTorch and transformers give warnings of their own, such as that `decoder=` is deprecated.
pytestmark = [pytest.mark.slow, needs_speech_models, pytest.mark.filterwarnings("ignore")]

SPOKEN = "a class is created when the function is called"


@pytest.fixture(scope="module")
def audio(tmp_path_factory):
    return speak(SPOKEN, tmp_path_factory.mktemp("audio") / "speech.wav")


def test_the_example_beats_greedy_decoding_and_the_command_agrees(
    model, audio, tmp_path, monkeypatch, capsys
):
    # It runs in this process, so that both tests share the seconds that importing PyTorch takes.
    monkeypatch.setattr(sys, "argv", ["example", str(model.path), str(audio), "--save", str(tmp_path)])
    runpy.run_path(str(EXAMPLES / "wav2vec2_decode.py"), run_name="__main__")

    greedy, decoded = (line.partition(":")[2].strip() for line in capsys.readouterr().out.splitlines())
    assert jiwer.wer(SPOKEN, decoded) < jiwer.wer(SPOKEN, greedy.lower())
    output = run_command("decode-ctc", model.path, tmp_path, "--labels", tmp_path / "vocab.json")
    assert output.out == f"speech {decoded}\n"


def test_transformers_pipeline_takes_the_decoder(model, audio):
    import soundfile
    import soxr
    from transformers import AutoTokenizer, pipeline

    network = "facebook/wav2vec2-base-960h"
    decoder = nucore.CtcDecoder(model, AutoTokenizer.from_pretrained(network).get_vocab())
    samples = soxr.resample(*soundfile.read(audio, dtype="float32"), 16000)

    heard = pipeline("automatic-speech-recognition", network, decoder=decoder)(
        samples, return_timestamps="word"
    )

    assert heard["text"] == SPOKEN
    assert [chunk["text"] for chunk in heard["chunks"]] == SPOKEN.split()
    times = [0.2, *(time for chunk in heard["chunks"] for time in chunk["timestamp"]), len(samples) / 16000]
    assert times == sorted(times)
