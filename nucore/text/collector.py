"""Turning a corpus into token ids while collecting its vocabulary."""

import numpy as np

from nucore.kernels.arrays import Array, Bytes, Ints, Longs
from nucore.kernels.intrinsics import advance, pointer, widen
from nucore.kernels.jit import lean_kernel
from nucore.text.lexicon import spell
from nucore.text.rules import PADDING, TOKEN_START, TextRules
from nucore.text.split import BOS, EOS, FIRST_WORD, NOTHING, UNK, marker_of, split_line
from nucore.text.word_table import fill_slot, find_slot, home_slot, index_words, spellings_of, word_in

_LINE_END = -1
_FIRST_CAPACITY = 1 << 12


class Collector:
    """Numbers words as they first appear, and counts them."""

    def __init__(self, rules: TextRules) -> None:
        self._rules = rules
        self._letters = spell([]).copy()
        self._offsets = np.concatenate([[0], np.flatnonzero(self._letters == TOKEN_START) + 1])
        self._counts = np.zeros(0, np.int64)
        self.id_count = FIRST_WORD
        self._in_sentence = False
        self._grow(0)

    @property
    def counts(self) -> Longs:
        """How often each id has occurred."""
        return self._counts[: self.id_count]

    def add(self, data: bytes, is_padded: bool = False) -> Ints:
        """Return packed lines as sentences of BOS, words and EOS, leaving out the empty ones.

        The last line stays open for the next call. With `is_padded`, the first token is left out.
        """
        ids = self.identify(data)[int(is_padded) : -1]
        sentences = np.empty(2 * len(ids), np.int32)
        used, self._in_sentence = _frame(ids, self._in_sentence, sentences, self._counts)
        return sentences[:used]

    def identify(self, data: bytes) -> Ints:
        """Return the ids of packed lines without counting them. Each line's end gives EOS."""
        text = np.frombuffer(data, np.uint8)
        padding = len(data) - len(PADDING)
        starts, ends = np.empty((2, padding + 1), np.int32)
        count = _split(text, padding, self._rules.unit == "char", self._rules.first_space, starts, ends)
        ids, done = np.empty(count, np.int32), 0
        while True:
            table = self._slots, self._letters, self._offsets
            done, self.id_count = _intern(*table, self.id_count, text, starts, ends, done, ids)
            if done == count:
                return ids
            self._grow(int(ends[done] - starts[done]))

    def letters_of(self, ids: Longs) -> Bytes:
        """Return the `letters` of a lexicon of these ids, in this order."""
        starts, sizes = self._offsets[ids], self._offsets[ids + 1] - self._offsets[ids]
        letters = np.empty(sizes.sum(), np.uint8)
        _copy_spans(self._letters, starts, sizes, letters)
        return letters

    def words_of(self, ids: Longs) -> list[str]:
        return list(map(bytes.decode, self.letters_of(ids).tobytes().split(bytes([TOKEN_START]))[:-1]))

    def _grow(self, word_length: int) -> None:
        capacity = max(2 * self.id_count, _FIRST_CAPACITY)
        self._offsets = _at_least(self._offsets, capacity + 1)
        self._counts = _at_least(self._counts, len(self._offsets))
        self._letters = _at_least(
            self._letters, 2 * int(self._offsets[self.id_count] + word_length) + 8 * capacity
        )
        self._slots = np.zeros((2 * len(self._offsets), 2), np.int64)
        index_words(self._slots, self._letters, self._offsets, self.id_count)


def _at_least(array: Array, size: int) -> Array:
    return np.concatenate([array, np.zeros(max(size - len(array), 0), array.dtype)])


@lean_kernel
def _split(text: Bytes, padding: int, characters: bool, first_space: int, starts: Ints, ends: Ints) -> int:
    """Write the span of each token, with a start of _LINE_END after each line. Return how many were written.

    `text` is packed lines, whose padding starts at `padding`. `starts` and `ends` have shape (padding + 1,).
    """
    data = pointer(text, np.uint8)
    count = position = widen(0)
    while position < padding:
        spans = advance(pointer(starts, np.int32), count), advance(pointer(ends, np.int32), count)
        tokens, position = split_line(data, position, padding, characters, first_space, *spans)
        starts[count + tokens] = _LINE_END
        count += tokens + 1
    return count


@lean_kernel
def _intern(
    slots: Longs,
    letters: Bytes,
    offsets: Longs,
    id_count: int,
    text: Bytes,
    starts: Ints,
    ends: Ints,
    first: int,
    ids: Ints,
) -> tuple[int, int]:
    """Fill `ids` from `first` on, adding new words to the table. Return how far it got, and the id count.

    It stops early if the table is full.

    Args:
        slots: The hash table of `word_table`, shape (slots, 2).
        letters: The words' spellings in UTF-8, each followed by TOKEN_START.
        offsets: Where each id's spelling starts in `letters`, shape (capacity + 1,).
        starts, ends: Each token's span in `text`, as `_split` writes them.
        ids: The result, shape (tokens,).
    """
    table, data = spellings_of(slots, letters, offsets), pointer(text, np.uint8)
    for token in range(first, len(ids)):
        start, length = widen(starts[token]), widen(ends[token] - starts[token])
        if start == _LINE_END:
            ids[token] = EOS
            continue
        slot = find_slot(table, home_slot(table.slot_count, data, start, length), data, start, length)
        word = word_in(table, slot)
        if word == NOTHING:
            word = marker_of(data, start, length) if length else UNK
        if word == NOTHING:
            word, end = id_count, offsets[id_count] + length
            if id_count + 1 == len(offsets) or end + 8 >= len(letters):
                return token, id_count
            for index in range(length):
                letters[offsets[word] + index] = data[start + index]
            letters[end], offsets[word + 1] = TOKEN_START, end + 1
            fill_slot(table, slot, word, data, start, length)
            id_count += 1
        ids[token] = word
    return len(ids), id_count


@lean_kernel
def _frame(ids: Ints, inside: bool, sentences: Ints, counts: Longs) -> tuple[int, bool]:
    """Copy `ids` to `sentences`, with BOS and EOS around each run of words, and add them to `counts`.

    `sentences` has shape (2 * len(ids),) and `counts` (id count,). `inside` says whether a sentence is open.
    Return the number of ids written, and whether a sentence is still open.
    """
    used = 0
    for word in ids:
        is_word = word != BOS and word != EOS
        if is_word != inside:
            sentences[used] = BOS if is_word else EOS
            counts[sentences[used]] += 1
            used += 1
        if is_word:
            sentences[used] = word
            counts[word] += 1
            used += 1
        inside = is_word
    return used, inside


@lean_kernel
def _copy_spans(source: Bytes, starts: Longs, sizes: Longs, target: Bytes) -> None:
    """Join spans of `source`. `starts` and `sizes` have shape (spans,), and `target` (sizes.sum(),)."""
    used = 0
    for span in range(len(starts)):
        for index in range(sizes[span]):
            target[used + index] = source[starts[span] + index]
        used += sizes[span]
