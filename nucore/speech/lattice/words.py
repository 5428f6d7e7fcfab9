"""A lattice's words as the model's tokens, in the form that the search's kernels take."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from nucore.kernels.arrays import Bytes, Doubles, Longs, Pointer
from nucore.kernels.jit import inner_kernel
from nucore.model import Model, parts_of
from nucore.speech.stepper import Stepper, step_token
from nucore.speech.weights import Weights
from nucore.text.split import BOS, EOS, FIRST_PREDICTED, UNK

#: The numbers of two words that every search has: `</s>`, and the space, which has a token only in a model of
#: characters.
SPACE, END = range(2)
FIRST_SPOKEN = 2

# `step_token` reads eight bytes at a time, so it needs this many after a token.
_PADDING = 8
_END = b"</s>"


class Words(NamedTuple):
    """Word i has the tokens `offsets[i]:offsets[i + 1]`, and token t is `data[starts[t]:stops[t]]`."""

    offsets: Longs
    starts: Longs
    stops: Longs
    data: Bytes
    #: For each token, what it adds to a total whatever its context is.
    bonuses: Doubles
    lm_weight: float


def encode_words(model: Model, spoken: Sequence[str], weights: Weights) -> Words:
    """Cut words into tokens, numbering them from `FIRST_SPOKEN`."""
    space = [" "] if model.info.unit == "char" else ""
    ids, offsets, spans, data, _ = parts_of(model).lexicon.encode([space, "</s>", *spoken], False, False)
    # As in `Model.tokenize`, a marker at the end of a spoken word is no token.
    is_token = (ids > BOS) & (ids != EOS)
    is_token[offsets[END] + 1] = True
    spans[:, offsets[END] + 1] = len(data), len(data) + len(_END)  # a closing marker has no span
    tokens = np.flatnonzero(is_token)
    with np.errstate(over="ignore", invalid="ignore"):
        bonuses = weights.word_bonus * (ids[tokens] != EOS) - weights.oov_penalty * (ids[tokens] == UNK)
        if weights.unigram_weight:
            bonuses -= weights.unigram_weight * model.unigram_logprobs[ids[tokens] - FIRST_PREDICTED]
    starts, stops = spans.take(tokens, axis=1).astype(np.int64)
    letters = np.frombuffer(data + _END + bytes(_PADDING), np.uint8)
    return Words(np.searchsorted(tokens, offsets), starts, stops, letters, bonuses, weights.lm_weight)


@inner_kernel
def step_word(model: Stepper, words: Words, state: Pointer, word: int) -> float:
    """Advance a state in place over a word's tokens; return what they add to a total."""
    gain = 0.0
    for index in range(words.offsets[word], words.offsets[word + 1]):
        token = words.data[words.starts[index] : words.stops[index] + _PADDING]
        gain += words.lm_weight * step_token(model, state, token) + words.bonuses[index]
    return gain
