"""Reads a CTC recognizer's emissions from a body in NumPy's .npy format, and options from a query string."""

import io
import math
from typing import Any
from urllib.parse import parse_qs

import numpy as np
from numpy.lib import format as npy
from numpy.typing import NDArray

from nuserve.http.problems import Problem, bad_field, shorten

Rows = list[list[float]]

MEDIA_TYPE = "application/x-npy"
MAGIC = b"\x93NUMPY"
_HEADER_READERS = {1: npy.read_array_header_1_0, 2: npy.read_array_header_2_0, 3: npy.read_array_header_2_0}
_MOST_DIMENSIONS = 4
_REMEDY = "Send what numpy.save writes for one array; with curl, use --data-binary."
_REPEATABLE = ("terms", "history")


def read_npy(body: bytes) -> NDArray[Any]:
    """Return the array as a view of the body. Nothing is unpickled, or allocated on the header's word."""
    if not body.startswith(MAGIC):
        found = "an .npz or zip archive" if body.startswith(b"PK") else "not an .npy array"
        raise Problem(400, f"The body is {found if body else 'empty'}. {_REMEDY}")
    stream = io.BytesIO(body)
    try:
        shape, is_fortran_order, dtype = _HEADER_READERS[npy.read_magic(stream)[0]](stream)
    except Exception:  # the header is a Python literal, whose parser has many kinds of error
        raise Problem(400, f"The .npy header is damaged or cut short. {_REMEDY}") from None
    if dtype.kind not in "fiu":
        found = "Python objects, which are never unpickled" if dtype.hasobject else shorten(str(dtype))
        raise bad_field("emissions", f"The array holds {found}. Send float16, float32 or float64.")
    if len(shape) > _MOST_DIMENSIONS or not all(type(size) is int and 0 <= size < 2**48 for size in shape):
        raise bad_field("emissions", "The .npy header's shape is not one of frames by labels.")
    claimed, sent = math.prod(shape) * dtype.itemsize, len(body) - stream.tell()
    if claimed != sent:
        claim = f"The .npy header claims {dtype.name} of shape {shape}, which is {claimed:,} bytes"
        raise Problem(400, f"{claim}, but {sent:,} were sent. {_REMEDY}")
    try:
        return np.ndarray(shape, dtype, body, stream.tell(), order="F" if is_fortran_order else "C")
    except ValueError:  # an empty array whose other sizes overflow
        raise bad_field("emissions", f"The shape {shape} is not one of frames by labels.") from None


def frames_of(emissions: Rows | NDArray[Any]) -> int:
    """Count the frames, also of an array with a leading dimension for the batch."""
    return len(emissions) if isinstance(emissions, list) else math.prod(emissions.shape[:-1])


def as_array(emissions: Rows | NDArray[Any], labels: int) -> NDArray[Any]:
    if not isinstance(emissions, list):
        return emissions
    if len(set(map(len, emissions))) > 1:
        frame = next(number for number, row in enumerate(emissions) if len(row) != labels)
        message = f"It has {len(emissions[frame])} numbers, but there are {labels} labels."
        raise bad_field(f"emissions[{frame}]", message)
    return np.array(emissions) if emissions else np.empty((0, labels))


def read_query(query: bytes) -> dict[str, str | list[str]]:
    """Return the options as strings, and those that may be repeated as lists."""
    try:
        given = parse_qs(query.decode(), keep_blank_values=True, errors="strict")
    except UnicodeDecodeError:
        raise Problem(400, "The query string is not percent-encoded UTF-8.") from None
    for name, values in given.items():
        if len(values) > 1 and name not in _REPEATABLE:
            raise bad_field(shorten(name), "It is in the query more than once.")
    return {name: values if name in _REPEATABLE else values[0] for name, values in given.items()}
