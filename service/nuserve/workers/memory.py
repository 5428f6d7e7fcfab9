"""How much memory large requests may take, in a container that has a limit.

Under cgroup v2, Kubernetes has the kernel kill every process of a container that reaches its limit. So the
requests must stay below it by themselves: no process can be given up in the worker's place.
"""

import contextlib
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import psutil

from nuserve.http.problems import unavailable

_CGROUPS = Path("/sys/fs/cgroup")
_MEMBERSHIP = Path("/proc/self/cgroup")
# The rest is for the parent, the kernel's own use, and pages that a fork copies from its worker.
_USABLE_SHARE = 0.85
# Of the room, this much is for the bodies and replies that workers hold, and the rest for computing.
_HELD_SHARE = 0.25
# cgroup v1 says "no limit" with a number near 2**63.
_NO_LIMIT = 2**60


class Room(NamedTuple):
    """Bytes that large requests may take."""

    #: For the bodies and replies that one worker holds.
    held: int
    #: For one request while the others compute too.
    shared: int
    #: For one request that has all the service's room to itself.
    alone: int


def container_limit() -> int | None:
    """Return the lowest memory limit of this process's cgroup and its ancestors, under cgroup v2 or v1."""
    limits = []
    with contextlib.suppress(OSError):
        for line in _MEMBERSHIP.read_text().splitlines():
            _, controllers, group = line.split(":", 2)
            if controllers and "memory" not in controllers.split(","):
                continue
            root, name = (
                (_CGROUPS / "memory", "memory.limit_in_bytes") if controllers else (_CGROUPS, "memory.max")
            )
            # A container may see its own group as the root, whatever path it is told.
            for level in (Path(group.lstrip("/")), *Path(group.lstrip("/")).parents):
                with contextlib.suppress(OSError, ValueError):  # cgroup v2 says "max"
                    limits.append(int((root / level / name).read_text()))
    return min((limit for limit in limits if limit < _NO_LIMIT), default=None)


def measure_room(workers: int, processes: int) -> Room | None:
    """Divide what the limit leaves beside workers like this one. Models can be paged out, so don't count."""
    if (limit := container_limit()) is None:
        return None
    own = psutil.Process().memory_info()
    room = max(0.0, limit * _USABLE_SHARE - workers * (own.rss - own.shared))
    computing = int(room * (1 - _HELD_SHARE))
    return Room(int(room * _HELD_SHARE / workers), computing // (workers * processes), computing)


class Queue:
    """The large requests that a worker holds, from upload to download, and the bytes of each."""

    def __init__(self, places: int, room: Callable[[], Room | None]) -> None:
        self._places = places
        self._room = room
        self._held: dict[object, int] = {}

    def enter(self, request: object, body_bytes: int) -> Callable[[], None]:
        """Take a place, or raise a 503. Returns the function that gives it back."""
        if len(self._held) >= self._places:
            raise _full()
        self._check_room(body_bytes, bool(self._held))
        self._held[request] = body_bytes
        return lambda: self._held.__delitem__(request)

    def add_reply(self, request: object, reply_bytes: int) -> None:
        self._check_room(reply_bytes, len(self._held) > 1)
        self._held[request] += reply_bytes

    def _check_room(self, more_bytes: int, has_others: bool) -> None:
        if has_others and (room := self._room()) and sum(self._held.values()) + more_bytes > room.held:
            raise _full()


def _full() -> Exception:
    return unavailable("Too many large requests are under way. Try again shortly.")
