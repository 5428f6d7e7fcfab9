"""The `Scorer` of a mixture."""

import sys
from collections.abc import Iterable, Iterator

import numpy as np
import xxhash

from nucore.checks import list_of_texts
from nucore.errors import InputError
from nucore.kernels.arrays import Bytes, Doubles, Ints
from nucore.kernels.self_testing import SelfTested
from nucore.mixture import cache
from nucore.mixture.cache import Counts
from nucore.mixture.members import DIGEST, PREVIOUS, TINY, Members, sample_words, step_token
from nucore.mixture.section import Mixture
from nucore.results import State
from nucore.scoring.decode import SegmentArrays
from nucore.scoring.scorer import History, NgramScorer
from nucore.scoring.stepping import foreign_state
from nucore.store.reader import ModelFile
from nucore.text.lexicon import Encoded, Lexicon, encode_lines
from nucore.text.split import EOS, FIRST_PREDICTED, UNK

_NO_COUNTS = cache.empty_counts([])
_NO_DIGEST = bytes(DIGEST.stop - DIGEST.start)
_step_token = SelfTested(step_token, "mixed steps")
_adapt_texts = SelfTested(cache.adapt_texts, "mixed tokens")


class _StateWithHistory(bytes):
    """A state whose bytes hold only a digest of the history. The counts are shared, so states stay small."""

    counts: Counts


class MixtureScorer:
    """The caches hold the history alone, never the text that is being scored."""

    steps_handle = ngrams_handle = 0

    def __init__(self, file: ModelFile, mixture: Mixture, lexicon: Lexicon, stamp: bytes) -> None:
        self.mixture = mixture
        self._lexicon, self._stamp = lexicon, stamp
        self._members = Members(file, mixture.members)
        self._scorers = [NgramScorer(ngrams, lexicon, stamp) for ngrams in self._members.ngrams]
        self._parts = list(zip(mixture.members, self._scorers, self._members.spans, strict=True))

    def line_logprob(self, data: bytes, bos: bool, eos: bool, history: History) -> float:
        offsets = np.empty(2, np.int64)
        ids, spans, _ = encode_lines(self._lexicon.handle, data, bool(bos), bool(eos), offsets)
        return float(self.conditionals(Encoded(ids, offsets, spans, data), history)[0].sum())

    def logprobs(self, encoded: Encoded, history: History) -> Doubles:
        count = len(encoded.offsets) - 1
        texts = np.repeat(np.arange(count), np.diff(encoded.offsets) - 1)
        return np.bincount(texts, self.conditionals(encoded, history)[0], count).astype(float, copy=False)

    def conditionals(self, encoded: Encoded, history: History) -> tuple[Doubles, Bytes]:
        probabilities, lengths = self._members.probabilities(encoded.ids, len(encoded.offsets) - 1)
        if (counts := self._count(history)) is not _NO_COUNTS:
            _adapt_texts(counts, encoded.ids, cache.word_keys(encoded), probabilities)
        return _log(probabilities), lengths

    def document(self, batches: Iterable[Encoded]) -> Iterator[tuple[Encoded, Doubles, Bytes]]:
        """Add to each batch its `conditionals`, where each text's history is all the texts before it."""
        counts = cache.empty_counts(self.mixture.caches)
        for encoded in batches:
            probabilities, lengths = self._members.probabilities(encoded.ids, len(encoded.offsets) - 1)
            keys = cache.word_keys(encoded)
            counts = cache.add_texts(counts, self.mixture.term_length, encoded.ids, keys, probabilities)
            yield encoded, _log(probabilities), lengths

    def decode(self, encoded: Encoded, history: History) -> SegmentArrays:
        main, scorer, _ = self._parts[0]
        found = scorer.decode(encoded._replace(ids=main.projection.ids[encoded.ids]), None)
        return found._replace(total_logprob=self.logprobs(encoded, history))

    def state_after(self, ids: Ints, history: History) -> bytes:
        buffer = bytearray(self._stamp.ljust(self._members.state_size, b"\0"))
        for member, scorer, span in self._parts:
            buffer[span] = scorer.state_after(member.projection.ids[ids], None)
        if (counts := self._count(history)) is not _NO_COUNTS:
            buffer[DIGEST] = xxhash.xxh3_64_digest(counts.slots.view(np.uint8).data)
            buffer[PREVIOUS] = np.int64(ids[-1]).tobytes()
        return _freeze(buffer, counts)

    def step(self, state: State, token: str) -> tuple[float, int, bool, State]:
        packed, counts, buffer = (
            self._lexicon.rules.pack_token(token),
            self._counts_of(state),
            bytearray(state),
        )
        found = _step_token.unchecked(self._members.rows, self._lexicon.handle, counts, buffer, packed)
        return found[0], found[1], found[2] == UNK, State(_freeze(buffer, counts))

    def step_batch(self, states: list[State], tokens: list[str]) -> tuple[Doubles, list[State]]:
        found = list(map(self.step, states, tokens))
        return np.array([each[0] for each in found]), [each[-1] for each in found]

    def recent(self, state: bytes) -> bytes:
        return b"".join([state[PREVIOUS], *(scorer.recent(state[span]) for _, scorer, span in self._parts)])

    def distribution(self, state: bytes) -> Doubles:
        probabilities = np.zeros(self._lexicon.id_count)
        for member, scorer, span in self._parts:
            ids, shares = member.projection
            probabilities += member.weight * scorer.distribution(state[span])[ids] * shares
        if (counts := self._counts_of(state)) is not _NO_COUNTS:
            cache.adapt_distribution(counts, int.from_bytes(state[PREVIOUS], sys.byteorder), probabilities)
        return probabilities

    def contenders(self, state: bytes, top: int) -> tuple[Ints, Doubles]:
        words = np.arange(FIRST_PREDICTED, self._lexicon.id_count, dtype=np.int32)
        return words, self.distribution(state)[FIRST_PREDICTED:]

    def index_words(self) -> None:
        """Classes and caches can favour any word after any other, so no index would help."""

    def sample(self, state: bytes, rng: np.random.Generator, max_tokens: int) -> Ints:
        words, buffers = np.empty(max_tokens, np.int32), (bytearray(state), bytearray(len(state)))
        return words[: sample_words(self._members.rows, self._lexicon.id_count, *buffers, rng, words)]

    def _count(self, history: History) -> Counts:
        if history is None or not self.mixture.caches:
            return _NO_COUNTS
        if isinstance(history, Iterator):  # one query may read it several times
            raise InputError("history must be a list of texts, not an iterator; pass list(history)")
        encoded = self._lexicon.encode(list_of_texts("history", history), False, False)
        if not ((encoded.ids == UNK) | (encoded.ids > EOS)).any():
            return _NO_COUNTS
        empty = cache.empty_counts(self.mixture.caches)
        return cache.add_texts(empty, self.mixture.term_length, encoded.ids, cache.word_keys(encoded))

    def _counts_of(self, state: bytes) -> Counts:
        if (
            isinstance(state, bytes)
            and len(state) == self._members.state_size
            and state.startswith(self._stamp)
        ):
            if isinstance(state, _StateWithHistory):
                return state.counts
            if state[DIGEST] == _NO_DIGEST:
                return _NO_COUNTS
        raise foreign_state()


def _freeze(buffer: bytearray, counts: Counts) -> bytes:
    if counts is _NO_COUNTS:
        return bytes(buffer)
    state = _StateWithHistory(buffer)
    state.counts = counts
    return state


def _log(probabilities: Doubles) -> Doubles:
    return np.log(np.maximum(probabilities, TINY, out=probabilities), out=probabilities)
