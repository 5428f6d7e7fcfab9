"""Support for compiled code: numba's decorators and cache, processor instructions and array types."""

from collections.abc import Callable

#: Takes the name of a self-test, and describes its first wrong answer if there is one. The tests query whole
#: models, which this layer knows nothing of, so the `nucore` package supplies the function.
run_self_test: Callable[[str], str | None]
