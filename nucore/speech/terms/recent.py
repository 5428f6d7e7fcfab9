"""A cache for callers who send the same list of lines with every call."""

import threading
from collections import OrderedDict
from collections.abc import Callable, Sequence
from typing import Any, Generic, TypeVar

Made = TypeVar("Made")

_MAX_LISTS = 64
# An index takes about 100 bytes for each character of its terms.
_MAX_CHARACTERS = 500_000


class RecentLists(Generic[Made]):
    """Remembers what `make` returned for the latest lists. It is safe to share between threads.

    The whole list is compared with a copy, so a caller only ever gets what was made from its own lines.
    """

    def __init__(self, make: Callable[[Sequence[Any]], Made]) -> None:
        self._make = make
        # The key is the lines' hash, since a tuple would work it out again at each use.
        self._kept: OrderedDict[int, tuple[tuple[str, ...], Made]] = OrderedDict()
        self._characters = 0
        self._lock = threading.Lock()

    def get(self, lines: Sequence[Any]) -> Made:
        copy = tuple(lines)
        try:
            key = hash(copy)
        except TypeError:  # a line is a list of tokens, or is no text at all
            return self._make(copy)
        with self._lock:
            if (kept := self._kept.get(key)) and kept[0] == copy:
                self._kept.move_to_end(key)
                return kept[1]
        made = self._make(copy)
        if (size := _size(copy)) <= _MAX_CHARACTERS:
            with self._lock:
                if key not in self._kept:
                    self._kept[key] = copy, made
                    self._characters += size
                while len(self._kept) > _MAX_LISTS or self._characters > _MAX_CHARACTERS:
                    _, (oldest, _) = self._kept.popitem(last=False)
                    self._characters -= _size(oldest)
        return made


def _size(lines: tuple[str, ...]) -> int:
    return len(lines) + sum(map(len, lines))
