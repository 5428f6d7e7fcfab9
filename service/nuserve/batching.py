"""Answers the small requests that arrive in one iteration of the event loop together.

Calling the library costs more than scoring ten hypotheses does, so requests with the same options share a
call. Batching adds no delay: a request that arrives alone is answered alone.
"""

import asyncio
import time
from collections import deque
from collections.abc import Hashable, Iterable
from typing import NamedTuple

from nuserve.api import costs
from nuserve.api.requests import Request
from nuserve.api.routes import Route
from nuserve.http.answer import Answer
from nuserve.http.problems import unavailable
from nuserve.settings import Settings
from nuserve.workers.served import Served


class _Job(NamedTuple):
    route: Route
    served: Served
    request: Request
    seconds: float
    outcome: asyncio.Future[Answer]


class Batcher:
    def __init__(self, settings: Settings) -> None:
        self._limits = settings.limits
        self._max_wait = settings.max_wait
        # By event loop, since a test client may run several at once.
        self._waiting: dict[asyncio.AbstractEventLoop, deque[_Job]] = {}

    async def answer(self, route: Route, served: Served, request: Request, seconds: float) -> Answer:
        """Answer a small request, whose estimated cost is `seconds`."""
        loop = asyncio.get_running_loop()
        job = _Job(route, served, request, seconds, loop.create_future())
        if waiting := self._waiting.get(loop):
            waiting.append(job)
        else:
            # The first request lets the others that have arrived join it, and then answers them all.
            self._waiting[loop] = deque([job])
            try:
                await asyncio.sleep(0)
            finally:
                self._answer_all(self._waiting.pop(loop))
        return await job.outcome

    def _answer_all(self, waiting: deque[_Job]) -> None:
        deadline = time.monotonic() + self._max_wait
        while waiting:
            for batch in self._take_batches(waiting):
                self._answer_batch(batch)
            while waiting and time.monotonic() > deadline:
                _fail(waiting.pop(), unavailable("The service is overloaded. Try again shortly."))

    def _take_batches(self, waiting: deque[_Job]) -> Iterable[list[_Job]]:
        """Take the first jobs, up to the time allowed for one small request, and group them by options."""
        batches: dict[Hashable, list[_Job]] = {}
        seconds_left = min(costs.SMALL_REQUEST, self._max_wait)
        while waiting and seconds_left >= 0:
            job = waiting.popleft()
            seconds_left -= job.seconds
            batches.setdefault((job.route.path, job.served, job.route.batch_key(job.request)), []).append(job)
        return batches.values()

    def _answer_batch(self, batch: list[_Job]) -> None:
        first = batch[0]
        try:
            answers = first.route.answer(first.served, [job.request for job in batch], self._limits)
        except Exception as error:
            if len(batch) == 1:
                _fail(first, error)
                return
            # Only the request that is at fault may be refused.
            for job in batch:
                self._answer_batch([job])
        else:
            for job, answer in zip(batch, answers, strict=True):
                if not job.outcome.cancelled():
                    job.outcome.set_result(answer)


def _fail(job: _Job, error: Exception) -> None:
    if not job.outcome.cancelled():
        job.outcome.set_exception(error)
