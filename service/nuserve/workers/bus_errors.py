"""Surviving the truncation of a mapped model.

Reading a mapping beyond the end of its file raises SIGBUS, which would kill the worker and drop all its
connections. The handler here puts zeros in the mapping's place and marks the file as overwritten. The
interrupted work then runs to its end, and its result is thrown away.

Python's `signal` module won't do: its handlers run only after the faulting instruction has finished.
"""

import ctypes
import mmap
import platform
import signal
import sys
from pathlib import Path

from nuserve.workers.files import watched_files

# These constants and the two structures are Linux's, on the machines named.
_MACHINES = ("x86_64", "aarch64")
_SA_SIGINFO = 4
_MAP_FIXED = 0x10


class _SignalInfo(ctypes.Structure):
    _fields_ = (("numbers", ctypes.c_int * 3), ("address", ctypes.c_size_t))


_Handler = ctypes.CFUNCTYPE(None, ctypes.c_int, ctypes.POINTER(_SignalInfo), ctypes.c_void_p)


class _SignalAction(ctypes.Structure):
    _fields_ = (
        ("handler", _Handler),
        ("mask", ctypes.c_byte * 128),
        ("flags", ctypes.c_int),
        ("restorer", ctypes.c_void_p),
    )


def survive_truncation() -> None:
    """Install the handler in this process and its forks. Elsewhere than on Linux, the worker is restarted."""
    if sys.platform == "linux" and platform.machine() in _MACHINES and sys.maxsize > 2**32:
        action = _SignalAction(handler=_on_bus_error, flags=_SA_SIGINFO)
        ctypes.CDLL(None).sigaction(signal.SIGBUS, ctypes.byref(action), None)


@_Handler  # type: ignore[untyped-decorator]
def _on_bus_error(number: int, info: "ctypes._Pointer[_SignalInfo]", _context: int) -> None:
    is_replaced = False
    try:
        is_replaced = _blank_mapping(info.contents.address)
    finally:
        if not is_replaced:  # die of the signal, as without this handler
            ctypes.CDLL(None).signal(number, None)
            signal.raise_signal(number)


def _blank_mapping(address: int) -> bool:
    for line in Path("/proc/self/maps").read_bytes().splitlines():
        span, access, _, _, inode, *_ = line.split()
        start, end = (int(bound, 16) for bound in span.split(b"-"))
        if not start <= address < end:
            continue
        if access != b"r--s":  # not a model; or zeros already, if two threads met the fault at once
            return access == b"r--p" and inode == b"0"
        files = watched_files()
        # An overlay file system may show another inode here than `stat` does.
        for file in [each for each in files if each.stamp.identity[1] == int(inode)] or files:
            file.is_overwritten = True
        remap = ctypes.CDLL(None).mmap
        remap.restype = ctypes.c_size_t
        flags = mmap.MAP_PRIVATE | mmap.MAP_ANONYMOUS | _MAP_FIXED
        place, length = ctypes.c_size_t(start), ctypes.c_size_t(end - start)
        return bool(remap(place, length, mmap.PROT_READ, flags, -1, ctypes.c_long(0)) == start)
    return False
