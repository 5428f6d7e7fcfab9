"""The chance that replacing a near miss helps.

A vocabulary needs no tuning, so one logistic regression serves every user.
`python -m benchmarks.terms --fit` fits it on the dev lists of five recognizers, and prints these weights.
"""

import math
from typing import NamedTuple

#: No near miss is certain, so that a `min_confidence` of 1 leaves only the user's own rules.
_SUREST = 0.999
# More letters than this add no certainty.
_ENOUGH_LETTERS = 12
# The regression extrapolates badly to a shorter vocabulary.
_FEWEST_TERMS = 10
# A word of an earlier sentence is less expected than a listed term. The dev lists have too few to fit this.
_FROM_SENTENCE = -1.0


class Evidence(NamedTuple):
    """What is known of a near miss."""

    agreeing_letters: float
    has_other_consonants: bool
    #: How common the word that would be written is. A common term is often heard by chance.
    term_zipf: float
    #: The share of the hypotheses that have the term in that place, and minus the log of their posterior.
    share_of_list: float
    lag: float


WEIGHTS = {
    "agreeing_letters": 0.24,
    "has_other_consonants": -0.55,
    "term_zipf": -0.29,
    "share_of_list": 0.79,
    "lag": -0.16,
    "constant": 2.16,
    "log_term_count": -0.21,
}


def features(evidence: Evidence, term_count: int) -> dict[str, float]:
    return evidence._asdict() | {
        "constant": 1.0,
        "agreeing_letters": min(evidence.agreeing_letters, _ENOUGH_LETTERS),
        "log_term_count": math.log(max(term_count, _FEWEST_TERMS)),
    }


def confidence(evidence: Evidence, term_count: int, is_from_sentence: bool) -> float:
    values = features(evidence, term_count)
    log_odds = sum(weight * values[name] for name, weight in WEIGHTS.items())
    log_odds += _FROM_SENTENCE * is_from_sentence
    return min(round(1 / (1 + math.exp(-log_odds)), 3), _SUREST)
