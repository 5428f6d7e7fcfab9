"""A nucore model as the language model of flashlight-text's decoders."""

from typing import Any

from flashlight.lib.text.decoder import LM, LMState

from nucore.errors import InputError
from nucore.model import Model
from nucore.results import State, log_scale
from nucore.scoring.scorer import History

__all__ = ["FlashlightLM"]

_LOG10 = log_scale("10")
_END = -1
_WORD_BOUNDARY = "|"


class FlashlightLM(LM):  # type: ignore[misc]
    """Takes the place of flashlight's `KenLM(path, dictionary)`, and scores in log10 as that does.

    `dictionary` holds the words, or for a character model the decoder's tokens. One object serves one
    decoder, and must be kept for as long as the decoder is: flashlight holds no Python reference to it.
    """

    def __init__(self, model: Model, dictionary: Any, *, history: History = None) -> None:
        super().__init__()
        if not isinstance(model, Model):
            raise InputError(f"model must come from nucore.load, not be {model!r:.40}")
        self._model, self._history = model, history
        self._tokens = {index: dictionary.get_entry(index) for index in range(dictionary.index_size())}
        if model.info.unit == "char" and _WORD_BOUNDARY not in model and dictionary.contains(_WORD_BOUNDARY):
            self._tokens[dictionary.get_index(_WORD_BOUNDARY)] = " "
        self._tokens[_END] = "</s>"
        # flashlight's states cannot carry data, so this maps each to its last token's score and our state.
        self._states: dict[Any, tuple[float, State]] = {}

    def start(self, start_with_nothing: bool) -> Any:
        """Begin an utterance, and forget the states of the one before."""
        root = LMState()
        self._states = {root: (0.0, self._model.start(bos=not start_with_nothing, history=self._history))}
        return root

    def score(self, state: Any, usr_token_idx: int) -> tuple[Any, float]:
        """Return the next state and the log10 probability of the dictionary's entry."""
        child = state.child(usr_token_idx)
        if child not in self._states:
            if state not in self._states:
                raise InputError(
                    "this state is of an earlier utterance; give each decoder its own FlashlightLM"
                )
            if usr_token_idx not in self._tokens:
                raise InputError(
                    f"index {usr_token_idx} is not in the dictionary that FlashlightLM was given"
                )
            self._states[child] = self._model.step(self._states[state][1], self._tokens[usr_token_idx])
        return child, _LOG10 * self._states[child][0]

    def finish(self, state: Any) -> tuple[Any, float]:
        """Score the end of the sentence."""
        return self.score(state, _END)
