"""`nucore.import_arpa`: from an ARPA file to a model of the backoff kind."""

import os

import numpy as np

from nucore.arpa.cursor import Cursor
from nucore.arpa.reading import read_arpa
from nucore.arpa.trie import SUFFIX, WORD, Trie
from nucore.errors import InputError, ResourceError
from nucore.kernels.arrays import Longs
from nucore.model import Model, load
from nucore.outputs import check_destination
from nucore.progress import Progress, silent
from nucore.store.buckets import layout_for
from nucore.store.header import VOCABULARY, Component
from nucore.store.tables import RECORD, build_table, set_escapes
from nucore.store.writer import ModelWriter, write_model
from nucore.text.files import FilePath

# Small enough for a table to be built in the processor's cache, and far below the limit of 4 GiB for one.
_SHARD_NGRAMS = 1 << 20


def import_arpa(
    path: FilePath, output: FilePath, *, encoding: str | None = None, progress: Progress | None = None
) -> Model:
    """Convert an ARPA file, which may be compressed or `-`; write the model to `output` and return it.

    `progress(stage, done, total)` is called as the work goes on. A file at `output` is replaced only by a
    whole model.
    """
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"an ARPA file's path is a string or a Path, not {path!r:.60}")
    check_destination(output, [path])
    progress = progress or silent
    try:
        with write_model(output) as writer:
            lexicon, trie, counts = read_arpa(Cursor(path, encoding), progress)
            component = Component("0", "backoff", "arpa", len(counts), counts, [0.0] * (len(counts) - 1))
            writer.add(VOCABULARY, lexicon.letters)
            _write_tables(trie, component, writer, progress)
            writer.finish(lexicon.rules, [component])
    except MemoryError:
        raise ResourceError(
            "the import ran out of memory; prune the model, or import it on a larger machine and copy it"
        ) from None
    return load(output, verify=False)


def _write_tables(trie: Trie, component: Component, writer: ModelWriter, progress: Progress) -> None:
    """Empties the trie as it goes, to make room."""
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
        # Each n-gram's suffix gives way to the suffix's slot, which is the tables' key.
        shards, keys[:, SUFFIX] = shards[keys[:, SUFFIX]], slots[keys[:, SUFFIX]]
        slots = np.empty(level.count, np.int32)
        ends = np.cumsum(np.bincount(shards, minlength=len(parent_counts)))
        for shard, members in enumerate(np.split(np.argsort(shards, kind="stable"), ends[:-1])):
            records, own = np.empty(len(members), RECORD), keys.take(members, axis=0)
            records["parent"], records["word"] = own[:, SUFFIX], own[:, WORD]
            records["value"] = level.logprob[members]
            layout = layout_for(compact=False, top=top)
            table, slots[members] = build_table(records, layout, parent_counts[shard], words.count)
            if not top:
                records["value"] = level.backoff[members]
                set_escapes(table, records)
            writer.add(component.table(shard, length), table.cells)
            parent_counts[shard] = table.slot_count
            done += len(members)
            progress("Writing", done, total)


def _shard_bounds(trie: Trie) -> Longs:
    """Cut the ids into ranges that end about equally many n-grams."""
    id_count = trie.levels[0].count
    ending = np.cumsum(sum(np.bincount(last, minlength=id_count) for last in trie.last_words()))
    cuts = np.searchsorted(ending, np.arange(_SHARD_NGRAMS, ending[-1], _SHARD_NGRAMS)) + 1
    return np.unique(np.concatenate([[0], cuts, [id_count]]))
