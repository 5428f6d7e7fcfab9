"""Prints 10010, unless stack arrays that are in use together share memory after being inlined twice over."""

import sys

import numpy as np
from numba.core import codegen, compiler

# Each flag stands for a later numba whose private methods have changed in one way.
if "--method-removed" in sys.argv:
    del codegen.CPUCodeLibrary.serialize_using_object_code
if "--arguments-changed" in sys.argv:
    from nucore.kernels import linking

    linking._InlineLibrary._optimize_final_module = lambda self, another_argument: None
if "--saving-changed" in sys.argv:
    del compiler.CompileResult._reduce

from nucore.kernels import jit
from nucore.kernels.intrinsics import pointer, stack


@jit.inline
def first(p, n):
    a = stack(512, np.int64)
    for i in range(n):
        a[p[i]] = i
    return a[p[0]]


@jit.inline
def body(p, n):
    b, c = stack(1024, np.int64), stack(2048, np.int64)
    s = first(p, n)
    for i in range(n):
        b[p[i]] = 1 + s
    for i in range(n):
        c[p[i]] = 1000
    for i in range(n):
        s += b[p[n - 1 - i]] + c[p[n - 1 - i]]
    return s


@jit.inline
def inner(p, n):
    return body(p, n)


@jit.inline
def outer(p, n):
    return inner(p, n)


@jit.lean_kernel
def top(x):
    return outer(pointer(x, np.int64), len(x))


print(top(np.arange(10)))
