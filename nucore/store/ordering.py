"""A counting sort whose arrays come from an allocator, so that they may be on disk."""

import numpy as np

from nucore.kernels.arrays import Allocator, Ints
from nucore.kernels.jit import lean_kernel


def stable_order(keys: Ints, key_count: int, allocate: Allocator, within: Ints | None = None) -> Ints:
    """Return the indices that sort keys from 0 to `key_count` - 1. Ties keep their order in `within`."""
    order = allocate(len(keys), np.int32)
    _distribute(keys, order[:0] if within is None else within, allocate(key_count + 1, np.int32), order)
    return order


@lean_kernel
def _distribute(keys: Ints, within: Ints, starts: Ints, order: Ints) -> None:
    """Do `stable_order` into `order` (keys). `within` may be empty. `starts` (key_count + 1) is zeroed."""
    for key in keys:
        starts[key + 1] += 1
    for key in range(1, len(starts)):
        starts[key] += starts[key - 1]
    for place in range(len(keys)):
        index = within[place] if len(within) else place
        order[starts[keys[index]]] = index
        starts[keys[index]] += 1
