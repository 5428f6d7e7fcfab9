"""Takes a POST request from its first byte to its answer: small ones in place, large ones through the pool.

This stands in front of FastAPI's own body handling, which would cost several times what scoring does.
"""

import asyncio
import time
from collections.abc import Sequence

from starlette.types import Receive, Send

from nuserve.api.routes import Route
from nuserve.http.answer import Answer
from nuserve.http.body import ClientLeft, Upload
from nuserve.http.problems import unavailable
from nuserve.settings import Settings
from nuserve.workers.fork_pool import BulkPool
from nuserve.workers.models import Registry


class Dispatcher:
    def __init__(self, routes: Sequence[Route], registry: Registry, settings: Settings) -> None:
        self.routes = {route.path: route for route in routes}
        self.pool = BulkPool(self._compute, registry, settings.bulk_processes, settings.max_queue)
        self._registry = registry
        self._limits = settings.limits
        self._max_wait = settings.max_wait
        self._turn_started: float | None = None

    async def handle(self, route: Route, upload: Upload, send: Send) -> Answer:
        """Send the answer and return it. Raises Problem, with nothing sent, to refuse the request."""
        declared = upload.check_headers()
        if not self._registry.is_loaded:
            await self._registry.wait_until_loaded(self._limits.max_seconds)
        body = await upload.read(route.small_bytes) if declared <= route.small_bytes else b""
        if not upload.has_more and route.is_small(body):
            self._shed_load()
            answer = route.answer(body)
            await answer.send(send)
            return answer
        with self.pool.place():
            body = await upload.read(self._limits.max_body_bytes)
            answer = await self._compute_in_pool(route, body, upload.receive)
            try:
                async with asyncio.timeout(self._limits.max_seconds):
                    await answer.send(send)
            except TimeoutError:
                raise ClientLeft from None
            return answer

    def _compute(self, path: str, body: bytes) -> Answer:
        return self.routes[path].answer(body)

    async def _compute_in_pool(self, route: Route, body: bytes, receive: Receive) -> Answer:
        work = asyncio.ensure_future(self.pool.run(route.path, body))
        # With the body read, the only message left to come is the client's leaving.
        leaving = asyncio.ensure_future(receive())
        try:
            done, _ = await asyncio.wait(
                (work, leaving), timeout=self._limits.max_seconds, return_when=asyncio.FIRST_COMPLETED
            )
        finally:
            work.cancel()
            leaving.cancel()
        if work in done:
            return work.result()
        if leaving in done:
            raise ClientLeft
        seconds = self._limits.max_seconds
        raise unavailable(f"No answer within the limit max_seconds, {seconds:g}. Try again, or send less.")

    def _shed_load(self) -> None:
        """Refuse a request that has waited too long behind the others that arrived with it.

        Small requests never yield, so their queue is the event loop's current turn.
        """
        now = time.monotonic()
        if self._turn_started is None:
            self._turn_started = now
            asyncio.get_running_loop().call_soon(self._end_turn)
        elif now - self._turn_started > self._max_wait:
            raise unavailable("The service is overloaded. Try again shortly.")

    def _end_turn(self) -> None:
        self._turn_started = None
