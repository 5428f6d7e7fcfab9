"""What the CTC decoder returns."""

import math
from dataclasses import dataclass

from nucore.speech.hypotheses import Hypothesis, Ranked, Ranking, Utterance


@dataclass(slots=True)
class CtcWord:
    """A word, which was heard in the frames `start:end`.

    `confidence` estimates the chance that it is right. `is_term` tells whether it is one of the caller's
    terms, or was written by one of their rules.
    """

    text: str
    start: int
    end: int
    confidence: float
    is_term: bool = False


@dataclass(slots=True)
class CtcResult:
    """The best `text` for some frames, with its `words`.

    `hypotheses` are the best different texts, starting with `text`. The `score` of each is the decoder's
    total, and its `old_lm_score` is the model's log probability. `token_count` and `oov_count` are those of
    `text`, as in `Totals`. `warnings` are sentences about input that looks like a mistake.
    """

    text: str
    words: list[CtcWord]
    hypotheses: list[Hypothesis]
    frames: int
    warnings: tuple[str, ...] = ()
    token_count: int = 0
    oov_count: int = 0

    def utterance(self, id: str = "") -> Utterance:
        """Return the N-best list in the form that `rescore` and `tune` take."""
        return Utterance(id, self.hypotheses)

    def ranking(self, id: str = "") -> Ranking:
        """Return the N-best list in the form that `rescore` returns, with each text's share of the list."""
        shares = [math.exp(each.score - self.hypotheses[0].score) for each in self.hypotheses]
        total = sum(shares)
        ranked = [
            Ranked(index, each.text, each.score, each.old_lm_score, share / total)
            for index, (each, share) in enumerate(zip(self.hypotheses, shares, strict=True))
        ]
        return Ranking(id, ranked)
