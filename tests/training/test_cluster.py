"""Training on a real Dask scheduler and worker processes, all on loopback."""

import contextlib
import json
import os
import signal
import socket
import subprocess
import sys

import numpy as np
import pytest

import nucore
from nucore.progress import silent
from nucore.training.execution import dask_client, dask_worker, job
from nucore.training.execution.budget import Budget, task_share
from tests.support.serving import HOST, wait_for

pytest.importorskip("distributed", reason="needs the cluster extra")

LOOPBACK = ["--host", HOST, "--no-dashboard", "--dashboard-address", f"{HOST}:0"]


class Cluster:
    def __init__(self, folder, stack):
        self.folder, self.stack = folder, stack
        contact = folder / "scheduler.json"
        self.scheduler = self._start("dask_scheduler", "--port", 0, "--scheduler-file", contact)
        wait_for(lambda: contact.exists() and contact.read_text().endswith("}"), "the scheduler")
        self.address = json.loads(contact.read_text())["address"]

    def add_worker(self, *, limit="2G", threads=1, preload=None, prefix=()):
        joined = self._joined()
        options = ["--no-nanny", "--nthreads", threads, "--memory-limit", limit]
        if preload:
            (self.folder / "preload.py").write_text(preload)
            options += ["--preload", self.folder / "preload.py"]
        worker = self._start("dask_worker", self.address, *options, prefix=prefix)
        wait_for(lambda: self._joined() > joined or worker.poll() is not None, "the worker")
        assert worker.poll() is None, (self.folder / "log").read_text()
        return worker

    def _joined(self):
        return (self.folder / "log").read_text().count("Starting worker compute stream")

    def _start(self, module, *options, prefix=()):
        command = [*prefix, sys.executable, "-m", f"distributed.cli.{module}", *options, *LOOPBACK]
        environment = {**os.environ, "DASK_TEMPORARY_DIRECTORY": str(self.folder)}
        with (self.folder / "log").open("a") as log:
            process = subprocess.Popen(list(map(str, command)), stdout=log, stderr=log, env=environment)
        self.stack.enter_context(process)
        self.stack.callback(process.kill)
        return process


@pytest.fixture
def dask(tmp_path_factory):
    with contextlib.ExitStack() as stack:
        yield Cluster(tmp_path_factory.mktemp("dask"), stack)


@pytest.fixture(autouse=True)
def many_partitions(monkeypatch):
    monkeypatch.setattr(job, "PARTITION_TOKENS", 4000)


@pytest.fixture
def output(tmp_path):
    """A previous file, which a failed run must leave alone, with nothing beside it."""
    path = tmp_path / "model.lmdb"
    path.write_text("previous")
    yield path
    assert list(tmp_path.iterdir()) == [path]
    assert path.read_text() == "previous"


def once_at(stage, action):
    """A progress callback that acts when a stage's tasks are under way."""
    return lambda name, done, total: action() if name.startswith(stage) and done == 2 else None


@pytest.mark.slow
def test_the_model_is_the_local_one_even_if_a_worker_is_killed(dask, corpus_path, tmp_path):
    dask.add_worker(limit="0", threads=2)
    for stage, options in [
        ("Estimating", {"estimator": "learned", "prune": "0,0,1", "compact": True}),
        ("Writing", {"estimator": "kneser-ney", "prune": "0,0,1", "compact": True}),
        ("Counting", {"estimator": "kneser-ney", "classes": "8", "cache": True}),
    ]:
        victim = dask.add_worker()
        options |= {"order": 4, "iterations": 1, "blocks": 3}
        local = nucore.train(corpus_path, tmp_path / "local", **options)
        options["scheduler"] = dask.address
        whole = nucore.train(corpus_path, tmp_path / "whole", **options)
        hurt = nucore.train(corpus_path, tmp_path / "hurt", progress=once_at(stage, victim.kill), **options)
        assert victim.wait(30) == -signal.SIGKILL
        assert local.info.fingerprint == whole.info.fingerprint == hurt.info.fingerprint
        assert hurt.score("the object is called") == local.score("the object is called")
        assert sorted(path.name for path in tmp_path.iterdir()) == ["hurt", "local", "whole"]


def test_large_results_come_back_as_mapped_files(tmp_path):
    tables = [np.arange(7, dtype=np.uint8), np.arange(1 << 20).reshape(-1, 16), np.zeros((0, 3))]
    parcel = dask_worker.pack(tables, tmp_path)
    assert len(parcel.pickled) < 1000
    for found, table in zip(parcel.open(tmp_path), tables, strict=True):
        np.testing.assert_array_equal(found, table, strict=True)
        assert found.flags.aligned
        assert found.flags.writeable
    assert not list(tmp_path.iterdir())


@pytest.mark.slow
@pytest.mark.parametrize("ending", ["interrupted", "lost the Dask scheduler"])
def test_the_command_ends_with_one_line(dask, corpus_path, output, ending):
    dask.add_worker()
    options = ["-o", output, "--force", "--scheduler", dask.address, "--order", "3"]
    command = [sys.executable, "-m", "nucore", "train", corpus_path, *options]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as process:
        try:
            wait_for(lambda: list(output.parent.glob(".nucore*/.nucore*/rows-*")), "a finished task")
            process.send_signal(signal.SIGINT) if ending == "interrupted" else dask.scheduler.kill()
            told = process.communicate(timeout=120)[1]
        finally:
            process.kill()
    assert process.returncode == (130 if ending == "interrupted" else 1)
    assert told.startswith(f"error: {ending}")
    assert told.count("\n") == 1


@pytest.mark.slow
def test_a_silent_scheduler_is_given_up(dask, corpus_path, output, monkeypatch):
    def freeze():
        monkeypatch.setattr(dask_client, "ANSWER_SECONDS", 0.5)
        dask.scheduler.send_signal(signal.SIGSTOP)

    dask.add_worker()
    with pytest.raises(nucore.ResourceError, match="lost the Dask scheduler"):
        nucore.train(corpus_path, output, scheduler=dask.address, progress=once_at("Counting", freeze))


@pytest.mark.slow
def test_having_no_workers_is_an_error_at_the_start_or_later(dask, corpus_path, output, monkeypatch):
    monkeypatch.setattr(dask_client, "WORKER_SECONDS", 0.5)
    with pytest.raises(nucore.ResourceError, match="no running workers; start some"):
        nucore.train(corpus_path, output, scheduler=dask.address)
    worker = dask.add_worker()
    with pytest.raises(nucore.ResourceError, match="no running workers; start some"):
        nucore.train(corpus_path, output, scheduler=dask.address, progress=once_at("Counting", worker.kill))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("worker", "message"),
    [
        ({"preload": "import sys; sys.modules['nucore'] = None"}, "cannot load nucore .* install nucore"),
        (
            {"preload": "import nucore.version as v; v.__version__ = '0.0.1'"},
            "has nucore 0.0.1, and this is",
        ),
        ({"limit": "600MiB"}, "limited to 600M"),
    ],
)
def test_an_unfit_worker_is_named_before_any_text_is_read(dask, output, worker, message):
    dask.add_worker(**worker)
    unread = iter(["a b"])
    with pytest.raises(nucore.ResourceError, match=message):
        nucore.train(sentences=unread, output=output, scheduler=dask.address)
    assert list(unread) == ["a b"]


@pytest.mark.slow
def test_a_worker_that_does_not_share_the_folder_is_named(dask, corpus_path, output):
    hidden = ["unshare", "-rm", "sh", "-c", 'mount -t tmpfs none "$0" && exec "$@"', output.parent]
    if subprocess.run(["env", *hidden, "true"], capture_output=True).returncode:
        pytest.skip("cannot make a mount namespace")
    dask.add_worker(prefix=hidden)
    with pytest.raises(nucore.ResourceError, match=r"does not see the files in .*--temp-dir"):
        nucore.train(corpus_path, output, scheduler=dask.address)


@pytest.mark.slow
def test_a_task_budget_follows_the_tightest_worker(dask, tmp_path):
    dask.add_worker(limit="3GiB", threads=4)
    dask.add_worker(limit="0")
    with dask_client.cluster_runner(dask.address, Budget(1 << 30, 1), tmp_path, silent) as runner:
        assert (runner.workers.threads, runner.task_bytes) == (5, task_share(2 << 30, 4))
    with dask_client.cluster_runner(dask.address, Budget(600 << 20, 1), tmp_path, silent) as runner:
        assert runner.task_bytes == task_share(600 << 20, 1)


@pytest.mark.slow
@pytest.mark.parametrize("listening", [False, True])
def test_an_address_without_a_scheduler(corpus_path, output, monkeypatch, listening):
    monkeypatch.setattr(dask_client, "CONNECT_SECONDS", 0.3)
    with socket.socket() as other:
        other.bind((HOST, 0))
        if listening:
            other.listen()
        with pytest.raises(nucore.ResourceError, match="cannot reach a Dask scheduler"):
            nucore.train(corpus_path, output, scheduler=f"{HOST}:{other.getsockname()[1]}")


@pytest.mark.parametrize("address", ["", HOST, f"{HOST}:port", f"ftp://{HOST}:1", 8786])
def test_a_malformed_address(corpus_path, output, address):
    with pytest.raises(nucore.InputError, match="an address such as"):
        nucore.train(corpus_path, output, scheduler=address)


def test_the_missing_extra_is_named(corpus_path, output, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(nucore.ResourceError, match="`cluster` extra"):
        nucore.train(corpus_path, output, scheduler="unused")
