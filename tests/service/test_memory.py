"""Large requests stay within a container's memory limit."""

import sys

import pytest
from fastapi.testclient import TestClient

from nuserve import create_app
from nuserve.http.problems import Problem
from nuserve.workers import fork_pool, memory

MIB = 1 << 20


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux has cgroups")
@pytest.mark.slow
def test_a_request_gets_its_share_then_all_the_room_and_is_then_refused(model_path, model, monkeypatch):
    monkeypatch.setattr(fork_pool, "measure_budget", lambda *_: memory.MemoryBudget(MIB, 2 * MIB, 100 * MIB))
    medium, huge = ["the value " * 25_000], ["the value " * 500_000]
    with TestClient(create_app(model_path)) as client:
        refusal = client.post("/v1/segment", json={"texts": huge})
        assert refusal.status_code == 413
        assert "memory" in refusal.json()["detail"]
        reply = client.post("/v1/tokens", json={"texts": medium})
        assert reply.json()["results"] == model.report(medium, tokens=True)


def test_held_bodies_and_replies_are_bounded_together():
    queue = memory.Queue(32, lambda: memory.MemoryBudget(100, 0, 0))
    leave = queue.enter("first", 60)
    queue.enter("second", 40)
    with pytest.raises(Problem):
        queue.enter("third", 1)
    with pytest.raises(Problem):
        queue.add_reply("second", 1)
    leave()
    queue.add_reply("second", 60)
