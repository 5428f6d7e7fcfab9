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
