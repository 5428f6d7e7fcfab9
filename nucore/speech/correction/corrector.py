"""Correcting the winners of ranked lists."""

from collections import defaultdict
from typing import TYPE_CHECKING

import numpy as np

from nucore.kernels.arrays import Doubles, Longs
from nucore.model import Model
from nucore.scoring.scorer import History
from nucore.speech.correction.apply_edits import Change, place
from nucore.speech.correction.candidates import find_candidates
from nucore.speech.correction.hotwords import Expected
from nucore.speech.correction.proposals import LIST, SOURCES, TEXT
from nucore.speech.correction.ranked_lists import RankedLists, Spelling
from nucore.speech.correction.schema import evidence_of, trees_of
from nucore.speech.correction.units import Texts
from nucore.speech.edits import Best
from nucore.speech.learnt_corrections import Corrections
from nucore.speech.score_terms import Lists, Order, spoken_history

if TYPE_CHECKING:
    from nucore.text.normalize import Normalizer

#: An edit that is less sure than this is expected to harm, so a caller cannot ask for it.
MIN_CONFIDENCE = 0.5
# No edit is certain, so that a `min_confidence` of 1 makes none.
_SUREST = 0.999
_DIGITS = 3


def correct_winners(
    model: Model,
    corrections: Corrections,
    lists: Lists,
    order: Order,
    normalizer: "Normalizer | None",
    history: History,
    min_confidence: float | None,
) -> dict[int, Best]:
    """Return the corrected text of each utterance that may have one, by its number."""
    least = max(min_confidence or 0.0, MIN_CONFIDENCE)
    spelling = Spelling(model, normalizer, corrections.by_character)
    expected = None if history is None else Expected(spelling, history)
    corrected: dict[int, Best] = {}
    if not (corrections.sources or expected):
        return corrected
    history = spoken_history(normalizer, history)
    for piece in RankedLists.of(spelling, lists, order).pieces():
        changes: dict[int, list[Change]] = defaultdict(list)
        if corrections.sources and corrections.trees:
            standing = piece.standing(corrections.usual_gap)
            rows, sources, features = find_candidates(
                model,
                piece.spoken,
                standing,
                corrections.derived(evidence_of),
                corrections.sources,
                spelling.by_character,
                history,
            )
            confidences = corrections.derived(trees_of).confidences(features)
            changes = sure_changes(piece, rows, sources, confidences, least)
        if expected:
            for number, change in expected.changes(piece.winners()):
                if change.confidence >= least:
                    changes[number].append(change)
        corrected |= make_changes(piece, changes)
    return corrected


def sure_changes(
    lists: RankedLists, rows: Longs, sources: tuple[Texts, ...], confidences: Doubles, least: float
) -> dict[int, list[Change]]:
    """Group by list the candidates whose confidence is at least `least`."""
    confidences = np.minimum(confidences.round(_DIGITS), _SUREST)
    sure = confidences >= least
    rows = rows[sure]
    numbers, firsts = np.searchsorted(lists.offsets, rows[:, TEXT]), sources[LIST].offsets[rows[:, TEXT]]
    changes: dict[int, list[Change]] = defaultdict(list)
    columns = numbers.tolist(), firsts.tolist(), confidences[sure].tolist(), rows.tolist()
    for number, base, confidence, (_, start, end, source, first, last, _) in zip(*columns, strict=True):
        after = " ".join(sources[source].phrase(first, last).split())
        changes[number].append(Change(confidence, start - base, end - base, after, SOURCES[source]))
    return changes


def make_changes(lists: RankedLists, changes: dict[int, list[Change]]) -> dict[int, Best]:
    utterances, winners = lists.utterances.tolist(), lists.winners()
    return {
        utterances[number]: place(lists.sent[number], winners[number], found, lists.spelling)
        for number, found in changes.items()
    }
