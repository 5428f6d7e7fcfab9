"""One JSON object a line on standard error. Nothing that a client wrote is ever passed to this module,
apart from a well-formed request id."""

import asyncio
import contextlib
import logging
import os
import traceback
from collections.abc import Iterator
from datetime import UTC, datetime
from typing import Any

import orjson

_STANDARD_ERROR = 2
# POSIX keeps a write to a pipe whole up to PIPE_BUF, so that workers' lines don't interleave.
_ATOMIC_BYTES = 4096
_FLUSH_SECONDS = 0.05
_LINE_FORM = orjson.OPT_APPEND_NEWLINE | orjson.OPT_UTC_Z


def event(name: str, level: str = "info", **fields: object) -> None:
    _write(_line(name, level, fields, os.getpid()))


def describe(error: BaseException) -> dict[str, object]:
    """Give an exception's type and frames. Its message is left out: it may quote a client's text."""
    frames = traceback.extract_tb(error.__traceback__)
    return {
        "exception": type(error).__name__,
        "frames": [f"{frame.filename}:{frame.lineno} in {frame.name}" for frame in frames[-20:]],
    }


class AccessLog:
    """Gathers request lines for a moment, because a system call for each would slow small requests."""

    def __init__(self) -> None:
        self._pending = bytearray()
        self._loop: asyncio.AbstractEventLoop | None = None

    @contextlib.contextmanager
    def buffering(self) -> Iterator[None]:
        """Lines are gathered only in here, where the event loop is known to last until they are written."""
        self._loop, self._pid = asyncio.get_running_loop(), os.getpid()
        try:
            yield
        finally:
            self._loop = None
            self.flush()

    def add(self, fields: dict[str, object]) -> None:
        if not self._loop:
            event("request", "info", **fields)
            return
        line = _line("request", "info", fields, self._pid)
        if not self._pending:
            self._loop.call_later(_FLUSH_SECONDS, self.flush)
        elif len(self._pending) + len(line) > _ATOMIC_BYTES:
            self.flush()
        self._pending += line

    def flush(self) -> None:
        _write(bytes(self._pending))
        self._pending.clear()


class _LibraryHandler(logging.Handler):
    """Puts the messages of uvicorn, asyncio and nucore's compiler in the same form."""

    def emit(self, record: logging.LogRecord) -> None:
        error = record.exc_info[1] if record.exc_info else None
        fields = describe(error) if error else {}
        name = "compiling" if record.name == "nucore.kernels" else "server"
        event(name, record.levelname.lower(), detail=record.getMessage().strip(), **fields)


CONFIG: dict[str, Any] = {
    "version": 1,
    "disable_existing_loggers": False,
    "handlers": {"json": {"()": _LibraryHandler}},
    "root": {"handlers": ["json"], "level": "WARNING"},
    "loggers": {"uvicorn.error": {"level": "WARNING"}, "nucore.kernels": {"level": "INFO"}},
}


def _line(name: str, level: str, fields: dict[str, object], pid: int) -> bytes:
    entry = {"time": datetime.now(UTC), "level": level, "event": name, "pid": pid, **fields}
    return orjson.dumps(entry, option=_LINE_FORM)


def _write(data: bytes) -> None:
    # A full disk or a closed pipe must not fail requests.
    with contextlib.suppress(OSError):
        while data:
            data = data[os.write(_STANDARD_ERROR, data) :]
