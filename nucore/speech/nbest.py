"""Reranking N-best lists. The commands, the routes and lattice rescoring all end here."""

import itertools
from collections.abc import Iterable, Sequence
from dataclasses import astuple, dataclass
from typing import NamedTuple

import numpy as np

from nucore.errors import InputError
from nucore.kernels.arrays import Doubles, Longs
from nucore.model import Model
from nucore.scoring.scorer import History
from nucore.speech.weights import DEFAULT_WEIGHTS, Weights, finite_number


@dataclass(frozen=True, slots=True)
class Hypothesis:
    """`score` is the recognizer's total; `old_lm_score` is its own language model's log probability."""

    text: str
    score: float
    old_lm_score: float = 0.0


@dataclass(frozen=True, slots=True)
class Utterance:
    """One N-best list, with the recognizer's own choice first."""

    id: str
    hypotheses: Sequence[Hypothesis]


@dataclass(slots=True)
class Ranked:
    """`index` is the place in the input list. `posterior` is the softmax of `total` over the list."""

    index: int
    text: str
    total: float
    lm_logprob: float
    posterior: float


@dataclass(slots=True)
class Ranking:
    """An utterance's hypotheses, best first, with ties in input order."""

    id: str
    hypotheses: list[Ranked]


class Lists(NamedTuple):
    """Scored N-best lists as flat arrays. Utterance i has the items `offsets[i]:offsets[i + 1]`."""

    offsets: Longs
    texts: list[str]
    scores: Doubles
    #: One row for each field of `Weights`, signed so that totals are `scores + weights @ features`.
    features: Doubles

    def totals(self, weights: Iterable[float]) -> Doubles:
        # Not a matrix product, whose rounding may differ between equal hypotheses and so break ties.
        totals = self.scores.copy()
        with np.errstate(over="ignore", invalid="ignore"):
            for weight, feature in zip(weights, self.features, strict=True):
                totals += weight * feature
        if not np.isfinite(totals).all():
            raise overflow()
        return totals


def rescore(
    model: Model,
    utterances: Iterable[Utterance],
    weights: Weights = DEFAULT_WEIGHTS,
    *,
    history: History = None,
) -> list[Ranking]:
    """Rank each utterance's hypotheses by their totals under `weights`."""
    check_weights(weights)
    batch = list_of_utterances(utterances)
    lists = score_lists(model, batch, history, unigrams=weights.unigram_weight != 0)
    totals = lists.totals(astuple(weights))
    owners = np.repeat(np.arange(len(batch)), np.diff(lists.offsets))
    order = np.lexsort((-totals, owners))
    firsts, totals = lists.offsets[owners], totals[order]
    with np.errstate(over="ignore", under="ignore"):
        shares = np.exp(totals - totals[firsts])
        posteriors = shares / np.bincount(owners, shares)[owners]
    ranked = list(
        map(
            Ranked,
            (order - firsts).tolist(),
            map(lists.texts.__getitem__, order.tolist()),
            totals.tolist(),
            lists.features[0, order].tolist(),
            posteriors.tolist(),
        )
    )
    spans = itertools.pairwise(lists.offsets.tolist())
    return [Ranking(each.id, ranked[start:stop]) for each, (start, stop) in zip(batch, spans, strict=True)]


def score_lists(model: Model, utterances: Sequence[Utterance], history: History, *, unigrams: bool) -> Lists:
    """Score all hypotheses at once. The last feature takes a second pass, and is 0 without `unigrams`."""
    hypotheses = [hypothesis for utterance in utterances for hypothesis in utterance.hypotheses]
    try:
        texts = [hypothesis.text for hypothesis in hypotheses]
        given = np.array([[h.score for h in hypotheses], [h.old_lm_score for h in hypotheses]])
    except (AttributeError, ValueError):
        raise InputError("hypotheses must be a list of nucore.Hypothesis(text, score)") from None
    if given.ndim != 2 or given.dtype.kind not in "fi" or not np.isfinite(given).all():
        _name_bad_score(utterances)
    scores, old_lm_scores = given.astype(np.float64)
    found = model.totals_batch(texts, history=history)
    alone = _unigram_logprobs(model, texts) if unigrams else np.zeros(len(texts))
    features = np.array([found.logprob, found.token_count - 1, -found.oov_count, -old_lm_scores, -alone])
    offsets = np.cumsum([0, *(len(utterance.hypotheses) for utterance in utterances)])
    return Lists(offsets, texts, scores, features)


def list_of_utterances(utterances: Iterable[Utterance]) -> list[Utterance]:
    batch = list(utterances) if isinstance(utterances, Iterable) else None
    if batch is None or not all(isinstance(getattr(each, "hypotheses", 0), Sequence) for each in batch):
        raise InputError("utterances must be a list of nucore.Utterance(id, list of hypotheses)")
    return batch


def check_weights(weights: object) -> None:
    if not isinstance(weights, Weights):
        raise InputError(f"weights must be a nucore.Weights, not {weights!r:.40}")


def overflow() -> InputError:
    return InputError("a total overflows; use smaller scores or weights")


def _unigram_logprobs(model: Model, texts: list[str]) -> Doubles:
    tokens = model.tokens_batch(texts)
    return np.add.reduceat(model.unigram_logprobs[tokens.ids], tokens.offsets[:-1])


def _name_bad_score(utterances: Sequence[Utterance]) -> None:
    for utterance in utterances:
        for index, hypothesis in enumerate(utterance.hypotheses):
            place = f"hypothesis {index} of utterance {utterance.id!r:.60}"
            finite_number(f"the score of {place}", hypothesis.score)
            finite_number(f"the old_lm_score of {place}", hypothesis.old_lm_score)
