"""Decoding one utterance, whole or as its frames come.

Every so often the words that lie well behind are settled, and the search forgets them. That bounds its
memory and the time of a partial result. It happens at the same frames however the input is cut into chunks.
"""

import heapq
import itertools
import threading
import warnings
from typing import Any

import numpy as np

from nucore.errors import InputError, InputWarning
from nucore.kernels.arrays import Array, Floats
from nucore.speech.ctc.emissions import PEAK, FrameReader, blocks_of, checked_emissions, peaks_of
from nucore.speech.ctc.layout import FIRST_STEP
from nucore.speech.ctc.results import CtcResult, CtcWord
from nucore.speech.ctc.search import Search
from nucore.speech.ctc.transcripts import Alternative, Transcriber, Transcript
from nucore.speech.hypotheses import Hypothesis

MAX_FRAMES = (1 << 31) - 1
_SETTLE_EVERY = 2048
# A word is settled only if the word after it began at least this many frames ago.
_UNSETTLED_FRAMES = 100


class CtcStream:
    """An utterance whose frames are still coming. Get one from `CtcDecoder.stream`.

    The final result does not depend on how the frames were cut into chunks.
    """

    def __init__(
        self,
        reader: FrameReader,
        search: Search,
        transcriber: Transcriber,
        top: int,
        notes: tuple[str, ...],
        warn: bool,
    ) -> None:
        self._search, self._transcriber, self._top, self._notes = search, transcriber, top, notes
        self._labels = transcriber.labels
        self._reader = reader
        self._warn = warn
        self._warned: set[str] = set()
        # Two threads in one search would write beyond its arrays.
        self._lock = threading.Lock()
        self._is_finished = False
        self._frames, self._next_settling = 0, _SETTLE_EVERY
        #: The `PEAK`s of the frames from `_first_peak` on.
        self._peaks: list[Array] = []
        self._first_peak = 0
        #: The frames of a short utterance, in case that its N-best list needs a second search.
        self._first_blocks: list[tuple[Floats, Array]] = []
        self._words: list[CtcWord] = []
        self._texts: list[Alternative] = []
        self._tokens = self._unknown_tokens = 0

    def feed(self, emissions: Any) -> CtcResult:
        """Take the next frames, shaped (frames, labels), and return the best text so far.

        Its last words may still change.

        Raises:
            InputError: The stream has finished, or the frames are not acceptable. None of them is then taken.
        """
        with self._lock:
            self._read(self._checked(emissions))
            return self._result(is_final=False)

    def finish(self, emissions: Any = ()) -> CtcResult:
        """Take any last frames, end the utterance, and return its result.

        Raises:
            InputError: The stream has finished, or the frames are not acceptable.
        """
        with self._lock:
            self._read(self._checked(emissions))
            self._is_finished = True
            return self._result(is_final=True)

    def _checked(self, emissions: Any) -> Array:
        if self._is_finished:
            raise InputError("this stream has finished; start another with stream()")
        frames = checked_emissions(emissions, self._labels)
        if self._frames + len(frames) > MAX_FRAMES:
            raise InputError(f"an utterance can have at most {MAX_FRAMES:,} frames; start another stream")
        return frames

    def _read(self, frames: Array) -> None:
        blocks = list(blocks_of(frames))
        if len(blocks) > 1:  # a bad frame must be found before the search has taken any
            peaks_of(frames, self._labels, self._frames)
        for _, block in blocks:
            probabilities, peaks = self._reader.read(block, self._frames)
            if self._top > 1 and self._frames + len(peaks) <= _SETTLE_EVERY:
                self._first_blocks.append((probabilities, peaks))
            while len(peaks):
                due = self._next_settling - self._frames
                count = self._search.read(probabilities[:due], peaks[:due])
                self._frames += count
                self._peaks.append(peaks[:count])
                probabilities, peaks = probabilities[count:], peaks[count:]
                if len(peaks):
                    self._settle()

    def _transcribe(self, last: int) -> Transcript:
        if len(self._peaks) != 1:
            self._peaks = [np.concatenate([np.empty(0, PEAK), *self._peaks])]
        return self._transcriber.best(self._search.trace, last, self._peaks[0], self._first_peak)

    def _settle(self) -> None:
        self._next_settling = self._frames + _SETTLE_EVERY
        transcript = self._transcribe(self._search.end(is_final=False)[0])
        settled, cut = transcript.before(self._frames - _UNSETTLED_FRAMES)
        if cut != FIRST_STEP:
            self._texts = self._texts_with(settled, cut)
            self._words += settled.words()
            self._tokens, self._unknown_tokens = self._token_counts_with(settled)
            # No later step has an earlier frame than the cut.
            first = int(self._search.trace[cut]["frame"])
            self._peaks, self._first_peak = [self._peaks[0][first - self._first_peak :]], first
        self._search.restart(cut)

    def _token_counts_with(self, transcript: Transcript) -> tuple[int, int]:
        tokens, unknown_tokens = transcript.token_counts()
        return self._tokens + tokens, self._unknown_tokens + unknown_tokens

    def _texts_with(self, transcript: Transcript, last: int) -> list[Alternative]:
        """Return the best texts that join a settled one to one that ends in the step `last`."""
        endings = [Alternative(0.0, transcript.text, transcript.logprob)]
        if self._top > 1:
            endings = self._transcriber.alternatives(self._search.trace, last, endings[0], self._top)
        if not self._texts:
            return endings
        # The pair of the ranks i and j, from 1, is beaten by i * j - 1 others.
        pairs = [
            (start.cost + end.cost, start, end)
            for rank, start in enumerate(self._texts, 1)
            for end in itertools.islice(endings, self._top // rank)
        ]
        best = heapq.nsmallest(self._top, pairs, key=lambda pair: pair[0])
        return [
            Alternative(cost, start.text + end.text, start.logprob + end.logprob) for cost, start, end in best
        ]

    def _filled_up(self, texts: dict[str, Hypothesis], best_total: float) -> dict[str, Hypothesis]:
        """Clear speech leaves few texts in the beam. Add those of a wider search, but keep the best text."""
        search = self._search.widened()
        for probabilities, peaks in self._first_blocks:
            done = 0
            while (done := done + search.read(probabilities[done:], peaks[done:])) < len(peaks):
                search.restart(FIRST_STEP)
        last, total = search.end(is_final=True)
        for cost, text, logprob in self._transcriber.alternatives(search.trace, last, None, self._top):
            texts.setdefault(text.rstrip(), Hypothesis(text.rstrip(), min(total - cost, best_total), logprob))
        return dict(sorted(texts.items(), key=lambda item: -item[1].score)[: self._top])

    def _result(self, is_final: bool) -> CtcResult:
        last, total = self._search.end(is_final)
        transcript = self._transcribe(last)
        texts: dict[str, Hypothesis] = {}
        for cost, text, logprob in self._texts_with(transcript, last):
            texts.setdefault(text.rstrip(), Hypothesis(text.rstrip(), total - cost, logprob))
        if is_final and len(texts) < self._top and 0 < self._frames <= _SETTLE_EVERY:
            texts = self._filled_up(texts, total)
        notes = (*self._notes, *self._reader.warnings())
        if self._warn:
            for note in notes:
                if note not in self._warned:
                    self._warned.add(note)
                    warnings.warn(note, InputWarning, stacklevel=3)
        tokens, unknown_tokens = self._token_counts_with(transcript)
        return CtcResult(
            text=next(iter(texts)),
            words=self._words + transcript.words(),
            hypotheses=list(texts.values()),
            frames=self._frames,
            warnings=notes,
            token_count=tokens + is_final,
            oov_count=unknown_tokens,
        )
