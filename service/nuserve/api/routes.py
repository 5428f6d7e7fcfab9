"""The POST routes: each one's path, body and reply, and how much of it is quick enough to do in place."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from pydantic import BaseModel

import nucore
from nuserve.api import replies, requests
from nuserve.api.operations import Operations
from nuserve.api.parsing import decode
from nuserve.http.answer import Answer
from nuserve.http.problems import Problem, answer_to_bug, reason

_KIB = 1024


@dataclass(frozen=True, slots=True)
class Route:
    path: str
    summary: str
    operation: Callable[[Any], Answer]
    body: type[requests.Request]
    reply: type[BaseModel]
    small_bytes: int
    """A body of up to this size takes a few milliseconds at most, unless `asks_much` of it."""
    asks_much: Callable[[Any], bool] | None = None

    def answer(self, body: bytes) -> Answer:
        """Decode the body and answer it, whatever goes wrong."""
        try:
            return self.operation(decode(body, self.body))
        except Problem as problem:
            return problem.answer()
        except nucore.InputError as error:
            return Problem(422, reason(error)).answer()
        except Exception as error:
            return answer_to_bug(error)

    def is_small(self, body: bytes) -> bool:
        if len(body) > self.small_bytes:
            return False
        return self.asks_much is None or not self.asks_much(decode(body, self.body))


def post_routes(operations: Operations) -> list[Route]:
    texts = requests.TextsRequest
    return [
        Route("/v1/score", "Score texts", operations.score, texts, replies.ScoreReply, 128 * _KIB),
        Route("/v1/tokens", "Score each token", operations.tokens, texts, replies.TokensReply, 16 * _KIB),
        Route("/v1/segment", "Segment texts", operations.segment, texts, replies.SegmentReply, 8 * _KIB),
        Route(
            "/v1/rescore",
            "Rescore N-best lists",
            operations.rescore,
            requests.RescoreRequest,
            replies.RescoreReply,
            64 * _KIB,
        ),
        Route(
            "/v1/rescore/lattice",
            "Rescore a lattice",
            operations.rescore_lattice,
            requests.LatticeRequest,
            replies.RescoreReply,
            _KIB,
            asks_much=lambda request: request.top > 10,
        ),
        Route(
            "/v1/next",
            "Predict the next token",
            operations.next,
            requests.NextRequest,
            replies.NextReply,
            16 * _KIB,
            asks_much=lambda request: request.top > 1000,
        ),
        Route(
            "/v1/generate",
            "Sample sentences",
            operations.generate,
            requests.GenerateRequest,
            replies.GenerateReply,
            2 * _KIB,
            asks_much=lambda request: request.count * (len(request.prompt) + request.max_tokens) > 1000,
        ),
    ]
