"""Telling the user why a start is slow, through the logger `nucore.kernels`."""

import functools
import logging
from typing import Any

import numba
from numba.core import event

_log = logging.getLogger("nucore.kernels")


@functools.cache
def warn_of_fallback() -> None:
    """Say, once in a process, that numba's private classes are not the ones that `linking` expects."""
    _log.warning(
        f"numba {numba.__version__} is not a version that nucore can cache kernels for, so every process "
        "compiles them again and starts slowly; upgrade nucore, or install an earlier numba"
    )


class _FirstCompilation(event.Listener):  # type: ignore[misc]
    has_compiled = False

    def on_start(self, compiling: Any) -> None:
        module = str(compiling.data["dispatcher"].py_func.__module__)
        if not self.has_compiled and module.startswith("nucore."):
            self.has_compiled = True
            _log.info("compiling kernels for this machine, which is done once")

    def on_end(self, compiling: Any) -> None:
        pass


event.register("numba:compile", _FirstCompilation())
