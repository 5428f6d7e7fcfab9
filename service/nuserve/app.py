"""Builds the FastAPI application."""

import contextlib
import os
import weakref
from collections.abc import AsyncIterator, Callable, Sequence
from typing import Any

from fastapi import FastAPI, params
from fastapi.middleware import Middleware
from fastapi.middleware.cors import CORSMiddleware
from starlette.types import ASGIApp

import nucore
from nuserve.api import openapi
from nuserve.api.pages import add_pages
from nuserve.api.status import add_status_routes
from nuserve.dispatch import Dispatcher, add_post_routes, bypassing
from nuserve.gateway import Gateway
from nuserve.http.problems import HANDLERS
from nuserve.service import Service
from nuserve.settings import Files, StartupError, check_settings
from nuserve.workers.roster import Roster


def create_app(models: Files, *, dependencies: Sequence[params.Depends] = (), **options: Any) -> FastAPI:
    """Return the service as a FastAPI app, with its models verified and ready to answer.

    Give it middleware, run it under any asyncio ASGI server or `TestClient`, or mount it in another app.
    It needs no lifespan events.

    Args:
        models: A model's path, a list of paths or `NAME=PATH` strings, or a dict of paths by name.
        dependencies: FastAPI dependencies, which run before every route.
        **options: The command's options, with underscores: `weights`, `terms` and `labels` (files, in the
            forms of `models`), `blank`, `api_key`, `root_path`, `cors_origins`, `reload_interval`,
            `access_log`, `bulk_processes`, `max_queue`, `max_wait`, and the limits, such as `max_texts`.
            No `NUSERVE_*` variable is read.

    Raises:
        nucore.InputError: An option is unknown or wrong, a file is missing, or a weights, terms or labels
            file is damaged.
        nucore.ModelFileError: A model is damaged.

    Example:
        >>> import nuserve
        >>> from fastapi import FastAPI
        >>> site = FastAPI()
        >>> site.mount("/lm", nuserve.create_app({"pets": "pets.lmdb"}, max_texts=100))
        >>> print(site.url_path_for("score"))
        /lm/v1/score
    """
    settings = check_settings(models, **options)
    if not settings.models:
        raise StartupError("No model is named. Give create_app the path of one.")
    service = Service(settings, Roster())
    service.registry.load()
    app = _build_fastapi(service, Dispatcher(service), _middleware(service), dependencies)
    # A mounted app is never told of a shutdown.
    weakref.finalize(app, service.stop)
    return app


def build_app(service: Service, open_requests: Callable[[], int]) -> ASGIApp:
    """Return the app that the command's workers run. The service's models may still be loading.

    `open_requests` counts the requests that the server has received and not yet answered.
    """
    dispatcher = Dispatcher(service, open_requests)
    # FastAPI traces the requests that pass through it, if the environment configures OpenTelemetry.
    if any(name.startswith(("OTEL_", "FASTAPI_OTEL_")) for name in os.environ):
        return _build_fastapi(service, dispatcher, _middleware(service))
    app = bypassing(_build_fastapi(service, dispatcher, []), dispatcher)
    for middleware, _, options in reversed(_middleware(service)):
        app = middleware(app, **options)
    return app


def _build_fastapi(
    service: Service,
    dispatcher: Dispatcher,
    middleware: list[Middleware],
    dependencies: Sequence[params.Depends] = (),
) -> FastAPI:
    @contextlib.asynccontextmanager
    async def lifespan(_: FastAPI) -> AsyncIterator[None]:
        service.start()
        try:
            yield
        finally:
            service.stop()

    app = FastAPI(
        title="nuserve",
        version=nucore.__version__,
        description=openapi.DESCRIPTION,
        openapi_url=None,
        redirect_slashes=False,
        lifespan=lifespan,
        middleware=middleware,
        exception_handlers=HANDLERS,
        generate_unique_id_function=lambda route: route.name,
        dependencies=dependencies,
    )
    # The router tries the routes in this order, so the busiest come first.
    add_post_routes(app, dispatcher)
    add_status_routes(app, service.registry, service.roster, service.metrics, service.settings.limits)
    add_pages(app)
    openapi.add_document(app, service.settings)
    return app


def _middleware(service: Service) -> list[Middleware]:
    """Return the middleware, outermost first. CORS is outside, since a preflight request has no API key."""
    gateway = Middleware(Gateway, service=service)
    if not (origins := service.settings.cors_origins):
        return [gateway]
    cors = Middleware(
        CORSMiddleware,
        allow_origins=origins,
        allow_methods=["GET", "HEAD", "POST"],
        allow_headers=["*"],
        expose_headers=["Retry-After", "X-Request-ID", "X-Warning"],
    )
    return [cors, gateway]
