"""From ranked lists to candidate edits of their winners, each described by a column of numbers."""

from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np

from nucore.kernels.arrays import Floats, Longs
from nucore.model import Model
from nucore.scoring.scorer import History
from nucore.speech.correction.alignment import differences
from nucore.speech.correction.evidence import Evidence, apply_rules
from nucore.speech.correction.features import lexical, lm, nbest
from nucore.speech.correction.features.nbest import Standing
from nucore.speech.correction.units import Texts, cut
from nucore.speech.correction.vocabulary import near_words, vocabulary_of

FEATURES = (*nbest.FEATURES, *lexical.FEATURES, *lm.FEATURES)
_WORDING = len(nbest.FEATURES)
_WINDOWS = _WORDING + len(lexical.FEATURES)


class Candidates(NamedTuple):
    """`rows` are proposals, whose units are those of `sources`. The first of those is the hypotheses."""

    rows: Longs
    sources: tuple[Texts, ...]
    #: A row for each of `FEATURES`, and a column for each candidate.
    features: Floats


def find_candidates(
    model: Model,
    spoken: Sequence[str],
    standing: Standing,
    evidence: Evidence,
    sources: Collection[str],
    by_character: bool,
    history: History,
) -> Candidates:
    """Propose edits from the named `sources`. No list may be empty."""
    texts = cut(spoken, by_character)
    winners = np.array(standing.offsets[:-1])
    proposed, from_vocabulary = [], texts
    if "list" in sources:
        bases = np.repeat(winners, np.diff(standing.offsets))
        others = np.flatnonzero(bases != np.arange(len(bases)))
        proposed.append(differences(texts, bases[others], texts, others, loose=True))
    if "rule" in sources:
        proposed.append(apply_rules(evidence.rules, evidence.afters, texts, winners))
    if "vocabulary" in sources and model.info.unit == "word":
        # Only where the model has never seen a word after the one before it.
        doubted = lm.tokens_of_units(model, spoken, texts, winners, history)[1] == 1
        rows, from_vocabulary = near_words(vocabulary_of(model), texts, winners, doubted)
        proposed.append(rows)
    pools = (texts, evidence.afters, from_vocabulary)
    rows, supports = nbest.merge(pools, np.concatenate(proposed), standing, evidence.rule_counts)
    features = np.empty((len(FEATURES), len(rows)), np.float32)
    if len(rows):
        features[:_WORDING] = supports.T
        lexical.describe_wording(pools, rows, evidence, features[_WORDING:_WINDOWS])
        lm.describe_by_model(model, pools, by_character, rows, history, features[_WINDOWS:])
    return Candidates(rows, pools, features)
