"""Self-tests: a newly compiled scoring kernel is cached and used only after it has given known answers."""

import contextlib
import inspect
import threading
from collections.abc import Callable, Iterator
from typing import Any, Generic, ParamSpec, TypeVar, cast

import numba

from nucore import kernels
from nucore.errors import ResourceError
from nucore.kernels.compile_lock import compile_lock

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")

#: numba's types for the annotations that settle an argument's type, whatever value comes first.
DECLARED_TYPES: dict[object, Any] = {int: numba.int64, bool: numba.boolean}


class _Thread(threading.local):
    #: The writes to the cache that wait for a kernel's self-test to pass.
    held_back: list[Callable[[], None]] | None = None


_thread = _Thread()
_lock = threading.RLock()


class SelfTested(Generic[Arguments, Result]):
    """Wraps a kernel so that its first call compiles it and runs the self-test named `question`.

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
        """Load the kernel for such arguments, or compile and test it, without calling it."""
        with _lock:  # other threads wait here, and the self-test's own calls pass through
            if self._failure:
                raise ResourceError(self._failure)
            if self._code is None:
                try:
                    self._compile_and_test(arguments)
                except BaseException:
                    self._code = None
                    raise

    def _compile_and_test(self, arguments: tuple[Any, ...]) -> None:
        parameters = inspect.signature(self.kernel.py_func).parameters.values()
        signature = tuple(
            DECLARED_TYPES.get(parameter.annotation) or numba.typeof(value)
            for parameter, value in zip(parameters, arguments, strict=True)
        )
        file_to_write = getattr(getattr(self.kernel, "_cache", None), "file_to_write", None)
        with compile_lock(file_to_write(signature) if file_to_write else None):
            self._load_or_test(signature)

    def _load_or_test(self, signature: tuple[Any, ...]) -> None:
        with _holding_back() as writes:
            self._code = self.kernel.compile(signature)
        was_cached = self.kernel.stats.cache_hits.get(signature)
        if not was_cached and (fault := kernels.run_self_test(self._question)):
            self._failure = (
                f"numba {numba.__version__} compiled a kernel that gives wrong answers ({fault}), so it is "
                "not used; unset any NUMBA_ variables, or install another version of numba"
            )
            raise ResourceError(self._failure)
        for write in writes:
            write()
        self.unchecked, self._has_passed = self._code, True


def self_tested(question: str) -> Callable[[Callable[Arguments, Result]], SelfTested[Arguments, Result]]:
    """`SelfTested` as a decorator, for a kernel that no other kernel calls."""
    return lambda kernel: SelfTested(kernel, question)


def after_self_test(write: Callable[[], None]) -> None:
    """Write to the cache now or, if this thread is compiling a kernel with a self-test, after it passes."""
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
