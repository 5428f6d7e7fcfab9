"""Describing an edit by its letters, and by how its words fared in the tuning set."""

import math

import numpy as np

from nucore.kernels.arrays import Floats, Ints, Longs
from nucore.kernels.jit import inline, lean_kernel
from nucore.speech.correction.evidence import HEARD, RIGHT, SAID, Evidence, pair_key, pattern_key
from nucore.speech.correction.proposals import END, FIRST, LAST, LIST, SOURCE, START, TEXT
from nucore.speech.correction.units import EMPTY, Texts, find, letter_distance

FEATURES = (
    "units_before",
    "units_after",
    "units_change",
    "letters_before",
    "letters_change",
    "letter_distance",
    "relative_distance",
    "at_edge",
    "pattern_rules",
    "pattern_precision",
    "words_wrong",
    "words_missed",
    "words_said",
    "pairs_wrong",
    "pairs_missed",
    "pairs_said",
    "pairs_ratio",
)
(
    _UNITS_BEFORE,
    _UNITS_AFTER,
    _UNITS_CHANGE,
    _LETTERS_BEFORE,
    _LETTERS_CHANGE,
    _DISTANCE,
    _RELATIVE_DISTANCE,
    _AT_EDGE,
    _PATTERN_RULES,
    _PATTERN_PRECISION,
    _WORDS,
) = range(11)
_PAIRS = _WORDS + 3
_PAIRS_RATIO = _PAIRS + 3

# Distances are measured over an edit's first letters.
_LETTERS = 32
# The share of errors that a phrase never seen is taken to have.
_PRIOR = 0.2


def describe_wording(sources: tuple[Texts, ...], rows: Longs, evidence: Evidence, features: Floats) -> None:
    """Fill a row of `features` for each of `FEATURES`."""
    _describe(sources, rows, evidence, np.empty((3, _LETTERS + 1), np.int32), features)


@inline
def _gather(texts: Texts, first: int, last: int, letters: Ints) -> int:
    """Copy a phrase's letters without its spaces, which are not heard."""
    count = 0
    for unit in range(first, last):
        for place in range(texts.starts[unit], min(texts.ends[unit], texts.starts[unit] + _LETTERS - count)):
            letters[count] = texts.letters[place]
            count += 1
    return count


@inline
def _counts(evidence: Evidence, key: int) -> tuple[float, float, float]:
    row = find(evidence.phrases, key)
    if row < 0:
        return 0.0, 0.0, 0.0
    return (
        evidence.phrase_counts[row, HEARD],
        evidence.phrase_counts[row, RIGHT],
        evidence.phrase_counts[row, SAID],
    )


@inline
def _record(
    evidence: Evidence, units: Longs, first: int, last: int, left: int, right: int, pairs: bool
) -> tuple[float, float, float, float]:
    """Sum up a phrase's words, or its pairs with those that it forms with `left` and `right`.

    Return the mean share of times that they were heard wrongly, and that they were said but not heard; the
    fewest times that one was said; and the log of how much more they were said than heard.
    """
    wrong = missed = 0.0
    fewest, ratio = math.inf, 1.0
    for unit in range(first, last + pairs):
        here = units[unit] if unit < last else right
        heard, agreed, said = _counts(evidence, pair_key(left, here) if pairs else here)
        wrong += (heard - agreed + _PRIOR) / (heard + 1)
        missed += (max(said - agreed, 0) + _PRIOR) / (said + 1)
        fewest, ratio, left = min(fewest, said), ratio * (said + 0.5) / (heard + 0.5), here
    count = last + pairs - first
    if not count:
        return -1.0, -1.0, -1.0, 1.0
    return wrong / count, missed / count, fewest, ratio


@lean_kernel
def _describe(
    sources: tuple[Texts, ...], rows: Longs, evidence: Evidence, work: Ints, features: Floats
) -> None:
    texts = sources[LIST]
    for row in range(len(rows)):
        start, end, first, last = rows[row, START], rows[row, END], rows[row, FIRST], rows[row, LAST]
        given = sources[rows[row, SOURCE]]
        features[_UNITS_BEFORE, row], features[_UNITS_AFTER, row] = end - start, last - first
        features[_UNITS_CHANGE, row] = last - first - (end - start)

        before, after = _gather(texts, start, end, work[0]), _gather(given, first, last, work[1])
        distance = letter_distance(work[0], before, work[1], after, work[2])
        features[_LETTERS_BEFORE, row], features[_LETTERS_CHANGE, row] = before, after - before
        features[_DISTANCE, row], features[_RELATIVE_DISTANCE, row] = (
            distance,
            distance / max(before, after, 1),
        )

        pattern = find(evidence.patterns, pattern_key(texts, start, end, given, first, last))
        features[_PATTERN_RULES, row] = features[_PATTERN_PRECISION, row] = 0
        if pattern >= 0:
            counts = evidence.pattern_counts[pattern]
            features[_PATTERN_RULES, row] = counts[0]
            features[_PATTERN_PRECISION, row] = (counts[1] + 0.25) / (counts[1] + counts[2] + 1)

        at_start, at_end = start == texts.offsets[rows[row, TEXT]], end == texts.offsets[rows[row, TEXT] + 1]
        features[_AT_EDGE, row] = at_start + 2 * at_end
        left, right = EMPTY if at_start else texts.hashes[start - 1], EMPTY if at_end else texts.hashes[end]
        for column in (_WORDS, _PAIRS):
            old = _record(evidence, texts.hashes, start, end, left, right, column == _PAIRS)
            new = _record(evidence, given.hashes, first, last, left, right, column == _PAIRS)
            features[column, row], features[column + 1, row], features[column + 2, row] = (
                old[0],
                new[1],
                new[2],
            )
            features[_PAIRS_RATIO, row] = math.log(new[3] / old[3])
