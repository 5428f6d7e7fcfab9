"""Estimates of the processor time that a request takes, in seconds. They err on the high side."""

from nuserve.api.requests import GenerateRequest, LatticeRequest, NextRequest, RescoreRequest, WeightedRequest
from nuserve.workers.served import Served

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
_DIGITS = b"0123456789"


def normalizing(body: bytes, language: str | None) -> float:
    digits = len(body) - len(body.translate(None, _DIGITS)) if language else 0
    return len(body) * _NORMALIZED_BYTE + digits * _SPELT_DIGIT


def predicting(served: Served, request: NextRequest) -> float:
    return served.scan_seconds + request.top * _CANDIDATE


def sampling(served: Served, request: GenerateRequest) -> float:
    """At worst, drawing a token tries every word."""
    drawing = request.max_tokens * (served.scan_seconds + _SAMPLED_TOKEN)
    return request.count * (_SAMPLE + len(request.prompt) * _SAMPLED_TOKEN + drawing)


def rescoring(served: Served, request: RescoreRequest) -> float:
    if not (served.has_corrections and request.correct):
        return 0.0
    # Only a winner is corrected, but the other hypotheses of its list are compared with it.
    lengths = [[len(each.text) for each in utterance.hypotheses] for utterance in request.utterances]
    return _correcting(served, request, sum(max(each, default=0) + sum(each) / 10 for each in lengths))


def searching(served: Served, request: LatticeRequest) -> float:
    is_corrected = served.has_corrections and request.correct
    correcting = _correcting(served, request, len(request.lattice) / 4) if is_corrected else 0.0
    return request.top * _LATTICE_TRANSCRIPT + correcting


def _correcting(served: Served, request: WeightedRequest, characters: float) -> float:
    history = sum(
        len(text) if isinstance(text, str) else sum(map(len, text)) for text in request.history or ()
    )
    return served.correction_seconds * (characters + history / 10)
