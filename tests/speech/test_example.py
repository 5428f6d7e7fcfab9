"""The example, run as a user would: real audio, the real recognizer and a real server."""

import jiwer
import pytest

from tests.support.examples import EXAMPLES, needs_espeak, run_example, speak
from tests.support.serving import nuserve

pytestmark = pytest.mark.slow

SPOKEN = "the result is a new list"


def run(*arguments):
    pytest.importorskip("pocketsphinx", reason="run .ci/peers to install it")
    return run_example("pocketsphinx_rescore", *arguments)


def transcripts(*arguments):
    done = run(*arguments)
    assert done.returncode == 0, done.stderr
    return dict(line.split(":") for line in done.stdout.splitlines())


@needs_espeak
def test_nuserve_improves_pocketsphinxs_transcript(model_path, tmp_path):
    audio = speak(SPOKEN, tmp_path / "speech.wav")

    with nuserve(model_path) as server:
        rescored = transcripts(audio, "--url", server.url)
        unweighted = transcripts(audio, "--url", server.url, "--lm-weight", "0")

    before, without_model, after = (
        jiwer.wer(SPOKEN, text) for text in (rescored["before"], unweighted["after"], rescored["after"])
    )
    assert after < min(before, without_model)


def test_a_file_that_is_not_audio_gets_one_line():
    done = run(EXAMPLES / "pocketsphinx_rescore.py")
    assert done.returncode == 1
    assert done.stderr.startswith("cannot read")
    assert len(done.stderr.splitlines()) == 1
