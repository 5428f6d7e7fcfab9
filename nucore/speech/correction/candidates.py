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


class Inputs(NamedTuple):
    """What `propose_edits` needs, apart from the model's scores."""

    #: The hypotheses' letters, with the `offsets` and the `standings` of their `RankedLists`.
    letters: Ints
    list_offsets: Longs
    standings: Array
    #: How far a winner's total typically leads.
    usual_gap: float
    uses_lists: bool
    uses_rules: bool
    #: Each winner paired with its list. It is empty unless long pairs had to be cut.
    pairs: Proposals
    evidence: Evidence
    #: It has no words unless it is a source.
    vocabulary: Vocabulary
    layout: lm.Layout

    @classmethod
    def of(
        cls, model: Model, lists: RankedLists, evidence: Evidence, sources: Collection[str], usual_gap: float
    ) -> "Inputs":
        layout, pairs = lm.Layout.of(model, lists.spelling.by_character), NO_PROPOSALS
        if "list" in sources and max(map(len, lists.spoken)) > SHORT_TEXT:
            hypotheses = cut(lists.spoken, layout.by_character)
            pairs = cut_long_pairs(hypotheses, hypotheses, pairs_in_lists(hypotheses.offsets, lists.offsets))
        uses_vocabulary = "vocabulary" in sources and model.info.unit == "word"
        return cls(
            to_letters(lists.spoken),
            lists.offsets,
            lists.standings,
            float(usual_gap),
            "list" in sources,
            "rule" in sources,
            pairs,
            evidence,
            vocabulary_of(model) if uses_vocabulary else no_vocabulary(),
            layout,
        )


def find_candidates(
    model: Model,
    lists: RankedLists,
    evidence: Evidence,
    sources: Collection[str],
    usual_gap: float,
    history: History,
) -> Candidates:
    """Propose edits from the named `sources`."""
    inputs, scored = Inputs.of(model, lists, evidence, sources, usual_gap), lm.NO_TOKENS
    if len(inputs.vocabulary.logprobs):
        scored = lm.ScoredTokens.of(model, lists.winners(), history)
    edits, features, hypotheses, near_texts, windows = _propose_edits(inputs, scored)
    if len(edits):
        lm.describe(model, lm.Windows(*windows), history, features)
    return Candidates(edits, (hypotheses, evidence.rules.afters, near_texts), features)


@kernel
def propose_edits(
    inputs: Inputs, scored: lm.ScoredTokens
) -> tuple[Proposals, Array, Texts, Texts, tuple[Ints, Array, Longs]]:
    """Do all that needs no scores from the model in one call, since each call from Python costs microseconds.

    `scored` has the winners' tokens, which only the vocabulary needs. Return the edits, their features, the
    hypotheses, the vocabulary's texts and the windows.
    """
    standings, list_offsets, pairs = inputs.standings, inputs.list_offsets, inputs.pairs
    evidence, layout = inputs.evidence, inputs.layout
    hypotheses, winners = cut_letters(inputs.letters, len(standings), layout.by_character), list_offsets[:-1]
    if inputs.uses_lists and not len(pairs):
        pairs = pairs_in_lists(hypotheses.offsets, list_offsets)
    # numba would compile the callee again for a literal True.
    loose: Any = np.bool_(True)
    from_lists = differences(hypotheses.hashes, hypotheses.hashes, pairs, loose)
    from_rules = apply_rules(evidence.rules, hypotheses, winners[: len(winners) if inputs.uses_rules else 0])
    from_vocabulary, near_texts = near_words(inputs.vocabulary, hypotheses, winners, scored)
    texts, proposed = (
        (hypotheses, evidence.rules.afters, near_texts),
        (from_lists, from_rules, from_vocabulary),
    )
    edits, features = nbest.merge(
        texts, proposed, list_offsets, standings, inputs.usual_gap, evidence.rule_counts
    )
    lexical.describe(texts, edits, evidence, features)
    return edits, features, hypotheses, near_texts, lm.windows_around(texts, edits, layout)


_propose_edits = FixedKernel(propose_edits)
