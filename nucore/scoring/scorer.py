"""Everything that can be asked of one set of n-gram tables, in terms of token ids."""

from collections.abc import Sequence
from typing import Any, Protocol

import numpy as np

from nucore.errors import InputError
from nucore.kernels.arrays import Bytes, Doubles, Ints
from nucore.kernels.proving import Proved
from nucore.scoring import evaluate, generate, states
from nucore.scoring.decode import SegmentArrays, decode
from nucore.scoring.ngrams import Ngrams
from nucore.text.lexicon import Encoded, Lexicon
from nucore.text.rules import Text
from nucore.text.split import NOTHING

#: Earlier sentences, or expected names and terms. Only a model with a cache reads it.
History = Sequence[Text] | None

_conditionals, _sample = Proved(evaluate.conditionals, "tokens"), Proved(generate.sample, "samples")


class Scorer(Protocol):
    """What `Model` needs of a plain model or a mixture. A state's first bytes are the model's stamp."""

    def line_logprob(self, data: bytes, bos: bool, eos: bool, history: History) -> float:
        """Score one packed line."""

    def logprobs(self, encoded: Encoded, history: History) -> Doubles:
        """Score each text."""

    def conditionals(self, encoded: Encoded, history: History) -> tuple[Doubles, Bytes]:
        """Give each predicted token's log probability and n-gram length."""

    def decode(self, encoded: Encoded, history: History) -> SegmentArrays:
        """Find each text's best path."""

    def state_after(self, ids: Ints, history: History) -> bytes:
        """Give the state after one encoded text."""

    def step(self, state: bytes, token: bytes) -> tuple[float, int, int, Any]:
        """Give a padded token's log probability, n-gram length and id, and the next state.

        The state comes from the caller, so it is checked.
        """

    def recent(self, state: bytes) -> bytes:
        """Give the part of a state that names its last tokens."""

    def distribution(self, state: bytes) -> Doubles:
        """Give each id's probability after a state."""

    def sample(self, state: bytes, rng: np.random.Generator, max_tokens: int) -> Ints:
        """Draw ids after a state, up to and including EOS."""


class NgramScorer:
    """The `Scorer` of a plain model."""

    def __init__(self, ngrams: Ngrams, lexicon: Lexicon, stamp: bytes) -> None:
        self._ngrams, self._lexicon = ngrams, lexicon
        self._handle, self._words = ngrams.handle, lexicon.handle
        self._stamp, self._stamp_number = stamp, int.from_bytes(stamp, "little", signed=True)
        self._state_size = states.state_size(ngrams.order)
        self._recent = states.recent_bytes(ngrams.order)

    def line_logprob(self, data: bytes, bos: bool, eos: bool, history: History) -> float:
        return evaluate.evaluate_line.unchecked(self._handle, self._words, data, bos, eos)

    def logprobs(self, encoded: Encoded, history: History) -> Doubles:
        logprobs = np.empty(len(encoded.offsets) - 1)
        evaluate.evaluate.unchecked(self._handle, encoded.ids, logprobs)
        return logprobs

    def conditionals(self, encoded: Encoded, history: History) -> tuple[Doubles, Bytes]:
        count = len(encoded.ids) - len(encoded.offsets) + 1
        logprobs, lengths = np.empty(count), np.empty(count, np.uint8)
        if not _conditionals.unchecked(self._handle, encoded.ids, logprobs, lengths):
            np.log(logprobs, out=logprobs)  # numpy's is vectorised, and a kernel's is not
        return logprobs, lengths

    def decode(self, encoded: Encoded, history: History) -> SegmentArrays:
        if self._ngrams.component.kind == "backoff":
            raise InputError(
                "a backoff model, as imported from ARPA, has no segmentation; "
                "ask for per-token scores, or train a model with `nucore train`"
            )
        return decode(self._ngrams, encoded)

    def state_after(self, ids: Ints, history: History) -> bytes:
        buffer = bytearray(self._stamp.ljust(self._state_size, b"\0"))
        states.run(self._handle, buffer, ids)
        return bytes(buffer)

    def step(self, state: bytes, token: bytes) -> tuple[float, int, int, Any]:
        if isinstance(state, bytes):
            following = bytes(self._state_size)
            logprob, length, word = states.step_from.unchecked(
                self._handle, self._words, self._stamp_number, state, token, following
            )
            if word != NOTHING:
                return logprob, length, word, following
        raise foreign_state()

    def recent(self, state: bytes) -> bytes:
        return state[self._recent]

    def distribution(self, state: bytes) -> Doubles:
        probabilities = np.zeros(self._ngrams.id_count)
        generate.distribution(self._handle, state, probabilities)
        return probabilities

    def sample(self, state: bytes, rng: np.random.Generator, max_tokens: int) -> Ints:
        words = np.empty(max_tokens, np.int32)
        return words[: _sample.unchecked(self._handle, bytearray(state), rng, words)]


def foreign_state() -> InputError:
    return InputError("this is not a state of this model; get one from its start() or step()")
