"""Putting a second core to work when a start finds that its kernels are not cached."""

import contextlib
import logging
import os
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path


class _Starter(logging.Handler):
    """Starts the second process when nucore logs that it is compiling."""

    def __init__(self, marker: Path) -> None:
        super().__init__()
        self.marker = marker
        self.process: subprocess.Popen[bytes] | None = None

    def emit(self, record: logging.LogRecord) -> None:
        with contextlib.suppress(OSError):  # another worker was first, or no process can be made
            self.marker.touch(exist_ok=False)
            # -P, so that no module of the working folder is imported.
            command = [sys.executable, "-P", "-m", "nucore.precompile", "scoring"]
            quiet = subprocess.DEVNULL
            self.process = subprocess.Popen(command, stdin=quiet, stdout=quiet, stderr=quiet)


@contextlib.contextmanager
def sharing_the_compiling(folder: Path) -> Iterator[None]:
    """In here, one more process compiles into the cache, for all who name the same private `folder`."""
    logger, starter = logging.getLogger("nucore.kernels"), _Starter(folder / "compiling")
    logger.setLevel(logging.INFO)
    if (len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count() or 1) > 1:
        logger.addHandler(starter)
    try:
        yield
    finally:
        logger.removeHandler(starter)
        if starter.process:
            starter.process.kill()
            starter.process.wait()
            starter.marker.unlink(missing_ok=True)
