"""Reading a model's tables into a trie."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from nucore.kernels.arrays import Floats, Ints
from nucore.progress import Progress
from nucore.scoring.ngrams import Ngrams
from nucore.store.tables import list_entries
from nucore.trie.levels import Trie


class Added(NamedTuple):
    """The n-grams of one table: their numbers in the trie, and the values that the table holds."""

    length: int
    numbers: Ints
    mass: Floats
    escape: Floats


def add_ngrams(trie: Trie, ngrams: Ngrams, trie_ids: Ints) -> Iterator[Added]:
    """Add a model's n-grams a table at a time, shortest first. `trie_ids` maps its ids to the trie's."""
    # A table names each n-gram's suffix by its slot in the shard's previous table.
    numbers_by_slot = np.split(trie_ids, ngrams.shards[1:-1])
    for length in range(2, ngrams.order + 1):
        for shard, tables in enumerate(ngrams.tables):
            entries = list_entries(tables[length - 2])
            slots = np.flatnonzero(entries.word)
            suffixes = numbers_by_slot[shard][entries.parent[slots]]
            numbers = trie.add(length, suffixes, trie_ids[entries.word[slots]])
            if length < ngrams.order:
                numbers_by_slot[shard] = np.empty(len(entries.word), np.int32)
                numbers_by_slot[shard][slots] = numbers
            yield Added(length, numbers, entries.mass[slots], entries.escape[slots])


def read_tables(ngrams: Ngrams, progress: Progress) -> Trie:
    """Return the back-off form of a model of the context or backoff kind.

    The context kind is a back-off model in another form: p(w|h) = λ(h)δ(w|h) + (1 − λ(h)) p(w|h⁻). So an
    n-gram's probability is its mass plus what backing off gives it, and a context's weight is its escape.
    """
    interpolated = ngrams.component.kind == "context"
    as_log = _log if interpolated else np.array
    counts = ngrams.component.ngram_counts
    trie = Trie(as_log(ngrams.unigrams[:, 0]), as_log(ngrams.unigrams[:, 1]), counts[1:])
    for length, numbers, mass, escape in add_ngrams(trie, ngrams, np.arange(ngrams.id_count, dtype=np.int32)):
        level = trie.levels[length - 1]
        logprob, backed_off = as_log(mass), level.logprob[numbers]
        level.logprob[numbers] = np.logaddexp(logprob, backed_off) if interpolated else logprob
        level.backoff[numbers] = as_log(escape) if length < ngrams.order else 0
        progress("Reading", sum(level.count for level in trie.levels[1:]), sum(counts[1:]))
    return trie


def _log(values: Floats) -> Floats:
    with np.errstate(divide="ignore"):
        return np.log(values)
