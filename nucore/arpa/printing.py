"""Spelling a trie as the text of an ARPA file."""

from collections.abc import Iterator

import numpy as np

from nucore.arpa.numbers import INFINITE, LN_10, LOG10_ZERO, NUMBER_BYTES, write_number
from nucore.kernels.arrays import Array, Bytes, Floats, Ints, Longs, Pointer
from nucore.kernels.intrinsics import pointer
from nucore.kernels.jit import inline, lean_kernel
from nucore.progress import Progress
from nucore.text.rules import TOKEN_START
from nucore.trie.levels import Trie

_SPACE, _TAB, _LINE_FEED = b" \t\n"
_NGRAMS_AT_ONCE = 1 << 15


def arpa_text(trie: Trie, listed: list[Array], letters: Bytes, progress: Progress) -> Iterator[bytes]:
    """Yield the file in pieces. `listed` tells, for each length, which n-grams go in it.

    N-grams are sorted word by word in the order of the 1-grams, as some toolkits need.
    """
    offsets = np.concatenate([[0], np.flatnonzero(letters == TOKEN_START) + 1])
    sizes = np.diff(offsets)
    counts = [int(np.count_nonzero(flags)) for flags in listed]
    yield "".join(["\\data\\\n", *(f"ngram {n}={count}\n" for n, count in enumerate(counts, 1))]).encode()
    done = 0
    for length, (flags, ordered) in enumerate(zip(listed, _sorted_levels(trie), strict=False), 1):
        yield f"\n\\{length}-grams:\n".encode()
        level = trie.levels[length - 1]
        for first in range(0, len(ordered), _NGRAMS_AT_ONCE):
            numbers = ordered[first : first + _NGRAMS_AT_ONCE]
            numbers = numbers[flags[numbers]]
            ids = trie.ids_of(length, numbers)
            backoff = level.backoff[numbers] if length < len(listed) else np.zeros(len(numbers), np.float32)
            text = np.empty(sizes[ids].sum() + len(numbers) * 2 * (NUMBER_BYTES + 1), np.uint8)
            yield text[: _print(ids, level.logprob[numbers], backoff, letters, offsets, text)].tobytes()
            done += len(numbers)
            progress("Writing", done, sum(counts))
    yield b"\n\\end\\\n"


def _sorted_levels(trie: Trie) -> Iterator[Longs]:
    """Yield each level's numbers, sorted by their prefix's rank and then their last word."""
    id_count = trie.levels[0].count
    ordered = np.arange(id_count)
    for length, (level, last) in enumerate(zip(trie.levels, trie.last_words(), strict=True), 1):
        if length > 1:
            ranks = np.empty_like(ordered)
            ranks[ordered] = np.arange(len(ordered))
            keys = ranks[level.prefix[: level.count]]
            del ranks
            keys *= id_count
            keys += last
            ordered = np.argsort(keys)
            del keys
        yield ordered


@inline
def _write_log10(text: Pointer, position: int, natural_log: np.float32) -> int:
    value = float(natural_log / LN_10)
    return write_number(text, position, value if value > -INFINITE else LOG10_ZERO)


@lean_kernel
def _print(ids: Ints, logprob: Floats, backoff: Floats, letters: Bytes, offsets: Longs, buffer: Bytes) -> int:
    """Write a line for each row of `ids` (n-grams, length) into `buffer`; return the number of bytes.

    `logprob` and `backoff` are by n-gram. `letters` and `offsets` spell the words, as in `text.word_table`.
    """
    text, source, position = pointer(buffer, np.uint8), pointer(letters, np.uint8), 0
    for line in range(len(ids)):
        # KenLM refuses a probability that rounding has put over 1.
        position = _write_log10(text, position, min(logprob[line], np.float32(0)))
        for place in range(ids.shape[1]):
            text[position] = _SPACE if place else _TAB
            position += 1
            for letter in range(offsets[ids[line, place]], offsets[ids[line, place] + 1] - 1):
                text[position] = source[letter]
                position += 1
        if backoff[line] != 0:
            text[position] = _TAB
            position = _write_log10(text, position + 1, backoff[line])
        text[position] = _LINE_FEED
        position += 1
    return position
