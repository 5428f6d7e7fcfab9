"""Decorators that compile kernels with numba, and the cache that keeps the result.

numba's own cache does not suit a library: it misses changes to a kernel's callees in other files, and it
refuses a folder that it can read but not write, which is what a container with a read-only root has.
"""

import contextlib
import functools
import hashlib
import os
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import caching

Function = TypeVar("Function", bound=Callable[..., Any])

_PACKAGE = Path(__file__).resolve().parents[1]
_IMPORT = re.compile(rb"^from nucore\.([\w.]+) import", re.MULTILINE)
# Fused multiply-add, and nothing that changes the order of a sum.
_OPTIONS = {"nogil": True, "error_model": "numpy", "fastmath": {"contract"}, "no_cfunc_wrapper": True}


def kernel(function: Function) -> Function:
    """Compile a function that releases the GIL and may allocate arrays."""
    return _compile(function)


def lean_kernel(function: Function) -> Function:
    """Compile a function that allocates nothing, so that passing arrays about counts no references."""
    return _compile(function, _nrt=False)


def vector_kernel(function: Function) -> Function:
    """Compile a lean kernel whose sums may be reordered, which lets the compiler vectorise them."""
    return _compile(function, _nrt=False, fastmath={"contract", "reassoc", "nsz"})


def inline(function: Function) -> Function:
    """Compile a small function into each kernel that calls it. Python cannot call it."""
    options = {**_OPTIONS, "_nrt": False, "forceinline": True, "no_cpython_wrapper": True}
    return cast(Function, numba.njit(**options)(function))


def entry_point(function: Function, *example: object) -> Function:
    """Return the machine code of a kernel for arguments typed like `example`.

    Calling it skips numba's type dispatch, which costs more than scoring a word. It checks no types.
    """
    return cast(Function, cast(Any, function).compile(tuple(map(numba.typeof, example))))


def _compile(function: Function, **options: object) -> Function:
    dispatcher = numba.njit(**{**_OPTIONS, **options})(function)
    dispatcher._cache = _Cache(function)
    return cast(Function, dispatcher)


@functools.cache
def _source_stamp(source: Path) -> str:
    """Hash a module together with every module of the package that it imports names from."""
    texts: dict[Path, bytes] = {}
    pending = [source]
    while pending:
        path = pending.pop()
        if path not in texts and path.is_file():
            texts[path] = path.read_bytes()
            names = _IMPORT.findall(texts[path])
            pending += [_PACKAGE / f"{name.decode().replace('.', '/')}.py" for name in names]
    return hashlib.sha256(b"".join(texts.values())).hexdigest()


@functools.cache
def _cache_folder() -> Path:
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        return Path(chosen, "nucore")
    beside_source = _PACKAGE / "__pycache__" / "kernels"
    if os.access(_PACKAGE, os.W_OK):
        return beside_source
    try:
        return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "nucore")
    except RuntimeError:  # a user without a home
        return beside_source


class _Locator(caching._CacheLocator):  # type: ignore[misc]
    def __init__(self, function: Callable[..., Any], source: str) -> None:
        self._module = function.__module__
        self._py_file = source

    @classmethod
    def from_function(cls, function: Callable[..., Any], source: str) -> "_Locator":
        return cls(function, source)

    def get_cache_path(self) -> str:
        return str(_cache_folder() / self._module)

    def get_source_stamp(self) -> str:
        return _source_stamp(Path(self._py_file).resolve())

    def get_disambiguator(self) -> str:
        # In the file name too, so that two versions that share a folder never read each other's code.
        return f"{self.get_source_stamp()[:12]}-{numba.__version__}"


class _CacheImpl(caching.CompileResultCacheImpl):  # type: ignore[misc]
    _locator_classes = (_Locator,)


class _Cache(caching.FunctionCache):  # type: ignore[misc]
    _impl_class = _CacheImpl

    def load_overload(self, signature: object, context: object) -> object:
        with contextlib.suppress(OSError):
            return super().load_overload(signature, context)
        return None

    def save_overload(self, signature: object, compiled: object) -> None:
        with contextlib.suppress(OSError):  # with nowhere to write, the kernel still runs from memory
            super().save_overload(signature, compiled)
