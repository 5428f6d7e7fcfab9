"""A trie of spellings, in which the search follows an unfinished word or term letter by letter."""

from typing import NamedTuple

import numpy as np

from nucore.kernels.arrays import Array, Doubles, Longs
from nucore.kernels.intrinsics import widen
from nucore.kernels.jit import inline

#: A node's children are `first_child` and the nodes after it, in the order of their symbols. Bit s of `mask`
#: tells whether there is a child for the symbol s. `look_ahead` is the log of the summed probabilities of all
#: spellings that start with the node's, and `general_look_ahead` that of the language's words which the model
#: lacks. `entry` is the number of the spelling that ends here, or NO_ENTRY.
NODE = np.dtype(
    [
        ("mask", np.int64),
        ("first_child", np.uint32),
        ("child_count", np.uint32),
        ("symbol", np.uint32),
        ("entry", np.int32),
        ("look_ahead", np.float32),
        ("general_look_ahead", np.float32),
    ],
    align=True,
)
#: Node 0 has no children, and stands for every string that starts no spelling.
OFF_TRIE, ROOT = 0, 1
NO_ENTRY = -1

_MASKED_SYMBOLS = 63


class Spelt(NamedTuple):
    """Strings as symbols. String i is `symbols[starts[i] : starts[i] + lengths[i]]`.

    Symbol s is the character `alphabet[s]`. The commonest characters come first.
    """

    alphabet: str
    symbols: Longs
    starts: Longs
    lengths: Longs


def spell_out(lines: str, alphabet: str | None = None) -> Spelt:
    """Number the characters of strings that each end in a line feed. A given alphabet must have them all."""
    codes = np.frombuffer(lines.encode("utf-32-le"), np.uint32)
    ends = np.flatnonzero(codes == ord("\n"))
    if alphabet is None:
        counts = np.bincount(codes, minlength=ord("\n") + 1)
        counts[ord("\n")] = 0
        used = np.flatnonzero(counts)
        alphabet = "".join(map(chr, used[np.argsort(-counts[used], kind="stable")].tolist()))
    symbol_of = np.zeros(ord(max(alphabet + "\n")) + 1, np.int64)
    symbol_of[list(map(ord, alphabet))] = np.arange(len(alphabet))
    starts = np.concatenate([[0], ends + 1])[:-1]
    return Spelt(alphabet, symbol_of[codes], starts, ends - starts)


def build_trie(spelt: Spelt) -> tuple[Array, Longs, Longs]:
    """Return the `NODE`s, each one's parent, and the node at which each string ends.

    The nodes' entries and look-aheads are left to the caller.
    """
    ends = np.full(len(spelt.starts), ROOT)
    base, count = max(len(spelt.alphabet), 1), ROOT + 1
    # A node's key is its parent times `base`, plus its symbol. Each pass adds the nodes of one depth.
    keys = [np.empty(0, np.int64)]
    longer = np.arange(len(ends))
    for depth in range(spelt.lengths.max(initial=0)):
        longer = longer[spelt.lengths[longer] > depth]
        level, places = np.unique(
            ends[longer] * base + spelt.symbols[spelt.starts[longer] + depth], return_inverse=True
        )
        ends[longer] = count + places
        keys.append(level)
        count += len(level)
    parents, symbols = np.divmod(np.concatenate(keys), base)
    nodes = np.zeros(count, NODE)
    nodes["symbol"][ROOT + 1 :], nodes["entry"] = symbols, NO_ENTRY
    nodes["child_count"] = child_counts = np.bincount(parents, minlength=count)
    nodes["first_child"] = ROOT + 1 + np.cumsum(child_counts) - child_counts
    masks = np.zeros(count, np.int64)
    np.add.at(masks, parents, (symbols < _MASKED_SYMBOLS) << np.minimum(symbols, _MASKED_SYMBOLS - 1))
    nodes["mask"] = masks
    return nodes, np.concatenate([[OFF_TRIE, OFF_TRIE], parents]), ends


def look_aheads(parents: Longs, ends: Longs, probabilities: Doubles) -> Doubles:
    """Return for each node the log of the summed probabilities of the strings that end at it or below it."""
    sums, stop = np.bincount(ends, probabilities, len(parents)).astype(float), len(parents)
    while stop > ROOT + 1:  # the nodes `first:stop` have their whole sums, and add them to their parents'
        first = max(parents[stop - 1] + 1, ROOT + 1)
        np.add.at(sums, parents[first:stop], sums[first:stop])
        stop = first
    logs: Doubles = np.log(np.maximum(sums, np.finfo(float).tiny))
    return logs


@inline
def _count_bits(mask: int) -> int:
    """The compiler knows this idiom, and makes one instruction of it."""
    bits = np.uint64(mask)
    bits -= (bits >> np.uint64(1)) & np.uint64(0x5555555555555555)
    bits = (bits & np.uint64(0x3333333333333333)) + ((bits >> np.uint64(2)) & np.uint64(0x3333333333333333))
    bits = (bits + (bits >> np.uint64(4))) & np.uint64(0x0F0F0F0F0F0F0F0F)
    return widen((bits * np.uint64(0x0101010101010101)) >> np.uint64(56))


@inline
def child_of(nodes: Array, parent: int, symbol: int) -> int:
    """Return the node after one more symbol, which may be OFF_TRIE."""
    node = nodes[np.uint32(parent)]
    first = widen(node["first_child"])
    if symbol < _MASKED_SYMBOLS:
        is_present: int = node["mask"] >> symbol & 1
        return is_present * (first + _count_bits(node["mask"] & ~(-1 << symbol)))
    low, high = first, first + node["child_count"]
    while low < high:
        middle = (low + high) >> 1
        if nodes[middle]["symbol"] == symbol:
            return widen(middle)
        low, high = (middle + 1, high) if nodes[middle]["symbol"] < symbol else (low, middle)
    return OFF_TRIE
