"""From ranked lists to candidate edits of their winners, each with its features."""

from collections.abc import Collection
from typing import Any, NamedTuple

import numpy as np

from nucore.kernels.arrays import Array, Ints, Longs
from nucore.kernels.fixed_types import FixedKernel
from nucore.kernels.jit import kernel
from nucore.model import Model
from nucore.scoring.scorer import History
from nucore.speech.correction.alignment import SHORT_TEXT, cut_long_pairs, differences, pairs_in_lists
from nucore.speech.correction.evidence import Evidence, apply_rules
from nucore.speech.correction.features import lexical, lm, nbest
from nucore.speech.correction.proposals import NO_PROPOSALS, Proposals, SourceTexts
from nucore.speech.correction.ranked_lists import RankedLists
from nucore.speech.correction.units import Texts, cut, cut_letters, to_letters
from nucore.speech.correction.vocabulary import Vocabulary, near_words, no_vocabulary, vocabulary_of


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
    vocabulary = vocabulary_for(model, sources)
    edits, features, hypotheses, near_texts, windows = _propose_edits(
        to_letters(lists.spoken),
        lists.offsets,
        lists.standings,
        float(usual_gap),
        "list" in sources,
        "rule" in sources,
        long_pairs(lists, sources),
        evidence,
        vocabulary,
        lm.Layout.of(model, lists.spelling.by_character),
        lm.ScoredTokens.of(model, lists.winners(), history) if len(vocabulary.logprobs) else lm.NO_TOKENS,
    )
    if len(edits):
        lm.describe(model, lm.Windows(*windows), history, features)
    return Candidates(edits, (hypotheses, evidence.rules.afters, near_texts), features)


def vocabulary_for(model: Model, sources: Collection[str]) -> Vocabulary:
    return vocabulary_of(model) if "vocabulary" in sources and model.info.unit == "word" else no_vocabulary()


def long_pairs(lists: RankedLists, sources: Collection[str]) -> Proposals:
    """Pair each winner with its list and cut up the long pairs. Return none if no text is long."""
    if "list" not in sources or max(map(len, lists.spoken)) <= SHORT_TEXT:
        return NO_PROPOSALS
    hypotheses = cut(lists.spoken, lists.spelling.by_character)
    return cut_long_pairs(hypotheses, hypotheses, pairs_in_lists(hypotheses.offsets, lists.offsets))


@kernel
def propose_edits(
    letters: Ints,
    list_offsets: Longs,
    standings: Array,
    usual_gap: float,
    uses_lists: bool,
    uses_rules: bool,
    pairs: Proposals,
    evidence: Evidence,
    vocabulary: Vocabulary,
    layout: lm.Layout,
    scored: lm.ScoredTokens,
) -> tuple[Proposals, Array, Texts, Texts, tuple[Ints, Array, Longs]]:
    """Do all that needs no scores from the model in one call, since each call from Python costs microseconds.

    `letters` spell the hypotheses, and `list_offsets` and `standings` are those of `RankedLists`. `pairs` is
    from `long_pairs`, and `scored` has the winners' tokens. Return the edits, their features, the hypotheses,
    the vocabulary's texts and the windows.
    """
    hypotheses, winners = cut_letters(letters, len(standings), layout.by_character), list_offsets[:-1]
    if uses_lists and not len(pairs):
        pairs = pairs_in_lists(hypotheses.offsets, list_offsets)
    # numba would compile the callee again for a literal True.
    loose: Any = np.bool_(True)
    from_lists = differences(hypotheses.hashes, hypotheses.hashes, pairs, loose)
    from_rules = apply_rules(evidence.rules, hypotheses, winners[: len(winners) if uses_rules else 0])
    from_vocabulary, near_texts = near_words(vocabulary, hypotheses, winners, scored)
    texts, proposed = (
        (hypotheses, evidence.rules.afters, near_texts),
        (from_lists, from_rules, from_vocabulary),
    )
    edits, features = nbest.merge(texts, proposed, list_offsets, standings, usual_gap, evidence.rule_counts)
    lexical.describe(texts, edits, evidence, features)
    return edits, features, hypotheses, near_texts, lm.windows_around(texts, edits, layout)


_propose_edits = FixedKernel(propose_edits)
