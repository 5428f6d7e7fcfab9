"""Reading a model's tables into a trie.

The context kind is a back-off model in another form: p(w|h) = λ(h)δ(w|h) + (1 − λ(h)) p(w|h⁻), so an n-gram's
probability is its mass plus what backing off would give it, and a context's back-off weight is its escape.
"""

import numpy as np

from nucore.kernels.arrays import Floats
from nucore.progress import Progress
from nucore.scoring.ngrams import Ngrams
from nucore.store.tables import list_entries
from nucore.trie.levels import Trie


def read_tables(ngrams: Ngrams, progress: Progress) -> Trie:
    """Return the back-off form of a model of the context or backoff kind."""
    interpolated = ngrams.component.kind == "context"
    as_log = _log if interpolated else np.array
    counts = ngrams.component.ngram_counts
    trie = Trie(as_log(ngrams.unigrams[:, 0]), as_log(ngrams.unigrams[:, 1]), counts[1:])
    # For each shard, the trie's number for each slot of the last table read.
    numbers = np.split(np.arange(ngrams.id_count, dtype=np.int32), ngrams.shards[1:-1])
    for length, level in enumerate(trie.levels[1:], 2):
        for shard, tables in enumerate(ngrams.tables):
            entries = list_entries(tables[length - 2])
            slots = np.flatnonzero(entries.word)
            added = trie.add(length, numbers[shard][entries.parent[slots]], entries.word[slots])
            logprob = as_log(entries.mass[slots])
            level.logprob[added] = np.logaddexp(logprob, level.logprob[added]) if interpolated else logprob
            if length < ngrams.order:
                level.backoff[added] = as_log(entries.escape[slots])
                numbers[shard] = np.empty(len(entries.word), np.int32)
                numbers[shard][slots] = added
            else:
                level.backoff[added] = 0
            progress("Reading", sum(level.count for level in trie.levels[1:]), sum(counts[1:]))
    return trie


def _log(values: Floats) -> Floats:
    with np.errstate(divide="ignore"):
        return np.log(values)
