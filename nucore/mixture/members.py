"""A mixture's n-gram components, and the kernels that sum their conditionals.

A state is the model's stamp, a digest of the history, the last id where there is a history, and then each
member's own state.
"""

import math
from collections.abc import Sequence

import numpy as np

from nucore.kernels.arrays import Array, Bytes, Doubles, Ints, Pointer
from nucore.kernels.intrinsics import advance, pointer, widen
from nucore.kernels.jit import inline, inner_kernel, kernel, lean_kernel
from nucore.kernels.self_testing import self_tested
from nucore.mixture.cache import Counts, adapt, unknown_key
from nucore.mixture.section import Member
from nucore.scoring.evaluate import conditionals
from nucore.scoring.generate import sample
from nucore.scoring.ngrams import Ngrams
from nucore.scoring.states import STAMP_BYTES, state_size, step_word
from nucore.scoring.successors import Successors
from nucore.store.reader import ModelFile
from nucore.text.lexicon import find_word
from nucore.text.split import BOS, EOS, FIRST_PREDICTED, UNK

DIGEST = slice(STAMP_BYTES, STAMP_BYTES + 8)
PREVIOUS = slice(DIGEST.stop, DIGEST.stop + 8)
#: The least probability, since an ARPA file may give a word none.
TINY = float(np.finfo(float).tiny)

_PREVIOUS_AT = PREVIOUS.start
_ROW = np.dtype(
    [(name, np.int64) for name in ("ngrams", "ids", "shares", "start", "stop", "of_words")]
    + [("weight", float)]
)


class Members:
    """The members for kernels, whose argument `rows` has a record for each. This keeps their arrays alive.

    A record has the member's `Ngrams` handle, the addresses of its `Projection`, the bounds of its part of a
    state, whether it is a model of words and not of classes, and its weight.
    """

    def __init__(self, file: ModelFile, members: Sequence[Member]) -> None:
        self.ngrams = [Ngrams(file, member.component) for member in members]
        self._shares = [np.asarray(member.projection.shares, np.float32) for member in members]
        self._ids = [np.asarray(member.projection.ids, np.int32) for member in members]
        self.rows = np.zeros(len(members), _ROW)
        #: Where each member's state is within the mixture's.
        self.spans: list[slice] = []
        self.state_size = PREVIOUS.stop
        for index, member in enumerate(members):
            span = slice(self.state_size, self.state_size + state_size(member.component.order))
            addresses = self.ngrams[index].handle, *(a[index].ctypes.data for a in (self._ids, self._shares))
            self.rows[index] = (*addresses, span.start, span.stop, member.classes is None, member.weight)
            self.spans.append(span)
            self.state_size = span.stop + -span.stop % 8

    def probabilities(self, ids: Ints, text_count: int) -> tuple[Doubles, Bytes]:
        """Give each predicted token's probability, and the longest n-gram that a model of words has."""
        count = len(ids) - text_count
        probabilities, lengths = np.zeros(count), np.zeros(count, np.uint8)
        _sum_conditionals(self.rows, ids, probabilities, lengths)
        return probabilities, lengths


@inline
def _id_in(row: Array, word: int) -> int:
    return widen(pointer(row["ids"], np.int32)[word])


@inline
def _weighted(row: Array, word: int, probability: float) -> float:
    weighted: float = row["weight"] * pointer(row["shares"], np.float32)[word] * probability
    return weighted


@inline
def _knows(row: Array, word: int) -> bool:
    knows: bool = (row["of_words"] != 0) & ((word == UNK) | (_id_in(row, word) != UNK))
    return knows


@self_tested("mixed tokens")
@kernel
def _sum_conditionals(rows: Array, ids: Ints, probabilities: Doubles, lengths: Bytes) -> None:
    """Fill the zeroed `probabilities` and `lengths` (predicted tokens), for an `Encoded`'s `ids`."""
    own_ids, values, own_lengths = np.empty_like(ids), np.empty_like(probabilities), np.empty_like(lengths)
    for row in rows:
        for t in range(len(ids)):
            own_ids[t] = _id_in(row, ids[t])
        if conditionals(row["ngrams"], own_ids, values, own_lengths):
            for token in range(len(values)):
                values[token] = math.exp(values[token])
        token = 0
        for word in ids:
            if word > BOS:
                probabilities[token] += _weighted(row, word, values[token])
                lengths[token] = max(lengths[token], own_lengths[token] * _knows(row, word))
                token += 1


@inner_kernel
def _step_members(rows: Array, state: Pointer, word: int) -> tuple[float, int]:
    """Advance each member's part of `state` by a word; return its probability and longest n-gram length."""
    probability, length = 0.0, 0
    for row in rows:
        logprob, own_length = step_word(row["ngrams"], advance(state, row["start"]), _id_in(row, word))
        probability += _weighted(row, word, math.exp(logprob))
        length = max(length, own_length * _knows(row, word))
    return probability, length


@inline
def step_id(rows: Array, counts: Counts, state: Pointer, word: int, key: int) -> tuple[float, int]:
    """Advance a state in place; return a word's log probability and n-gram length. Caches call it `key`."""
    probability, length = _step_members(rows, state, word)
    if len(counts.caches):
        previous = pointer(advance(state, _PREVIOUS_AT), np.int64)
        probability = adapt(counts, previous[0], key, probability)
        previous[0] = word
    return math.log(max(probability, TINY)), length


@lean_kernel
def step_token(
    rows: Array, lexicon: int, counts: Counts, buffer: bytearray, token: bytes
) -> tuple[float, int, int]:
    """Advance a state in place; return a padded token's log probability, n-gram length and id."""
    state, data, size = pointer(buffer, np.uint8), pointer(token, np.uint8), len(token) - 8
    word = find_word(lexicon, data, size)
    logprob, length = step_id(rows, counts, state, word, unknown_key(data, 0, size) if word == UNK else word)
    return logprob, length, word


@inline
def _draw_member(rows: Array, left: float) -> int:
    for index in range(len(rows) - 1):
        left -= rows[index]["weight"]
        if left < 0:
            return index
    return len(rows) - 1


@inline
def _draw_share(row: Array, id_count: int, own_id: int, left: float) -> int:
    drawn = UNK
    for word in range(FIRST_PREDICTED, id_count):
        if _id_in(row, word) == own_id:
            drawn = word
            left -= pointer(row["shares"], np.float32)[word]
            if left < 0:
                break
    return drawn


@self_tested("mixed samples")
@kernel
def sample_words(
    rows: Array, id_count: int, buffer: bytearray, spare: bytearray, rng: np.random.Generator, words: Ints
) -> int:
    """Draw ids into `words`, from the state in `buffer` up to EOS or the array's end; return their number.

    Each draw picks a member, one of its ids, and then a word of that id. `spare` has room for any member's
    state.
    """
    state, own_id = pointer(buffer, np.uint8), np.empty(1, np.int32)
    no_index = Successors(np.empty(0, np.int64), own_id[:0])
    for count in range(len(words)):
        row = rows[_draw_member(rows, rng.random())]
        for byte in range(row["stop"] - row["start"]):
            spare[byte] = state[row["start"] + byte]
        sample(row["ngrams"], spare, rng, own_id, no_index)
        words[count] = _draw_share(row, id_count, own_id[0], rng.random())
        _step_members(rows, state, widen(words[count]))
        if words[count] == EOS:
            return count + 1
    return len(words)
