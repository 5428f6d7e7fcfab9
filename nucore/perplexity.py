"""A model's perplexity on a file."""

import itertools
import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import cast

from nucore.errors import InputError
from nucore.mixture.scorer import MixtureScorer
from nucore.model import Model, parts_of
from nucore.result_lists import token_arrays
from nucore.results import TokenArrays


@dataclass(frozen=True)
class Evaluation:
    """`token_count` includes each sentence's `</s>`. `logprob` is a natural log.

    A perplexity that no float can hold is infinite.
    """

    sentences: int
    token_count: int
    oov_count: int
    logprob: float
    perplexity: float
    perplexity_excluding_oov: float


def evaluate(scored: Iterable[TokenArrays]) -> Evaluation:
    sentences = tokens = unknown = 0
    logprob = known_logprob = 0.0
    for batch in scored:
        sentences += len(batch.offsets) - 1
        tokens += len(batch.oov)
        unknown += int(batch.oov.sum())
        logprob += float(batch.logprob.sum())
        known_logprob += float(batch.logprob[~batch.oov].sum())
    if not sentences:
        raise InputError("there is no text to evaluate; give a file with one sentence a line")
    perplexities = _perplexity(logprob, tokens), _perplexity(known_logprob, max(tokens - unknown, 1))
    return Evaluation(sentences, tokens, unknown, logprob, *perplexities)


def _perplexity(logprob: float, tokens: int) -> float:
    try:
        return math.exp(-logprob / tokens)
    except OverflowError:  # ARPA files give impossible words log probabilities such as -999
        return math.inf


def has_cache(model: Model) -> bool:
    scorer = parts_of(model).scorer
    return isinstance(scorer, MixtureScorer) and bool(scorer.mixture.caches)


def score_batches(model: Model, batches: Iterable[list[str]], document: bool) -> Iterable[TokenArrays]:
    """With `document`, each sentence has all those before it as its history."""
    if not (document and has_cache(model)):
        return map(model.tokens_batch, batches)
    scorer = cast(MixtureScorer, parts_of(model).scorer)
    scored = scorer.document(parts_of(model).lexicon.encode(batch, True, True) for batch in batches)
    return itertools.starmap(token_arrays, scored)
