"""Turning a service's confidences into scores that never reward a hypothesis for leaving out a word."""

import math
import re
from collections.abc import Sequence

from nucore.speech.formats.confidences import log_probabilities
from nucore.speech.formats.json_records import Record
from nucore.speech.hypotheses import Hypothesis
from nucore.text.scripts import UNSPACED

_WORD = re.compile(rf"[{UNSPACED}]|[^\s{UNSPACED}]*[^\W{UNSPACED}][^\s{UNSPACED}]*")
_LOG_OF_HALF = math.log(0.5)


def scored_alternatives(
    choices: list[Record], text_name: str, unset: float | None = None
) -> list[Hypothesis]:
    """If any choice lacks a confidence, as all but Google's first usually do, the list has no scores."""
    texts = [choice.text(text_name) for choice in choices]
    given = [
        each for choice in choices if (each := choice.number("confidence")) is not None and each != unset
    ]
    if len(given) < len(choices) or not any(given):
        return [Hypothesis(text, 0.0) for text in texts]
    return with_omissions_penalized(texts, log_probabilities(given, choices[0].place))


def with_omissions_penalized(texts: Sequence[str], scores: Sequence[float]) -> list[Hypothesis]:
    """A confidence is a mean or a product over words, so dropping an unsure word raises it.

    A hypothesis that thereby equals or beats a longer one, which the service put first, gets half of that
    one's confidence.
    """
    lengths = [len(_WORD.findall(text)) for text in texts] if len(texts) > 1 else [0] * len(texts)
    found: list[Hypothesis] = []
    for text, length, score in zip(texts, lengths, scores, strict=True):
        longer = [each.score for each, other in zip(found, lengths, strict=False) if other > length]
        if longer and score >= min(longer):
            score = min(longer) + _LOG_OF_HALF
        found.append(Hypothesis(text, score))
    return found
