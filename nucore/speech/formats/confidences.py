"""Converting scores that are probabilities to the natural logs that rescoring needs."""

import math
from collections.abc import Sequence
from dataclasses import replace

from nucore.errors import InputError
from nucore.speech.formats.fields import warn
from nucore.speech.formats.lists import FoundList

SCORE_KINDS = ("log", "probability")
# A recognizer's rounding can take a probability a little past 1.
_HIGHEST = 1.001
_LOG_OF_ZERO = math.log(1e-6)


def log_probabilities(probabilities: Sequence[float], place: str, hint: str = "") -> list[float]:
    """Take logs. A 0 was rounded down, so it gets a millionth, or a tenth of the least of the others.

    If all are 0 the recognizer gave none, and they stay 0.
    """
    for each in probabilities:
        if not 0 <= each <= _HIGHEST:
            raise InputError(f"{place}: {each:g} is not a probability from 0 to 1{hint}")
    logs = [math.log(each) for each in probabilities if each]
    floor = min(_LOG_OF_ZERO, min(logs) - math.log(10)) if logs else 0.0
    return [math.log(each) if each else floor for each in probabilities]


def with_log_scores(found: list[FoundList], kind: str | None, name: str) -> list[FoundList]:
    """Convert scores whose `kind` is "probability". If it is not known, warn when they look like those."""
    if kind == "probability":
        return list(map(_converted, found))
    if kind is None and _look_like_probabilities(found):
        warn(
            f"the scores in {name} all lie between 0 and 1, as confidences do, but are taken as logs; "
            "pass --scores probability, or --scores log if they are logs"
        )
    return found


def _converted(found: FoundList) -> FoundList:
    hint = "; divide percentages by 100, and pass --scores log for logs"
    logs = log_probabilities([each.score for each in found.hypotheses], found.place, hint)
    hypotheses = [replace(each, score=log) for each, log in zip(found.hypotheses, logs, strict=True)]
    return found._replace(hypotheses=hypotheses)


def _look_like_probabilities(found: list[FoundList]) -> bool:
    """Scores that are equal within each list don't affect the ranking, so they get no warning."""
    lists = [each.hypotheses for each in found]
    return all(0 <= each.score <= _HIGHEST for hypotheses in lists for each in hypotheses) and any(
        each.score != hypotheses[0].score for hypotheses in lists for each in hypotheses
    )
