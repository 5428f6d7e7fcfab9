"""Finding the learnt edits of the winners of ranked lists."""

import math
from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from nucore.kernels.arrays import Floats, Longs
from nucore.scoring.scorer import History
from nucore.speech.apply_edits import CERTAIN
from nucore.speech.correction.candidates import find_candidates
from nucore.speech.correction.evidence import Evidence, Rules, apply_rules
from nucore.speech.correction.hashing import EMPTY, Table, mix_arrays
from nucore.speech.correction.placement import Change, place
from nucore.speech.correction.proposals import LIST, VOCABULARY, Proposal, Proposals, SourceTexts
from nucore.speech.correction.ranked_lists import RankedLists
from nucore.speech.correction.trees import Trees
from nucore.speech.correction.units import cut
from nucore.speech.correction.written_form import WrittenForms
from nucore.speech.edits import Edit
from nucore.speech.score_terms import spoken_history
from nucore.speech.weights.corrections import RULE_COUNTS, SOURCES, Corrections

# No learnt edit is certain, so that a `min_confidence` of 1 makes none.
_SUREST = 0.999
_SUREST_LOG_ODDS = 30.0
_DIGITS = 3
# The trees are too sure of near words: in cross-validation, only 86% of those that they put over 0.9 helped.
_VOCABULARY_SCALE = 2 / 3

#: Changes, each with the number of the hypothesis that it edits.
Changes = Iterator[tuple[int, Change]]


def find_learnt_edits(
    corrections: Corrections, lists: RankedLists, history: History, least: float
) -> dict[int, list[Edit]]:
    """Return the edits that are at least `least` sure, by the number of their utterance."""
    evidence, trees, users_rules, forms = corrections.derived(_Prepared.of)
    model, history = lists.spelling.model, spoken_history(lists.spelling.normalizer, history)
    edits: dict[int, list[Edit]] = {}
    for piece in lists.pieces():
        candidates, texts, features = find_candidates(
            model, piece, evidence, corrections.sources, corrections.usual_gap, history
        )
        changes = list(likely_changes(candidates, texts, trees.log_odds(features), least))
        if users_rules:
            for rule in map(
                Proposal._make, apply_rules(users_rules, texts[LIST], piece.offsets[:-1]).tolist()
            ):
                changes.append(_change(rule, (texts[LIST], users_rules.afters, texts[LIST]), CERTAIN))
        edits |= place_changes(piece, changes, forms)
    return edits


def likely_changes(candidates: Proposals, texts: SourceTexts, log_odds: Floats, least: float) -> Changes:
    """Yield the candidates whose confidence is at least `least`, which is 0.5 or more."""
    for index in (log_odds >= 0).nonzero()[0].tolist():
        candidate = Proposal._make(candidates.item(index))
        scale = _VOCABULARY_SCALE if candidate.source == VOCABULARY else 1.0
        odds = math.exp(min(scale * log_odds.item(index), _SUREST_LOG_ODDS))
        if (confidence := min(round(odds / (1 + odds), _DIGITS), _SUREST)) >= least:
            yield _change(candidate, texts, confidence)


def place_changes(
    lists: RankedLists, changes: list[tuple[int, Change]], forms: WrittenForms
) -> dict[int, list[Edit]]:
    """Turn changes into edits of the winners as they were sent, by the number of their utterance."""
    by_winner: dict[int, list[Change]] = defaultdict(list)
    for winner, change in changes:
        by_winner[winner].append(change)
    edits, offsets = {}, lists.offsets.tolist()
    for utterance, winner, end in zip(lists.utterances.tolist(), offsets, offsets[1:], strict=False):
        if winner in by_winner:
            edits[utterance] = place(
                lists.sent[winner:end], lists.spoken[winner], by_winner[winner], lists.spelling, forms
            )
    return edits


def _change(proposal: Proposal, texts: SourceTexts, confidence: float) -> tuple[int, Change]:
    first_unit = texts[LIST].offsets.item(proposal.text)
    after = texts[proposal.source].phrase(proposal.new_start, proposal.new_end)
    start, end = proposal.start - first_unit, proposal.end - first_unit
    return proposal.text, Change(confidence, start, end, after, SOURCES[proposal.source])


class _Prepared(NamedTuple):
    """`Corrections` as the arrays that the kernels take."""

    evidence: Evidence
    trees: Trees
    #: The rules that were never found in the tuning set, which a user must therefore have added to the file.
    users_rules: Rules | None
    forms: WrittenForms

    @staticmethod
    def of(corrections: Corrections) -> "_Prepared":
        rules, phrases = corrections.rules, corrections.phrases
        befores = cut([rule.before for rule in rules], corrections.by_character)
        afters = cut([rule.after for rule in rules], corrections.by_character)
        rule_counts = np.array([rule.counts for rule in rules]).reshape(-1, len(RULE_COUNTS))
        is_learnt = rule_counts[:, RULE_COUNTS.index("found")] > 0
        learnt, added = (
            np.flatnonzero(is_learnt),
            np.flatnonzero(~is_learnt & ("rule" in corrections.sources)),
        )
        first, last = (_unit_hashes([phrase.units[end] for phrase in phrases]) for end in (0, -1))
        is_pair = np.array([len(phrase.units) == 2 for phrase in phrases], bool)
        keys, counts = (
            np.where(is_pair, mix_arrays(first, last), first),
            np.array([each.counts for each in phrases]),
        )
        return _Prepared(
            Evidence.of(befores, afters, rule_counts, learnt, keys, counts),
            Trees.from_data(corrections.trees),
            Rules(Table.of(befores.text_hashes()[added], added), afters) if len(added) else None,
            WrittenForms(corrections.spellings),
        )


def _unit_hashes(units: list[str]) -> Longs:
    """Hash each unit. An empty one stands for the start or the end of a sentence."""
    texts = cut(units, False)
    hashes = np.append(texts.hashes, EMPTY)
    return hashes[np.where(np.diff(texts.offsets) > 0, texts.offsets[:-1], -1)]
