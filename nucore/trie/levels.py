"""A back-off model in memory: for each length, arrays of n-grams that point at the shorter ones.

Scoring finds an n-gram only through its prefix and its suffix, and pruning may have removed either. So the
trie adds them as blanks: entries with their backed-off probability and no weight, which change no score.
"""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from nucore.errors import ResourceError
from nucore.kernels.arrays import Array, Floats, Ints
from nucore.kernels.intrinsics import pointer, prefetch, scramble, widen
from nucore.kernels.jit import inline, lean_kernel

#: A blank's back-off weight. It adds nothing to a score, and its sign tells it from a file's own zero.
BLANK = np.float32(-0.0)
SUFFIX, WORD = 0, 1
ABSENT = -1
MAX_NGRAMS = 1 << 30

_SLOTS_PER_NGRAM = 1.6
_PREFETCH_DISTANCE = 16


def is_blank(backoff: Floats) -> NDArray[np.bool_]:
    found: NDArray[np.bool_] = backoff.view(np.int32) == BLANK.view(np.int32)
    return found


class TrieLevel:
    """The n-grams of one length, numbered as they arrive. The arrays have spare room after `count`.

    A key is an n-gram's suffix and its oldest word. Suffixes and prefixes are numbers in the level below.
    """

    def __init__(self, expected: int) -> None:
        self.count = 0
        self.keys = np.zeros((0, 2), np.int32)
        self.prefix = np.zeros(0, np.int32)
        self.logprob = np.zeros(0, np.float32)
        self.backoff = np.zeros(0, np.float32)
        self._slots = np.zeros(0, np.int32)
        self._expected = expected

    def number(self, suffixes: Ints, words: Ints) -> Ints:
        """Return each key's number, entering those that are new."""
        numbers, done = np.empty(len(words), np.int32), 0
        while True:
            table = self._slots, self.keys, self.count
            done, self.count = _number(*table, suffixes, words, done, True, numbers)
            if done == len(words):
                return numbers
            self._grow(len(words) - done)

    def find(self, suffixes: Ints, words: Ints) -> Ints:
        """Return each key's number, or ABSENT."""
        numbers = np.full(len(words), ABSENT, np.int32)
        _number(self._slots, self.keys, self.count, suffixes, words, 0, False, numbers)
        return numbers

    def seal(self) -> None:
        """Free what only adding and finding n-grams need."""
        vars(self).pop("_slots", None)

    def _grow(self, more: int) -> None:
        # `_expected` may come from a damaged header, so room is given only as n-grams really arrive.
        if self.count < self._expected:
            room = min(self._expected, 16 * (self.count + more))
        else:
            room = self.count + self.count // 4 + more
        if self.count >= MAX_NGRAMS:
            raise ResourceError(f"the model has over {MAX_NGRAMS:,} n-grams of one length; prune it first")
        del self._slots
        self.keys = _with_room(self.keys, room)
        self.prefix = _with_room(self.prefix, room)
        self.logprob = _with_room(self.logprob, room)
        self.backoff = _with_room(self.backoff, room)
        self._slots = np.zeros(int(room * _SLOTS_PER_NGRAM) + 1, np.int32)
        _index(self._slots, self.keys, self.count)


class Trie:
    """`levels[n - 1]` has the n-grams, and a word's number is its id. All values are natural logs.

    Fill in one length's values before adding longer n-grams, since blanks take theirs from those.
    """

    def __init__(self, logprob: Floats, backoff: Floats, expected: list[int]) -> None:
        self.levels = [TrieLevel(count) for count in [0, *expected]]
        words = self.levels[0]
        words.count, words.logprob, words.backoff = len(logprob), logprob, backoff

    def add(self, length: int, suffixes: Ints, words: Ints) -> Ints:
        """Return the numbers of n-grams. Those that are new start as blanks."""
        level, lower = self.levels[length - 1], self.levels[length - 2]
        first = level.count
        numbers = level.number(suffixes, words)
        if level.count > first:
            new = slice(first, level.count)
            suffixes, words = np.ascontiguousarray(level.keys[new].T)
            prefixes = words if length == 2 else self.add(length - 1, lower.prefix[suffixes], words)
            level.prefix[new] = prefixes
            level.logprob[new] = lower.backoff[prefixes] + lower.logprob[suffixes]
            level.backoff[new] = BLANK
        return numbers

    def add_ids(self, ids: Ints) -> Ints:
        """As `add`, for n-grams given by their words' ids, shaped (length, n-grams)."""
        numbers: Ints = ids[-1]
        for length in range(2, len(ids) + 1):
            numbers = self.add(length, numbers, ids[-length])
        return numbers

    def ids_of(self, length: int, numbers: Array) -> Ints:
        """Return the ids of n-grams' words, shaped (n-grams, length)."""
        ids = np.empty((len(numbers), length), np.int32)
        for place in range(length - 1):
            keys = self.levels[length - 1 - place].keys.take(numbers, axis=0)
            ids[:, place], numbers = keys[:, WORD], keys[:, SUFFIX]
        ids[:, -1] = numbers
        return ids

    def last_words(self) -> Iterator[Ints]:
        """Yield, level by level, the last word of each n-gram."""
        last = np.arange(self.levels[0].count, dtype=np.int32)
        yield last
        for level in self.levels[1:]:
            last = last[level.keys[: level.count, SUFFIX]]
            yield last


def _with_room(array: Array, room: int) -> Array:
    larger = np.empty((room, *array.shape[1:]), array.dtype)
    larger[: len(array)] = array
    return larger


@inline
def _home(slots: Ints, suffix: int, word: int) -> int:
    return scramble(widen(suffix) << 32 | word) * len(slots) >> 32


@lean_kernel
def _index(slots: Ints, keys: Ints, count: int) -> None:
    """Enter `count` of `keys` (n-grams, 2) into the empty hash table `slots`, as each one's number plus 1."""
    for number in range(count):
        ahead = min(number + _PREFETCH_DISTANCE, count - 1)
        prefetch(pointer(slots, np.int32), _home(slots, keys[ahead, SUFFIX], keys[ahead, WORD]))
        slot = _home(slots, keys[number, SUFFIX], keys[number, WORD])
        while slots[slot]:
            slot = slot + 1 if slot + 1 < len(slots) else 0
        slots[slot] = number + 1


@lean_kernel
def _number(
    slots: Ints, keys: Ints, count: int, suffixes: Ints, words: Ints, first: int, enter: bool, numbers: Ints
) -> tuple[int, int]:
    """Look up the keys `suffixes[i]`, `words[i]` into `numbers[i]`, for i from `first` on.

    `slots` and `keys` are as for `_index`. A key that the table lacks is added with `enter`, and is otherwise
    ABSENT. Return the i at which it finished or ran out of room, and the new `count` of keys.
    """
    if len(keys) == 0:
        return first, count
    for index in range(first, len(words)):
        # Fetch later keys' slots early, and then the keys that those slots name.
        ahead = min(index + 2 * _PREFETCH_DISTANCE, len(words) - 1)
        prefetch(pointer(slots, np.int32), _home(slots, suffixes[ahead], words[ahead]))
        ahead = min(index + _PREFETCH_DISTANCE, len(words) - 1)
        home = _home(slots, suffixes[ahead], words[ahead])
        for near in range(3):
            prefetch(pointer(keys, np.int64), max(slots[min(home + near, len(slots) - 1)] - 1, 0))

        suffix, word = suffixes[index], words[index]
        slot = _home(slots, suffix, word)
        while slots[slot] and (
            keys[slots[slot] - 1, SUFFIX] != suffix or keys[slots[slot] - 1, WORD] != word
        ):
            slot = slot + 1 if slot + 1 < len(slots) else 0
        if enter and not slots[slot]:
            if count == len(keys):
                return index, count
            keys[count, SUFFIX], keys[count, WORD] = suffix, word
            count += 1
            slots[slot] = count
        numbers[index] = slots[slot] - 1
    return len(words), count
