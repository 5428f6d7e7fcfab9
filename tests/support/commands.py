"""Running the `nucore` command inside the test's own process."""

import contextlib
import io
import sys
from typing import NamedTuple
from unittest import mock

import pytest

from nucore.cli.app import main


class Output(NamedTuple):
    content: bytes
    err: str

    @property
    def out(self):
        return self.content.decode()


def run_command(*arguments, status=0, stdin=b""):
    """Run a command, check its exit status, and return what it printed."""
    out, err = io.TextIOWrapper(io.BytesIO()), io.StringIO()
    with (
        mock.patch.multiple(
            sys, argv=["nucore", *map(str, arguments)], stdin=io.TextIOWrapper(io.BytesIO(stdin))
        ),
        mock.patch("signal.signal"),  # pytest keeps its own handlers
        contextlib.redirect_stdout(out),
        contextlib.redirect_stderr(err),
        pytest.raises(SystemExit) as stop,
    ):
        main()
    assert (stop.value.code or 0) == status, err.getvalue()
    out.flush()
    return Output(out.buffer.getvalue(), err.getvalue())
