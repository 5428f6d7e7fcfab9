"""A served file that is written over, at the worst moment, gives no wrong answer."""

import os
import shutil
import subprocess
import sys

import pytest
from fastapi.testclient import TestClient

import nucore
from nuserve import create_app
from nuserve.workers.files import WatchedFile

BODY = {"texts": ["the value is returned"]}


def write_and_set_the_date_back(path):
    before = path.stat()
    with path.open("r+b") as file:
        file.write(b"x")
    os.utime(path, ns=(before.st_atime_ns, before.st_mtime_ns))


@pytest.mark.parametrize(
    ("change", "is_harmless"),
    [
        (lambda path: path.write_bytes(b"other"), False),
        (lambda path: os.truncate(path, 2), False),
        (write_and_set_the_date_back, False),
        (lambda path: path.chmod(0o400), True),
        (lambda path: path.rename(path.with_name("old")), True),
        (lambda path: path.with_name("backup").hardlink_to(path), True),
        (lambda path: shutil.copyfile(path, path.with_name("new")).replace(path), True),
    ],
)
def test_only_a_write_spoils_a_file(tmp_path, change, is_harmless):
    path = tmp_path / "file"
    path.write_bytes(b"model")
    file = WatchedFile(path)
    change(path)
    assert [file.is_intact(), file.is_intact()] == [is_harmless] * 2


@pytest.mark.slow
def test_an_answer_is_dropped_if_the_file_changed_while_it_was_computed(served_path, other_path, monkeypatch):
    client = TestClient(create_app(served_path, reload_interval=0))
    report, other = nucore.Model.report, nucore.load(other_path)

    def report_during_a_copy(model, texts, **options):
        monkeypatch.undo()
        results = report(model, texts, **options)
        shutil.copyfile(other_path, served_path)
        return results

    monkeypatch.setattr(nucore.Model, "report", report_during_a_copy)
    reply = client.post("/v1/score", json=BODY)
    assert reply.status_code == 503 or reply.json()["results"] == other.report(BODY["texts"])


TRUNCATING = """
import os, sys, pathlib, nucore
from nuserve.workers.bus_errors import survive_truncation
from nuserve.workers.files import WatchedFile

survive_truncation()
path = pathlib.Path(sys.argv[1])
file, model = WatchedFile(path), nucore.load(path)
os.truncate(path, 0)
model.report(["the value is returned"])
print(file.is_overwritten)
"""


@pytest.mark.skipif(sys.platform != "linux", reason="elsewhere the worker dies, and is replaced")
@pytest.mark.slow
def test_a_worker_outlives_reading_a_truncated_model(served_path):
    command = [sys.executable, "-c", TRUNCATING, served_path]
    assert subprocess.check_output(command, text=True, timeout=120) == "True\n"
