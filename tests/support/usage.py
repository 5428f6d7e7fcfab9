"""Running a command while its memory and temporary files are sampled. Linux only, since it reads /proc."""

import contextlib
import itertools
import os
import re
import subprocess
import sys
import tempfile
import time
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

_SAMPLE_SECONDS, _DISK_SECONDS = 0.01, 0.5


class Usage(NamedTuple):
    """`memory` is the peak of anonymous memory, and `disk` that of the temporary files, both in bytes."""

    seconds: float
    cpu_seconds: float
    memory: int
    disk: int


def measure(command: Sequence[object], temp_dir: Path | None = None) -> Usage:
    """Run a command, sampling its memory and what it keeps in `temp_dir`."""
    started, cpu_before = time.monotonic(), sum(os.times()[2:4])
    memory = disk = 0
    with (
        tempfile.TemporaryFile() as log,
        subprocess.Popen(list(map(str, command)), stdout=log, stderr=log) as process,
    ):
        for tick in itertools.count():
            if process.poll() is not None:
                break
            status = Path(f"/proc/{process.pid}/status").read_text()
            memory = max([memory, *(int(size) << 10 for size in re.findall(r"RssAnon:\s*(\d+)", status))])
            if temp_dir and tick % round(_DISK_SECONDS / _SAMPLE_SECONDS) == 0:
                disk = max(disk, _disk_use(process.pid, temp_dir))
            time.sleep(_SAMPLE_SECONDS)
        if process.returncode:
            log.seek(0)
            raise RuntimeError(f"{command} failed:\n{log.read().decode(errors='replace')}")
    return Usage(time.monotonic() - started, sum(os.times()[2:4]) - cpu_before, memory, disk)


def _disk_use(pid: int, folder: Path) -> int:
    """Open files count too, since those that stand in for memory have no name."""
    paths = [Path(parent, name) for parent, _, names in os.walk(folder) for name in names]
    with contextlib.suppress(OSError):
        paths += Path(f"/proc/{pid}/fd").iterdir()
    sizes = {}
    for path in paths:
        with contextlib.suppress(OSError):
            if path.resolve().is_relative_to(folder):
                sizes[path.stat().st_ino] = path.stat().st_blocks * 512
    return sum(sizes.values())


def train(text: Path, model: Path, *options: object) -> Usage:
    """Run `nucore train`, with a temporary folder of its own."""
    with tempfile.TemporaryDirectory(dir=model.parent) as name:
        command = [sys.executable, "-m", "nucore", "train", text, "-o", model, "--temp-dir", name, *options]
        return measure(command, Path(name).resolve())
