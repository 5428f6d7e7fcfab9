"""A corpus's bigram counts as sparse rows, by first word and by second."""

from typing import NamedTuple

import numpy as np

from nucore.kernels.arrays import Allocator, Ints, Longs
from nucore.kernels.jit import lean_kernel
from nucore.text.split import BOS, EOS
from nucore.training.stages.corpus import Corpus

_TOKENS_AT_ONCE = 1 << 20


class Neighbours(NamedTuple):
    """Word i stands beside the words `words[starts[i]:starts[i + 1]]`, as often as `counts` has there."""

    starts: Longs
    words: Ints
    counts: Ints


def count_bigrams(corpus: Corpus, allocate: Allocator) -> tuple[Neighbours, Neighbours]:
    """Return what follows each word, and what precedes it."""
    sizes = np.where(np.arange(len(corpus.counts)) == EOS, 0, corpus.counts)
    starts = np.concatenate([[0], np.cumsum(sizes)])
    followers, ends = allocate(int(starts[-1]), np.int32), starts[:-1].copy()
    for first in range(0, corpus.length, _TOKENS_AT_ONCE):
        _file_followers(corpus.read(first, min(first + _TOKENS_AT_ONCE + 1, corpus.length)), ends, followers)
    counts = allocate(len(followers), np.int32)
    distinct = _merge_repeats(starts, followers, counts, np.full(len(sizes), -1))
    after = Neighbours(starts, followers[:distinct], counts[:distinct])
    before = Neighbours(np.zeros(len(starts) + 1, np.int64), *allocate((2, distinct), np.int32))
    _transpose(after, before)
    return after, before._replace(starts=before.starts[:-1])


@lean_kernel
def _file_followers(ids: Ints, ends: Longs, followers: Ints) -> None:
    """Append each of `ids` to the row in `followers` of the word before it.

    `ends` (vocabulary) is where each row's next token goes.
    """
    for t in range(1, len(ids)):
        if ids[t] != BOS:
            followers[ends[ids[t - 1]]] = ids[t]
            ends[ids[t - 1]] += 1


@lean_kernel
def _merge_repeats(starts: Longs, words: Ints, counts: Ints, place_of: Longs) -> int:
    """Turn each row of a `Neighbours` into its distinct words and their counts; return the number in all.

    `place_of` (vocabulary) is scratch space: where a word was last put, which may be in an earlier row.
    """
    distinct = 0
    for row in range(len(starts) - 1):
        first, starts[row] = starts[row], distinct
        for index in range(first, starts[row + 1]):
            word = words[index]
            if place_of[word] < starts[row]:
                place_of[word], words[distinct] = distinct, word
                distinct += 1
            counts[place_of[word]] += 1
    starts[-1] = distinct
    return distinct


@lean_kernel
def _transpose(rows: Neighbours, columns: Neighbours) -> None:
    """Fill `columns` by a counting sort.

    Its `starts` has one item to spare and is summed one place late, so that filling a column leaves its end
    there.
    """
    for word in rows.words:
        columns.starts[word + 2] += 1
    for index in range(2, len(columns.starts)):
        columns.starts[index] += columns.starts[index - 1]
    for row in range(len(rows.starts) - 1):
        for index in range(rows.starts[row], rows.starts[row + 1]):
            place = columns.starts[rows.words[index] + 1]
            columns.starts[rows.words[index] + 1] += 1
            columns.words[place], columns.counts[place] = row, rows.counts[index]
