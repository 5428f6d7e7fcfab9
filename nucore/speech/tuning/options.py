"""What tuning takes, and what it returns."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

from nucore.model import Model
from nucore.scoring.scorer import History
from nucore.speech.evaluation.equivalences import Equivalences
from nucore.speech.evaluation.wer import ErrorRates, Reference
from nucore.speech.nbest import spoken_as
from nucore.speech.weights import Weights

if TYPE_CHECKING:
    from nucore.text.normalize import Normalizer


@dataclass(frozen=True)
class Tuning:
    """The weights that `tune` chose, and the `rates` with them on the text that they were tuned on.

    Rates on the tuning set are optimistic, above all with corrections. `cv_wer` is the rate to expect on new
    text: each utterance is judged with what was learnt from other speakers. It is None where there were too
    few utterances. `notes` say in words what was kept and what was left out.
    """

    weights: Weights
    rates: ErrorRates
    cv_wer: float | None = None
    cv_standard_error: float | None = None
    notes: tuple[str, ...] = ()


class Options(NamedTuple):
    """The keywords of `tune`."""

    history: History = None
    cer: bool = False
    unigram: bool = True
    correct: bool = False
    normalize: bool = False
    language: str | None = None
    equivalences: Equivalences = Equivalences()

    def normalizer(self, model: Model) -> "Normalizer | None":
        return spoken_as(model, self.normalize, self.language)

    def reference(self, model: Model, text: str) -> Reference:
        return Reference(text, self.cer, self.equivalences.after(self.normalizer(model)))
