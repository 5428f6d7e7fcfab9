"""The POST routes: each one's path, body and reply, and how to estimate a request's cost."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass
from typing import Any

from pydantic import BaseModel

from nuserve.api import costs, ctc, operations, parsing, replies, requests
from nuserve.http.answer import Answer
from nuserve.http.exchange import Payload
from nuserve.settings import Limits
from nuserve.workers.served import Served, Stage

_KIB = 1024


@dataclass(frozen=True, slots=True)
class Route:
    path: str
    summary: str
    operation: Callable[[Served, Any, Limits], Any]
    body: type[requests.Request]
    reply: type[BaseModel]
    #: A longer body goes to a forked process without being parsed.
    small_bytes: int
    #: The seconds that a request takes besides those that follow from its length.
    further_cost: Callable[[Served, Any], float] | None = None
    #: The stage of the warm-up from which it answers a request that has no history.
    stage: Stage = Stage.WARM
    #: The field whose items can be batched with other requests'. Then `operation` takes a list.
    batched_field: str | None = None

    def parse(self, payload: Payload) -> requests.Request:
        if self.body is requests.DecodeRequest:
            return parsing.parse_decoding(payload)
        return parsing.parse_json(payload.body, self.body)

    def answer(self, served: Served, batch: list[requests.Request], limits: Limits) -> list[Answer]:
        """Answer requests that have the same `batch_key`."""
        served.check_file()
        try:
            if self.batched_field:
                return self.operation(served, batch, limits)  # type: ignore[no-any-return]
            return [self.operation(served, request, limits) for request in batch]
        finally:
            # If the file changed meanwhile, neither an answer nor an error can be trusted.
            served.check_file()

    def batch_key(self, request: requests.Request) -> Hashable:
        """Return a key that is equal for requests that can share a batch."""
        values = vars(request)
        if not self.batched_field or values["history"] is not None or values.get("domain") is not None:
            return id(request)
        return tuple(
            [(name, values[name]) for name in request.model_fields_set if name != self.batched_field]
        )

    def stage_for(self, request: requests.Request) -> Stage:
        return Stage.WARM if vars(request).get("history") else self.stage

    def cost(self, served: Served, request: requests.Request, body: bytes) -> float:
        """Estimate the seconds that the request would take."""
        seconds = costs.FULL_BODY * served.relative_cost * len(body) / self.small_bytes
        if self.further_cost:
            seconds += self.further_cost(served, request)
        is_normalized, language = request.normalizing(served.weights)
        if is_normalized or (served.model.info.normalize and self.body is not requests.DecodeRequest):
            seconds += costs.normalizing(body, language or served.model.info.language)
        return seconds


_ROUTES = (
    Route(
        "/v1/score",
        "Score texts",
        operations.score,
        requests.TextsRequest,
        replies.ScoreReply,
        128 * _KIB,
        stage=Stage.SCORING,
        batched_field="texts",
    ),
    Route(
        "/v1/rescore",
        "Rescore N-best lists",
        operations.rescore,
        requests.RescoreRequest,
        replies.RescoreReply,
        64 * _KIB,
        costs.rescoring,
        Stage.RESCORING,
        batched_field="utterances",
    ),
    Route(
        "/v1/decode/ctc",
        "Decode CTC emissions",
        ctc.decode_ctc,
        requests.DecodeRequest,
        replies.DecodeReply,
        256 * _KIB,
        costs.decoding,
    ),
    Route(
        "/v1/tokens",
        "Score each token",
        operations.tokens,
        requests.TextsRequest,
        replies.TokensReply,
        16 * _KIB,
    ),
    Route(
        "/v1/segment",
        "Segment texts",
        operations.segment,
        requests.TextsRequest,
        replies.SegmentReply,
        8 * _KIB,
    ),
    Route(
        "/v1/rescore/lattice",
        "Rescore a lattice",
        operations.rescore_lattice,
        requests.LatticeRequest,
        replies.RescoreReply,
        _KIB,
        costs.searching,
    ),
    Route(
        "/v1/next",
        "Predict the next token",
        operations.predict,
        requests.NextRequest,
        replies.NextReply,
        16 * _KIB,
        costs.predicting,
    ),
    Route(
        "/v1/generate",
        "Sample sentences",
        operations.generate,
        requests.GenerateRequest,
        replies.GenerateReply,
        2 * _KIB,
        costs.sampling,
    ),
)
ROUTES = {route.path: route for route in _ROUTES}
#: Every path that the log and the metrics call by its name.
PATHS = frozenset([*ROUTES, "/v1/models", "/healthz", "/readyz", "/metrics", "/", "/docs", "/openapi.json"])
