"""Short names for the array types in signatures."""

from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import DTypeLike, NDArray

Array: TypeAlias = NDArray[Any]
Bytes: TypeAlias = NDArray[np.uint8]
Ints: TypeAlias = NDArray[np.int32]
Longs: TypeAlias = NDArray[np.int64]
Floats: TypeAlias = NDArray[np.float32]
Doubles: TypeAlias = NDArray[np.float64]

#: Inside a kernel, an address that is indexed like a flat array, without bounds or negative indices.
Pointer: TypeAlias = Any

#: Makes a zeroed array of a shape and type, in memory or on disk.
Allocator: TypeAlias = Callable[[int | tuple[int, ...], DTypeLike], Array]

HUGE_PAGE = 2 << 20


def zeros_for_lookups(shape: tuple[int, int], dtype: DTypeLike) -> Array:
    """Return a zeroed array for a table that is read at random, in huge pages if it is large enough to gain.

    numpy asks Linux for huge pages only from 4 MiB, and gets them only where they are aligned.
    """
    size = shape[0] * shape[1] * np.dtype(dtype).itemsize
    if size < HUGE_PAGE // 4:
        return np.zeros(shape, dtype)
    block = np.zeros(size + 2 * HUGE_PAGE, np.uint8)
    return block[-block.ctypes.data % HUGE_PAGE :][:size].view(dtype).reshape(shape)
