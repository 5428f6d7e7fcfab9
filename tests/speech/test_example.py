"""The example, run as a user would: real audio, the real recognizer and a real server."""

import shutil
import subprocess
import sys
import wave
from pathlib import Path

import jiwer
import numpy as np
import pytest

from tests.support.serving import nuserve

EXAMPLE = Path(__file__).parents[2] / "examples" / "pocketsphinx_rescore.py"
SPOKEN = "the result is a new list"


def run(*arguments):
    pytest.importorskip("pocketsphinx", reason="run .ci/peers to install it")
    return subprocess.run([sys.executable, EXAMPLE, *arguments], capture_output=True, text=True, check=False)


def transcripts(*arguments):
    done = run(*arguments)
    assert done.returncode == 0, done.stderr
    return dict(line.split(":") for line in done.stdout.splitlines())


def speak(text, path):
    """Add pauses and a faint hiss: the recognizer cannot cope with a synthesizer's perfect silence."""
    subprocess.run(["espeak-ng", "-v", "en-us", "-s", "130", "-w", path, text], check=True)
    with wave.open(str(path)) as audio:
        layout, samples = audio.getparams(), np.frombuffer(audio.readframes(audio.getnframes()), np.int16)
    padded = 0.8 * np.pad(samples, 6000)
    with wave.open(str(path), "wb") as audio:
        audio.setparams(layout)
        audio.writeframes(np.random.default_rng(0).normal(padded, 30).astype(np.int16).tobytes())


@pytest.mark.skipif(not shutil.which("espeak-ng"), reason="espeak-ng makes the audio")
def test_nuserve_improves_pocketsphinxs_transcript(model_path, tmp_path):
    audio = tmp_path / "speech.wav"
    speak(SPOKEN, audio)

    with nuserve(model_path) as server:
        rescored = transcripts(audio, "--url", server.url)
        unweighted = transcripts(audio, "--url", server.url, "--lm-weight", "0")

    before, without_model, after = (
        jiwer.wer(SPOKEN, text) for text in (rescored["before"], unweighted["after"], rescored["after"])
    )
    assert after < min(before, without_model)


def test_a_file_that_is_not_audio_gets_one_line():
    done = run(EXAMPLE)
    assert done.returncode == 1
    assert done.stderr.startswith("cannot read")
    assert len(done.stderr.splitlines()) == 1
