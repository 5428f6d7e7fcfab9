"""The weights that only the CTC decoder has. `Weights` carries them as its `ctc`."""

import dataclasses
from dataclasses import dataclass

from nucore.checks import finite_number


@dataclass(frozen=True)
class CtcWeights:
    """What the CTC decoder adds to the total that `Weights` describes.

        total += spelling_weight * log probability of the unknown words' spellings
                 - blank_penalty * frames that are blank

    Raises:
        InputError: A weight is not a finite number.

    >>> nucore.Weights(lm_weight=0.7, ctc=nucore.CtcWeights(spelling_weight=0.3)).ctc.blank_penalty
    0.0
    """

    spelling_weight: float = 0.4
    blank_penalty: float = 0.0

    def __post_init__(self) -> None:
        for field in dataclasses.fields(self):
            object.__setattr__(self, field.name, finite_number(field.name, getattr(self, field.name)))
