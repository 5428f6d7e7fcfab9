"""The weights that join a recognizer's score to the model's."""

import dataclasses
import math
import operator
import warnings
import weakref
from dataclasses import InitVar, dataclass
from typing import TYPE_CHECKING

import numpy as np

from nucore.checks import finite_number
from nucore.errors import InputError, InputWarning
from nucore.model import Model
from nucore.outputs import check_destination
from nucore.speech.weights.corrections import Corrections
from nucore.speech.weights.ctc import CtcWeights
from nucore.speech.weights.domain_profile import DomainProfile
from nucore.store.temporary import replace_text
from nucore.text.files import FilePath, display_name, read_blocks

MAX_CHARACTERS = 64 << 20

_SETTINGS = ("tuned_for", "normalize", "language")
#: What `Weights` carries beside its fields, in the order of its arguments: the type, and its description.
_CARRIED = {
    "tuned_for": (str, "a string"),
    "normalize": (bool, "true or false"),
    "language": (str, "a string"),
    "corrections": (Corrections, "from `tune` or `Weights.load`"),
    "ctc": (CtcWeights, "a nucore.CtcWeights"),
    "domain": (DomainProfile, "from `tune` or `Weights.load`"),
}
# A vocabulary's rarest words are taken at this percentile, since a few may have no count at all.
_RARE_PERCENTILE = 5
# `<unk>` counts as frequent when it is this many times as likely as those words.
_FREQUENT = 10
# Beyond its own frequency, `<unk>` then gains up to about this many nats from the n-grams that it is in.
_CONTEXT_GAIN = 6.0


@dataclass(frozen=True, eq=False)
class Weights:
    """How a hypothesis is totalled. All scores are natural logs, and higher is better.

        total = score - old_lm_weight * old_lm_score + lm_weight * lm_logprob
                + word_bonus * words - oov_penalty * unknown words - unigram_weight * unigram_logprob
                - rank_penalty * ln(rank) + first_bonus * (rank == 1) + character_bonus * characters

    `unigram_logprob` is what `lm_logprob` would be if each token, and `</s>`, had no context. `rank` is the
    place in the recognizer's list, from 1. Spaces don't count as characters.

    Weights from `tune` also carry the fingerprint of the model that they were `tuned_for`, the `normalize`
    and `language` that they were tuned with, any `corrections`, the `ctc` decoder's own weights, and the
    words of their `domain`. These are not fields, so `dataclasses.asdict` gives the numbers alone, but
    `dataclasses.replace` keeps them. `==` compares all of them except `tuned_for`, which changes no result.

    Raises:
        InputError: A weight is not a finite number.

    >>> nucore.Weights(lm_weight=0.3, rank_penalty=1).rank_penalty
    1.0
    """

    lm_weight: float = 0.5
    word_bonus: float = 0.0
    oov_penalty: float = 0.0
    old_lm_weight: float = 0.0
    unigram_weight: float = 0.0
    rank_penalty: float = 0.0
    first_bonus: float = 0.0
    character_bonus: float = 0.0
    if TYPE_CHECKING:  # type checkers don't know that `__post_init__` keeps these
        tuned_for: str | None = None
        normalize: bool = False
        language: str | None = None
        corrections: Corrections | None = None
        ctc: CtcWeights | None = None
        domain: DomainProfile | None = None
    else:
        tuned_for: InitVar[str | None] = None
        normalize: InitVar[bool] = False
        language: InitVar[str | None] = None
        corrections: InitVar[Corrections | None] = None
        ctc: InitVar[CtcWeights | None] = None
        domain: InitVar[DomainProfile | None] = None
        # These are ignored. With them, `Weights(**json.load(file))` reads a file that has no corrections.
        format: InitVar[str | None] = None
        version: InitVar[int | None] = None

    def __post_init__(self, *carried: object) -> None:
        for name, value in zip(TERMS, numbers_of(self), strict=True):
            if type(value) is not float or not math.isfinite(value):
                object.__setattr__(self, name, finite_number(name, value))
        for (name, (kind, wanted)), value in zip(_CARRIED.items(), carried, strict=False):
            if name == "domain" and isinstance(value, dict):
                from nucore.speech.weights.file_format import parse_domain  # slow to import

                value = parse_domain(value)
            if value is not None and value is not False:
                if not isinstance(value, kind):
                    raise InputError(f"{name} must be {wanted}, not {value!r:.40}")
                object.__setattr__(self, name, value)

    def __eq__(self, other: object) -> bool:
        return _compared(self) == _compared(other) if isinstance(other, Weights) else NotImplemented

    def __hash__(self) -> int:
        return hash(_compared(self))

    @classmethod
    def default(cls, model: Model) -> "Weights":
        """Return the weights that are used when none are given.

        They are `Weights()`, unless `<unk>` was frequent in the model's corpus. Then any misspelling would
        beat a rare word, so `oov_penalty` brings an unknown word down to the rarest known ones.
        """
        if model not in _defaults:
            _defaults[model] = cls(oov_penalty=round(cls.lm_weight * _advantage_of_unknown(model), 2))
        return _defaults[model]

    @classmethod
    def load(cls, path: FilePath) -> "Weights":
        """Read a file that `nucore tune` or `save` wrote. A weight that it lacks keeps its default.

        Raises:
            InputError: The file can't be read, is damaged, is over 64 MiB, or is from a later release.
        """
        from nucore.speech.weights.file_format import parse  # slow to import

        name, blocks, size = display_name(path), [], 0
        for block in read_blocks(path):
            blocks.append(block)
            if (size := size + len(block)) > MAX_CHARACTERS:
                raise InputError(f"{name} is not a weights file: it is over {MAX_CHARACTERS >> 20} MiB")
        try:
            return cls(**parse("".join(blocks)))
        except (ValueError, RecursionError) as error:
            raise InputError(f"{name} is not a weights file: {error}") from None

    def save(self, path: FilePath) -> None:
        """Write JSON for `load`, `rescore --weights` and `nuserve --weights`. A file is replaced in one step.

        Raises:
            InputError: `path` can't be a file.
            ResourceError: It can't be written.
        """
        from nucore.speech.weights.file_format import serialize  # slow to import

        settings = {name: value for name in _SETTINGS if (value := getattr(self, name))}
        text = serialize(dataclasses.asdict(self) | settings, self.corrections, self.ctc, self.domain)
        replace_text(check_destination(path), text)

    def check_model(self, model: Model) -> None:
        """Give an `InputWarning` if these weights were tuned for another model."""
        if self.tuned_for not in (None, model.info.fingerprint):
            message = f"the weights were tuned for another model than {model.path}; run `nucore tune` with it"
            warnings.warn(message, InputWarning, stacklevel=2)


#: The names of the weights, in order.
TERMS = tuple(field.name for field in dataclasses.fields(Weights))
numbers_of = operator.attrgetter(*TERMS)
_compared = operator.attrgetter(*TERMS, *(name for name in _CARRIED if name != "tuned_for"))

_defaults: "weakref.WeakKeyDictionary[Model, Weights]" = weakref.WeakKeyDictionary()


def choose_weights(model: Model, weights: object) -> Weights:
    """Check a caller's `weights`, of which None stands for the model's default."""
    if weights is None:
        return Weights.default(model)
    if not isinstance(weights, Weights):
        raise InputError(f"weights must be a nucore.Weights, not {weights!r:.40}")
    return weights


def _advantage_of_unknown(model: Model) -> float:
    """Return by how much `<unk>` outscores a rare word, or 0 if it is about as rare."""
    # The vocabulary starts with <unk> and </s>.
    unknown = float(model.unigram_logprobs[0])
    known = model.unigram_logprobs[2:]
    advantage = unknown - float(np.percentile(known, _RARE_PERCENTILE)) if len(known) else 0.0
    return advantage + _CONTEXT_GAIN if advantage > math.log(_FREQUENT) else 0.0


#: Leaves the recognizer's scores as they are.
FIRST_PASS = Weights(lm_weight=0.0)
DEFAULT_WEIGHTS = Weights()
