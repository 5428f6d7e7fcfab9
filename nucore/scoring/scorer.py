"""The queries on one set of n-gram tables, in terms of token ids."""

import functools
import math
from collections.abc import Sequence
from typing import Protocol

import numpy as np

from nucore.errors import InputError
from nucore.kernels.arrays import Bytes, Doubles, Ints
from nucore.kernels.self_testing import SelfTested
from nucore.results import State
from nucore.scoring import evaluate, generate, states
from nucore.scoring.decode import SegmentArrays, decode
from nucore.scoring.ngrams import Ngrams
from nucore.scoring.stepping import Steps
from nucore.scoring.successors import MAX_BIGRAMS, NO_INDEX, bigram_count, index_successors
from nucore.text.lexicon import Encoded, Lexicon
from nucore.text.rules import Text
from nucore.text.split import FIRST_PREDICTED, NOTHING

#: Earlier sentences, or expected names and terms. Only a model with a cache reads it.
History = Sequence[Text] | None

_conditionals, _sample = SelfTested(evaluate.conditionals, "tokens"), SelfTested(generate.sample, "samples")
# Sampling scans the vocabulary only up to the word that it draws, so this many draws cost about one scan.
_DRAWS_PER_SCAN = 20


class Scorer(Protocol):
    """What `Model` needs of a plain model or a mixture. A state's first bytes are the model's stamp."""

    #: The handles that let `Model` call kernels directly: for `stepping.quick_step`, and of the `Ngrams`.
    #: A mixture has 0 for both.
    steps_handle: int
    ngrams_handle: int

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

    def step(self, state: State, token: str) -> tuple[float, int, bool, State]:
        """Do `Model.step_full`. The state and the token come from the caller, so they are checked."""

    def step_batch(self, states: list[State], tokens: list[str]) -> tuple[Doubles, list[State]]:
        """Do `Model.step_batch`, for two lists of the same length that it may change."""

    def recent(self, state: bytes) -> bytes:
        """Give the part of a state that names its last tokens."""

    def distribution(self, state: bytes) -> Doubles:
        """Give each id's probability after a state."""

    def contenders(self, state: bytes, top: int) -> tuple[Ints, Doubles]:
        """Give rising ids that include the `top` likeliest after a state, and their probabilities."""

    def sample(self, state: bytes, rng: np.random.Generator, max_tokens: int) -> Ints:
        """Draw ids after a state, up to and including EOS."""

    def index_words(self) -> None:
        """Build the index of successors now, as `contenders` and `sample` do after many calls."""


class NgramScorer:
    """The `Scorer` of a plain model."""

    def __init__(self, ngrams: Ngrams, lexicon: Lexicon, stamp: bytes) -> None:
        self._ngrams, self._lexicon = ngrams, lexicon
        self._handle, self._words = ngrams.handle, lexicon.handle
        self._empty_state = stamp.ljust(states.state_size(ngrams.order), b"\0")
        self._steps = Steps(ngrams, lexicon, stamp)
        self.steps_handle, self.ngrams_handle = self._steps.handle, ngrams.handle
        # The index is made once scans of the vocabulary have taken about as long as making it does.
        self._successors, bigrams = NO_INDEX, bigram_count(ngrams)
        self._scans_left = 2 * bigrams / ngrams.id_count if bigrams <= MAX_BIGRAMS else math.inf
        self._recent = states.recent_bytes(ngrams.order)

    def line_logprob(self, data: bytes, bos: bool, eos: bool, history: History) -> float:
        return evaluate.evaluate_line.unchecked(self._handle, self._words, data, bos, eos)

    def logprobs(self, encoded: Encoded, history: History) -> Doubles:
        if encoded.inner_starts is not None:
            return np.array([self._walk(ids)[1].sum() for ids in _each_text(encoded)])
        logprobs = np.empty(len(encoded.offsets) - 1)
        evaluate.evaluate.unchecked(self._handle, encoded.ids, logprobs)
        return logprobs

    def conditionals(self, encoded: Encoded, history: History) -> tuple[Doubles, Bytes]:
        if encoded.inner_starts is not None:
            _, *columns = zip(*map(self._walk, _each_text(encoded)), strict=True)
            return np.concatenate(columns[0]), np.concatenate(columns[1])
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
        return self._walk(ids)[0]

    def step(self, state: State, token: str) -> tuple[float, int, bool, State]:
        return self._steps.step(state, token)

    def step_batch(self, states: list[State], tokens: list[str]) -> tuple[Doubles, list[State]]:
        return self._steps.step_batch(states, tokens)

    def recent(self, state: bytes) -> bytes:
        return state[self._recent]

    def distribution(self, state: bytes) -> Doubles:
        return np.concatenate([np.zeros(FIRST_PREDICTED), self._probabilities_of(state, self._all_words)])

    def contenders(self, state: bytes, top: int) -> tuple[Ints, Doubles]:
        words = self._all_words
        self._count_scans(1)
        if self._successors is not NO_INDEX:
            offsets, successors = self._successors
            last = int.from_bytes(self.recent(state)[:4], "little")
            listed = successors[offsets[last] : offsets[last + 1]]
            # Other words keep the order of their unigrams. Only a backoff model can put a listed one lower.
            enough = top + len(listed) * (self._ngrams.component.kind == "backoff")
            words = np.sort(np.concatenate([listed, self._by_unigram[:enough]]))
            words = words[np.append(True, words[1:] != words[:-1])]
        return words, self._probabilities_of(state, words)

    def sample(self, state: bytes, rng: np.random.Generator, max_tokens: int) -> Ints:
        words = np.empty(max_tokens, np.int32)
        count = _sample.unchecked(self._handle, bytearray(state), rng, words, self._successors)
        self._count_scans(count / _DRAWS_PER_SCAN)
        return words[:count]

    def index_words(self) -> None:
        if self._scans_left < math.inf:
            self._scans_left = math.inf
            self._successors = index_successors(self._ngrams)

    @functools.cached_property
    def _all_words(self) -> Ints:
        return np.arange(FIRST_PREDICTED, self._ngrams.id_count, dtype=np.int32)

    @functools.cached_property
    def _by_unigram(self) -> Ints:
        blank = self.state_after(np.array([NOTHING], np.int32), None)
        return self._all_words[np.argsort(-self._probabilities_of(blank, self._all_words), kind="stable")]

    def _count_scans(self, scans: float) -> None:
        self._scans_left -= scans
        if self._scans_left < 0:
            self.index_words()

    def _probabilities_of(self, state: bytes, words: Ints) -> Doubles:
        probabilities = np.empty(len(words))
        generate.probabilities_of.unchecked(self._handle, state, words, probabilities)
        return probabilities

    def _walk(self, ids: Ints) -> tuple[bytes, Doubles, Bytes]:
        buffer, count = bytearray(self._empty_state), len(ids) - 1
        logprobs, lengths = np.empty(count), np.empty(count, np.uint8)
        states.walk(self._handle, buffer, ids, logprobs, lengths)
        return bytes(buffer), logprobs, lengths


def _each_text(encoded: Encoded) -> list[Ints]:
    return np.split(encoded.exact_ids(), encoded.offsets[1:-1])
