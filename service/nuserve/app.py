"""One worker's application, put together."""

import contextlib
import copy
import functools
from collections.abc import AsyncIterator
from importlib.metadata import version
from typing import Any

from fastapi import FastAPI, Request, Response
from fastapi.responses import PlainTextResponse
from prometheus_client import generate_latest
from starlette.exceptions import HTTPException
from starlette.types import ASGIApp

from nuserve.api import openapi
from nuserve.api.operations import Operations
from nuserve.api.pages import add_pages
from nuserve.api.replies import Health, ModelDescription, ModelsReply, Readiness
from nuserve.api.routes import post_routes
from nuserve.http import logs
from nuserve.http.dispatch import Dispatcher
from nuserve.http.metrics import Metrics
from nuserve.http.middleware import Gateway
from nuserve.http.problems import MEDIA_TYPE, Problem, unavailable
from nuserve.settings import Settings
from nuserve.workers.lifecycle import Lifecycle
from nuserve.workers.models import Registry
from nuserve.workers.peers import Roster

_GET_PATHS = ("/v1/models", "/healthz", "/readyz", "/metrics", "/", "/docs", "/openapi.json")
_PROMETHEUS_TEXT = "text/plain; version=0.0.4; charset=utf-8"


def create_app(settings: Settings, roster: Roster) -> ASGIApp:
    registry = Registry(settings.models, roster)
    routes = post_routes(Operations(registry, settings.limits))
    dispatcher = Dispatcher(routes, registry, settings)
    paths = [*dispatcher.routes, *_GET_PATHS]
    metrics = Metrics(roster, paths, list(settings.models))
    access_log = logs.AccessLog()
    lifecycle = Lifecycle(settings, roster, registry, dispatcher.pool, metrics)

    @contextlib.asynccontextmanager
    async def lifespan(_: FastAPI) -> AsyncIterator[None]:
        async with lifecycle.running():
            yield
        access_log.flush()

    app = FastAPI(
        title="nuserve",
        version=version("nucore"),
        description=openapi.DESCRIPTION,
        docs_url=None,
        redoc_url=None,
        redirect_slashes=False,
        lifespan=lifespan,
        generate_unique_id_function=lambda route: route.name,
        exception_handlers={HTTPException: _send_routing_problem, Problem: _send_problem},
    )
    # FastAPI documents these and refuses other methods; the gateway hands a POST straight to the dispatcher.
    for route in routes:
        app.post(route.path, summary=route.summary, response_model=route.reply, tags=["Scoring"])(
            route.operation
        )
    _add_status_routes(app, settings, roster, registry, metrics)
    add_pages(app)
    _complete_openapi(app, settings)
    if roster.is_open():
        lifecycle.rejoin()
    return Gateway(app, dispatcher, metrics, access_log, paths, settings)


def _add_status_routes(
    app: FastAPI, settings: Settings, roster: Roster, registry: Registry, counters: Metrics
) -> None:
    is_open = False

    @app.get("/v1/models", summary="List the models", tags=["Status"])
    async def models() -> ModelsReply:
        """The models that are served, and the limits on a request."""
        if not registry.is_loaded:
            await registry.wait_until_loaded(settings.limits.max_seconds)
        served = [
            ModelDescription(name=name, **each.info.as_dict()) for name, each in registry.models().items()
        ]
        return ModelsReply(models=served, limits=settings.limits)

    @app.head("/healthz", include_in_schema=False)
    @app.get("/healthz", summary="Liveness", tags=["Status"])
    async def healthz() -> Health:
        """Answers as soon as the process does, also while models load."""
        return Health()

    @app.head("/readyz", include_in_schema=False)
    @app.get("/readyz", summary="Readiness", tags=["Status"])
    async def readyz() -> Readiness:
        """200 once every worker has verified its models' checksums and warmed its kernels."""
        nonlocal is_open
        is_open = is_open or roster.is_open()
        if not is_open or not registry.is_complete():
            raise unavailable("Not every model is loaded.")
        return Readiness()

    @app.get("/metrics", summary="Prometheus metrics", tags=["Status"], response_class=PlainTextResponse)
    async def metrics() -> Response:
        """Summed over all workers."""
        return Response(generate_latest(counters), media_type=_PROMETHEUS_TEXT)


def _complete_openapi(app: FastAPI, settings: Settings) -> None:
    inferred = app.openapi

    @functools.cache
    def document() -> dict[str, Any]:
        whole = copy.deepcopy(inferred())
        openapi.complete(whole, settings)
        return whole

    app.openapi = document  # type: ignore[method-assign]


async def _send_problem(_: Request, problem: Problem) -> Response:
    return Response(problem.document(), problem.status, problem.headers, MEDIA_TYPE)


async def _send_routing_problem(request: Request, error: HTTPException) -> Response:
    allowed = (error.headers or {}).get("Allow")
    detail = f"This route takes {allowed}." if allowed else f"{error.detail}. /docs lists the routes."
    return await _send_problem(request, Problem(error.status_code, detail, headers=error.headers))
