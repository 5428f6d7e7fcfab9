"""The words of the speech that weights were tuned on. `Weights` carries them as its `domain`."""

import itertools
import math
import re
from collections.abc import Sequence
from dataclasses import dataclass

from nucore.text.scripts import UNSPACED

# A misheard utterance often has the domain's words in a runner-up.
_HYPOTHESES = 5
# Evidence stops growing at this many words, so that one threshold serves texts of any length.
_LONG_TEXT = 25
_UNIT = re.compile(rf"[{UNSPACED}]|[^\s{UNSPACED}]+")


@dataclass(frozen=True, repr=False)
class DomainProfile:
    """An utterance is out of the domain if none of its first hypotheses has a `score` of `threshold`."""

    #: For each word, the log of how much likelier it is in the domain than in the language at large.
    log_odds: dict[str, float]
    #: The same for every other word.
    unlisted: float
    threshold: float

    def __repr__(self) -> str:
        return f"<domain with {len(self.log_odds):,} words>"

    def __hash__(self) -> int:
        return hash((len(self.log_odds), self.threshold))

    def score(self, text: str | Sequence[str]) -> float:
        """Return the mean log odds times the root of the length, which gives all lengths one spread."""
        words = words_of(text)
        total = sum(map(self.log_odds.get, words, itertools.repeat(self.unlisted)))
        return total / len(words) * math.sqrt(min(len(words), _LONG_TEXT)) if words else 0.0

    def best_score(self, hypotheses: Sequence[str]) -> float:
        return max(map(self.score, hypotheses[:_HYPOTHESES]), default=0.0)

    def excludes(self, hypotheses: Sequence[str]) -> bool:
        """Tell whether `best_score` is below the threshold. The first hypothesis usually settles that."""
        if not hypotheses or self.score(hypotheses[0]) >= self.threshold:
            return False
        return self.best_score(hypotheses) < self.threshold


def words_of(text: str | Sequence[str]) -> list[str]:
    """Split a text or a list of tokens in lower case. In a script without spaces, a character is a word."""
    lowered = (text if isinstance(text, str) else " ".join(text)).lower()
    return lowered.split() if lowered.isascii() else _UNIT.findall(lowered)
