"""Reranking N-best lists. The commands, the service and lattice rescoring all call `rescore`."""

from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING

from nucore.checks import finite_number
from nucore.errors import InputError
from nucore.model import Model
from nucore.scoring.scorer import History
from nucore.speech import rescoring_warnings
from nucore.speech.domain import out_of_domain
from nucore.speech.hypotheses import Utterance
from nucore.speech.rankings import Rankings, Request, make_rankings
from nucore.speech.score_terms import order_lists, score_lists
from nucore.speech.weights import Weights, choose_weights, numbers_of

if TYPE_CHECKING:
    from nucore.speech.terms import Terms
    from nucore.text.normalize import Normalizer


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
    terms: "Terms | Iterable[str] | None" = None,
    check_domain: bool = True,
) -> Rankings:
    """Rank each utterance's hypotheses by their totals, and edit the winners by any corrections and terms.

    Args:
        model: Scores the hypotheses.
        utterances: The recognizer's lists. A list may be empty, or hold one hypothesis.
        weights: From `tune` or `Weights.load`. By default, `Weights.default(model)`.
        history: Earlier texts, or expected names and terms, for a model's cache and for corrections.
        correct: False leaves the winners as they are, whatever the weights and the terms are.
        min_confidence: Make only the edits that are at least this sure, from 0.5 to 1.
        normalize: Score each text as it is spoken. Weights that were tuned so turn this on.
        language: The language whose letter case and numbers `normalize` follows.
        terms: The user's own vocabulary: a `Terms`, or its lines. It needs no weights. Without any, the
            lists keep the recognizer's order, and only the terms are applied.
        check_domain: False also reranks and corrects utterances that are unlike the tuning set.

    Returns:
        A list with a `Ranking` for each utterance, whose `best.text` is the transcript to use. The list's
        `warnings()` are those that `nucore rescore` would print.

    Raises:
        InputError: An argument is of the wrong kind, or a score or a total is not finite.

    >>> heard = [nucore.Hypothesis("the cat sad", -1.0), nucore.Hypothesis("the cat sat", -1.2)]
    >>> [ranking] = nucore.rescore(model, [nucore.Utterance("u1", heard)])
    >>> ranking.best.text, ranking.hypotheses[0].index
    ('the cat sat', 1)
    """
    has_default_weights, weights = weights is None, choose_weights(model, weights)
    if min_confidence is not None and not 0 <= finite_number("min_confidence", min_confidence) <= 1:
        raise InputError(f"min_confidence must be from 0 to 1, not {min_confidence}")
    batch = list_of_utterances(utterances)
    normalize, language = normalize or weights.normalize, language or weights.language
    normalizer = spoken_as(model, normalize, language)
    lists = score_lists(model, batch, history, normalizer, only=weights)
    left_alone = out_of_domain(model, weights, lists) if check_domain else []
    # Untuned weights often add errors, and a caller who brings only terms has not asked for reranking.
    wants_only_terms = has_default_weights and terms is not None
    order = order_lists(lists, numbers_of(weights), range(len(batch)) if wants_only_terms else left_alone)
    warnings = _warnings_about(model, weights, history, terms, correct)
    request = Request(model, normalize, language, has_default_weights, wants_only_terms, warnings)
    rankings = make_rankings(batch, lists, order, request)
    for utterance in left_alone:
        rankings[utterance].out_of_domain = True
    if correct and (weights.corrections is not None or terms is not None):
        from nucore.speech.winners import correct_winners  # its kernels and libraries load only when needed

        options = history, terms, min_confidence, language
        correct_winners(model, rankings, lists, order, normalizer, weights.corrections, *options)
    return rankings


def _warnings_about(
    model: Model, weights: Weights, history: History, terms: object, correct: bool
) -> list[str]:
    warnings = []
    if weights.tuned_for not in (None, model.info.fingerprint):
        warnings.append(rescoring_warnings.OTHER_MODEL)
    is_corrected = correct and weights.corrections is not None
    if history and not is_corrected and all(each["kind"] != "cache" for each in model.info.components):
        warnings.append(rescoring_warnings.UNUSED_HISTORY)
    if terms and not correct:
        warnings.append(rescoring_warnings.UNUSED_TERMS)
    return warnings


def spoken_as(model: Model, normalize: bool, language: str | None) -> "Normalizer | None":
    """Return what normalises texts for this model, or None if they are taken as they are."""
    if not (normalize or language is not None or model.info.normalize):
        return None
    from nucore.text.normalize import normalizer_for  # slow to import

    return normalizer_for(model, normalize, language)


def list_of_utterances(utterances: Iterable[Utterance]) -> list[Utterance]:
    # Asking for lists first spares most calls the slower checks of abstract classes.
    if type(utterances) is list or isinstance(utterances, Iterable):
        batch = list(utterances)
        kinds = {type(getattr(each, "hypotheses", 0)) for each in batch}
        if kinds == {list} or all(issubclass(kind, Sequence) for kind in kinds):
            return batch
    raise InputError("utterances must be a list of nucore.Utterance(id, list of hypotheses)")
