"""Editing the winners of ranked lists, by learnt corrections and by the caller's terms together."""

import itertools
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING

import numpy as np

from nucore.model import Model
from nucore.scoring.scorer import History
from nucore.speech.apply_edits import apply_edits
from nucore.speech.correction.corrector import find_learnt_edits
from nucore.speech.correction.ranked_lists import RankedLists, Spelling
from nucore.speech.edits import Edit
from nucore.speech.hypotheses import Ranking
from nucore.speech.score_terms import Lists, Order
from nucore.speech.terms import Terms
from nucore.speech.weights.corrections import MIN_CONFIDENCE, Corrections
from nucore.speech.word_frequencies import language_of

if TYPE_CHECKING:
    from nucore.text.normalize import Normalizer

# As many hypotheses as propose learnt edits may vouch for a changed number or negation.
_WITNESSES = 20


def correct_winners(
    model: Model,
    rankings: Sequence[Ranking],
    lists: Lists,
    order: Order,
    normalizer: "Normalizer | None",
    corrections: Corrections | None,
    history: History,
    terms: Terms | Iterable[str] | None,
    min_confidence: float | None,
    language: str | None,
) -> None:
    """Set the `best` of each ranking that gets edits. A term's edit wins over a learnt one in its place."""
    least = max(min_confidence or 0.0, MIN_CONFIDENCE)
    edits: dict[int, list[Edit]] = {}
    if corrections is not None and corrections.sources:
        ranked = RankedLists.of(Spelling(model, normalizer, corrections.by_character), lists, order)
        is_in_domain = [not rankings[each].out_of_domain for each in ranked.utterances.tolist()]
        if any(is_in_domain):
            ranked = ranked if all(is_in_domain) else ranked.take(np.flatnonzero(is_in_domain))
            edits = find_learnt_edits(corrections, ranked, history, least)
    expected = None if corrections is None else history
    if terms is not None or expected is not None:
        from nucore.speech.terms.corrector import find_term_edits  # its libraries load only when needed

        learnt = itertools.chain.from_iterable(edits.values())
        from_terms = find_term_edits(model, rankings, terms, expected, language, least, learnt)
        for utterance, found in from_terms.items():
            edits[utterance] = found + edits.get(utterance, [])
    if edits:
        language = language_of(model, language or (corrections.language if corrections else None))
    for utterance, found in edits.items():
        ranking = rankings[utterance]
        ranking.best = apply_edits([each.text for each in ranking.hypotheses[:_WITNESSES]], found, language)
