"""The tutorial's own commands, run by a shell from its start to its end."""

import contextlib
import json
import os
import re
import shutil
import signal
import socket
import subprocess
import sys
from pathlib import Path

import pytest
import typer

from nucore.cli.app import app
from tests.support.examples import EXAMPLES

PAGE = EXAMPLES.parent / "docs" / "tutorial.md"


def blocks(language):
    return re.findall(
        rf"^```{language}\n(.*?)^```", PAGE.read_text(encoding="utf-8"), re.DOTALL | re.MULTILINE
    )


def run_in_shell(script, folder):
    """Return all that the script printed. The server that it starts is ended even if it fails."""
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    environment = os.environ | {"PATH": path, "no_proxy": "127.0.0.1"}
    with (folder / "printed").open("wb") as printed:
        shell = subprocess.Popen(
            ["bash", "-e", "-c", script],
            cwd=folder,
            env=environment,
            stdout=printed,
            stderr=printed,
            start_new_session=True,
        )
        try:
            status = shell.wait()
        finally:
            with contextlib.suppress(ProcessLookupError):
                os.killpg(shell.pid, signal.SIGTERM)
    text = (folder / "printed").read_text(encoding="utf-8")
    assert status == 0, text
    return text


def without_rates(text):
    return re.sub(r"[0-9]+\.[0-9]+", "#", text)


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("curl"), reason="the tutorial calls the service with curl")
def test_the_tutorial_runs_and_prints_what_it_shows(tmp_path):
    install, *commands = blocks("sh")
    assert "pip install" in install
    (tmp_path / "examples").symlink_to(EXAMPLES)
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]

    printed = run_in_shell("".join(commands).replace("8000", str(port)), tmp_path)

    for line in "".join(blocks("text")).splitlines():
        assert without_rates(line) in without_rates(printed)
    assert "warning:" not in printed
    before, after = re.search(r"first pass ([0-9.]+)%, rescored ([0-9.]+)%", printed).groups()
    assert float(after) < float(before) / 4
    folder = tmp_path / "tutorial"
    assert "PagerDuty" in (folder / "report.html").read_text(encoding="utf-8")
    corrected = json.loads((folder / "corrected/monday.json").read_text())
    timed = [word["word"] for segment in corrected["segments"] for word in segment["words"]]
    assert " PagerDuty" in timed
    assert "".join(timed) == corrected["text"]


@pytest.mark.parametrize("name", ["rescore", "decode-ctc"])
def test_the_examples_that_end_the_help_have_real_options(name):
    command = typer.main.get_command(app).commands[name]
    shown = set(re.findall(r"--[a-z-]+", command.epilog))
    assert shown
    assert shown <= {flag for parameter in command.params for flag in parameter.opts}
