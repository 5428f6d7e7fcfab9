"""Reading arrays from `.npy`, `.npz` and safetensors files, without trusting their headers.

Opening a file reads only its headers, and checks each against the bytes that are really there. Nothing is
unpickled. The `safetensors` package is not used, because it reads bfloat16 only through PyTorch.
"""

import contextlib
import io
import json
import math
import os
import tokenize
import zipfile
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from nucore.errors import InputError
from nucore.text.streams import CHUNK_BYTES, FREE_BYTES, FilePath, display_name, open_bytes

#: Past its first FREE_BYTES, an `.npz` may expand to this many times its size. Logits hardly compress.
MAX_EXPANSION = 100
#: The limit that the safetensors format sets.
_MAX_SAFETENSORS_HEADER_BYTES = 100_000_000
# numpy has no bfloat16, so those values are read as integers and then widened.
_BFLOAT16_BITS = np.dtype("<u2")
_SAFETENSORS_TYPES: dict[str, np.dtype[Any]] = {
    "F16": np.dtype("<f2"),
    "F32": np.dtype("<f4"),
    "F64": np.dtype("<f8"),
    "BF16": _BFLOAT16_BITS,
}
_SAVE_AGAIN = "save the array with numpy.save or safetensors"


@dataclass(frozen=True, slots=True)
class StoredArray:
    """An array's header. Its values start at `offset` in the file, or in the archive's `member`."""

    name: str
    place: str
    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    offset: int
    fortran_order: bool = False
    member: zipfile.ZipInfo | None = None

    @property
    def size_in_bytes(self) -> int:
        return math.prod(self.shape) * self.dtype.itemsize


def array_format(head: bytes) -> str | None:
    """Name the format that a file's first 16 bytes show."""
    if head.startswith(b"\x93NUMPY"):
        return "npy"
    if head.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        return "npz"
    # The header's length takes 8 bytes, of which the last are zero.
    return "safetensors" if head[6:9] == b"\0\0{" else None


class ArrayFile:
    """One file of floating-point arrays. `arrays` has their headers, and `read` gives the values of one."""

    def __init__(self, path: FilePath) -> None:
        self.path, self.name = path, display_name(path)
        self._archive: zipfile.ZipFile | None = None
        # A pipe can be read only once, so its bytes are kept.
        self._content: bytes | None = None
        if os.fspath(path) == "-" or not Path(path).is_file():
            with open_bytes(path) as pipe:
                self._content = b"".join(iter(pipe.take, b""))
        with self._explaining_failures(self.name), self._open() as stream:
            head, size = stream.read(16), stream.seek(0, os.SEEK_END)
            stream.seek(0)
            if (format := array_format(head)) == "npy":
                self.arrays = [_npy_header(stream, size, "", self.name)]
            elif format == "npz":
                self.arrays = self._npz_headers(stream, size)
            elif format == "safetensors":
                self.arrays = _safetensors_headers(stream, size, self.name)
            elif head.startswith(b"\x80"):
                raise InputError(f"{self.name} is a pickle, which is never loaded; {_SAVE_AGAIN}")
            else:
                raise InputError(f"{self.name} is not an .npy, .npz or safetensors file; {_SAVE_AGAIN}")

    def read(self, array: StoredArray) -> NDArray[np.floating[Any]]:
        """Return the values in the machine's byte order. bfloat16 becomes float32."""
        data = np.empty(array.size_in_bytes, np.uint8)
        with self._explaining_failures(array.place), self._open(array.member) as stream:
            stream.seek(array.offset)
            for start in range(0, len(data), CHUNK_BYTES):
                part = data[start : start + CHUNK_BYTES]
                if len(chunk := stream.read(len(part))) < len(part):
                    raise EOFError("it ends before its last value")
                part[:] = np.frombuffer(chunk, np.uint8)
        values = data.view(array.dtype).reshape(array.shape, order="F" if array.fortran_order else "C")
        if array.dtype == _BFLOAT16_BITS:
            return (values.astype(np.uint32) << 16).view(np.float32)
        return np.ascontiguousarray(values, array.dtype.newbyteorder("="))

    def close(self) -> None:
        """Close the archive, which stays open between reads so that its index is parsed once."""
        if self._archive is not None:
            self._archive.close()
            self._archive = None

    def _open(self, member: zipfile.ZipInfo | None = None) -> IO[bytes]:
        held = None if self._content is None else io.BytesIO(self._content)
        if member is None:
            return held or Path(self.path).open("rb")
        self._archive = self._archive or zipfile.ZipFile(held or self.path)
        return self._archive.open(member)

    def _npz_headers(self, stream: IO[bytes], size: int) -> list[StoredArray]:
        with zipfile.ZipFile(stream) as archive:
            members = [member for member in archive.infolist() if not member.is_dir()]
            if any(member.filename.endswith(".pkl") for member in members):
                raise InputError(f"{self.name} is PyTorch's pickle, which is never loaded; {_SAVE_AGAIN}")
            if sum(member.file_size for member in members) > max(FREE_BYTES, MAX_EXPANSION * size):
                raise InputError(
                    f"{self.name} expands to over {MAX_EXPANSION} times its size, as a zip bomb does; "
                    "if you trust it, save it with numpy.savez, which does not compress"
                )
            arrays = []
            for member in members:
                name = member.filename.removesuffix(".npy")
                place = f"{self.name}, array {name!r:.60}"
                # zipfile puts no bound on what one read of bzip2 or LZMA expands to.
                if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
                    raise InputError(f"{place}: numpy does not compress this way; save it with numpy.savez")
                with self._explaining_failures(place), archive.open(member) as content:
                    arrays.append(_npy_header(content, member.file_size, name, place, member))
            return arrays

    @contextlib.contextmanager
    def _explaining_failures(self, place: str) -> Iterator[None]:
        try:
            yield
        # zipfile raises RuntimeError for an encrypted member, and for features that it lacks.
        except (EOFError, zipfile.BadZipFile, zlib.error, RuntimeError, UnicodeError) as error:
            raise InputError(f"{place} is cut short or damaged ({error!s:.80}); save it again") from None
        except OSError as error:
            raise InputError(f"cannot read {self.name}: {error.strerror or error}") from None


def _npy_header(
    stream: IO[bytes], size: int, name: str, place: str, member: zipfile.ZipInfo | None = None
) -> StoredArray:
    """`size` counts the stream's bytes, with the header."""
    # numpy reads as many bytes as the header says it has, so it is given only the start of the file.
    head = io.BytesIO(stream.read(1024))
    try:
        is_first_version = np.lib.format.read_magic(head) == (1, 0)
        read = (
            np.lib.format.read_array_header_1_0 if is_first_version else np.lib.format.read_array_header_2_0
        )
        shape, fortran_order, dtype = read(head)
    except (ValueError, TypeError, SyntaxError, tokenize.TokenError):
        raise InputError(f"{place} has no valid .npy header; {_SAVE_AGAIN}") from None
    if dtype.hasobject:
        raise InputError(
            f"{place} holds pickled objects, which are never loaded; save each utterance as an array of "
            "its own, as numpy.savez(path, **arrays) does"
        )
    if dtype.kind != "f" or dtype.itemsize > 8:
        raise _not_floats(place, dtype.name)
    array = StoredArray(name, place, shape, dtype, head.tell(), fortran_order, member)
    _check_size(array, size - array.offset)
    return array


def _safetensors_headers(stream: IO[bytes], size: int, file_name: str) -> list[StoredArray]:
    header_bytes = int.from_bytes(stream.read(8), "little")
    if header_bytes > min(size - 8, _MAX_SAFETENSORS_HEADER_BYTES):
        raise InputError(f"{file_name} has {size:,} bytes, but claims a header of {header_bytes:,}")
    invalid = InputError(f"{file_name} has no valid safetensors header; save it again")
    try:
        entries = json.loads(stream.read(header_bytes))
    except (ValueError, RecursionError):
        raise invalid from None
    entries.pop("__metadata__", None)
    arrays = []
    for name, entry in entries.items():
        place = f"{file_name}, array {name!r:.60}"
        match entry:
            case {"dtype": str(type_name), "shape": list(shape), "data_offsets": [int(start), int(end)]}:
                if type_name not in _SAFETENSORS_TYPES:
                    raise _not_floats(place, type_name)
                offset = 8 + header_bytes + start
                arrays.append(StoredArray(name, place, tuple(shape), _SAFETENSORS_TYPES[type_name], offset))
                _check_size(arrays[-1], min(end - start, size - offset) if start >= 0 else 0)
            case _:
                raise invalid
    # The arrays may not share bytes, or a small file could claim any amount of work.
    if sum(array.size_in_bytes for array in arrays) > size:
        raise invalid
    return arrays


def _check_size(array: StoredArray, available: int) -> None:
    if not all(type(length) is int and 0 <= length < 1 << 48 for length in array.shape):
        raise InputError(f"{array.place}: its header gives the impossible shape {array.shape!s:.60}")
    if array.size_in_bytes != available:
        cause = "it is cut short or damaged" if array.size_in_bytes > available else "save one array in it"
        raise InputError(
            f"{array.place}: its header claims the shape {array.shape!s:.60}, which takes "
            f"{array.size_in_bytes:,} bytes, but there are {max(available, 0):,}; {cause}"
        )


def _not_floats(place: str, type_name: str) -> InputError:
    return InputError(
        f"{place} holds {type_name:.20} values, not floats of 16, 32 or 64 bits; save only the network's "
        "output, before any argmax"
    )
