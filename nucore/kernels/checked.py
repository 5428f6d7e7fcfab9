"""Holding a newly compiled scoring kernel back until it has given known answers."""

import contextlib
import importlib
import inspect
import threading
from collections.abc import Callable, Iterator
from typing import Any, Generic, ParamSpec, TypeVar, cast

import numba

from nucore.errors import ResourceError
from nucore.kernels.compile_lock import claiming

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")

#: numba's types for the annotations that settle an argument's type, whatever value comes first.
DECLARED_TYPES: dict[object, Any] = {int: numba.int64, bool: numba.boolean}


class _Thread(threading.local):
    #: While a kernel awaits its proof, the writes to the cache that wait with it.
    held_back: list[Callable[[], None]] | None = None


_thread = _Thread()
_lock = threading.RLock()


class Proved(Generic[Arguments, Result]):
    """Python's way into a kernel. The first call compiles it, and asks it a question of `nucore.selftest`.

    A kernel that comes from the cache has passed before. Calling this object checks the arguments' types, as
    numba does. `unchecked` skips that, which takes longer than scoring a word, so its callers must always
    pass the same types.
    """

    def __init__(self, kernel: Callable[Arguments, Result], question: str) -> None:
        self.kernel, self._question = cast(Any, kernel), question
        self.unchecked: Callable[Arguments, Result] = cast(Any, self._first_call)
        self._code: Any = None
        self._has_passed = False
        self._failure: str | None = None

    def __call__(self, *arguments: Arguments.args, **keywords: Arguments.kwargs) -> Result:
        if not self._has_passed:
            self.prepare(*arguments)
        return cast(Result, self.kernel(*arguments, **keywords))

    def _first_call(self, *arguments: Any) -> Any:
        self.prepare(*arguments)
        return self._code(*arguments)

    def prepare(self, *arguments: Any) -> None:
        """Load the kernel for such arguments, or compile and prove it, without calling it."""
        with _lock:  # other threads wait here, and the proof's own calls pass through
            if self._failure:
                raise ResourceError(self._failure)
            if self._code is None:
                try:
                    self._compile_and_prove(arguments)
                except BaseException:
                    self._code = None
                    raise

    def _compile_and_prove(self, arguments: tuple[Any, ...]) -> None:
        parameters = inspect.signature(self.kernel.py_func).parameters.values()
        signature = tuple(
            DECLARED_TYPES.get(parameter.annotation) or numba.typeof(value)
            for parameter, value in zip(parameters, arguments, strict=True)
        )
        file_to_write = getattr(getattr(self.kernel, "_cache", None), "file_to_write", None)
        with claiming(file_to_write(signature) if file_to_write else None):
            self._load_or_prove(signature)

    def _load_or_prove(self, signature: tuple[Any, ...]) -> None:
        with _holding_back() as writes:
            self._code = self.kernel.compile(signature)
        # The proofs query whole models, so they stand above this layer and are imported late.
        if not self.kernel.stats.cache_hits.get(signature) and (
            fault := importlib.import_module("nucore.selftest").find_fault(self._question)
        ):
            self._failure = (
                f"numba {numba.__version__} compiled a kernel that gives wrong answers ({fault}), so it is "
                "not used; unset any NUMBA_ variables, or install another version of numba"
            )
            raise ResourceError(self._failure)
        for write in writes:
            write()
        self.unchecked, self._has_passed = self._code, True


def proved_by(question: str) -> Callable[[Callable[Arguments, Result]], Proved[Arguments, Result]]:
    """`Proved` as a decorator, for a kernel that no other kernel calls."""
    return lambda kernel: Proved(kernel, question)


def once_proved(write: Callable[[], None]) -> None:
    """Write to the cache now or, if this thread is compiling a kernel with a proof, when that has passed."""
    if _thread.held_back is None:
        write()
    else:
        _thread.held_back.append(write)


@contextlib.contextmanager
def _holding_back() -> Iterator[list[Callable[[], None]]]:
    _thread.held_back = []
    try:
        yield _thread.held_back
    finally:
        _thread.held_back = None
