"""A digest of everything that a kernel's machine code depends on.

It follows the names that the kernel uses, to its callees and constants in any module. Comments, docstrings
and the Python around a kernel are not part of it, so editing those compiles nothing again.
"""

import functools
import hashlib
import inspect
import sys
from collections.abc import Callable, Iterator
from types import CodeType, FunctionType, ModuleType
from typing import Any

import llvmlite
import numba
import numpy as np

# The settings of numba that change the code that it makes.
_SETTINGS = (
    "BOUNDSCHECK",
    "DEBUGINFO_DEFAULT",
    "DEBUG_JIT",
    "DEBUG_NRT",
    "EXTEND_VARIABLE_LIFETIMES",
    "LLVM_REFPRUNE_FLAGS",
    "LLVM_REFPRUNE_PASS",
    "LOOP_VECTORIZE",
    "OPT",
    "SLP_VECTORIZE",
    "USING_SVML",
)


def kernel_stamp(dispatcher: Any, signature: Any, processor: object) -> str:
    """Return a digest of a kernel, its arguments' types, the compiler, its settings and the processor."""
    settings = [getattr(numba.config, name, None) for name in _SETTINGS]
    versions = sys.implementation.cache_tag, numba.__version__, llvmlite.__version__, np.__version__
    arguments = list(map(_describe_type, signature))
    return _digest([_describe(dispatcher, set()), arguments, settings, versions, processor, _linker_digest()])


def _digest(value: object) -> str:
    return hashlib.sha256(repr(value).encode()).hexdigest()[:24]


@functools.cache
def _linker_digest() -> str:
    return _digest(inspect.getsource(sys.modules["nucore.kernels.linking"]))


def _describe_type(kind: Any) -> object:
    """numba's name for a named tuple's type leaves out the fields, whose order matters."""
    if isinstance(kind, numba.types.BaseTuple):
        return str(kind), getattr(kind, "fields", None), list(map(_describe_type, kind.types))
    return str(kind)


def _describe(value: Any, seen: set[int]) -> object:
    """Describe a value without memory addresses. `seen` has the functions that are already described."""
    if isinstance(value, tuple | list):
        return getattr(value, "_fields", None), [_describe(item, seen) for item in value]
    if isinstance(value, frozenset):
        return sorted(map(repr, value))
    if isinstance(value, np.ndarray):
        return value.dtype.descr, value.shape, value.tobytes()
    if isinstance(value, ModuleType):
        return value.__name__
    if isinstance(value, type):
        defaults = getattr(value, "_field_defaults", None)
        return value.__module__, value.__qualname__, getattr(value, "_fields", None), defaults
    # Kernels and intrinsics wrap a Python function.
    if isinstance(function := getattr(value, "__wrapped__", value), FunctionType):
        options = getattr(value, "targetoptions", {}).items()
        spelt = [(name, sorted(option) if isinstance(option, set) else option) for name, option in options]
        return sorted(spelt), _describe_function(function, seen)
    # The default repr has an address. No kernel can use such an object: it only shares an attribute's name.
    return type(value).__qualname__ if repr(value) == object.__repr__(value) else repr(value)


def _describe_function(function: Callable[..., Any], seen: set[int]) -> object:
    name = f"{function.__module__}.{function.__qualname__}"
    if id(function) in seen or name.startswith(("numba.", "numpy.", "llvmlite.")):
        return name
    seen.add(id(function))
    codes = list(_nested(function.__code__))
    names = sorted({name for code in codes for name in code.co_names})
    used = [function.__globals__[name] for name in names if name in function.__globals__]
    for module in [each for each in used if isinstance(each, ModuleType)]:
        if module.__name__.startswith("nucore."):
            used += [vars(module)[name] for name in names if name in vars(module)]
    used += [cell.cell_contents for cell in function.__closure__ or ()]
    for code in codes:
        constants = [each for each in code.co_consts if not isinstance(each, CodeType)]
        used += [code.co_code, code.co_names, [None if c == function.__doc__ else c for c in constants]]
    return name, _describe([used, function.__defaults__], seen)


def _nested(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _nested(constant)
