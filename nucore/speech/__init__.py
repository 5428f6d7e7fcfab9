"""Rescoring a speech recognizer's N-best lists and lattices."""

from nucore.speech.nbest import Hypothesis, Ranked, Ranking, Utterance, rescore
from nucore.speech.search import rescore_lattice
from nucore.speech.weights import Weights

__all__ = ["Hypothesis", "Ranked", "Ranking", "Utterance", "Weights", "rescore", "rescore_lattice"]
