"""Nonuniform Markov language models: train them, score text, and rescore a recognizer's output.

The names here and `nucore.kenlm` are the public interface. They load on first use, so that commands start
fast.
"""

from typing import TYPE_CHECKING

from nucore import kernels
from nucore.errors import Error, InputError, InputWarning, ModelFileError, ResourceError
from nucore.lazy_names import loader
from nucore.version import __version__ as __version__

if TYPE_CHECKING:
    from nucore.arpa import ArpaExport, export_arpa, import_arpa
    from nucore.model import Model, load
    from nucore.resources import memory_limit
    from nucore.results import (
        Candidate,
        ModelInfo,
        Sample,
        Segment,
        Segmentation,
        State,
        Token,
        TokenArrays,
        Totals,
        log_scale,
    )
    from nucore.scoring.decode import SegmentArrays
    from nucore.speech import (
        Best,
        Edit,
        ErrorRates,
        Hypothesis,
        Ranked,
        Ranking,
        Tuning,
        Utterance,
        Weights,
        read_nbest,
        read_references,
        rescore,
        rescore_lattice,
        tune,
    )
    from nucore.speech.adaptation.adapt import Adaptation, adapt
    from nucore.speech.ctc.decoder import CtcDecoder
    from nucore.speech.ctc.labels import CtcLabels
    from nucore.speech.ctc.results import CtcResult, CtcWord
    from nucore.speech.ctc.stream import CtcStream
    from nucore.speech.ctc.tuning import tune_ctc
    from nucore.speech.terms import Terms
    from nucore.speech.weights.ctc import CtcWeights
    from nucore.training.mixture.mix import mix
    from nucore.training.sizing import prune
    from nucore.training.train import train

__all__ = [
    "Adaptation",
    "ArpaExport",
    "Best",
    "Candidate",
    "CtcDecoder",
    "CtcLabels",
    "CtcResult",
    "CtcStream",
    "CtcWeights",
    "CtcWord",
    "Edit",
    "Error",
    "ErrorRates",
    "Hypothesis",
    "InputError",
    "InputWarning",
    "Model",
    "ModelFileError",
    "ModelInfo",
    "Ranked",
    "Ranking",
    "ResourceError",
    "Sample",
    "Segment",
    "SegmentArrays",
    "Segmentation",
    "State",
    "Terms",
    "Token",
    "TokenArrays",
    "Totals",
    "Tuning",
    "Utterance",
    "Weights",
    "adapt",
    "export_arpa",
    "import_arpa",
    "load",
    "log_scale",
    "memory_limit",
    "mix",
    "prune",
    "read_nbest",
    "read_references",
    "rescore",
    "rescore_lattice",
    "train",
    "tune",
    "tune_ctc",
]


def _run_self_test(name: str) -> str | None:
    from nucore.selftest import find_fault  # needed only when a kernel was just compiled

    return find_fault(name)


kernels.run_self_test = _run_self_test

if not TYPE_CHECKING:
    __getattr__ = loader(
        __name__,
        {
            "arpa": "ArpaExport export_arpa import_arpa",
            "model": "Model load",
            "resources": "memory_limit",
            "results": (
                "Candidate ModelInfo Sample Segment Segmentation State Token TokenArrays Totals log_scale"
            ),
            "scoring.decode": "SegmentArrays",
            "speech": (
                "Best Edit ErrorRates Hypothesis Ranked Ranking Tuning Utterance Weights "
                "read_nbest read_references rescore rescore_lattice tune"
            ),
            "speech.adaptation.adapt": "Adaptation adapt",
            "speech.ctc.decoder": "CtcDecoder",
            "speech.ctc.labels": "CtcLabels",
            "speech.ctc.results": "CtcResult CtcWord",
            "speech.ctc.stream": "CtcStream",
            "speech.ctc.tuning": "tune_ctc",
            "speech.weights.ctc": "CtcWeights",
            "speech.terms": "Terms",
            "training.mixture.mix": "mix",
            "training.sizing": "prune",
            "training.train": "train",
        },
    )

    def __dir__():
        return __all__
