"""The endpoints of the POST routes: the worker answers small requests, and forked processes large ones.

They parse and write their own JSON: FastAPI's handling of bodies costs several times what scoring does.
"""

import asyncio
import inspect
import math
import time
from collections.abc import Awaitable, Callable
from typing import Any

from fastapi import FastAPI, Request, Response
from fastapi.routing import APIRoute
from starlette.types import ASGIApp, Receive, Scope, Send

from nuserve.api import costs, openapi
from nuserve.api.routes import ROUTES, Route
from nuserve.batching import Batcher
from nuserve.http.answer import Answer
from nuserve.http.exchange import EXCHANGE, Exchange, Payload
from nuserve.http.problems import ClientLeft, unavailable
from nuserve.service import Service
from nuserve.workers.served import Overwritten, Stage

_CHECK_SECONDS = 0.25


def add_post_routes(app: FastAPI, dispatcher: "Dispatcher") -> None:
    for route in ROUTES.values():
        app.router.add_api_route(
            route.path,
            _endpoint(dispatcher, route),
            methods=["POST"],
            name=route.path.removeprefix("/v1/").replace("/", "_"),
            summary=route.summary,
            description=inspect.getdoc(route.operation),
            tags=["Scoring"],
            response_model=route.reply,
            openapi_extra=openapi.describe_request(route),
            route_class_override=_DirectRoute,
        )


def bypassing(app: ASGIApp, dispatcher: "Dispatcher") -> ASGIApp:
    """Return an app that answers the POST routes itself, and leaves the rest to `app`.

    FastAPI's middleware and router take a fifth of a small request's time. They matter only to an app that
    its user can extend, which the command's is not.
    """

    async def serve(scope: Scope, receive: Receive, send: Send) -> None:
        is_post = scope.get("method") == "POST"
        if is_post and (route := ROUTES.get(scope["path"].removeprefix(scope.get("root_path", "")))):
            answer = await dispatcher.answer(route, scope)
            await answer(scope, receive, send)
        else:
            await app(scope, receive, send)

    return serve


def _endpoint(dispatcher: "Dispatcher", route: Route) -> Callable[[Request, Response], Awaitable[Response]]:
    async def answer_request(request: Request, response: Response) -> Response:
        # A dependency may have read the body, and may have set headers on `response`.
        body = await request.body() if request.scope[EXCHANGE].is_body_read else None
        answer = await dispatcher.answer(route, request.scope, body)
        if response:
            answer.raw_headers += response.raw_headers
        return answer

    return answer_request


class _DirectRoute(APIRoute):
    """Skips FastAPI's solving of dependencies if there are none, which saves a fifth of a request's time."""

    def __init__(self, *arguments: Any, **keywords: Any) -> None:
        super().__init__(*arguments, **keywords)
        self._with_dependencies, self.app = self.app, self._serve

    async def _serve(self, scope: Scope, receive: Receive, send: Send) -> None:
        if self.dependant.dependencies:
            await self._with_dependencies(scope, receive, send)
        else:
            answer = await self.endpoint(Request(scope, receive, send), None)
            await answer(scope, receive, send)


class Dispatcher:
    def __init__(self, service: Service, open_requests: Callable[[], int] | None = None) -> None:
        self._open_requests = open_requests
        self._registry = service.registry
        self._pool = service.pool
        self._limits = service.settings.limits
        self._batcher = Batcher(service.settings)

    async def answer(self, route: Route, scope: Scope, body: bytes | None = None) -> Answer:
        """Read a request's body, unless it is given, and return the reply. Raises the request's Problem."""
        exchange: Exchange = scope[EXCHANGE]
        declared = exchange.declared_length()
        if body is None:
            body = await exchange.read(route.small_bytes) if declared <= route.small_bytes else b""
            if not exchange.is_body_read:
                self._enter_queue(exchange, declared or self._limits.max_body_bytes)
                body += await exchange.read(math.inf)
        payload = Payload(route.path, body, scope["query_string"], exchange.headers.get(b"content-type", b""))
        try:
            answer = await self._answer(route, payload, exchange)
        except Overwritten:
            await self._registry.wait_for_reverification()
            answer = await self._answer(route, payload, exchange)
        exchange.summary = answer.summary
        return answer

    async def _answer(self, route: Route, payload: Payload, exchange: Exchange) -> Answer:
        registry, seconds = self._registry, self._limits.max_seconds
        if len(payload.body) <= route.small_bytes:
            request = route.parse(payload)
            if registry.stage is not Stage.WARM:
                await registry.wait_for(route.stage_for(request), seconds)
            served = registry.find(request.model)
            if (needs := request.needs(served)) and not served.is_prepared_for(needs):
                await registry.prepare(served, needs, seconds)
            if (cost := route.cost(served, request, payload.body)) <= costs.SMALL_REQUEST:
                if self._open_requests and self._open_requests() == 1:  # there is nothing to batch it with
                    return route.answer(served, [request], self._limits)[0]
                return await self._batcher.answer(route, served, request, cost)
        self._enter_queue(exchange, len(payload.body))
        await registry.wait_for(Stage.WARM, seconds)
        return await self._answer_in_pool(payload, exchange)

    def _enter_queue(self, exchange: Exchange, body_bytes: int) -> None:
        if not exchange.release:
            exchange.release = self._pool.queue.enter(exchange, body_bytes)

    async def _answer_in_pool(self, payload: Payload, exchange: Exchange) -> Answer:
        seconds = self._limits.max_seconds
        deadline = time.monotonic() + seconds
        files = self._registry.intact_files()
        work = asyncio.ensure_future(self._pool.run(payload, exchange))
        # With the body read, the only message that can still come is a disconnection.
        leaving = asyncio.ensure_future(exchange.receive())
        try:
            while (left := deadline - time.monotonic()) > 0:
                timeout = min(left, _CHECK_SECONDS)
                await asyncio.wait((work, leaving), timeout=timeout, return_when=asyncio.FIRST_COMPLETED)
                if work.done():
                    return Answer(*work.result(), max_seconds=seconds)
                if leaving.done():
                    raise ClientLeft
                # On half-written tables the work might never end.
                if not all(file.is_intact() for file in files):
                    raise Overwritten.of("a model")
        finally:
            work.cancel()
            leaving.cancel()
        raise unavailable(f"No answer within the limit max_seconds, {seconds:g}. Try again, or send less.")
