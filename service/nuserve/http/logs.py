"""One JSON object a line on standard error. Nothing that a client wrote is ever passed to this module,
apart from a well-formed request id."""

import logging
import os
import traceback
from datetime import UTC, datetime
from typing import Any

import orjson

_STANDARD_ERROR = 2
_LINE_FORM = orjson.OPT_APPEND_NEWLINE | orjson.OPT_UTC_Z


def event(name: str, level: str = "info", **fields: object) -> None:
    write(name, level, fields)


def write(name: str, level: str, fields: dict[str, object]) -> None:
    entry = {"time": datetime.now(UTC), "level": level, "event": name, "pid": os.getpid(), **fields}
    # One write for each line, so that the workers' lines don't interleave.
    line = orjson.dumps(entry, option=_LINE_FORM)
    try:
        while line:
            line = line[os.write(_STANDARD_ERROR, line) :]
    except OSError:
        pass  # a full disk or a closed pipe must not fail requests


def describe(error: BaseException) -> dict[str, object]:
    """Give an exception's type and frames. Its message is left out: it may quote a client's text."""
    frames = traceback.extract_tb(error.__traceback__)
    return {
        "exception": type(error).__name__,
        "frames": [f"{frame.filename}:{frame.lineno} in {frame.name}" for frame in frames[-20:]],
    }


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
