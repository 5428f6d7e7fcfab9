"""A model in the form that the searches' kernels take, be it a plain model or a mixture.

This is the only part of the lattice search and of the CTC decoder that knows how a model is put together.
"""

from typing import NamedTuple, cast

import numpy as np

from nucore.kernels.arrays import Array, Bytes, Longs, Pointer
from nucore.kernels.intrinsics import advance, pointer, widen
from nucore.kernels.jit import inline
from nucore.mixture import members as mixture
from nucore.mixture.cache import Counts, empty_counts
from nucore.mixture.scorer import MixtureScorer
from nucore.model import Model, parts_of
from nucore.scoring import states
from nucore.scoring.scorer import History, NgramScorer


class Stepper(NamedTuple):
    """Valid while its model lives. A plain model has `ngrams`, and a mixture has `members` and `counts`."""

    lexicon: int
    ngrams: int
    members: Array
    counts: Counts
    #: The state before a sentence, padded so that states in a row stay aligned.
    start: Bytes
    #: The offsets in a state of the 32-bit ids that `Model.recent` gives.
    recent: Longs


def stepper_of(model: Model, history: History) -> Stepper:
    """Prepare a model for a search that starts a sentence after `history`."""
    parts, state = parts_of(model), model.start(history=history)
    offsets = np.arange(len(state))
    if isinstance(parts.scorer, MixtureScorer):
        members = parts.scorer._members
        ngrams, rows, counts = 0, members.rows, parts.scorer._counts_of(state)
        spans = zip(members.spans, members.ngrams, strict=True)
        own = [offsets[span][states.recent_bytes(member.order)] for span, member in spans]
        recent = np.concatenate([offsets[mixture.PREVIOUS], *own])
    else:
        ngrams = cast(NgramScorer, parts.scorer)._handle
        rows, counts = mixture.Members(parts.file, []).rows, empty_counts([])
        recent = offsets[states.recent_bytes(model.order)]
    start = np.frombuffer(state + bytes(-len(state) % 8), np.uint8)
    return Stepper(parts.lexicon.handle, ngrams, rows, counts, start, recent[::4].copy())


@inline
def step_token(model: Stepper, state: Pointer, token: Pointer) -> float:
    """Advance a state in place by a token's bytes, which end in 8 of padding; return its log probability."""
    if len(model.members):
        return mixture.step_token(model.members, model.lexicon, model.counts, state, token)[0]
    return states.step_token(model.ngrams, model.lexicon, state, token)[0]


@inline
def step_id(model: Stepper, state: Pointer, word: int) -> float:
    """As `step_token`, for a token's id."""
    if len(model.members):
        return mixture.step_id(model.members, model.counts, state, word, word)[0]
    return states.step_word(model.ngrams, state, word)[0]


@inline
def extend_hash(so_far: int, value: int) -> int:
    """Return the 64-bit hash of a sequence with one more value. It is never 0."""
    mixed = (np.uint64(so_far) + np.uint64(value + 1)) * np.uint64(0x9E3779B97F4A7C15)
    mixed = (mixed ^ (mixed >> np.uint64(32))) * np.uint64(0xD6E8FEB86659FD93)
    return widen(mixed ^ (mixed >> np.uint64(32))) or 1


@inline
def hash_of_recent(model: Stepper, state: Pointer) -> int:
    """Hash the last tokens of a state, as far as they can still affect a score."""
    key = widen(1)
    for offset in model.recent:
        key = extend_hash(key, widen(pointer(advance(state, offset), np.uint32)[0]))
    return key
