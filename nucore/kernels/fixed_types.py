"""Calling a kernel without numba's check of its arguments' types."""

import inspect
from collections.abc import Callable
from typing import Any, cast

import numba

from nucore.kernels.jit import Function, kernel, lean_kernel
from nucore.kernels.self_testing import DECLARED_TYPES


def fixed_kernel(function: Function) -> Function:
    """Compile a lean kernel for the types of its first call, and take all later arguments to have them too.

    The check takes about 2 µs for each named tuple, which is more than the work on one utterance. So every
    array must be contiguous and always of the same type. A test holds the callers to that.
    """
    return cast(Function, FixedKernel(lean_kernel(function)))


def fixed_allocating_kernel(function: Function) -> Function:
    """Do what `fixed_kernel` does, for a function that allocates arrays."""
    return cast(Function, FixedKernel(kernel(function)))


class FixedKernel:
    def __init__(self, dispatcher: Any) -> None:
        self.kernel = dispatcher
        self._code: Callable[..., Any] | None = None

    def __call__(self, *arguments: Any) -> Any:
        if self._code is None:
            self._code = self.kernel.compile(self.signature_of(arguments))
        return self._code(*arguments)

    def signature_of(self, arguments: tuple[Any, ...]) -> tuple[Any, ...]:
        parameters = inspect.signature(self.kernel.py_func).parameters.values()
        return tuple(
            DECLARED_TYPES.get(parameter.annotation) or numba.typeof(value)
            for parameter, value in zip(parameters, arguments, strict=True)
        )
