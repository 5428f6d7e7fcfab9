"""Opening a model file: its header, and its arrays as views of one read-only mapping."""

import contextlib
import json
import math
import mmap
import os
import re
import zlib
from pathlib import Path
from typing import Any

import numpy as np
import xxhash

from nucore.errors import InputError, ModelFileError
from nucore.kernels.arrays import Array
from nucore.store.header import (
    ARRAY_OFFSET,
    FORMAT_NAME,
    FORMAT_VERSION,
    HEADER_CHECKSUM_KEY,
    HEADER_KEY,
    Component,
)
from nucore.store.huge_pages import reread_small_pages
from nucore.store.pages import DamagedFileError, ForeignFileError, locate_values
from nucore.text.files import FilePath
from nucore.text.rules import TextRules

_HEAD_BYTES = 4096
_MAKE_ONE = "; make one with `nucore train`, or from an ARPA file with `nucore import-arpa`"
_IMPORT = "`nucore import-arpa FILE -o model.lmdb`"
# How other toolkits' models start, and the way from each to a nucore model.
_OTHER_MODELS = [
    (
        rb"mmap lm http",
        " but a KenLM binary, which KenLM cannot convert back; "
        f"give the ARPA file that it was built from to {_IMPORT}, or its corpus to `nucore train`",
    ),
    (rb"(?s)(.*\n|\xef\xbb\xbf)?\\data\\", f" but an ARPA file; convert it with {_IMPORT}"),
    (rb"SRILM_BINARY", f" but an SRILM binary; write it as ARPA with `ngram -write-lm`, then run {_IMPORT}"),
    (
        rb"Trie Language Model|(?s:.{4})Darpa Trigram LM",
        f" but a CMU Sphinx binary; write it as ARPA with `pocketsphinx_lm_convert`, then run {_IMPORT}",
    ),
    (rb"\xd6\xfd\xb2\x7e", f" but an OpenFst file; give the ARPA file that it was built from to {_IMPORT}"),
]


class ModelFile:
    """The mapping lasts as long as this object or any array taken from it."""

    def __init__(self, path: FilePath) -> None:
        if not isinstance(path, str | os.PathLike):
            raise InputError(f"a model's path is a string or a Path, not {path!r:.60}")
        self.path = Path(path).absolute()
        self._name = os.fspath(path)
        try:
            self._data = self._map()
            self._values = locate_values(self._data)
            self.header = self._read_header()
        except ForeignFileError:
            raise self._not_a_model(self._data[:_HEAD_BYTES]) from None
        except DamagedFileError as error:
            raise self.damaged(str(error)) from None
        self.size = len(self._data)
        self.fingerprint = self._data[self._values[HEADER_CHECKSUM_KEY]].decode()

    @property
    def rules(self) -> TextRules:
        return TextRules(**self.header["text"])

    @property
    def components(self) -> list[Component]:
        return [Component(**fields) for fields in self.header["components"]]

    @property
    def contents(self) -> memoryview:
        return memoryview(self._data)

    def array(self, name: str, *, verify: bool = False) -> Array:
        """Return a read-only view of an array."""
        value = self._value(name, verify)
        description = self.header["arrays"][name]
        dtype, shape = np.dtype(description["dtype"]), description["shape"]
        if "deflated" in description:
            value = self._inflate(name, value[ARRAY_OFFSET:], math.prod(shape) * dtype.itemsize)
        if ARRAY_OFFSET + math.prod(shape) * dtype.itemsize > len(value):
            raise self.damaged(f"{name} is too short")
        return np.frombuffer(value, dtype, math.prod(shape), ARRAY_OFFSET).reshape(shape)

    def verify(self) -> None:
        """Check every array's checksum, which also brings the whole file into memory."""
        reread_small_pages(self._data, self.path)
        for name in self.header["arrays"]:
            self._value(name, verify=True)

    def damaged(self, reason: str) -> ModelFileError:
        return ModelFileError(f"{self._name} is damaged: {reason}; copy or train it again")

    def _not_a_model(self, head: bytes) -> ModelFileError:
        advice = next((advice for start, advice in _OTHER_MODELS if re.match(start, head)), _MAKE_ONE)
        return ModelFileError(f"{self._name} is not a nucore model{advice}")

    def _value(self, name: str, verify: bool) -> memoryview:
        description, span = self.header["arrays"].get(name), self._values.get(name.encode())
        if description is None or span is None:
            raise self.damaged(f"{name} is missing")
        value = self.contents[span]
        if verify and xxhash.xxh3_128_hexdigest(value) != description["checksum"]:
            raise self.damaged(f"the checksum of {name} does not match")
        return value

    def _inflate(self, name: str, deflated: memoryview, size: int) -> memoryview:
        """Return a value like a stored one, with zeros around its data: kernels may read a little past it."""
        try:
            data = zlib.decompressobj().decompress(deflated, size + 1)
        except zlib.error:
            data = None
        if data is None or len(data) != size:
            raise self.damaged(f"{name} cannot be inflated")
        return memoryview(b"".join([bytes(ARRAY_OFFSET), data, bytes(ARRAY_OFFSET)]))

    def _map(self) -> mmap.mmap:
        try:
            if self.path.exists() and not self.path.is_file():  # opening a pipe would block
                raise ModelFileError(f"{self._name} is not a regular file; a model is one file")
            with self.path.open("rb") as file:
                data = mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)
        except OSError as error:
            raise ModelFileError(f"cannot open the model {self._name}: {error.strerror}") from None
        except ValueError:  # an empty file
            raise self._not_a_model(b"") from None
        with contextlib.suppress(AttributeError, OSError):  # look-ups are random, so fewer pages are faster
            data.madvise(mmap.MADV_HUGEPAGE)
        return data

    def _read_header(self) -> dict[str, Any]:
        if HEADER_KEY not in self._values:
            raise ForeignFileError
        text = self._data[self._values[HEADER_KEY]]
        checksum = self._data[self._values.get(HEADER_CHECKSUM_KEY, slice(0))]
        try:
            header = json.loads(text)
        except ValueError:
            header = None
        is_ours = isinstance(header, dict) and header.get("format") == FORMAT_NAME
        # Before the checksum, which a later format may compute in another way.
        if is_ours and isinstance(version := header.get("format_version"), int) and version > FORMAT_VERSION:
            raise ModelFileError(
                f"{self._name} has the newer format version {version}, and this nucore reads up to "
                f"{FORMAT_VERSION}; upgrade nucore"
            )
        if not is_ours and not checksum:
            raise ForeignFileError
        if not is_ours or checksum != xxhash.xxh3_128_hexdigest(text).encode():
            raise DamagedFileError("the checksum of its header does not match")
        return dict(header)
