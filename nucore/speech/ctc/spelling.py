"""A 4-gram model of letters, which tells how much an unknown word looks like the vocabulary's words.

It is estimated on each distinct word once, since an unknown word resembles the rare words more than the
frequent ones. The orders are interpolated with Witten-Bell weights, and kept as one dense table.
"""

from typing import NamedTuple

import numpy as np

from nucore.kernels.arrays import Doubles, Floats, Longs
from nucore.speech.ctc.trie import Spelt

#: The class of a word's start and end.
BOUNDARY = 0
#: A context holds the classes of the last three letters, in this many bits each.
CLASS_BITS = 5
CLASSES = 1 << CLASS_BITS
_ORDER = 4
CONTEXT_MASK = CLASSES ** (_ORDER - 1) - 1
# How many unseen letters count as one occurrence of the last class.
_UNSEEN_LETTERS = 4


class SpellingModel(NamedTuple):
    """The commonest 30 symbols have a class each, and the rest share the last one.

    `logprobs[context * CLASSES + c]` is the log probability of the class c. `classes` and `shares` have an
    item for each symbol, and a last one for characters outside the alphabet: its class, and its log
    probability within that class.
    """

    logprobs: Floats
    classes: Longs
    shares: Doubles


def estimate_spelling(spelt: Spelt) -> SpellingModel:
    classes = np.minimum(np.arange(len(spelt.alphabet) + 1) + 1, CLASSES - 1)
    classes[-1] = CLASSES - 1
    letters = classes[spelt.symbols]
    letters[spelt.starts + spelt.lengths] = BOUNDARY
    depths = np.arange(len(letters)) - np.repeat(spelt.starts, spelt.lengths + 1)
    ngrams = letters.copy()
    for back in range(1, _ORDER):
        ngrams += (np.roll(letters, back) * (depths >= back)) << CLASS_BITS * back
    counts = np.bincount(ngrams, minlength=CLASSES**_ORDER).astype(np.float32)

    probabilities = np.full((1, CLASSES), 1 / CLASSES, np.float32)
    for order in range(1, _ORDER + 1):
        seen = counts.reshape(-1, CLASSES ** (order - 1), CLASSES).sum(axis=0)
        totals, kinds = seen.sum(axis=1, keepdims=True), np.maximum((seen > 0).sum(axis=1, keepdims=True), 1)
        shorter = np.tile(probabilities, (len(seen) // len(probabilities), 1))
        escape = kinds.astype(np.float32)
        probabilities = (seen + escape * shorter) / (totals + escape)

    occurrences = (
        np.bincount(spelt.symbols[letters != BOUNDARY], minlength=len(classes)) + 1 / _UNSEEN_LETTERS
    )
    shares = np.log(occurrences / np.bincount(classes, occurrences)[classes])
    return SpellingModel(np.log(probabilities).ravel(), classes, shares)
