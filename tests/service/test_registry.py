"""Replacing a model while it is served."""

import contextlib
import os
import signal
import sys
from pathlib import Path

import pytest

import nucore
from tests.support.serving import nuserve, wait_for
from tests.support.soak import soak

pytestmark = [pytest.mark.slow, pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")]

SMALL = ["the cat is returned"]
LARGE = SMALL * 8000


def results(server, texts):
    return server.post("/v1/score", {"texts": texts}).json()["results"]


def replace(path, content):
    path.with_suffix(".new").write_bytes(content)
    path.with_suffix(".new").replace(path)


def maps_a_deleted_model(server):
    for process in server.family():
        with contextlib.suppress(OSError):
            if ".lmdb (deleted)" in Path(f"/proc/{process.pid}/maps").read_text():
                return True
    return False


def test_good_and_bad_replacements(served_path, model, other_path, assert_problem):
    other = nucore.load(other_path)
    with nuserve(served_path, "--reload-interval", 0.05) as server:
        assert results(server, LARGE) == model.report(LARGE)

        for count, content in enumerate((b"", b"not a model", served_path.read_bytes()[:-50_000]), 1):
            replace(served_path, content)
            wait_for(lambda count=count: len(server.events("model_refused")) == count, "the refusal")
            assert results(server, SMALL) == model.report(SMALL)
        served_path.unlink()
        wait_for(lambda: len(server.events("model_refused")) == 4, "the refusal")
        assert server.get("/readyz").status == 200
        assert maps_a_deleted_model(server)

        replace(served_path, other_path.read_bytes())
        wait_for(lambda: server.events("model_reloaded"), "the reload")
        assert results(server, SMALL) == other.report(SMALL)
        assert results(server, LARGE) == other.report(LARGE)
        assert server.get("/v1/models").json()["models"][0]["fingerprint"] == other.info.fingerprint
        wait_for(lambda: not maps_a_deleted_model(server), "the old mapping's release")

        served_path.write_bytes(b"written in place, under the mapping")
        wait_for(lambda: server.get("/readyz").status == 503, "the withdrawal")
        assert "in place" in assert_problem(server.post("/v1/score", {"texts": SMALL}), 503)
        replace(served_path, model.path.read_bytes())
        wait_for(lambda: server.get("/readyz").status == 200, "the recovery")
        assert results(server, SMALL) == model.report(SMALL)


def test_a_symbolic_link_can_be_pointed_elsewhere(model_path, other_path, tmp_path):
    link, draft = tmp_path / "current.lmdb", tmp_path / "draft"
    link.symlink_to(model_path)
    with nuserve(link, "--reload-interval", 0.05) as server:
        draft.symlink_to(other_path)
        draft.replace(link)
        wait_for(lambda: server.events("model_reloaded"), "the reload")
        assert results(server, SMALL) == nucore.load(other_path).report(SMALL)


@pytest.mark.parametrize("workers", [1, 2])
def test_a_short_soak_with_every_fault(served_path, other_path, workers):
    lists = [SMALL, ["the value of the cat", "a dog"]] * 100 + [LARGE]
    outcome = soak(
        served_path, other_path, lists, workers=workers, swaps=2, overwrites=1, connections=8, pause=0.1
    )
    assert outcome.faults() == []
    assert outcome.lost_with_the_worker <= 16


def test_a_single_worker_that_hangs_on_a_bad_model_is_replaced(served_path, model, assert_problem):
    with nuserve(served_path, "--max-wait", 0.5, "--reload-interval", 0) as server:
        (hung,) = server.worker_ids()
        os.kill(hung, signal.SIGSTOP)
        os.truncate(served_path, 0)
        assert_problem(server.post("/v1/score", {"texts": SMALL}), 503)
        assert [each["worker"] for each in server.events("worker_hung")] == [hung]
        assert (server.get("/healthz").status, server.get("/readyz").status) == (200, 503)
        served_path.write_bytes(model.path.read_bytes())
        wait_for(lambda: server.get("/readyz").status == 200, "the recovery")
        assert results(server, SMALL) == model.report(SMALL)

        os.kill(server.events("model_reloaded")[0]["pid"], signal.SIGSTOP)
        server.process.terminate()
        assert server.process.wait(30) == 0
