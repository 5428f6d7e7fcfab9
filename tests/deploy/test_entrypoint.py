"""The image's entry point and health check, outside an image."""

import json
import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

from tests.support.serving import nuserve

ROOT = Path(__file__).parents[2]
FAMILY_SUPPORTED = "  x86-64-v4\n  x86-64-v3 (supported, searched)\n  x86-64-v2 (supported, searched)"
FAMILY_UNSUPPORTED = "  x86-64-v4\n  x86-64-v3\n  x86-64-v2 (supported, searched)"


@pytest.fixture
def enter(tmp_path):
    """Run the script on a pretended processor, with `tmp_path` as /models. Return what it starts."""
    script = (ROOT / "deploy/entrypoint.sh").read_text().replace("/models/", f"{tmp_path}/")

    def run(*arguments, machine="x86_64", loader=FAMILY_SUPPORTED, **env):
        report = 'echo "COMMAND=${0##*/} $*"; env'
        programs = {
            "uname": f"echo {machine}",
            "ld.so": f"echo '{loader}'",
            "nuserve": report,
            "nucore": report,
        }
        for name, body in programs.items():
            (tmp_path / name).write_text(f"#!/bin/sh\n{body}\n")
            (tmp_path / name).chmod(0o755)
        env["PATH"] = f"{tmp_path}:{os.defpath}"
        output = subprocess.check_output(["sh", "-c", script, "entrypoint", *arguments], env=env, text=True)
        return dict(line.strip().split("=", 1) for line in output.splitlines())

    return run


def test_arguments_go_to_nuserve_unless_they_name_a_command(enter):
    assert enter()["COMMAND"] == "nuserve"
    assert enter("a=b.lmdb", "--workers", "2")["COMMAND"] == "nuserve a=b.lmdb --workers 2"
    assert enter("nucore", "info", "b.lmdb")["COMMAND"] == "nucore info b.lmdb"


def test_mounted_models_are_served_unless_others_are_named(enter, tmp_path):
    assert "NUSERVE_MODELS" not in enter()
    (tmp_path / "a.lmdb").touch()
    # A broken link must be an error from nuserve, and not a reason to serve the demo.
    (tmp_path / "b.lmdb").symlink_to("missing")
    assert enter()["NUSERVE_MODELS"] == f"{tmp_path}/a.lmdb {tmp_path}/b.lmdb"
    assert enter(NUSERVE_MODELS="c.lmdb")["NUSERVE_MODELS"] == "c.lmdb"


def test_kernels_are_only_for_a_family_that_the_processor_is_in(enter):
    assert enter().items() >= {"NUMBA_CPU_NAME": "x86-64-v3", "NUMBA_CPU_FEATURES": ""}.items()
    assert enter(machine="aarch64")["NUMBA_CPU_NAME"] == "generic"
    assert enter(NUMBA_CPU_NAME="znver4")["NUMBA_CPU_NAME"] == "znver4"
    assert "NUMBA_CPU_NAME" not in enter(loader=FAMILY_UNSUPPORTED)
    assert "NUMBA_CPU_NAME" not in enter(NUMBA_CPU_NAME="")


@pytest.mark.slow
def test_the_health_check_follows_the_server_and_needs_no_key(model_path):
    _, *arguments = json.loads(re.search(r"HEALTHCHECK .*\n +CMD (.*)", (ROOT / "Dockerfile").read_text())[1])

    def check(port):
        env = {"NUSERVE_PORT": str(port)}
        return subprocess.run([sys.executable, *arguments], env=env, capture_output=True).returncode

    with nuserve(model_path, env={"NUSERVE_API_KEY": "key"}) as server:
        assert check(server.port) == 0
    assert check(server.port) == 1
