"""Rescoring a speech recognizer's N-best lists and lattices.

The adapters for decoders are in `nucore.speech.pyctcdecode` and `nucore.speech.flashlight`.
"""

from typing import TYPE_CHECKING

from nucore.lazy_names import loader

if TYPE_CHECKING:
    from nucore.speech.edits import Best, Edit
    from nucore.speech.evaluation.references import read_references
    from nucore.speech.evaluation.wer import ErrorRates
    from nucore.speech.hypotheses import Hypothesis, Ranked, Ranking, Utterance
    from nucore.speech.lattice.search import rescore_lattice
    from nucore.speech.nbest import rescore
    from nucore.speech.recognizer_output import read_nbest
    from nucore.speech.tuning.tune import Tuning, tune
    from nucore.speech.weights import Weights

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

if not TYPE_CHECKING:
    __getattr__ = loader(
        __name__,
        {
            "edits": "Best Edit",
            "evaluation.references": "read_references",
            "evaluation.wer": "ErrorRates",
            "hypotheses": "Hypothesis Ranked Ranking Utterance",
            "lattice.search": "rescore_lattice",
            "nbest": "rescore",
            "recognizer_output": "read_nbest",
            "tuning.tune": "Tuning tune",
            "weights": "Weights",
        },
    )

    def __dir__():
        return __all__
