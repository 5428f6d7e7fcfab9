"""The weights that join a recognizer's score to the model's."""

import dataclasses
import json
import math
import numbers
from dataclasses import dataclass

from nucore.errors import InputError
from nucore.text.files import FilePath, display_name, read_lines


def finite_number(name: str, value: object) -> float:
    if isinstance(value, numbers.Real) and not isinstance(value, bool):
        try:
            if math.isfinite(value):
                return float(value)
        except OverflowError:
            raise InputError(f"{name} is too large") from None
    raise InputError(f"{name} must be a finite number, not {value!r:.40}")


@dataclass(frozen=True)
class Weights:
    """How a hypothesis is totalled. All scores are natural logs, and higher is better.

    total = score - old_lm_weight * old_lm_score + lm_weight * lm_logprob
            + word_bonus * words - oov_penalty * unknown words - unigram_weight * unigram_logprob

    `unigram_logprob` is what `lm_logprob` would be if each token, and `</s>`, had no context.
    """

    lm_weight: float = 0.5
    word_bonus: float = 0.0
    oov_penalty: float = 0.0
    old_lm_weight: float = 0.0
    unigram_weight: float = 0.0

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            object.__setattr__(self, name, finite_number(name, value))

    @classmethod
    def load(cls, path: FilePath) -> "Weights":
        """Read the JSON object that `nucore tune` writes. A weight that it lacks keeps its default."""
        names = [field.name for field in dataclasses.fields(cls)]
        text = "\n".join(read_lines(path))
        try:
            values = json.loads(text)
            if not isinstance(values, dict) or values.keys() - names:
                raise InputError(f"weights are a JSON object with the fields {', '.join(names)}")
            return cls(**values)
        except (ValueError, RecursionError) as error:
            raise InputError(f"{display_name(path)} is not a weights file: {error}") from None


#: Leaves the recognizer's scores as they are.
FIRST_PASS = Weights(lm_weight=0.0)
DEFAULT_WEIGHTS = Weights()
