"""Compiles kernels on a second core when a start finds that they are not cached.

The two processes share the work through the cache. The other one begins with the scoring kernel, which is
nearly half of the compiling that the first answer waits for.
"""

import contextlib
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path

import psutil
from numba.core import event

# With -P, no module of the working folder is imported.
_COMMAND = (sys.executable, "-P", "-m", "nucore.precompile", "scoring")


class _Precompiler(event.Listener):  # type: ignore[misc]
    """Starts the process when numba starts to compile, unless another worker has made `marker`."""

    def __init__(self, marker: Path) -> None:
        self.marker = marker
        self.process: subprocess.Popen[bytes] | None = None

    def on_start(self, _: object) -> None:
        with contextlib.suppress(OSError):  # the marker exists, or no process can be made
            self.marker.touch(exist_ok=False)
            quiet = subprocess.DEVNULL
            self.process = subprocess.Popen(_COMMAND, stdin=quiet, stdout=quiet, stderr=quiet)

    def on_end(self, _: object) -> None:
        pass


@contextlib.contextmanager
def precompiling(folder: Path) -> Iterator[None]:
    """Run the second process for as long as this lasts, if it is needed. `folder` is the service's own."""
    cores = len(psutil.Process().cpu_affinity()) if sys.platform == "linux" else psutil.cpu_count()
    precompiler = _Precompiler(folder / "compiling")
    try:
        with event.install_listener("numba:compile", precompiler) if cores != 1 else contextlib.nullcontext():
            yield
    finally:
        if precompiler.process:
            precompiler.process.kill()
            precompiler.process.wait()
            precompiler.marker.unlink(missing_ok=True)
