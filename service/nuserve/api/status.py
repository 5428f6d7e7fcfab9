"""The routes that describe the service itself: its models, health and metrics."""

from collections.abc import Callable
from typing import Any

from fastapi import FastAPI, Response
from fastapi.responses import PlainTextResponse
from prometheus_client import generate_latest

from nuserve.api.replies import Health, ModelDescription, ModelsReply, Readiness
from nuserve.http.problems import unavailable
from nuserve.settings import Limits
from nuserve.workers.metrics import Metrics
from nuserve.workers.registry import Registry
from nuserve.workers.roster import Roster
from nuserve.workers.served import Served, Stage

_PROMETHEUS_TEXT = "text/plain; version=0.0.4; charset=utf-8"


def add_get_route(app: FastAPI, path: str, endpoint: Callable[..., Any], **documentation: Any) -> None:
    """Serve GET and HEAD. With `documentation`, a second route puts the GET alone in the OpenAPI document."""
    app.add_api_route(path, endpoint, methods=["GET", "HEAD"], include_in_schema=False)
    if documentation:
        app.add_api_route(path, endpoint, methods=["GET"], tags=["Status"], **documentation)


def add_status_routes(
    app: FastAPI, registry: Registry, roster: Roster, counters: Metrics, limits: Limits
) -> None:
    async def models() -> ModelsReply:
        """The models that are served, their default weights, and the limits on a request."""
        await registry.wait_for(Stage.SCORING, limits.max_seconds)
        return ModelsReply(models=list(map(_describe, registry.served())), limits=limits)

    async def healthz() -> Health:
        """Answers as soon as the process does, also while models load."""
        return Health()

    async def readyz() -> Readiness:
        """200 once every worker has verified its models' checksums and warmed all its kernels."""
        if not registry.is_complete() or not roster.is_open():
            raise unavailable("Not every model is loaded.")
        return Readiness()

    async def metrics() -> Response:
        """Summed over all workers."""
        return Response(generate_latest(counters), media_type=_PROMETHEUS_TEXT)

    add_get_route(app, "/healthz", healthz, summary="Liveness")
    add_get_route(app, "/readyz", readyz, summary="Readiness")
    add_get_route(app, "/v1/models", models, summary="List the models")
    add_get_route(app, "/metrics", metrics, summary="Prometheus metrics", response_class=PlainTextResponse)


def _describe(served: Served) -> ModelDescription:
    return ModelDescription(
        name=served.name,
        weights=served.describe_weights(),
        corrections=served.has_corrections,
        terms=len(served.terms or ()),
        labels=None if served.labels is None else len(served.labels),
        **served.model.info.as_dict(),
    )
