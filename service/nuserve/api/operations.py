"""What each POST route computes. The docstrings of the public functions appear in the API docs.

A parameter called `batch` is a list of requests that differ only in their texts. They share one library call.
"""

import dataclasses
from collections.abc import Sequence
from operator import itemgetter
from typing import Any

import nucore
from nuserve.api import requests, warnings
from nuserve.api.limits import Text, bounded, check_count, check_repeated_prompt, check_texts, sent_terms
from nuserve.http.answer import Answer, Summary
from nuserve.http.problems import bad_field, reason
from nuserve.settings import Limits
from nuserve.workers.served import WEIGHT_NAMES, Served

_TOKEN_COUNT, _OOV_COUNT = itemgetter("token_count"), itemgetter("oov_count")


def score(served: Served, batch: list[requests.TextsRequest], limits: Limits) -> list[Answer]:
    """The log probability and the perplexity of each text, in the order given."""
    return _report(served, batch, limits)


def tokens(served: Served, request: requests.TextsRequest, limits: Limits) -> Answer:
    """Each text's score, and the exact conditional log probability of each of its tokens."""
    return _report(served, [request], limits, tokens=True)[0]


def segment(served: Served, request: requests.TextsRequest, limits: Limits) -> Answer:
    """Each text's score, and its most likely division into contexts and predictions.

    A mixture gives the segmentation of its main word component. A model imported from ARPA has none.
    """
    return _report(served, [request], limits, segments=True)[0]


def predict(served: Served, request: requests.NextRequest, limits: Limits) -> Answer:
    """The most likely next tokens. `</s>` is the end of the sentence."""
    normalize, language = normalizing = request.normalizing(None)
    check_texts(served.model, "context", [request.context], request.history, normalizing, limits)
    top = bounded(request, "top", limits, "max_top")
    history, warning = _usable_history(served, request)
    warning = _with_language_warning(served, language, warning)
    candidates = served.model.next(
        request.context, top, bos=request.bos, history=history, normalize=normalize, language=language
    )
    scale = nucore.log_scale(request.log_base)
    found = [{"token": each.token, "logprob": each.logprob * scale} for each in candidates]
    return Answer.of(Summary(served.name, warning=warning), "candidates", found)


def generate(served: Served, request: requests.GenerateRequest, limits: Limits) -> Answer:
    """Sentences sampled from the model."""
    count = bounded(request, "count", limits, "max_count")
    max_tokens = bounded(request, "max_tokens", limits, "max_generated_tokens")
    prompt = request.prompt
    check_repeated_prompt(prompt, count, limits)
    normalize, language = normalizing = request.normalizing(None)
    check_texts(served.model, "prompt", [prompt] * count, None, normalizing, limits)
    if normalize:
        prompt = served.model.tokenize(prompt, normalize=True, language=language)
    samples = served.model.generate(prompt, count=count, max_tokens=max_tokens, seed=request.seed)
    scale = nucore.log_scale(request.log_base)
    found = [{"text": each.text, "logprob": each.logprob * scale} for each in samples]
    warning = _with_language_warning(served, language, "")
    return Answer.of(Summary(served.name, warning=warning), "results", found)


def rescore(served: Served, batch: list[requests.RescoreRequest], limits: Limits) -> list[Answer]:
    """Rerank a recognizer's N-best lists, and correct each winner with any terms and served corrections.

    total = score − old_lm_weight · old_lm_score + lm_weight · lm_logprob + word_bonus · words
    − oov_penalty · unknown words − unigram_weight · the tokens' log probability without context
    − rank_penalty · ln rank + first_bonus if first + character_bonus · characters
    """
    normalizing = batch[0].normalizing(served.weights)
    for request in batch:
        _check_hypotheses(served, request, normalizing, limits)
    options, found = _rescoring_options(served, batch[0], normalizing, limits)
    # They have the fields of nucore.Utterance. An id is only carried along, so a number comes back as one.
    utterances: list[Any] = [utterance for request in batch for utterance in request.utterances]
    rankings = nucore.rescore(served.model, utterances, **options)
    answers, stop = [], 0
    for request in batch:
        start, stop = stop, stop + len(request.utterances)
        tokens, unknown, out_of_domain = rankings.counts(start, stop)
        header = warnings.header([*found, *rankings.warnings(start, stop)])
        summary = Summary(served.name, tokens, unknown, header, stop - start, out_of_domain)
        answers.append(Answer.of(summary, "results", rankings[start:stop]))
    return answers


def rescore_lattice(served: Served, request: requests.LatticeRequest, limits: Limits) -> Answer:
    """The best transcripts in one HTK SLF lattice. Paths are merged, so the search is approximate."""
    normalizing = request.normalizing(served.weights)
    check_texts(served.model, "history", [], request.history, normalizing, limits)
    top = bounded(request, "top", limits, "max_lattice_top")
    options, found = _rescoring_options(served, request, normalizing, limits)
    # A wrong language is found here, so that the lattice is not blamed for it below.
    served.model.tokenize("", language=request.language)
    try:
        ranking = nucore.rescore_lattice(
            served.model,
            request.lattice,
            top=top,
            max_links=limits.max_lattice_links,
            warn=found.append,
            **options,
        )
    except nucore.InputError as error:
        raise bad_field(
            "lattice", reason(error).removeprefix("lattice, ").removeprefix("lattice: ")
        ) from None
    summary = Summary(served.name, 0, 0, warnings.header(found), 1, int(ranking.out_of_domain))
    return Answer.of(summary, "results", [ranking])


def _report(
    served: Served, batch: list[requests.TextsRequest], limits: Limits, **detail: Any
) -> list[Answer]:
    first = batch[0]
    normalize, language = normalizing = first.normalizing(None)
    texts = []
    for request in batch:
        check_texts(served.model, "texts", request.texts, request.history, normalizing, limits)
        texts += request.texts
    history, warning = _usable_history(served, first)
    results = served.model.report(
        texts,
        bos=first.bos,
        eos=first.eos,
        log_base=first.log_base,
        history=history,
        normalize=normalize,
        language=language,
        **detail,
    )
    may_advise = not (warning or normalize or served.model.info.normalize)
    warning = _with_language_warning(served, language, warning)
    answers, stop = [], 0
    for request in batch:
        start, stop = stop, stop + len(request.texts)
        own = results[start:stop]
        counts = sum(map(_TOKEN_COUNT, own)), sum(map(_OOV_COUNT, own))
        advised = warnings.on_unknown_words(request.texts, *counts) if may_advise else warning
        answers.append(Answer.of(Summary(served.name, *counts, advised), "results", own))
    return answers


def _check_hypotheses(
    served: Served, request: requests.RescoreRequest, normalizing: tuple[bool, str | None], limits: Limits
) -> None:
    """Check a request's limits, and give the hypotheses of lists without scores a score of 0."""
    check_count("utterances", len(request.utterances), "utterances", limits)
    texts = [each.text for utterance in request.utterances for each in utterance.hypotheses]
    check_texts(served.model, "utterances", texts, request.history, normalizing, limits)
    for place, utterance in enumerate(request.utterances):
        if not (unscored := [each for each in utterance.hypotheses if each.score is None]):
            continue
        if len(unscored) < len(utterance.hypotheses):
            # Read as 0, a missing score would beat the other hypotheses' log probabilities.
            field = f"utterances[{place}].hypotheses[{utterance.hypotheses.index(unscored[0])}].score"
            raise bad_field(field, "Field required, since other hypotheses of this list have a score")
        for each in unscored:
            each.score = 0.0


def _rescoring_options(
    served: Served, request: requests.WeightedRequest, normalizing: tuple[bool, str | None], limits: Limits
) -> tuple[dict[str, Any], list[str]]:
    """Return the keywords that both rescoring functions take, and any warnings."""
    given = request.model_fields_set
    weights = served.weights_with(*[(name, getattr(request, name)) for name in WEIGHT_NAMES if name in given])
    if weights and not normalizing[0] and (weights.normalize or weights.language):
        weights = dataclasses.replace(weights, normalize=False, language=None)
    found = [] if request.domain is None else [warnings.UNUSED_DOMAIN]
    if request.tuned_for not in (None, served.model.info.fingerprint):
        found.append(warnings.OTHER_MODEL)
    terms = sent_terms(served, request.terms, limits)
    if served.terms and request.correct:
        terms = served.terms + terms if terms else served.terms
    return {
        "weights": weights,
        "history": request.history,
        "terms": terms,
        "check_domain": request.check_domain,
        "correct": request.correct,
        "min_confidence": request.min_confidence,
        "normalize": normalizing[0],
        "language": normalizing[1],
    }, found


def _with_language_warning(served: Served, language: str | None, warning: str) -> str:
    return warnings.header([warning, *served.language_warnings(language)]) if language else warning


def _usable_history(
    served: Served, request: requests.RequestWithHistory
) -> tuple[Sequence[Text] | None, str]:
    if served.has_cache:
        return request.history, ""
    return None, warnings.UNUSED_HISTORY if request.history else ""
