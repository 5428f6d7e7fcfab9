"""Merging equal proposals into candidates, and describing the support that each has from its sources."""

import math
from typing import NamedTuple

import numpy as np

from nucore.kernels.arrays import Doubles, Floats, Ints, Longs
from nucore.kernels.jit import inline, lean_kernel
from nucore.speech.correction.evidence import FOLDS, FOUND, HARMED, HELPED, NEUTRAL
from nucore.speech.correction.proposals import (
    COLUMNS,
    END,
    FIRST,
    ITEM,
    LAST,
    LIST,
    RULE,
    SOURCE,
    START,
    TEXT,
)
from nucore.speech.correction.units import Texts, hash_of, mix

_RULE_FEATURES = ("precision", "net", "helped", "found", "folds")
FEATURES = (
    "list_votes",
    "list_share",
    "list_nearness",
    "list_rank",
    "list_first_pass",
    "doubt_votes",
    "doubt_share",
    "doubt_beside",
    "list_size",
    "list_score",
    "list_alone",
    "score_a_unit",
    "vocabulary",
    *(f"rule_{name}" for name in _RULE_FEATURES),
    *(f"context_rule_{name}" for name in _RULE_FEATURES),
)
(
    _VOTES,
    _SHARE,
    _NEARNESS,
    _RANK,
    _FIRST_PASS,
    _DOUBT_VOTES,
    _DOUBT_SHARE,
    _DOUBT_BESIDE,
    _SIZE,
    _SCORE,
    _ALONE,
    _SCORE_A_UNIT,
    _VOCABULARY,
    _BARE_RULE,
) = range(14)
_CONTEXT_RULE = _BARE_RULE + len(_RULE_FEATURES)
_PRECISION, _NET, _HELPED, _FOUND, _FOLDS = range(len(_RULE_FEATURES))
# A rule that helped this much of the time gets the credit for an edit that the list proposes too.
_CONVINCING = 0.5
#: Scores are cut off here, so that their differences fit the features' 32 bits.
SCORE_LIMIT = 1e20
_NO_SCORE = -3 * SCORE_LIMIT


class Standing(NamedTuple):
    """Where each hypothesis stands in its list. Each list starts with its winner."""

    offsets: Longs
    #: How far its total lies behind the winner's, in units of the usual gap to the runner-up.
    behind: Doubles
    #: Its place in the recognizer's own order.
    indexes: Longs
    #: The recognizer's own score. The winner's tells how clear the speech was, even in a list of one.
    scores: Doubles


def merge(
    sources: tuple[Texts, ...], rows: Longs, standing: Standing, rule_counts: Floats
) -> tuple[Longs, Floats]:
    """Return the distinct edits, without the context that rules name, and each one's `FEATURES`."""
    weights = np.zeros((len(standing.behind), 4))
    _weigh(standing, weights)
    weights[:, 3] = np.bincount(rows[rows[:, SOURCE] == LIST, ITEM], minlength=len(weights))
    doubts = np.zeros((len(sources[LIST].hashes) + 1, 3))
    slots = np.full((1 << len(rows).bit_length() + 1, 2), -1, np.int64)
    candidates, support = np.empty_like(rows), np.zeros((len(rows), len(FEATURES)), np.float32)
    count = _merge(sources, rows, standing, weights, rule_counts, slots, doubts, candidates, support)
    return candidates[:count], support[:count]


@lean_kernel
def _weigh(standing: Standing, weights: Doubles) -> None:
    """Give each hypothesis a share of its list by its rank, another by its total, and the list's size."""
    for utterance in range(len(standing.offsets) - 1):
        first, last = standing.offsets[utterance], standing.offsets[utterance + 1]
        votes = shares = 0.0
        for item in range(first, last):
            weights[item, 0], weights[item, 1] = 1 / (item - first + 2), math.exp(-standing.behind[item])
            votes, shares = votes + weights[item, 0], shares + weights[item, 1]
        for item in range(first, last):
            weights[item, 0] /= votes
            weights[item, 1] /= shares
            weights[item, 2] = last - first


@inline
def _add_rule(support: Floats, column: int, counts: Floats) -> float:
    """Of several rules for one edit, the most precise speaks for it."""
    applied = counts[HELPED] + counts[HARMED] + counts[NEUTRAL]
    precision: float = (counts[HELPED] + 0.5 * counts[NEUTRAL] + 0.25) / (applied + 1)
    if precision > support[column + _PRECISION]:
        support[column + _PRECISION], support[column + _NET] = precision, counts[HELPED] - counts[HARMED]
        support[column + _HELPED], support[column + _FOUND] = counts[HELPED], counts[FOUND]
        support[column + _FOLDS] = counts[FOLDS]
    return precision


@lean_kernel
def _merge(
    sources: tuple[Texts, ...],
    rows: Longs,
    standing: Standing,
    weights: Doubles,
    rule_counts: Floats,
    slots: Longs,
    doubts: Doubles,
    candidates: Longs,
    supports: Floats,
) -> int:
    """`weights` are `_weigh`'s, and each hypothesis's number of proposals.

    `doubts` sums, for each unit, the weights of the hypotheses that differ there, and notes the last.
    """
    units = sources[LIST].hashes
    count = 0
    for row in range(len(rows)):
        text, source, item = rows[row, TEXT], rows[row, SOURCE], rows[row, ITEM]
        start, end, first, last = rows[row, START], rows[row, END], rows[row, FIRST], rows[row, LAST]
        given = sources[source].hashes
        while start < end and first < last and units[start] == given[first]:
            start, first = start + 1, first + 1
        while start < end and first < last and units[end - 1] == given[last - 1]:
            end, last = end - 1, last - 1
        if start == end and first == last:
            continue
        key = mix(mix(mix(hash_of(given, first, last), text), start), end)
        slot = key & (len(slots) - 1)
        while slots[slot, 1] >= 0 and slots[slot, 0] != key:
            slot = (slot + 1) & (len(slots) - 1)
        is_new = slots[slot, 1] < 0
        if is_new:
            slots[slot, 0], slots[slot, 1] = key, count
            count += 1
        candidate, support = candidates[slots[slot, 1]], supports[slots[slot, 1]]
        takes_credit = is_new
        if is_new:
            support[_SCORE] = _NO_SCORE
        if source == LIST:
            support[_VOTES] += weights[item, 0]
            support[_SHARE] += weights[item, 1]
            support[_NEARNESS] = max(support[_NEARNESS], 1 / (1 + standing.behind[item]))
            support[_RANK] = max(support[_RANK], 1 / (item - text))
            support[_FIRST_PASS] = max(support[_FIRST_PASS], 1 / (standing.indexes[item] + 1))
            support[_SCORE] = max(support[_SCORE], standing.scores[item] - standing.scores[text])
            support[_ALONE] = max(support[_ALONE], 1 / weights[item, 3])
            for unit in range(start, end):
                if doubts[unit, 2] != item:
                    doubts[unit, 0] += weights[item, 0]
                    doubts[unit, 1] += weights[item, 1]
                    doubts[unit, 2] = item
        elif source == RULE:
            has_context = end - start < rows[row, END] - rows[row, START]
            precision = _add_rule(support, _CONTEXT_RULE if has_context else _BARE_RULE, rule_counts[item])
            takes_credit |= precision > _CONVINCING
        else:
            support[_VOCABULARY] = 1
        if takes_credit:
            for column in range(COLUMNS):
                candidate[column] = rows[row, column]
            candidate[START], candidate[END], candidate[FIRST], candidate[LAST] = start, end, first, last
    for place in range(count):
        _add_doubts(sources[LIST].offsets, candidates[place], doubts, supports[place])
        text = candidates[place, TEXT]
        length = max(sources[LIST].offsets[text + 1] - sources[LIST].offsets[text], 1)
        supports[place, _SIZE], supports[place, _SCORE_A_UNIT] = (
            weights[text, 2],
            standing.scores[text] / length,
        )
    return count


@inline
def _add_doubts(offsets: Longs, candidate: Ints, doubts: Doubles, support: Floats) -> None:
    start, end = candidate[START], candidate[END]
    for unit in range(start, end):
        support[_DOUBT_VOTES] += doubts[unit, 0] / (end - start)
        support[_DOUBT_SHARE] += doubts[unit, 1] / (end - start)
    if start > offsets[candidate[TEXT]]:
        support[_DOUBT_BESIDE] += doubts[start - 1, 0]
    if end < offsets[candidate[TEXT] + 1]:
        support[_DOUBT_BESIDE] += doubts[end, 0]
