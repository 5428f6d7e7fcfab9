"""N-best lists, before and after reranking."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from nucore.speech.edits import Best


@dataclass(frozen=True, slots=True)
class Hypothesis:
    """`score` is the recognizer's total; `old_lm_score` is its own language model's log probability."""

    text: str
    score: float
    old_lm_score: float = 0.0


@dataclass(frozen=True, slots=True)
class Utterance:
    """One N-best list, with the recognizer's own choice first."""

    id: str
    hypotheses: Sequence[Hypothesis]


@dataclass(slots=True)
class Ranked:
    """`index` is the place in the input list. `posterior` is the softmax of `total` over the list."""

    index: int
    text: str
    total: float
    lm_logprob: float
    posterior: float


@dataclass(slots=True)
class Ranking:
    """An utterance's hypotheses, best first, with ties in input order, and the transcript to use.

    An utterance that is `out_of_domain` is unlike those that the weights were tuned on. Its hypotheses keep
    the recognizer's order and scores, and only the caller's terms can edit the first.
    """

    id: str
    hypotheses: list[Ranked]
    best: Best = field(default=None, compare=False)  # type: ignore[assignment]
    out_of_domain: bool = False

    def __post_init__(self) -> None:
        if self.best is None:
            self.best = Best(self.hypotheses[0].text if self.hypotheses else "", [])
