"""Estimates of the processor time that a request takes, in seconds. They err on the high side."""

import math

from nuserve.api import requests
from nuserve.api.emissions import frames_of
from nuserve.workers.served import Served
from nuserve.workers.terms_cache import Lines

#: A worker answers a request itself up to this cost. At a tenfold error, a health check waits 0.25 s.
SMALL_REQUEST = 0.025
#: For a body of a route's `small_bytes`, and a model of words with one component.
FULL_BODY = 0.005
_CANDIDATE = 5e-6
_SAMPLED_TOKEN = 1e-5
_SAMPLE = 1e-4
_LATTICE_TRANSCRIPT = 1e-3
_NORMALIZED_BYTE = 3e-6
_SPELT_DIGIT = 1e-4
_INDEXED_CHARACTER = 1.5e-6
_INDEXED_TERM, _INDEXED_RULE = 5e-6, 1e-4
# Searching a character of a transcript for near misses takes the first, and the second for each term.
_SEARCHED_CHARACTER, _SEARCHED_PAIR = 3e-6, 1e-8
_SHORT_LIST = 0.002
_DIGITS = b"0123456789"


def normalizing(body: bytes, language: str | None) -> float:
    digits = len(body) - len(body.translate(None, _DIGITS)) if language else 0
    return len(body) * _NORMALIZED_BYTE + digits * _SPELT_DIGIT


def predicting(served: Served, request: requests.NextRequest) -> float:
    return served.scan_seconds + request.top * _CANDIDATE


def sampling(served: Served, request: requests.GenerateRequest) -> float:
    """At worst, drawing a token tries every word."""
    drawing = request.max_tokens * (served.scan_seconds + _SAMPLED_TOKEN)
    return request.count * (_SAMPLE + len(request.prompt) * _SAMPLED_TOKEN + drawing)


def rescoring(served: Served, request: requests.RescoreRequest) -> float:
    if not (request.correct and (served.has_corrections or served.terms or request.terms)):
        return 0.0
    # Only a winner is corrected, but the other hypotheses of its list are compared with it.
    lengths = [[len(each.text) for each in utterance.hypotheses] for utterance in request.utterances]
    return _correcting(served, request, sum(max(each, default=0) + sum(each) / 10 for each in lengths))


def searching(served: Served, request: requests.LatticeRequest) -> float:
    correcting = _correcting(served, request, len(request.lattice) / 4) if request.correct else 0.0
    return request.top * _LATTICE_TRANSCRIPT + correcting


def decoding(served: Served, request: requests.DecodeRequest) -> float:
    if served.labels is None:
        return 0.0
    beam = max(request.beam or served.decoder.beam, request.top)
    return frames_of(request.emissions) * beam * served.decoding_seconds + _indexing(served, request.terms)


def _correcting(served: Served, request: requests.WeightedRequest, characters: float) -> float:
    history = sum(
        len(text) if isinstance(text, str) else sum(map(len, text)) for text in request.history or ()
    )
    seconds = characters * served.correction_seconds + history * _INDEXED_CHARACTER * served.has_corrections
    if terms := len(served.terms or ()) + len(request.terms or ()):
        seconds += characters * (_SEARCHED_CHARACTER + terms * _SEARCHED_PAIR)
    return seconds + _indexing(served, request.terms)


def _indexing(served: Served, terms: Lines | None) -> float:
    """A long list counts as large until it is sent again.

    So a client that sends a new list every time neither delays other clients nor evicts their lists.
    """
    if not terms or terms in served.sent_terms:
        return 0.0
    text = "".join(terms)
    seconds = len(text) * _INDEXED_CHARACTER + len(terms) * _INDEXED_TERM + text.count("=>") * _INDEXED_RULE
    return seconds if seconds <= _SHORT_LIST or served.sent_terms.is_repeated(terms) else math.inf
