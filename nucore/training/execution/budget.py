"""How much memory and how many cores a run may use."""

import re
from typing import NamedTuple

from nucore.checks import whole_number
from nucore.errors import InputError, ResourceError
from nucore.resources import available_cores, available_memory

MIN_MEMORY = 512 << 20
# The interpreter, the compiled kernels, the fit's sample and the writer's transaction.
_RESERVED = 384 << 20
_MIN_TASK_BYTES = 64 << 20
# Of a task's share: its small arrays, and what malloc keeps for its thread.
_THREAD_BYTES = 32 << 20
#: Tables with an item for each word stay in memory: those of the whole run, and those of each task.
RUN_BYTES_PER_WORD, TASK_BYTES_PER_WORD = 140, 60
_MAX_THREADS = 1024
_SIZE = re.compile(r"(\d+(?:\.\d+)?) *(?:([KMGT])(?:I?B?)|B?)", re.IGNORECASE)


class Budget(NamedTuple):
    memory: int
    threads: int

    @property
    def task_bytes(self) -> int:
        return task_share(self.memory, self.threads)


def task_share(memory: int, threads: int) -> int:
    """What each of a process's tasks may use."""
    return max((memory - _RESERVED) // threads, _MIN_TASK_BYTES)


def pool_bytes(threads: int, task_bytes: int) -> int:
    """What a process's tasks may use together for their large arrays."""
    return threads * (task_bytes - _THREAD_BYTES)


def check_vocabulary(words: int, memory: int) -> None:
    """Refuse a corpus whose distinct words alone would break the budget."""
    needed = _RESERVED + words * (RUN_BYTES_PER_WORD + TASK_BYTES_PER_WORD)
    if needed > memory:
        raise ResourceError(
            f"the corpus has at least {words:,} distinct words, too many for a budget of {memory >> 20}M; "
            f"raise --memory by {RUN_BYTES_PER_WORD + TASK_BYTES_PER_WORD}M for each million more"
        )


def choose_budget(memory: int | str | None, threads: int | None) -> Budget:
    """By default, three quarters of the memory that is free now, and every core."""
    size = max(available_memory() * 3 // 4, MIN_MEMORY) if memory is None else parse_size(memory)
    if size < MIN_MEMORY:
        raise InputError(f"--memory {memory} is too little: training needs at least {MIN_MEMORY >> 20}M")
    wanted = available_cores() if threads is None else whole_number("threads", threads, 1, _MAX_THREADS)
    return Budget(size, min(wanted, (size - _RESERVED) // _MIN_TASK_BYTES))


def parse_size(size: int | str) -> int:
    """Read bytes, or a size such as 512M or 1.5G, in powers of 1024."""
    if not (match := _SIZE.fullmatch(str(size).strip())):
        raise InputError(f"--memory takes a size such as 512M or 4G, not {size!r:.40}")
    return int(float(match[1]) * 1024 ** " KMGT".index((match[2] or " ").upper()))
