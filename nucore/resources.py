"""The memory and the cores that this process may use, on a machine or under cgroup v1 or v2."""

import contextlib
import math
import os
from collections.abc import Iterator
from pathlib import Path

import psutil

# cgroup v1 says "no limit" with a number near 2**63, and v2 with "max".
_NO_LIMIT = 2**60


def memory_limit(root: Path = Path("/")) -> int | None:
    """Return the bytes at which this process's container is killed, or None if it has no such limit."""
    limits = [*_limits(root, "", "memory.max"), *_limits(root, "memory", "memory.limit_in_bytes")]
    return min((size for _, size in limits), default=None)


def available_memory(root: Path = Path("/")) -> int:
    """Return the machine's free memory, or what the tightest control group leaves."""
    free = [psutil.virtual_memory().available]
    # Cached files give way when memory is needed. Files on a tmpfs (shmem) do not.
    for controller, file, used in [
        ("", "memory.max", ("anon", "shmem")),
        ("", "memory.high", ("anon", "shmem")),
        ("memory", "memory.limit_in_bytes", ("total_rss", "total_shmem")),
    ]:
        for group, size in _limits(root, controller, file):
            free.append(size)
            with contextlib.suppress(OSError, ValueError):
                statistics = dict(line.split() for line in (group / "memory.stat").read_text().splitlines())
                free.append(size - sum(int(statistics.get(name, 0)) for name in used))
    return min(free)


def available_cores(root: Path = Path("/")) -> int:
    cores = [len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1]
    for group in _control_groups(root, ""):
        with contextlib.suppress(OSError, ValueError):
            quota, period = map(int, (group / "cpu.max").read_text().split())
            cores.append(math.ceil(quota / period))
    for group in _control_groups(root, "cpu"):
        with contextlib.suppress(OSError, ValueError):
            quota, period = (int((group / f"cpu.cfs_{name}_us").read_text()) for name in ("quota", "period"))
            if quota > 0:
                cores.append(math.ceil(quota / period))
    return min(cores)


def _limits(root: Path, controller: str, file: str) -> Iterator[tuple[Path, int]]:
    """Yield each control group that sets the limit in `file`, with its bytes."""
    for group in _control_groups(root, controller):
        with contextlib.suppress(OSError, ValueError):
            if (size := int((group / file).read_text())) < _NO_LIMIT:
                yield group, size


def _control_groups(root: Path, controller: str) -> Iterator[Path]:
    """This process's group and those above it. The unified hierarchy's controller is ""."""
    mount = root / "sys/fs/cgroup" / controller
    yield mount  # a container may see its own group as the root, whatever path it is told
    with contextlib.suppress(OSError):
        for line in (root / "proc/self/cgroup").read_text().splitlines():
            _, controllers, path = line.split(":", 2)
            if controller in controllers.split(","):
                yield from (mount / str(group).lstrip("/") for group in (Path(path), *Path(path).parents))
