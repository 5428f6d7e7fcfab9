"""Decorators that compile kernels with numba, and keep the result in a cache."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

from nucore.kernels.notices import warn_of_fallback

Function = TypeVar("Function", bound=Callable[..., Any])

# Fused multiply-add, and nothing that changes the order of a sum.
_OPTIONS = {"nogil": True, "error_model": "numpy", "fastmath": {"contract"}, "no_cfunc_wrapper": True}

try:
    from nucore.kernels.cache import KernelCache
    from nucore.kernels.linking import Pipeline
except (ImportError, AttributeError, TypeError):
    # numba's private classes have changed, so kernels are compiled by its own pipeline and are not cached.
    warn_of_fallback()
    HAS_CACHE = False
else:
    HAS_CACHE = True
    _OPTIONS["pipeline_class"] = Pipeline


def kernel(function: Function) -> Function:
    """Compile a function that releases the GIL and may allocate arrays."""
    return _compile(function, _nrt=True)


def lean_kernel(function: Function) -> Function:
    """Compile a function that allocates nothing, so that passing arrays about counts no references."""
    return _compile(function, _nrt=False)


def vector_kernel(function: Function) -> Function:
    """Compile a lean kernel whose sums may be reordered, which lets the compiler vectorise them."""
    return _compile(function, _nrt=False, fastmath={"contract", "reassoc", "nsz"})


def object_kernel(function: Function) -> Function:
    """Compile a lean kernel that keeps the GIL, and so may read and make Python objects."""
    return _compile(function, _nrt=False, nogil=False)


def inner_kernel(function: Function) -> Function:
    """Compile a lean kernel that only other kernels call, which saves compiling a Python wrapper."""
    return _compile(function, _nrt=False, no_cpython_wrapper=True)


def inline(function: Function) -> Function:
    """Compile a small function into each kernel that calls it. Python cannot call it."""
    options = {**_OPTIONS, "_nrt": False, "forceinline": True, "no_cpython_wrapper": True}
    return cast(Function, numba.njit(**options)(function))


def _compile(function: Function, **options: object) -> Function:
    # A function inherits any option that is not given from whichever caller happens to compile it first.
    dispatcher = numba.njit(**{**_OPTIONS, "forceinline": False, **options})(function)
    if HAS_CACHE:
        dispatcher._cache = KernelCache(dispatcher)
    return cast(Function, dispatcher)
