"""What each POST route computes. The docstrings of the public methods appear in the API docs."""

from collections.abc import Sequence
from typing import Any

import orjson

import nucore
from nuserve.api.requests import (
    GenerateRequest,
    LatticeRequest,
    NextRequest,
    Request,
    RescoreRequest,
    TextsRequest,
)
from nuserve.http.answer import Answer
from nuserve.http.problems import bad_field, reason
from nuserve.settings import Limits
from nuserve.workers.models import Registry

Text = str | list[str]
# Normalising can turn one character into three.
_MOST_TOKENS_A_CHARACTER = {"word": 1, "char": 3}


class Operations:
    def __init__(self, registry: Registry, limits: Limits) -> None:
        self._registry = registry
        self._limits = limits

    def score(self, request: TextsRequest) -> Answer:
        """The log probability and the perplexity of each text, in the order given."""
        return self._report(request)

    def tokens(self, request: TextsRequest) -> Answer:
        """Each text's score, and the exact conditional log probability of each of its tokens."""
        return self._report(request, tokens=True)

    def segment(self, request: TextsRequest) -> Answer:
        """Each text's score, and its most likely division into contexts and predictions.

        A mixture gives the segmentation of its main word component. A model imported from ARPA has none.
        """
        return self._report(request, segments=True)

    def next(self, request: NextRequest) -> Answer:
        """The most likely next tokens. `</s>` is the end of the sentence."""
        name, model = self._registry.find(request.model)
        self._check_size(model, "context", [request.context], request.history)
        top = self._bounded(request, "top", "max_top")
        candidates = model.next(request.context, top, bos=request.bos, history=request.history)
        scale = nucore.log_scale(request.log_base)
        found = [{"token": each.token, "logprob": each.logprob * scale} for each in candidates]
        return _answer(name, candidates=found)

    def generate(self, request: GenerateRequest) -> Answer:
        """Sentences sampled from the model."""
        name, model = self._registry.find(request.model)
        count = self._bounded(request, "count", "max_count")
        max_tokens = self._bounded(request, "max_tokens", "max_generated_tokens")
        # Every sample repeats the prompt.
        self._check_size(model, "prompt", [request.prompt] * count, None)
        samples = model.generate(request.prompt, count=count, max_tokens=max_tokens, seed=request.seed)
        scale = nucore.log_scale(request.log_base)
        return _answer(
            name, results=[{"text": each.text, "logprob": each.logprob * scale} for each in samples]
        )

    def rescore(self, request: RescoreRequest) -> Answer:
        """Rerank a recognizer's N-best lists.

        total = score − old_lm_weight · old_lm_score + lm_weight · lm_logprob + word_bonus · words
        − oov_penalty · unknown words − unigram_weight · the tokens' log probability without context
        """
        name, model = self._registry.find(request.model)
        self._check_count("utterances", len(request.utterances), "utterances")
        texts = [each.text for utterance in request.utterances for each in utterance.hypotheses]
        self._check_size(model, "utterances", texts, request.history)
        utterances = [
            nucore.Utterance(
                utterance.id,
                [
                    nucore.Hypothesis(each.text, each.score, each.old_lm_score)
                    for each in utterance.hypotheses
                ],
            )
            for utterance in request.utterances
        ]
        rankings = nucore.rescore(model, utterances, request.weights(), history=request.history)
        answer = _answer(name, results=rankings)
        totals = model.totals_batch(texts)
        answer.tokens, answer.unknown_tokens = int(totals.token_count.sum()), int(totals.oov_count.sum())
        return answer

    def rescore_lattice(self, request: LatticeRequest) -> Answer:
        """The best transcripts in one HTK SLF lattice. Paths are merged, so the search is approximate."""
        name, model = self._registry.find(request.model)
        self._check_size(model, "history", [], request.history)
        top = self._bounded(request, "top", "max_lattice_top")
        try:
            ranking = nucore.rescore_lattice(
                model,
                request.lattice,
                request.weights(),
                top=top,
                history=request.history,
                max_links=self._limits.max_lattice_links,
            )
        except nucore.InputError as error:
            raise bad_field(
                "lattice", reason(error).removeprefix("lattice, ").removeprefix("lattice: ")
            ) from None
        return _answer(name, results=[ranking])

    def _report(self, request: TextsRequest, *, tokens: bool = False, segments: bool = False) -> Answer:
        name, model = self._registry.find(request.model)
        self._check_size(model, "texts", request.texts, request.history)
        results = model.report(
            request.texts,
            tokens=tokens,
            segments=segments,
            bos=request.bos,
            eos=request.eos,
            log_base=request.log_base,
            history=request.history,
        )
        answer = _answer(name, results=results)
        answer.tokens = sum([result["token_count"] for result in results])
        answer.unknown_tokens = sum([result["oov_count"] for result in results])
        return answer

    def _bounded(self, request: Request, field: str, limit_name: str) -> int:
        value: int = getattr(request, field)
        limit: int = getattr(self._limits, limit_name)
        if value > limit and field in request.model_fields_set:
            raise bad_field(field, f"Input should be at most {limit}, the limit {limit_name}.")
        return min(value, limit)

    def _check_count(self, field: str, count: int, noun: str) -> None:
        if count > (limit := self._limits.max_texts):
            raise bad_field(
                field, f"{count} {noun} are over the limit max_texts, {limit}. Send fewer at once."
            )

    def _check_size(
        self, model: nucore.Model, field: str, texts: Sequence[Text], history: Sequence[Text] | None
    ) -> None:
        self._check_count(field, len(texts), "texts")
        limit = self._limits.max_tokens
        if history:
            self._check_count("history", len(texts) + len(history), "texts, with the history,")
        # Counting exactly costs as much as scoring, and only a very long request needs it.
        characters = sum(map(len, texts)) + sum(map(len, history or ()))
        if characters * _MOST_TOKENS_A_CHARACTER[model.info.unit] <= limit:
            return
        tokens = 0
        for name, group in ((field, texts), ("history", history or ())):
            # Each text's </s> is free, so that a text of exactly the limit passes.
            tokens += int(model.totals_batch(group).token_count.sum()) - len(group)
            if tokens > limit:
                raise bad_field(name, f"{tokens} tokens are over the limit max_tokens, {limit}. Send fewer.")


def _answer(model: str, **fields: Any) -> Answer:
    return Answer(200, [orjson.dumps({"model": model, **fields})], model=model)
