"""Answers the small requests that arrive in one iteration of the event loop together.

Calling the library costs more than scoring ten hypotheses does, so requests with the same options share a
call. Batching adds no delay: a request that arrives alone is answered alone.
"""

import asyncio
import time
from collections.abc import Hashable
from typing import NamedTuple

from nuserve.api import costs
from nuserve.api.parsing import decode
from nuserve.api.requests import Request
from nuserve.api.routes import Route
from nuserve.http.answer import Answer
from nuserve.http.problems import unavailable
from nuserve.settings import Settings
from nuserve.workers.registry import Registry
from nuserve.workers.served import Served

# Larger batches gain nothing, since the parsed requests no longer fit the processor's cache.
_MOST_BYTES_AT_ONCE = 128 * 1024

Outcome = asyncio.Future[Answer | None]
_Waiting = tuple[Route, bytes, Outcome]


class _Batch(NamedTuple):
    """Requests that differ only in their texts."""

    route: Route
    served: Served
    requests: list[Request]
    outcomes: list[Outcome]


class Batcher:
    def __init__(self, registry: Registry, settings: Settings) -> None:
        self._registry = registry
        self._limits = settings.limits
        self._max_wait = settings.max_wait
        # By event loop, since a test client may run several at once.
        self._waiting: dict[asyncio.AbstractEventLoop, list[_Waiting]] = {}

    def answer(self, route: Route, body: bytes) -> Outcome:
        """Return the future answer, which is None if the request proves large."""
        loop = asyncio.get_running_loop()
        if (waiting := self._waiting.get(loop)) is None:
            waiting = self._waiting[loop] = []
            loop.call_soon(self._answer_waiting, loop)
        outcome = loop.create_future()
        waiting.append((route, body, outcome))
        return outcome

    def _answer_waiting(self, loop: asyncio.AbstractEventLoop) -> None:
        waiting = self._waiting.pop(loop)[::-1]
        started = time.monotonic()
        while waiting:
            for batch in self._gather(waiting):
                self._answer_batch(batch)
            if waiting and time.monotonic() - started > self._max_wait:
                for _, _, outcome in waiting:
                    _fail(outcome, unavailable("The service is overloaded. Try again shortly."))
                return

    def _gather(self, waiting: list[_Waiting]) -> list[_Batch]:
        """Take requests from the end of `waiting`, until they add up to the time allowed for a small one."""
        batches: dict[Hashable, _Batch] = {}
        seconds, size = 0.0, 0
        enough = min(costs.SMALL_REQUEST, self._max_wait)
        while waiting and seconds <= enough and size < _MOST_BYTES_AT_ONCE:
            route, body, outcome = waiting.pop()
            size += len(body)
            try:
                request = decode(body, route.body)
                served = self._registry.find(request.model)
                cost = route.cost(served, request, body)
            except Exception as error:
                _fail(outcome, error)
                continue
            if cost > costs.SMALL_REQUEST:
                _succeed(outcome, None)
                continue
            seconds += cost
            key = route.path, served, route.batch_key(request)
            if not (batch := batches.get(key)):
                batch = batches[key] = _Batch(route, served, [], [])
            batch.requests.append(request)
            batch.outcomes.append(outcome)
        return list(batches.values())

    def _answer_batch(self, batch: _Batch) -> None:
        route, served, requests, outcomes = batch
        try:
            answers = route.answer(served, requests, self._limits)
        except Exception as error:
            if len(requests) == 1:
                _fail(outcomes[0], error)
                return
            # Only the request that is at fault may be refused.
            for request, outcome in zip(requests, outcomes, strict=True):
                self._answer_batch(_Batch(route, served, [request], [outcome]))
        else:
            for outcome, answer in zip(outcomes, answers, strict=True):
                _succeed(outcome, answer)


def _succeed(outcome: Outcome, answer: Answer | None) -> None:
    if not outcome.cancelled():
        outcome.set_result(answer)


def _fail(outcome: Outcome, error: Exception) -> None:
    if not outcome.cancelled():
        outcome.set_exception(error)
