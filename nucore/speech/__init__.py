"""Rescoring a speech recognizer's N-best lists and lattices.

The adapters for decoders are in `nucore.speech.pyctcdecode` and `nucore.speech.flashlight`.
"""

from nucore.speech.edits import Best, Edit
from nucore.speech.lattice.search import rescore_lattice
from nucore.speech.nbest import Hypothesis, Ranked, Ranking, Utterance, rescore
from nucore.speech.reading import read_nbest
from nucore.speech.references import read_references
from nucore.speech.tuning.tune import Tuning, tune
from nucore.speech.weights import Weights
from nucore.speech.wer import ErrorRates

__all__ = [
    "Best",
    "Edit",
    "ErrorRates",
    "Hypothesis",
    "Ranked",
    "Ranking",
    "Tuning",
    "Utterance",
    "Weights",
    "read_nbest",
    "read_references",
    "rescore",
    "rescore_lattice",
    "tune",
]
