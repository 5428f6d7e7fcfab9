"""What a model's methods return. Log probabilities are natural logs."""

import dataclasses
import math
from dataclasses import dataclass
from typing import Any, NamedTuple, NewType

import numpy as np
from numpy.typing import NDArray

from nucore.errors import InputError
from nucore.kernels.arrays import Bytes, Doubles, Ints, Longs

#: Opaque, immutable and hashable.
State = NewType("State", bytes)

_LOG_SCALES = {"e": 1.0, "10": 1 / math.log(10), "2": 1 / math.log(2)}


def log_scale(log_base: str) -> float:
    """Return the factor that turns natural logs into logs to `log_base`: "e", "10" or "2".

    Raises:
        InputError: It is another base.

    >>> round(-2.302585 * nucore.log_scale("10"), 4)
    -1.0
    """
    if str(log_base) not in _LOG_SCALES:
        raise InputError(f"the log base must be e, 10 or 2, not {log_base!r:.40}")
    return _LOG_SCALES[str(log_base)]


class Totals(NamedTuple):
    """One item for each text. `token_count` includes `</s>`."""

    logprob: Doubles
    token_count: Longs
    oov_count: Longs


class Token(NamedTuple):
    """`ngram_length` is that of the longest n-gram that the model has, ending in this token."""

    token: str
    logprob: float
    ngram_length: int
    oov: bool


class TokenArrays(NamedTuple):
    """Text i has the items `offsets[i]:offsets[i + 1]`. `ids` index the model's `vocabulary`."""

    offsets: Longs
    ids: Ints
    logprob: Doubles
    ngram_length: Bytes
    oov: NDArray[np.bool_]


class Segment(NamedTuple):
    """One ⟨context, prediction⟩ of a path. `start` indexes its first predicted token."""

    start: int
    context: list[str]
    prediction: list[str]
    logprob: float
    posterior: float


class Segmentation(NamedTuple):
    """The most likely generation path. `logprob` sums all paths; `path_logprob` is this one's."""

    logprob: float
    path_logprob: float
    segments: list[Segment]


class Candidate(NamedTuple):
    """A possible next token."""

    token: str
    logprob: float


class Sample(NamedTuple):
    """The prompt with its continuation, and their log probability: with `</s>` if that was drawn."""

    text: str
    logprob: float


@dataclass(frozen=True)
class ModelInfo:
    """What `nucore info` and `GET /v1/models` tell of a model."""

    kind: str
    estimator: str
    order: int
    unit: str
    case: str
    vocabulary_size: int
    ngram_counts: list[int]
    format_version: int
    fingerprint: str
    size_bytes: int
    compact: bool
    prune: list[int]
    persistence: list[float]
    fit: dict[str, Any] | None
    components: list[dict[str, Any]]
    #: The bits of a stored mass in a model that was pruned to a size, and otherwise 0.
    packed_bits: int = 0
    #: Whether the model normalises every text, and for which language.
    normalize: bool = False
    language: str | None = None

    def as_dict(self) -> dict[str, Any]:
        """Return the fields as JSON values."""
        return dataclasses.asdict(self)
