"""Finding the learnt edits of the winners of ranked lists."""

from typing import NamedTuple

import numpy as np

from nucore.kernels.arrays import Longs
from nucore.scoring.scorer import History
from nucore.speech.apply_edits import CERTAIN
from nucore.speech.correction import plain_models
from nucore.speech.correction.candidates import find_candidates
from nucore.speech.correction.changes import Changes, keep_likely, to_changes
from nucore.speech.correction.evidence import Evidence, Rules, apply_rules
from nucore.speech.correction.hashing import EMPTY, Table, mix_arrays
from nucore.speech.correction.placement import Change, place
from nucore.speech.correction.proposals import Proposal
from nucore.speech.correction.ranked_lists import RankedLists
from nucore.speech.correction.trees import Trees
from nucore.speech.correction.units import cut
from nucore.speech.correction.written_form import WrittenForms
from nucore.speech.edits import Edit
from nucore.speech.score_terms import spoken_history
from nucore.speech.weights.corrections import RULE_COUNTS, Corrections


def find_learnt_edits(
    corrections: Corrections, lists: RankedLists, history: History, least: float
) -> dict[int, list[Edit]]:
    """Return the edits that are at least `least` sure, by the number of their utterance."""
    evidence, trees, users_rules, forms = corrections.derived(_Prepared.of)
    model, normalizer, _ = lists.spelling
    is_plain = plain_models.is_plain(model)
    history = None if is_plain else spoken_history(normalizer, history)  # only a mixture's cache reads it
    learnt = evidence, corrections.sources, corrections.usual_gap
    edits: dict[int, list[Edit]] = {}
    for piece in lists.pieces():
        if is_plain:
            likely = plain_models.find_likely(piece, *learnt, trees)
        else:
            candidates, texts, features = find_candidates(model, piece, *learnt, history)
            likely = keep_likely(candidates, texts, trees.log_odds(features))
        changes = to_changes(likely, least)
        if users_rules:
            _add_users_rules(users_rules, piece, changes)
        if changes:
            edits |= place_changes(piece, changes, forms)
    return edits


def place_changes(lists: RankedLists, changes: Changes, forms: WrittenForms) -> dict[int, list[Edit]]:
    """Turn changes into edits of the winners as they were sent, by the number of their utterance."""
    edits, offsets = {}, lists.offsets.tolist()
    for utterance, winner, end in zip(lists.utterances.tolist(), offsets, offsets[1:], strict=False):
        if winner in changes:
            edits[utterance] = place(
                lists.sent[winner:end], lists.spoken[winner], changes[winner], lists.spelling, forms
            )
    return edits


def _add_users_rules(rules: Rules, lists: RankedLists, changes: Changes) -> None:
    hypotheses = cut(lists.spoken, lists.spelling.by_character)
    for rule in map(Proposal._make, apply_rules(rules, hypotheses, lists.offsets[:-1]).tolist()):
        first, after = hypotheses.offsets.item(rule.text), rules.afters.phrase(rule.new_start, rule.new_end)
        changes[rule.text].append(Change(CERTAIN, rule.start - first, rule.end - first, after, "rule"))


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
