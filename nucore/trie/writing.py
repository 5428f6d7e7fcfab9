"""Writing a trie as a model's tables."""

import numpy as np

from nucore.kernels.arrays import Longs
from nucore.progress import Progress
from nucore.store.buckets import layout_for
from nucore.store.header import Component
from nucore.store.tables import RECORD, build_table, set_escapes
from nucore.store.writer import ModelWriter
from nucore.trie.levels import SUFFIX, WORD, Trie

# Small enough for a table to be built in the processor's cache, and far below the limit of 4 GiB for one.
_SHARD_NGRAMS = 1 << 20


def write_tables(trie: Trie, component: Component, writer: ModelWriter, progress: Progress) -> None:
    """Add a component's arrays to a file. The trie is emptied on the way, to make room.

    `logprob` and `backoff` are stored as they are. For any kind but backoff, put masses and escapes there.
    """
    for level in trie.levels:
        level.seal()
    bounds = _shard_bounds(trie)
    done, total = 0, sum(level.count for level in trie.levels[1:])
    words = trie.levels.pop(0)
    writer.add(component.unigrams, np.stack([words.logprob, words.backoff], axis=1))
    writer.add(component.shards, bounds)

    parent_counts = np.diff(bounds).tolist()
    shards = np.repeat(np.arange(len(parent_counts), dtype=np.uint16), parent_counts)
    slots = (np.arange(words.count) - bounds[shards]).astype(np.int32)
    for length in range(2, component.order + 1):
        level, top = trie.levels.pop(0), length == component.order
        del level.prefix
        keys = level.keys[: level.count]
        # The tables name a suffix by its slot, not by its number. An n-gram is in its suffix's shard.
        shards, keys[:, SUFFIX] = shards[keys[:, SUFFIX]], slots[keys[:, SUFFIX]]
        slots = np.empty(level.count, np.int32)
        ends = np.cumsum(np.bincount(shards, minlength=len(parent_counts)))
        for shard, members in enumerate(np.split(np.argsort(shards, kind="stable"), ends[:-1])):
            records, own = np.empty(len(members), RECORD), keys.take(members, axis=0)
            records["parent"], records["word"] = own[:, SUFFIX], own[:, WORD]
            records["value"] = level.logprob[members]
            layout = layout_for(compact=component.compact, top=top)
            table, slots[members] = build_table(records, layout, parent_counts[shard], words.count)
            if not top:
                records["value"] = level.backoff[members]
                set_escapes(table, records)
            writer.add(component.table(shard, length), table.cells)
            parent_counts[shard] = table.slot_count
            done += len(members)
            progress("Writing", done, total)


def _shard_bounds(trie: Trie) -> Longs:
    """Cut the ids into ranges, each of which has the last words of about equally many n-grams."""
    id_count = trie.levels[0].count
    ending = np.cumsum(sum(np.bincount(last, minlength=id_count) for last in trie.last_words()))
    cuts = np.searchsorted(ending, np.arange(_SHARD_NGRAMS, ending[-1], _SHARD_NGRAMS)) + 1
    return np.unique(np.concatenate([[0], cuts, [id_count]]))
