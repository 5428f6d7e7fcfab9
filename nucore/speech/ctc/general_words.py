"""The common words of a model's language, which stand in for those that a small corpus lacks."""

import math
import re

import numpy as np

from nucore.kernels.arrays import Doubles
from nucore.model import Model

_MOST_WORDS = 50_000
# A model that knows more of its text than this gains too little to be worth half a second of loading.
_LEAST_UNKNOWN_RATE = 0.01
_WORD = re.compile(r"[^\W\d_]+(?:'[^\W\d_]+)?")


def general_words(model: Model, unknown_rate: float) -> tuple[list[str], Doubles]:
    """Return words in lower case, and the logs of their frequencies. There are none for many models."""
    if model.info.unit != "word" or unknown_rate < _LEAST_UNKNOWN_RATE:
        return [], np.empty(0)
    from nucore.speech.word_frequencies import frequencies_of, language_of, read_bands  # slow to import

    frequencies = frequencies_of(language_of(model))
    words: list[str] = []
    zipfs: list[float] = []
    for zipf, band in read_bands(frequencies.language) if frequencies else ():
        words += filter(_WORD.fullmatch, band)
        zipfs += [zipf] * (len(words) - len(zipfs))
        if len(words) >= _MOST_WORDS:
            break
    return words, math.log(10) * np.array(zipfs)
