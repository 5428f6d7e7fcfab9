"""The weights that only the CTC decoder has. `Weights` carries them as its `ctc`."""

import dataclasses
from dataclasses import dataclass

from nucore.checks import finite_number


@dataclass(frozen=True)
class CtcWeights:
    """What the CTC decoder adds to the total that `Weights` describes.

    Args:
        spelling_weight: The weight of an unknown word's letters, as a share of `lm_weight`.
        blank_penalty: Is taken off for each blank frame, so that fewer letters are dropped.
        noise_weight: How much less the recognizer counts where it has lately been unsure, and how much more
            where it has been sure. With 0 it always counts the same.

    Raises:
        InputError: A weight is not a finite number.

    >>> nucore.Weights(lm_weight=0.7, ctc=nucore.CtcWeights(spelling_weight=0.3)).ctc.blank_penalty
    0.0
    """

    spelling_weight: float = 0.85
    blank_penalty: float = 0.0
    noise_weight: float = 0.0

    def __post_init__(self) -> None:
        for field in dataclasses.fields(self):
            object.__setattr__(self, field.name, finite_number(field.name, getattr(self, field.name)))
