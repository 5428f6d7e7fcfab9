"""Running the scripts in `examples/` on synthesized speech."""

import importlib.util
import shutil
import subprocess
import sys
import wave
from pathlib import Path

import numpy as np
import pytest

EXAMPLES = Path(__file__).parents[2] / "examples"

needs_espeak = pytest.mark.skipif(not shutil.which("espeak-ng"), reason="espeak-ng makes the audio")
needs_speech_models = pytest.mark.skipif(
    not all([shutil.which("espeak-ng"), *map(importlib.util.find_spec, ["torch", "transformers", "soxr"])]),
    reason="run .ci/peers to install PyTorch, transformers and espeak-ng",
)


def run_example(name, *arguments):
    command = [sys.executable, EXAMPLES / f"{name}.py", *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, check=False)


def speak(text, path):
    """Add pauses and a faint hiss, since recognizers cope badly with a synthesizer's perfect silence."""
    subprocess.run(["espeak-ng", "-v", "en-us", "-s", "130", "-w", path, text], check=True)
    with wave.open(str(path)) as audio:
        layout, samples = audio.getparams(), np.frombuffer(audio.readframes(audio.getnframes()), np.int16)
    padded = 0.8 * np.pad(samples, 6000)
    with wave.open(str(path), "wb") as audio:
        audio.setparams(layout)
        audio.writeframes(np.random.default_rng(0).normal(padded, 30).astype(np.int16).tobytes())
    return path
