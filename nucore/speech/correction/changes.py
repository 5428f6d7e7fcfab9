"""From judged candidates to the changes that are likely to help, each with its new words and confidence."""

import math
from collections import defaultdict
from typing import TypeAlias

import numpy as np

from nucore.kernels.arrays import Array, Floats, Ints
from nucore.kernels.intrinsics import widen
from nucore.kernels.jit import inner_kernel, kernel
from nucore.speech.correction.placement import Change
from nucore.speech.correction.proposals import LIST, VOCABULARY, Proposals, SourceTexts
from nucore.speech.correction.units import LINE_FEED, append_letters, letters_of, to_string
from nucore.speech.weights.corrections import SOURCES

# No learnt edit is certain, so that a `min_confidence` of 1 makes none.
_SUREST = 0.999
_SUREST_LOG_ODDS = 30.0
_DIGITS = 3
# The trees are too sure of near words: in cross-validation, only 86% of those that they put over 0.9 helped.
_VOCABULARY_SCALE = 2 / 3
# `start` and `end` count the units of the winner alone.
_LIKELY = np.dtype(
    [*((name, np.int64) for name in ("winner", "start", "end", "source")), ("chance", np.float64)]
)

#: The changes of each winner that has any, by its number among the hypotheses.
Changes: TypeAlias = dict[int, list[Change]]
#: For each edit, a `_LIKELY` record and a line of letters with its new words.
Likely: TypeAlias = tuple[Array, Ints]


def to_changes(likely: Likely, least: float) -> Changes:
    """Return the edits whose confidence is at least `least`, which is 0.5 or more."""
    rows, letters = likely
    changes: Changes = defaultdict(list)
    for (winner, start, end, source, chance), line in zip(
        rows.tolist(), to_string(letters).split("\n"), strict=False
    ):
        if (confidence := min(round(chance, _DIGITS), _SUREST)) >= least:
            changes[winner].append(Change(confidence, start, end, " ".join(line.split()), SOURCES[source]))
    return changes


@kernel
def keep_likely(candidates: Proposals, texts: SourceTexts, log_odds: Floats) -> Likely:
    """Keep the candidates that are more likely to help than to harm. `log_odds` has shape (candidates,)."""
    count = size = 0
    for index in range(len(candidates)):
        if log_odds[index] >= 0:
            candidate = candidates[index]
            start, end = letters_of(texts[candidate.source], candidate.new_start, candidate.new_end)
            count, size = count + 1, size + end - start + 1
    rows, letters = np.empty(count, _LIKELY), np.empty(size, np.int32)
    _write_likely(candidates, texts, log_odds, rows, letters)
    return rows, letters


@inner_kernel
def _write_likely(
    candidates: Proposals, texts: SourceTexts, log_odds: Floats, rows: Array, letters: Ints
) -> None:
    """Fill the two arrays of `Likely`."""
    count = used = widen(0)
    for index in range(len(candidates)):
        if not log_odds[index] >= 0:
            continue
        candidate, row = candidates[index], rows[count]
        first_unit, new = texts[LIST].offsets[candidate.text], texts[candidate.source]
        scale = _VOCABULARY_SCALE if candidate.source == VOCABULARY else 1.0
        odds = math.exp(min(scale * log_odds[index], _SUREST_LOG_ODDS))
        row.winner, row.source, row.chance = candidate.text, candidate.source, odds / (1 + odds)
        row.start, row.end = candidate.start - first_unit, candidate.end - first_unit
        used = append_letters(new, candidate.new_start, candidate.new_end, letters, used)
        letters[used] = LINE_FEED
        count, used = count + 1, used + 1
