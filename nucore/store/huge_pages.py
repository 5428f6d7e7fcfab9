"""Getting Linux to hold a model in 2 MiB pages. Look-ups are random, and each finds its page faster then."""

import contextlib
import mmap
import os
import sys
import time
from pathlib import Path

from nucore.kernels.arrays import HUGE_PAGE

#: The longest that one load spends on reading parts of its file again.
_SECONDS = 2.0
_MAX_FAILURES = 3


def reread_small_pages(data: mmap.mmap, path: Path) -> None:
    """Drop the parts of a mapped file that the page cache holds in small pages, and read them again.

    A file that was just copied is cached in small pages, and Linux never merges those. This gives up where it
    has no effect: on a file system without large pages, or while another process maps the file.
    """
    if sys.platform != "linux":
        return
    spent, failures = 0.0, 0
    with contextlib.suppress(OSError), path.open("rb") as file:
        for start in range(0, len(data) - HUGE_PAGE + 1, HUGE_PAGE):
            if _is_huge(data, start):
                continue
            started = time.monotonic()
            data.madvise(mmap.MADV_DONTNEED, start, HUGE_PAGE)
            os.posix_fadvise(file.fileno(), start, HUGE_PAGE, os.POSIX_FADV_DONTNEED)
            failures = 0 if _is_huge(data, start) else failures + 1
            spent += time.monotonic() - started
            if failures == _MAX_FAILURES or spent > _SECONDS:
                return


def _is_huge(data: mmap.mmap, start: int) -> bool:
    """In a huge page, the fault that maps the first byte maps the last one too."""
    data[start]
    before = _fault_count()
    data[start + HUGE_PAGE - 1]
    return _fault_count() == before


def _fault_count() -> int:
    import resource  # Windows lacks it

    usage = resource.getrusage(resource.RUSAGE_THREAD)
    return usage.ru_minflt + usage.ru_majflt
