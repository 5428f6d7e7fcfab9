"""A model in the form that the lattice search's kernels take, be it a plain model or a mixture.

This is the only part of the search that knows how a model is put together.
"""

from collections.abc import Sequence
from typing import NamedTuple, cast

import numpy as np

from nucore.kernels.arrays import Array, Bytes, Doubles, Longs, Pointer
from nucore.kernels.jit import inner_kernel
from nucore.mixture.cache import Counts, empty_counts
from nucore.mixture.members import PREVIOUS, Members
from nucore.mixture.members import step_token as step_mixture
from nucore.mixture.scorer import MixtureScorer
from nucore.model import Model, parts_of
from nucore.scoring.scorer import History, NgramScorer
from nucore.scoring.states import recent_bytes, step_token
from nucore.speech.weights import Weights
from nucore.text.split import BOS, EOS, FIRST_PREDICTED, UNK

#: The numbers of two words that every search has: what comes between words, and `</s>`.
SPACE, END = range(2)
FIRST_SPOKEN = 2

# The core's kernels take a token with this many bytes after it.
_PADDING = 8
_END = b"</s>"


class Stepper(NamedTuple):
    """Valid while its model lives. A plain model has `ngrams`, and a mixture has `members` and `counts`."""

    lexicon: int
    ngrams: int
    members: Array
    counts: Counts
    #: The state before a sentence, padded so that states in a row stay aligned.
    start: Bytes
    #: Where a state has the 32-bit ids that `Model.recent` gives.
    recent: Longs


class Words(NamedTuple):
    """Word i has the tokens `offsets[i]:offsets[i + 1]`, and token t is `data[starts[t]:stops[t]]`."""

    offsets: Longs
    starts: Longs
    stops: Longs
    data: Bytes
    #: The terms of each token's total that do not depend on its context.
    bonuses: Doubles
    lm_weight: float


def stepper_of(model: Model, history: History) -> Stepper:
    scorer, state = parts_of(model).scorer, model.start(history=history)
    start, places = np.frombuffer(state + bytes(-len(state) % 8), np.uint8), np.arange(len(state))
    if isinstance(scorer, MixtureScorer):
        members = scorer._members
        parts = zip(members.spans, members.ngrams, strict=True)
        recent = np.concatenate([places[PREVIOUS], *(places[at][recent_bytes(n.order)] for at, n in parts)])
        return Stepper(
            parts_of(model).lexicon.handle,
            0,
            members.rows,
            scorer._counts_of(state),
            start,
            recent[::4].copy(),
        )
    ngrams, no_members = cast(NgramScorer, scorer)._handle, Members(parts_of(model).file, []).rows
    recent = places[recent_bytes(model.order)]
    return Stepper(
        parts_of(model).lexicon.handle, ngrams, no_members, empty_counts([]), start, recent[::4].copy()
    )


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
def step(model: Stepper, words: Words, state: Pointer, word: int) -> float:
    """Advance a state in place over a word's tokens; return what they add to a total."""
    gain = 0.0
    for index in range(words.offsets[word], words.offsets[word + 1]):
        token: Pointer = words.data[words.starts[index] : words.stops[index] + _PADDING]
        if len(model.members):
            logprob = step_mixture(model.members, model.lexicon, model.counts, state, token)[0]
        else:
            logprob = step_token(model.ngrams, model.lexicon, state, token)[0]
        gain += words.lm_weight * logprob + words.bonuses[index]
    return gain
