"""Linking compiled functions to each other. This is the only module that uses numba's private classes.

numba turns every function into machine code, and then copies its LLVM code into each caller. That is slow,
and it is unsafe: making machine code merges stack variables in the LLVM code, and a caller that inlines the
result may give two live variables the same memory. Here, no LLVM code is used after machine code was made
from it. An inline function never becomes machine code by itself, and a kernel is called, never copied.
"""

from collections.abc import Callable, Iterable
from types import SimpleNamespace
from typing import Any, NamedTuple

import llvmlite.binding as llvm
from llvmlite import ir
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler, CompileResult
from numba.core.errors import NumbaError

from nucore.kernels.notices import warn_of_fallback

_HOOKS = (
    "_finalize_final_module",
    "_get_compiled_object",
    "_get_module_for_linking",
    "_optimize_final_module",
    "serialize_using_object_code",
)
if not all(hasattr(JITCodeLibrary, name) for name in _HOOKS) or not hasattr(Compiler, "compile_extra"):
    raise ImportError("this numba builds its code in another way")


class MachineCode(NamedTuple):
    """A kernel without its callees. `symbols` are the names that it defines, its own first."""

    symbols: tuple[str, ...]
    serialized: Any


class _Library(JITCodeLibrary):  # type: ignore[misc]
    def needed_code(self) -> list[MachineCode]:
        """The kernels that must be in memory for this function to run, each after those that it calls."""
        found = (code for each in self._linking_libraries for code in getattr(each, "needed_code", list)())
        return list({code.symbols[0]: code for code in found}.values())


class _InlineLibrary(_Library):
    def _optimize_final_module(self) -> None:
        """Each caller optimises its own copy."""

    def _finalize_final_module(self) -> None:
        self._finalized = True

    def get_pointer_to_function(self, name: str) -> int:
        self._ensure_finalized()
        return 0

    @property
    def codegen(self) -> Any:
        # numba ends a compilation by storing a pointer in the machine code, of which there is none.
        return SimpleNamespace(set_env=lambda *_: None) if self._finalized else self._codegen


class _KernelLibrary(_Library):
    def _get_module_for_linking(self) -> Any:
        self._ensure_finalized()
        return _module_defining([])

    def serialize_using_object_code(self) -> Any:
        return self.needed_code()[-1].serialized

    def needed_code(self) -> list[MachineCode]:
        module = self._final_module
        symbols = [f.name for f in module.functions if f.linkage.name == "external" and not f.is_declaration]
        # numba keeps LLVM code beside the machine code, to learn the symbols from.
        serialized = self.name, "object", (self._compiled_object, _module_defining(symbols).as_bitcode())
        return [*super().needed_code(), MachineCode(tuple(symbols), serialized)]


class Pipeline(Compiler):  # type: ignore[misc]
    """numba's compiler, writing into our libraries. Where that fails, numba's own compiler takes over."""

    def __init__(self, *arguments: Any, **keywords: Any) -> None:
        super().__init__(*arguments, **keywords)
        self._plain: Callable[[], Any] = lambda: Compiler(*arguments, **keywords)

    def compile_extra(self, function: Callable[..., Any]) -> Any:
        try:
            kind: Any = _InlineLibrary if self.state.flags.forceinline else _KernelLibrary
            self.state.library = kind(self.state.targetctx.codegen(), function.__qualname__)
            self.state.library.enable_object_caching()
            return super().compile_extra(function)
        except NumbaError:
            raise
        except (AttributeError, TypeError):
            warn_of_fallback()
            return self._plain().compile_extra(function)


def to_values(compiled: Any) -> Any:
    """Return a compiled kernel, with the kernels that it calls, as values that can be pickled."""
    return compiled.library.needed_code(), compiled._reduce()


def from_values(context: Any, values: Any) -> Any:
    """Undo `to_values`: put the code into memory, and return the compiled kernel."""
    needed, reduced = values
    context.refresh()
    codegen = context.codegen()
    for callee in needed[:-1]:
        if not codegen._engine.is_symbol_defined(callee.symbols[0]):
            codegen.unserialize_library(callee.serialized)
    compiled = CompileResult._rebuild(context, *reduced)
    compiled.library._shared_module = _module_defining([])
    compiled.library.needed_code = lambda: needed
    return compiled


def _module_defining(symbols: Iterable[str]) -> Any:
    module = ir.Module()
    module.triple = llvm.get_process_triple()
    for symbol in symbols:
        ir.GlobalVariable(module, ir.IntType(8), symbol).initializer = ir.IntType(8)(0)
    return llvm.parse_assembly(str(module))
