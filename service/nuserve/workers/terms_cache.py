"""The lists of terms that requests have sent, kept so that a repeated list is prepared only once."""

import threading
from collections import OrderedDict

import nucore

Lines = tuple[str, ...]

# Room for fifty lists of a thousand terms, which take about 50 MB.
_MOST_CHARACTERS = 1_000_000
_MOST_SEEN_LISTS = 4096
# What a line and a list take in memory besides their text, counted as characters.
_LINE_OVERHEAD, _LIST_OVERHEAD = 10, 500


def size_of(lines: Lines) -> int:
    """Return a measure of the memory that a list takes once it is prepared."""
    return _LIST_OVERHEAD + len(lines) * _LINE_OVERHEAD + sum(map(len, lines))


class TermsCache:
    """Drops the least recently used lists. Its key is all of a list's lines, so clients stay apart."""

    def __init__(self) -> None:
        self._terms: OrderedDict[Lines, nucore.Terms] = OrderedDict()
        self._size = 0
        self._seen_hashes: set[int] = set()
        # An app from `create_app` may run on several event loops at once.
        self._lock = threading.Lock()

    def __contains__(self, lines: Lines) -> bool:
        return lines in self._terms

    def is_repeated(self, lines: Lines) -> bool:
        """Tell whether this was asked about the same list before."""
        if (key := hash(lines)) in self._seen_hashes:
            return True
        if len(self._seen_hashes) >= _MOST_SEEN_LISTS:
            self._seen_hashes.clear()
        self._seen_hashes.add(key)
        return False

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
