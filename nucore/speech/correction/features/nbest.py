"""Merging equal proposals into candidates, and describing the support that each has from its sources."""

import math
from typing import Any, NamedTuple

import numpy as np

from nucore.kernels.arrays import Array, Longs
from nucore.kernels.jit import inline, inner_kernel, kernel
from nucore.speech.correction.features import FEATURE_RECORD
from nucore.speech.correction.hashing import hash_of, mix
from nucore.speech.correction.proposals import LIST, PROPOSAL, RULE, Proposals, SourceTexts

#: A hypothesis's standing in its list: how far its total lies behind the winner's, its index in the
#: recognizer's order, and the recognizer's score.
STANDING = np.dtype([("gap", np.float64), ("index", np.int64), ("score", np.float64)])
#: Scores are cut off here, so that their differences fit the features' 32 bits.
SCORE_LIMIT = 1e20
_NO_SCORE = -3 * SCORE_LIMIT
# A rule that helped this much of the time is named as the source of an edit that the list proposes too.
_CONVINCING = 0.5

# A hypothesis has a `vote` in its list by its rank, and a `share` by its total. Each sums to 1 over the list.
# `behind` is its gap in units of the usual gap, and `proposals` counts its differences from the winner.
_VOTER = np.dtype([(name, np.float64) for name in ("vote", "share", "behind", "list_size", "proposals")])
# For a unit of a winner: the sums over the hypotheses that differ there, and the last of those.
_DOUBT = np.dtype([("vote", np.float64), ("share", np.float64), ("last_voter", np.int64)])
# A slot of the open hash table that finds equal edits. `ordinal` counts candidates from 1, and 0 is free.
_SLOT = np.dtype([("key", np.int64), ("ordinal", np.int64)])


class _Work(NamedTuple):
    """Zeroed records for each hypothesis, each unit, and at least twice as many slots as proposals."""

    voters: Array
    doubts: Array
    slots: Array


@kernel
def merge(
    texts: SourceTexts,
    proposed: tuple[Proposals, ...],
    list_offsets: Longs,
    standings: Array,
    usual_gap: float,
    rule_counts: Array,
) -> tuple[Proposals, Array]:
    """Return the distinct edits, without the context that rules name, and a `FEATURE_RECORD` for each."""
    most, slot_count = len(proposed[0]) + len(proposed[1]) + len(proposed[2]), 2
    while slot_count <= 2 * most:
        slot_count *= 2
    voters, doubts = np.zeros(len(standings), _VOTER), np.zeros(len(texts[LIST].hashes), _DOUBT)
    work = _Work(voters, doubts, np.zeros(slot_count, _SLOT))
    _weigh_voters(list_offsets, standings, usual_gap, proposed[LIST], voters)
    candidates, features = np.empty(most, PROPOSAL), np.zeros(most, FEATURE_RECORD)
    hashes = texts[0].hashes, texts[1].hashes, texts[2].hashes
    count = _merge(hashes, texts[LIST].offsets, proposed, standings, rule_counts, work, candidates, features)
    return candidates[:count], features[:count]


@inner_kernel
def _weigh_voters(
    list_offsets: Longs, standings: Array, usual_gap: float, from_lists: Proposals, voters: Array
) -> None:
    """Fill `voters` from `standings`. Both have shape (hypotheses,), and each list starts with its winner."""
    for number in range(len(list_offsets) - 1):
        winner, end = list_offsets[number], list_offsets[number + 1]
        votes = shares = 0.0
        for hypothesis in range(winner, end):
            voter = voters[hypothesis]
            voter.behind, voter.list_size = standings[hypothesis].gap / usual_gap, end - winner
            voter.vote, voter.share = 1 / (hypothesis - winner + 2), math.exp(-voter.behind)
            votes, shares = votes + voter.vote, shares + voter.share
        for voter in voters[winner:end]:
            voter.vote /= votes
            voter.share /= shares
    for proposal in from_lists:
        voters[proposal.proposer].proposals += 1


@inline
def _add_hypothesis(features: Any, proposal: Any, standings: Array, voter: Any) -> None:
    own, winners = standings[proposal.proposer], standings[proposal.text]
    features.list_votes += voter.vote
    features.list_share += voter.share
    features.list_nearness = max(features.list_nearness, 1 / (1 + voter.behind))
    features.list_rank = max(features.list_rank, 1 / (proposal.proposer - proposal.text))
    features.list_first_pass = max(features.list_first_pass, 1 / (own["index"] + 1))
    features.list_score = max(features.list_score, own.score - winners.score)
    features.list_alone = max(features.list_alone, 1 / voter.proposals)


@inline
def _add_rule(features: Any, counts: Any, has_context: bool) -> float:
    """Describe an edit by the most precise of its rules. Return this rule's precision."""
    applied = counts.helped + counts.harmed + counts.neutral
    precision: float = (counts.helped + 0.5 * counts.neutral + 0.25) / (applied + 1)
    if has_context and precision > features.context_rule_precision:
        features.context_rule_precision, features.context_rule_net = precision, counts.helped - counts.harmed
        features.context_rule_helped, features.context_rule_found = counts.helped, counts.found
        features.context_rule_folds = counts.folds
    elif not has_context and precision > features.rule_precision:
        features.rule_precision, features.rule_net = precision, counts.helped - counts.harmed
        features.rule_helped, features.rule_found = counts.helped, counts.found
        features.rule_folds = counts.folds
    return precision


@inline
def _add_doubts(features: Any, candidate: Any, text_offsets: Longs, doubts: Array) -> None:
    """Describe how much of the list differs from the winner in the edit's units, and beside them."""
    start, end = candidate.start, candidate.end
    for doubt in doubts[start:end]:
        features.doubt_votes += doubt.vote / (end - start)
        features.doubt_share += doubt.share / (end - start)
    if start > text_offsets[candidate.text]:
        features.doubt_beside += doubts[start - 1].vote
    if end < text_offsets[candidate.text + 1]:
        features.doubt_beside += doubts[end].vote


@inline
def _slot_of(slots: Array, key: int) -> Any:
    index = key & (len(slots) - 1)
    while slots[index].ordinal and slots[index].key != key:
        index = (index + 1) & (len(slots) - 1)
    return slots[index]


@inner_kernel
def _merge(
    hashes: tuple[Longs, ...],
    text_offsets: Longs,
    proposed: tuple[Proposals, ...],
    standings: Array,
    rule_counts: Array,
    work: _Work,
    candidates: Proposals,
    described: Array,
) -> int:
    """Fill `candidates` and their features in `described`, and count them.

    `hashes` has each source's units, and `proposed` its proposals. Both results have room for all of those.
    """
    old, count = hashes[LIST], 0
    for source in range(len(proposed)):
        new = hashes[source]
        for proposal in proposed[source]:
            start, end, new_start, new_end = (
                proposal.start,
                proposal.end,
                proposal.new_start,
                proposal.new_end,
            )
            while start < end and new_start < new_end and old[start] == new[new_start]:
                start, new_start = start + 1, new_start + 1
            while start < end and new_start < new_end and old[end - 1] == new[new_end - 1]:
                end, new_end = end - 1, new_end - 1
            if start == end and new_start == new_end:
                continue
            key = mix(mix(mix(hash_of(new, new_start, new_end), proposal.text), start), end)
            slot = _slot_of(work.slots, key)
            names_source = slot.ordinal == 0
            if slot.ordinal == 0:
                described[count].list_score = _NO_SCORE
                count += 1
                slot.key, slot.ordinal = key, count
            candidate, features = candidates[slot.ordinal - 1], described[slot.ordinal - 1]
            if source == LIST:
                voter = work.voters[proposal.proposer]
                _add_hypothesis(features, proposal, standings, voter)
                for doubt in work.doubts[start:end]:
                    if doubt.last_voter != proposal.proposer:
                        doubt.vote += voter.vote
                        doubt.share += voter.share
                        doubt.last_voter = proposal.proposer
            elif source == RULE:
                has_context = end - start < proposal.end - proposal.start
                names_source |= _add_rule(features, rule_counts[proposal.proposer], has_context) > _CONVINCING
            else:
                features.vocabulary = 1
            if names_source:
                candidate.text, candidate.source, candidate.proposer = (
                    proposal.text,
                    source,
                    proposal.proposer,
                )
                candidate.start, candidate.end = start, end
                candidate.new_start, candidate.new_end = new_start, new_end
    for index in range(count):
        features, winner = described[index], candidates[index].text
        _add_doubts(features, candidates[index], text_offsets, work.doubts)
        features.list_size = work.voters[winner].list_size
        # The winner's score tells how clear the speech was, even in a list of one.
        features.score_a_unit = standings[winner].score / max(
            text_offsets[winner + 1] - text_offsets[winner], 1
        )
    return count
