"""The 64-bit hashes by which units and phrases are compared, and a table that finds them."""

from typing import NamedTuple

import numpy as np

from nucore.kernels.arrays import Array, Ints, Longs
from nucore.kernels.intrinsics import pointer, prefetch
from nucore.kernels.jit import inline

#: The hash of an empty sequence. It also stands for the start or the end of a sentence.
EMPTY = 0x243F6A8885A308D3


class Table(NamedTuple):
    """A hash table in which a key may have several values. Those keep the order in which they were given."""

    #: (buckets + 1,). Bucket b has the entries `offsets[b]:offsets[b + 1]`.
    offsets: Ints
    #: (entries,) each.
    keys: Longs
    values: Ints

    @classmethod
    def of(cls, keys: Longs, values: Array | None = None) -> "Table":
        """By default, a key's value is its index in `keys`."""
        size = 1 << len(keys).bit_length()
        buckets = keys & (size - 1)
        order = np.argsort(buckets, kind="stable")
        offsets = np.concatenate([[0], np.bincount(buckets, minlength=size).cumsum()]).astype(np.int32)
        return cls(offsets, keys[order], (order if values is None else values[order]).astype(np.int32))


def mix_arrays(hashes: Longs, values: Longs) -> Longs:
    """Do what `mix` does, for arrays."""
    mixed = (hashes.view(np.uint64) * np.uint64(3) ^ values.view(np.uint64)) * np.uint64(0x9E3779B97F4A7C15)
    result: Longs = (mixed ^ mixed >> np.uint64(32)).view(np.int64)
    return result


@inline
def mix(hash: int, value: int) -> int:
    """Add a value to a hash. The key of a pair of units is the mix of their hashes."""
    mixed = (np.uint64(hash) * np.uint64(3) ^ np.uint64(value)) * np.uint64(0x9E3779B97F4A7C15)
    return np.int64(mixed ^ mixed >> np.uint64(32))  # type: ignore[return-value]


@inline
def hash_of(values: Array, start: int, end: int) -> int:
    """Hash a unit's letters, or the hashes of a phrase's units."""
    hash = EMPTY
    for index in range(start, end):
        hash = mix(hash, values[index])
    return hash


@inline
def bucket_of(table: Table, key: int) -> tuple[int, int]:
    """Return the range of entries that holds a key, if the table has it."""
    bucket = key & (len(table.offsets) - 2)
    return table.offsets[bucket], table.offsets[bucket + 1]


@inline
def prefetch_buckets(table: Table, keys: Longs) -> None:
    """Start to load the entries of several keys, so that their cache misses overlap."""
    for key in keys:
        start, _ = bucket_of(table, key)
        prefetch(pointer(table.keys, np.int64), start)
        prefetch(pointer(table.values, np.int32), start)


@inline
def find(table: Table, key: int) -> int:
    """Return a key's first value, or -1."""
    start, end = bucket_of(table, key)
    for entry in range(start, end):
        if table.keys[entry] == key:
            value: int = table.values[entry]
            return value
    return -1
