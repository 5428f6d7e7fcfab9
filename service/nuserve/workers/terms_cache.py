"""The lists of terms that requests have sent, kept so that a repeated list is prepared only once."""

import threading
from collections import OrderedDict

import nucore

Lines = tuple[str, ...]

# Room for a hundred lists of a thousand terms.
_MOST_CHARACTERS = 2_000_000
# What a line and a list take in memory besides their text, counted as characters.
_LINE_OVERHEAD, _LIST_OVERHEAD = 10, 500


def size_of(lines: Lines) -> int:
    """Return a measure of both the memory and the time that preparing a list takes."""
    return _LIST_OVERHEAD + len(lines) * _LINE_OVERHEAD + sum(map(len, lines))


class TermsCache:
    """Drops the least recently used lists. Its key is all of a list's lines, so clients stay apart."""

    def __init__(self) -> None:
        self._terms: OrderedDict[Lines, nucore.Terms] = OrderedDict()
        self._size = 0
        # An app from `create_app` may run on several event loops at once.
        self._lock = threading.Lock()

    def __contains__(self, lines: Lines) -> bool:
        return lines in self._terms

    def get(self, lines: Lines) -> "nucore.Terms":
        with self._lock:
            if (terms := self._terms.get(lines)) is not None:
                self._terms.move_to_end(lines)
                return terms
            terms = self._terms[lines] = nucore.Terms(lines)
            self._size += size_of(lines)
            while self._size > _MOST_CHARACTERS:
                self._size -= size_of(self._terms.popitem(last=False)[0])
            return terms
