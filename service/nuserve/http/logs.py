"""One JSON object a line on standard error. Nothing that a client wrote is ever passed to this module,
apart from a well-formed request id."""

import asyncio
import contextlib
import logging
import os
import traceback
from datetime import UTC, datetime
from typing import Any

import orjson

_STANDARD_ERROR = 2
# POSIX keeps a write to a pipe whole up to PIPE_BUF, so that workers' lines don't interleave.
_ATOMIC_BYTES = 4096
_FLUSH_SECONDS = 0.05
# uvicorn says these whenever a client offers HTTP/2, although the request is then served as usual.
_UPGRADE_NOTICES = ("Unsupported upgrade request", "No supported WebSocket library")


def event(name: str, level: str = "info", **fields: object) -> None:
    _write(_line(name, level, fields))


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

    def add(self, fields: dict[str, object]) -> None:
        line = _line("request", "info", fields)
        if not self._pending:
            asyncio.get_running_loop().call_later(_FLUSH_SECONDS, self.flush)
        elif len(self._pending) + len(line) > _ATOMIC_BYTES:
            self.flush()
        self._pending += line

    def flush(self) -> None:
        _write(bytes(self._pending))
        self._pending.clear()


class _LibraryHandler(logging.Handler):
    """Puts the messages of uvicorn and asyncio in the same form."""

    def emit(self, record: logging.LogRecord) -> None:
        if record.getMessage().startswith(_UPGRADE_NOTICES):
            return
        error = record.exc_info[1] if record.exc_info else None
        fields = describe(error) if error else {}
        event("server", record.levelname.lower(), detail=record.getMessage().strip(), **fields)


CONFIG: dict[str, Any] = {
    "version": 1,
    "disable_existing_loggers": False,
    "handlers": {"json": {"()": _LibraryHandler}},
    "root": {"handlers": ["json"], "level": "WARNING"},
    "loggers": {"uvicorn.error": {"level": "WARNING"}},
}


def _line(name: str, level: str, fields: dict[str, object]) -> bytes:
    entry = {"time": datetime.now(UTC), "level": level, "event": name, "pid": os.getpid(), **fields}
    return orjson.dumps(entry, option=orjson.OPT_APPEND_NEWLINE | orjson.OPT_UTC_Z)


def _write(data: bytes) -> None:
    # A full disk or a closed pipe must not fail requests.
    with contextlib.suppress(OSError):
        while data:
            data = data[os.write(_STANDARD_ERROR, data) :]
