"""A nucore model as the language model of pyctcdecode's beam search."""

import bisect
import math
from collections.abc import Sequence
from typing import Any

from nucore.checks import finite_number
from nucore.errors import InputError
from nucore.model import Model, parts_of
from nucore.results import State
from nucore.scoring.scorer import History

__all__ = ["build_ctcdecoder"]

# pyctcdecode's own rule: past this length, an unfinished unknown word costs more with each letter.
_USUAL_WORD_LENGTH = 6

#: The model's state, and whether a word has been scored.
_BeamState = tuple[State, bool]


def build_ctcdecoder(
    labels: Sequence[str],
    model: Model,
    *,
    alpha: float = 0.5,
    beta: float = 1.5,
    unk_score_offset: float = -10.0,
    lm_score_boundary: bool = True,
    history: History = None,
) -> Any:
    """Return a `BeamSearchDecoderCTC`. The options mean what they do in pyctcdecode's own function."""
    from pyctcdecode import Alphabet, BeamSearchDecoderCTC

    if not isinstance(model, Model):
        raise InputError(f"model must come from nucore.load, not be {model!r:.40}")
    scorer = _Scorer(model, history)
    scorer.reset_params(
        alpha=alpha, beta=beta, unk_score_offset=unk_score_offset, score_boundary=lm_score_boundary
    )
    return BeamSearchDecoderCTC(Alphabet.build_alphabet(list(labels)), scorer)


class _Scorer:
    """Has the methods of pyctcdecode's `AbstractLanguageModel` that decoding calls."""

    alpha: float
    beta: float
    unk_score_offset: float
    score_boundary: bool

    def __init__(self, model: Model, history: History) -> None:
        self._model, self._history = model, history
        self._spells = model.info.unit == "char"
        self._sorted_words = sorted(model.vocabulary)
        self._respell = parts_of(model).lexicon.rules.normalize
        self.order = model.order

    def reset_params(self, **params: Any) -> None:
        for name in params.keys() & {"alpha", "beta", "unk_score_offset"}:
            setattr(self, name, finite_number(name, params[name]))
        if "score_boundary" in params:
            self.score_boundary = bool(params["score_boundary"])

    def get_start_state(self) -> _BeamState:
        return self._model.start(bos=self.score_boundary, history=self._history), False

    def score_partial_token(self, partial_token: str) -> float:
        """Penalise the start of a word if no known word starts so. A character model can spell any word."""
        if self._spells:
            return 0.0
        start = self._respell(partial_token)
        index = bisect.bisect_left(self._sorted_words, start)
        if index < len(self._sorted_words) and self._sorted_words[index].startswith(start):
            return 0.0
        return self.unk_score_offset * max(1, len(partial_token) / _USUAL_WORD_LENGTH)

    def score(
        self, prev_state: _BeamState, word: str, is_last_word: bool = False
    ) -> tuple[float, _BeamState]:
        """The word is empty where the audio ends after a space, and then only `</s>` is scored."""
        state, started = prev_state
        total = 0.0
        for token in self._tokens(word, started):
            logprob, _, oov, state = self._model.step_full(state, token)
            total += logprob + oov * self.unk_score_offset * math.log(10)
        if is_last_word and self.score_boundary:
            total += self._model.step(state, "</s>")[0]
        return self.alpha * total + self.beta * bool(word), (state, started or bool(word))

    def _tokens(self, word: str, started: bool) -> list[str]:
        if not word:
            return []
        return [" "] * started + self._model.tokenize(word) if self._spells else [word]
