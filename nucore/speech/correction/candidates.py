"""From ranked lists to candidate edits of their winners, each with its features."""

from collections.abc import Collection
from typing import NamedTuple

from nucore.kernels.arrays import Array
from nucore.model import Model
from nucore.scoring.scorer import History
from nucore.speech.correction.alignment import differences, pairs_in_lists
from nucore.speech.correction.evidence import Evidence
from nucore.speech.correction.features import lexical, lm, nbest
from nucore.speech.correction.proposals import NO_PROPOSALS, Proposals, SourceTexts
from nucore.speech.correction.ranked_lists import RankedLists
from nucore.speech.correction.units import cut
from nucore.speech.correction.vocabulary import near_words, vocabulary_of


class Candidates(NamedTuple):
    #: Distinct edits, whose units are those of `texts`.
    edits: Proposals
    texts: SourceTexts
    #: A `FEATURE_RECORD` for each edit.
    features: Array


def find_candidates(
    model: Model,
    lists: RankedLists,
    evidence: Evidence,
    sources: Collection[str],
    usual_gap: float,
    history: History,
) -> Candidates:
    """Propose edits from the named `sources`. `usual_gap` is how far a winner's total typically leads."""
    by_character, winners = lists.spelling.by_character, lists.offsets[:-1]
    hypotheses = near_texts = cut(lists.spoken, by_character)
    from_lists = from_rules = from_vocabulary = NO_PROPOSALS
    if "list" in sources:
        from_lists = differences(
            hypotheses, hypotheses, pairs_in_lists(hypotheses, lists.offsets), loose=True
        )
    if "rule" in sources:
        from_rules = evidence.rules.apply(hypotheses, winners)
    if "vocabulary" in sources and model.info.unit == "word":
        scored = lm.ScoredTokens.of(model, lists.winners(), history)
        from_vocabulary, near_texts = near_words(vocabulary_of(model), hypotheses, winners, scored)
    texts, proposed = (
        (hypotheses, evidence.rules.afters, near_texts),
        (from_lists, from_rules, from_vocabulary),
    )
    edits, features = nbest.merge(
        texts, proposed, lists.offsets, lists.standings, usual_gap, evidence.rule_counts
    )
    if len(edits):
        lexical.describe(texts, edits, evidence, features)
        lm.describe(model, texts, by_character, edits, history, features)
    return Candidates(edits, texts, features)
