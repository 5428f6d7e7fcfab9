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

    The key is a copy of the whole list, so a caller only ever gets what was made from its own lines.
    """

    def __init__(self, make: Callable[[Sequence[Any]], Made]) -> None:
        self._make = make
        self._made: OrderedDict[tuple[str, ...], Made] = OrderedDict()
        self._characters = 0
        self._lock = threading.Lock()

    def get(self, lines: Sequence[Any]) -> Made:
        key = tuple(lines)
        try:
            with self._lock:
                self._made.move_to_end(key)
                return self._made[key]
        except KeyError:
            made = self._make(key)
        except TypeError:  # a line is a list of tokens, or is no text at all
            return self._make(key)
        if (size := _size(key)) <= _MAX_CHARACTERS:
            with self._lock:
                self._characters += 0 if key in self._made else size
                self._made[key] = made
                while len(self._made) > _MAX_LISTS or self._characters > _MAX_CHARACTERS:
                    self._characters -= _size(self._made.popitem(last=False)[0])
        return made


def _size(lines: tuple[str, ...]) -> int:
    return len(lines) + sum(map(len, lines))
