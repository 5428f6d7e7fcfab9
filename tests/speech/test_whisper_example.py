"""The example, run as a user would: real audio, Whisper's real beam and a real server."""

import pytest

import nucore
from tests.support.examples import needs_speech_models, run_example, speak
from tests.support.serving import nuserve

pytestmark = [pytest.mark.slow, needs_speech_models]


def test_nuserve_chooses_from_whispers_beam(model, tmp_path):
    audio, lists = (
        speak("a class is created when the function is called", tmp_path / "speech.wav"),
        tmp_path / "speech.jsonl",
    )

    with nuserve(model.path) as server:
        done = run_example("whisper_rescore", audio, "--url", server.url, "--lm-weight", 2, "--save", lists)

    assert done.returncode == 0, done.stderr
    [heard] = nucore.read_nbest(lists)
    assert len({each.score for each in heard.hypotheses}) == 10
    assert any("when the function is called" in each.text for each in heard.hypotheses)
    best = max(heard.hypotheses, key=lambda each: each.score + 2 * model.score(each.text, language="en"))
    assert done.stdout == f"before: {heard.hypotheses[0].text}\nafter:  {best.text}\n"
