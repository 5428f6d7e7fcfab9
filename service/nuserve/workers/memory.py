"""How much memory large requests may take, in a container that has a limit.

Under cgroup v2, Kubernetes has the kernel kill every process of a container that reaches its limit. A
forked process that used too much would take the workers with it, so each gets a limit of its own.
"""

from collections.abc import Callable
from typing import NamedTuple

import psutil

import nucore
from nuserve.http.problems import unavailable

# The rest is for the parent, the kernel's own use, and pages that a fork copies from its worker.
_USABLE_SHARE = 0.85
# This share of the usable memory is for the bodies and replies that workers hold. The rest is for computing.
_HELD_SHARE = 0.25


class MemoryBudget(NamedTuple):
    """Bytes that large requests may take."""

    #: For the bodies and replies that one worker holds.
    held: int
    #: For one request while the others compute too.
    shared: int
    #: For one request that runs while no other does.
    alone: int


def measure_budget(workers: int, processes: int) -> MemoryBudget | None:
    """Divide the memory that the workers leave. Models are left out, since they can be paged out."""
    if (limit := nucore.memory_limit()) is None:
        return None
    own = psutil.Process().memory_info()
    usable = max(0.0, limit * _USABLE_SHARE - workers * (own.rss - own.shared))
    computing = int(usable * (1 - _HELD_SHARE))
    return MemoryBudget(int(usable * _HELD_SHARE / workers), computing // (workers * processes), computing)


class Queue:
    """The large requests that a worker holds, from upload to download, and the bytes of each."""

    def __init__(self, places: int, budget: Callable[[], MemoryBudget | None]) -> None:
        self._places = places
        self._budget = budget
        self._held: dict[object, int] = {}

    def enter(self, request: object, body_bytes: int) -> Callable[[], None]:
        """Take a place, or raise a 503. Returns the function that gives it back."""
        if len(self._held) >= self._places:
            raise _full()
        self._check_budget(body_bytes, bool(self._held))
        self._held[request] = body_bytes
        return lambda: self._held.__delitem__(request)

    def add_reply(self, request: object, reply_bytes: int) -> None:
        self._check_budget(reply_bytes, len(self._held) > 1)
        self._held[request] += reply_bytes

    def _check_budget(self, more_bytes: int, has_others: bool) -> None:
        if has_others and (budget := self._budget()) and sum(self._held.values()) + more_bytes > budget.held:
            raise _full()


def _full() -> Exception:
    return unavailable("Too many large requests are under way. Try again shortly.")
