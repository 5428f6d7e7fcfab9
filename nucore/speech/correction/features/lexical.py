"""Describing an edit by its letters, and by how its words fared in the tuning set."""

import math
from typing import Any, NamedTuple

import numpy as np

from nucore.kernels.arrays import Array, Ints, Longs
from nucore.kernels.jit import inline, inner_kernel, kernel
from nucore.speech.correction.evidence import Evidence, pattern_key
from nucore.speech.correction.hashing import EMPTY, Table, find, mix
from nucore.speech.correction.proposals import LIST, Proposals, SourceTexts
from nucore.speech.correction.units import QUERY_LETTERS, Texts, letter_distance

# The share of errors that a phrase never seen is taken to have.
_PRIOR = 0.2


class _TrackRecord(NamedTuple):
    """How the words, or the pairs of words, on one side of an edit fared in the tuning set."""

    #: The mean share of the times that they were heard in which they were wrong.
    wrong: float
    #: The mean share of the times that they were said in which they were not heard.
    missed: float
    #: The fewest times that one of them was said.
    said: float
    #: The product of how much more often they were said than heard.
    ratio: float


@kernel
def describe(texts: SourceTexts, candidates: Proposals, evidence: Evidence, described: Array) -> None:
    """Fill this module's fields of `described`, which has a `FEATURE_RECORD` for each candidate."""
    _, _, patterns, pattern_counts, phrases, phrase_counts = evidence
    work = np.empty((2, QUERY_LETTERS), np.int32)
    _describe(texts, candidates, patterns, pattern_counts, phrases, phrase_counts, work, described)


@inline
def _copy_letters(texts: Texts, start: int, end: int, letters: Ints) -> int:
    """Copy a phrase's first letters without its spaces, which are not heard, and count them."""
    count = 0
    for unit in range(start, end):
        for index in range(
            texts.starts[unit], min(texts.ends[unit], texts.starts[unit] + QUERY_LETTERS - count)
        ):
            letters[count] = texts.letters[index]
            count += 1
    return count


@inline
def _describe_letters(features: Any, candidate: Any, old: Texts, new: Texts, work: Ints) -> None:
    old_letters, new_letters = work[0], work[1]
    before = _copy_letters(old, candidate.start, candidate.end, old_letters)
    after = _copy_letters(new, candidate.new_start, candidate.new_end, new_letters)
    distance = letter_distance(old_letters[:before], new_letters, after)
    features.letters_before, features.letters_change = before, after - before
    features.letter_distance, features.relative_distance = distance, distance / max(before, after, 1)


@inline
def _track_record(
    phrases: Table, counts: Array, units: Longs, left: int, right: int, pairs: bool
) -> _TrackRecord:
    """Sum up the `units` themselves, or their `pairs`, which include those with `left` and `right`."""
    count = len(units) + pairs
    wrong = missed = 0.0
    fewest, ratio = math.inf, 1.0
    for index in range(count):
        unit = units[index] if index < len(units) else right
        heard, agreed, said = 0.0, 0.0, 0.0
        row = find(phrases, mix(left, unit) if pairs else unit)
        if row >= 0:
            heard, agreed, said = counts[row].heard, counts[row].right, counts[row].said
        wrong += (heard - agreed + _PRIOR) / (heard + 1)
        missed += (max(said - agreed, 0) + _PRIOR) / (said + 1)
        fewest, ratio, left = min(fewest, said), ratio * (said + 0.5) / (heard + 0.5), unit
    wrong, missed, fewest = (wrong / count, missed / count, fewest) if count else (-1.0, -1.0, -1.0)
    return _TrackRecord(wrong, missed, fewest, ratio)


@inner_kernel
def _describe(
    texts: SourceTexts,
    candidates: Proposals,
    patterns: Table,
    pattern_counts: Array,
    phrases: Table,
    phrase_counts: Array,
    work: Ints,
    described: Array,
) -> None:
    """The tables and their counts are those of `Evidence`. `work` (2, QUERY_LETTERS) is overwritten."""
    old = texts[LIST]
    for index in range(len(candidates)):
        candidate, features = candidates[index], described[index]
        start, end, new_start, new_end = (
            candidate.start,
            candidate.end,
            candidate.new_start,
            candidate.new_end,
        )
        new = texts[candidate.source]
        features.units_before, features.units_after = end - start, new_end - new_start
        features.units_change = new_end - new_start - (end - start)
        _describe_letters(features, candidate, old, new, work)

        row = find(patterns, pattern_key(old, start, end, new, new_start, new_end))
        if row >= 0:
            counts = pattern_counts[row]
            features.pattern_rules = counts.rules
            features.pattern_precision = (counts.helped + 0.25) / (counts.helped + counts.harmed + 1)

        at_start, at_end = start == old.offsets[candidate.text], end == old.offsets[candidate.text + 1]
        features.at_edge = at_start + 2 * at_end
        left, right = EMPTY if at_start else old.hashes[start - 1], EMPTY if at_end else old.hashes[end]
        for pairs in (False, True):
            before = _track_record(phrases, phrase_counts, old.hashes[start:end], left, right, pairs)
            after = _track_record(phrases, phrase_counts, new.hashes[new_start:new_end], left, right, pairs)
            if pairs:
                features.pairs_wrong, features.pairs_missed = before.wrong, after.missed
                features.pairs_said, features.pairs_ratio = after.said, math.log(after.ratio / before.ratio)
            else:
                features.words_wrong, features.words_missed = before.wrong, after.missed
                features.words_said = after.said
