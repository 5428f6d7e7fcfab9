"""Time limits on uploads, which one thread checks for all requests.

`asyncio.timeout` would start and cancel a timer for each request, although nearly every body has arrived
before it is asked for. That adds about a tenth to the latency of a small request.
"""

import asyncio
import contextlib
import time

from starlette.types import Message, Receive


class Deadlines:
    def __init__(self) -> None:
        #: The tasks that are waiting for a part of a body, each with its deadline on the monotonic clock.
        self._waiting: dict[asyncio.Task[object], float] = {}

    async def receive_by(self, deadline: float, receive: Receive) -> Message:
        """Return the next message, or raise TimeoutError at the first `check` after the deadline."""
        task = asyncio.current_task()
        assert task
        self._waiting[task] = deadline
        try:
            return await receive()
        except asyncio.CancelledError:
            if task not in self._waiting and not task.uncancel():  # `_expire` alone has cancelled it
                raise TimeoutError from None
            raise
        finally:
            self._waiting.pop(task, None)

    def check(self) -> None:
        """Call this regularly, from any thread."""
        for task, deadline in self._waiting.copy().items():
            if deadline < time.monotonic():
                with contextlib.suppress(RuntimeError):  # its event loop has closed
                    task.get_loop().call_soon_threadsafe(self._expire, task)

    def _expire(self, task: asyncio.Task[object]) -> None:
        if self._waiting.pop(task, None) is not None:
            task.cancel()
