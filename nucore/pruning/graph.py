"""A component's n-grams as arrays, each n-gram pointing at its prefix and its suffix."""

from dataclasses import dataclass

import numpy as np

from nucore.kernels.arrays import Allocator, Floats, Ints
from nucore.kernels.intrinsics import pointer, prefetch
from nucore.kernels.jit import lean_kernel
from nucore.progress import Progress
from nucore.scoring.ngrams import Ngrams
from nucore.store.ordering import stable_order
from nucore.store.tables import Entries, list_entries

_PREFETCH_DISTANCE = 16


@dataclass
class Layer:
    """The n-grams of one length, in order of suffix and then of oldest `word`.

    `suffix` and `prefix` index the layer below. The first layer has an item for each id, and its suffixes and
    prefixes are 0: the empty context. The last layer's `escape` is empty.
    """

    suffix: Ints
    word: Ints
    prefix: Ints
    mass: Floats
    escape: Floats

    def __len__(self) -> int:
        return len(self.mass)


def read_layers(ngrams: Ngrams, allocate: Allocator, progress: Progress) -> list[Layer]:
    """Copy a component's values as they are stored, which for the backoff kind is as logs."""
    ids, empty_context = np.arange(ngrams.id_count, dtype=np.int32), np.zeros(ngrams.id_count, np.int32)
    layers = [Layer(empty_context, ids, empty_context, *np.array(ngrams.unigrams.T, order="C"))]
    # For each shard, the index in the layer below of each slot of the table below.
    indices = np.split(ids, ngrams.shards[1:-1])
    first_child = np.zeros(0, np.int32)
    for length in range(2, ngrams.order + 1):
        shorter, tables = layers[-1], [shard[length - 2] for shard in ngrams.tables]
        # The header's counts leave out the blanks that an ARPA file needs, so the slots give the room.
        room, count = sum(table.slot_count for table in tables), 0
        layer = Layer(
            suffix=allocate(room, np.int32),
            word=allocate(room, np.int32),
            prefix=allocate(room, np.int32),
            mass=allocate(room, np.float32),
            escape=allocate(room * (length < ngrams.order), np.float32),
        )
        for shard, table in enumerate(tables):
            progress(
                "Reading the model", (length - 2) * len(tables) + shard, (ngrams.order - 1) * len(tables)
            )
            entries = list_entries(table, allocate)
            _renumber_parents(entries, indices[shard], first := _first_of(layer, count))
            by_word = stable_order(entries.word, ngrams.id_count, allocate)
            order = stable_order(entries.parent, int(entries.parent.max(initial=0)) + 1, allocate, by_word)
            indices[shard] = allocate(table.slot_count, np.int32)
            columns = layer.suffix, layer.word, layer.mass, layer.escape
            count = _append(entries, order, first, count, *columns, indices[shard])
        layer = Layer(*(column[:count] for column in vars(layer).values()))
        if length == 2:
            layer.prefix = layer.word
        else:
            _find_prefixes(layer.suffix, layer.word, shorter.prefix, shorter.word, first_child, layer.prefix)
        first_child = allocate(len(shorter) + 1, np.int32)
        _find_children(layer.suffix, first_child)
        layers.append(layer)
    if ngrams.order == 1:
        layers[0].escape = layers[0].escape[:0]
    return layers


def _first_of(layer: Layer, count: int) -> int:
    """Return a lower bound for the next shard's suffixes: the last one read, since shards come in order."""
    return int(layer.suffix[count - 1]) if count else 0


@lean_kernel
def _renumber_parents(entries: Entries, indices: Ints, first: int) -> None:
    """Replace each entry's parent, a slot, by `indices[slot] - first`: its place in the shorter layer."""
    for slot in range(len(entries.word)):
        if entries.word[slot]:
            entries.parent[slot] = indices[entries.parent[slot]] - first


@lean_kernel
def _append(
    entries: Entries,
    order: Ints,
    first: int,
    count: int,
    suffix: Ints,
    word: Ints,
    mass: Floats,
    escape: Floats,
    indices: Ints,
) -> int:
    """Copy the entries, in the `order` of their slots, to a `Layer`'s four columns from `count` on.

    Return the new count. `indices` (slots) gets each slot's place in the layer.
    """
    for slot in order:
        if entries.word[slot]:
            suffix[count], word[count] = entries.parent[slot] + first, entries.word[slot]
            mass[count], indices[slot] = entries.mass[slot], count
            if len(escape):
                escape[count] = entries.escape[slot]
            count += 1
    return count


@lean_kernel
def _find_children(suffixes: Ints, first_child: Ints) -> None:
    """Fill the zeroed `first_child` (shorter n-grams + 1) from a layer's `suffixes`.

    The n-grams whose suffix is i go from `first_child[i]` up to `first_child[i + 1]`.
    """
    for suffix in suffixes:
        first_child[suffix + 1] += 1
    for index in range(1, len(first_child)):
        first_child[index] += first_child[index - 1]


@lean_kernel
def _find_prefixes(
    suffixes: Ints,
    words: Ints,
    shorter_prefixes: Ints,
    shorter_words: Ints,
    first_child: Ints,
    prefixes: Ints,
) -> None:
    """Fill a layer's `prefixes`: that of "a b c d" is the child, by the word a, of the prefix of "b c d".

    The `shorter_` arrays are the columns of the layer below, and `first_child` indexes that layer.
    """
    starts, candidates, last = (
        pointer(first_child, np.int32),
        pointer(shorter_words, np.int32),
        len(words) - 1,
    )
    for gram in range(len(words)):
        prefetch(starts, shorter_prefixes[suffixes[min(gram + 2 * _PREFETCH_DISTANCE, last)]])
        prefetch(candidates, starts[shorter_prefixes[suffixes[min(gram + _PREFETCH_DISTANCE, last)]]])
        middle = shorter_prefixes[suffixes[gram]]
        start, count = starts[middle] + 0, starts[middle + 1] - starts[middle]
        while count > 1:
            half = count >> 1
            start += half & candidates[start + half] - words[gram] - 1 >> 63
            count -= half
        prefixes[gram] = start
