"""Large requests stay within a container's memory limit."""

import sys

import pytest
from fastapi.testclient import TestClient

from nuserve import create_app
from nuserve.http.problems import Problem
from nuserve.workers import fork_pool, memory

MIB = 1 << 20
V1_UNLIMITED = "9223372036854771712"


@pytest.mark.parametrize(
    ("membership", "files", "limit"),
    [
        ("0::/", {"memory.max": "4096\n"}, 4096),
        ("0::/", {"memory.max": "max\n"}, None),
        ("0::/pod/box", {"pod/memory.max": "4096", "pod/box/memory.max": "max"}, 4096),
        ("0::/pod/box", {"pod/memory.max": "8192", "pod/box/memory.max": "4096"}, 4096),
        ("5:cpu:/a\n4:memory:/docker/1f\n0::/", {"memory/memory.limit_in_bytes": "4096"}, 4096),
        ("4:memory:/", {"memory/memory.limit_in_bytes": V1_UNLIMITED}, None),
        ("", {}, None),
    ],
)
def test_the_limit_is_the_lowest_of_the_cgroup_and_its_ancestors(
    tmp_path, monkeypatch, membership, files, limit
):
    for name, content in {**files, "membership": membership}.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(content)
    monkeypatch.setattr(memory, "_CGROUPS", tmp_path)
    monkeypatch.setattr(memory, "_MEMBERSHIP", tmp_path / "membership")
    assert memory.container_limit() == limit


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux has cgroups")
def test_a_request_gets_its_share_then_all_the_room_and_is_then_refused(model_path, model, monkeypatch):
    monkeypatch.setattr(fork_pool, "measure_room", lambda *_: memory.Room(MIB, 2 * MIB, 100 * MIB))
    medium, huge = ["the value " * 25_000], ["the value " * 500_000]
    with TestClient(create_app(model_path)) as client:
        refusal = client.post("/v1/segment", json={"texts": huge})
        assert refusal.status_code == 413
        assert "memory" in refusal.json()["detail"]
        reply = client.post("/v1/tokens", json={"texts": medium})
        assert reply.json()["results"] == model.report(medium, tokens=True)


def test_held_bodies_and_replies_are_bounded_together():
    queue = memory.Queue(32, lambda: memory.Room(100, 0, 0))
    leave = queue.enter("first", 60)
    queue.enter("second", 40)
    with pytest.raises(Problem):
        queue.enter("third", 1)
    with pytest.raises(Problem):
        queue.add_reply("second", 1)
    leave()
    queue.add_reply("second", 60)
