"""Which words follow which, so that `next` and `generate` need not try the whole vocabulary.

A model's file is keyed by an n-gram's last word, and cannot list a context's successors. This index is made
in memory from the bigrams, at 4 bytes each: any word that a longer context predicts is among them.
"""

from typing import NamedTuple

import numpy as np

from nucore.kernels.arrays import Ints, Longs
from nucore.scoring.ngrams import Ngrams
from nucore.store.tables import list_entries
from nucore.text.split import FIRST_PREDICTED

#: A model with more goes without an index, which each process would have to hold.
MAX_BIGRAMS = 50_000_000


class Successors(NamedTuple):
    """The ids after the id v are `words[offsets[v]:offsets[v + 1]]`, in rising order."""

    offsets: Longs
    words: Ints


NO_INDEX = Successors(np.empty(0, np.int64), np.empty(0, np.int32))


def bigram_count(ngrams: Ngrams) -> int:
    return sum(ngrams.component.ngram_counts[1:2])


def index_successors(ngrams: Ngrams) -> Successors:
    keys = [np.empty(0, np.int64)]
    for first_word, tables in zip(ngrams.shards.tolist(), ngrams.tables, strict=False):
        for table in tables[:1]:
            entries = list_entries(table)
            last = entries.parent + first_word
            # The bounds also guard the kernels against a damaged file that was loaded without its checksums.
            kept = (entries.word > 0) & (last >= FIRST_PREDICTED) & (last < ngrams.id_count)
            keys.append(entries.word[kept].astype(np.int64) << 32 | last[kept])
    pairs = np.concatenate(keys)
    pairs.sort()
    return Successors(np.searchsorted(pairs, np.arange(ngrams.id_count + 1) << 32), pairs.astype(np.int32))
