"""Reranking N-best lists. The commands, the routes and lattice rescoring all end here."""

import itertools
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING

import numpy as np

from nucore.checks import finite_number
from nucore.errors import InputError
from nucore.model import Model
from nucore.scoring.scorer import History
from nucore.speech.hypotheses import Ranked, Ranking, Utterance
from nucore.speech.score_terms import UNKNOWN, WORDS, Lists, order_lists, score_lists
from nucore.speech.weights import Weights, choose_weights, numbers_of

if TYPE_CHECKING:
    from nucore.text.normalize import Normalizer


class Rankings(list[Ranking]):
    """A list that also tells how many tokens were scored, and how many of them were unknown."""

    __slots__ = ("_lists",)
    _lists: Lists

    def running_counts(self) -> tuple[list[int], list[int]]:
        """Return the tokens, and the unknown ones, that come before each utterance and before the end."""
        offsets, terms = self._lists.offsets, self._lists.terms
        sums = np.zeros((2, terms.shape[1] + 1), np.int64)
        terms[WORDS : UNKNOWN + 1].cumsum(axis=1, dtype=np.int64, out=sums[:, 1:])
        words, minus_unknown = sums[:, offsets]
        return (words + offsets).tolist(), (-minus_unknown).tolist()


def rescore(
    model: Model,
    utterances: Iterable[Utterance],
    weights: Weights | None = None,
    *,
    history: History = None,
    correct: bool = True,
    min_confidence: float | None = None,
    normalize: bool = False,
    language: str | None = None,
) -> Rankings:
    """Rank each utterance's hypotheses by their totals, and correct the winners if the weights know how.

    Args:
        model: Scores the hypotheses.
        utterances: The recognizer's lists. A list may be empty, or hold one hypothesis.
        weights: From `tune` or `Weights.load`. By default, `Weights.default(model)`.
        history: Earlier texts, or expected names and terms, for a model's cache and for corrections.
        correct: False leaves the winners as they are, even if the weights hold corrections.
        min_confidence: Make only the edits that are at least this sure, from 0.5 to 1.
        normalize: Score each text as it is spoken. Weights that were tuned so turn this on.
        language: The language whose letter case and numbers `normalize` follows.

    Returns:
        A `Ranking` for each utterance. Its `best.text` is the transcript to use.

    Raises:
        InputError: An argument is of the wrong kind, or a score or a total is not finite.

    >>> heard = [nucore.Hypothesis("the cat sad", -1.0), nucore.Hypothesis("the cat sat", -1.2)]
    >>> [ranking] = nucore.rescore(model, [nucore.Utterance("u1", heard)])
    >>> ranking.best.text, ranking.hypotheses[0].index
    ('the cat sat', 1)
    """
    weights = choose_weights(model, weights)
    if min_confidence is not None and not 0 <= finite_number("min_confidence", min_confidence) <= 1:
        raise InputError(f"min_confidence must be from 0 to 1, not {min_confidence}")
    batch = list_of_utterances(utterances)
    normalizer = spoken_as(model, normalize or weights.normalize, language or weights.language)
    lists = score_lists(model, batch, history, normalizer, only=weights)
    order = order_lists(lists, numbers_of(weights))
    texts = map(lists.texts.__getitem__, order.places.tolist())
    columns = order.totals.tolist(), order.logprobs.tolist(), order.posteriors.tolist()
    ranked = list(map(Ranked, order.indexes.tolist(), texts, *columns))
    rankings = Rankings(
        [
            Ranking(each.id, ranked[start:stop])
            for each, (start, stop) in zip(batch, itertools.pairwise(lists.offsets.tolist()), strict=True)
        ]
    )
    rankings._lists = lists
    if correct and weights.corrections is not None:
        from nucore.speech.correction.corrector import correct_winners  # its kernels load only when needed

        found = correct_winners(model, weights.corrections, lists, order, normalizer, history, min_confidence)
        for utterance, best in found.items():
            rankings[utterance].best = best
    return rankings


def spoken_as(model: Model, normalize: bool, language: str | None) -> "Normalizer | None":
    """Return what normalises texts for this model, or None if they are taken as they are."""
    if not (normalize or language is not None or model.info.normalize):
        return None
    from nucore.text.normalize import normalizer_for  # slow to import

    return normalizer_for(model, normalize, language)


def list_of_utterances(utterances: Iterable[Utterance]) -> list[Utterance]:
    if isinstance(utterances, Iterable):
        batch = list(utterances)
        if all(
            issubclass(kind, Sequence) for kind in {type(getattr(each, "hypotheses", 0)) for each in batch}
        ):
            return batch
    raise InputError("utterances must be a list of nucore.Utterance(id, list of hypotheses)")
