"""The API key, request ids, logs and metrics, on two workers."""

import json
import time

import pytest

from tests.support.serving import nuserve, wait_for

KEY = {"Authorization": "Bearer sesame"}

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def guarded(model_path, tmp_path_factory):
    key_file = tmp_path_factory.mktemp("key") / "key"
    key_file.write_text("sesame\r\n", encoding="utf-8-sig")
    with nuserve(f"main={model_path}", "--workers", 2, "--api-key-file", key_file) as running:
        yield running


@pytest.mark.parametrize(
    "header", [None, "Bearer", "Bearer sesam", "Bearer sesamé", "Basic sesame", "sesame"]
)
def test_v1_needs_the_key(guarded, assert_problem, header):
    headers = {"Authorization": header} if header else {}
    for reply in (guarded.post("/v1/score", {"texts": []}, headers), guarded.get("/%761/models", headers)):
        assert_problem(reply, 401)
        assert reply.headers["WWW-Authenticate"] == "Bearer"


def test_the_key_opens_v1_and_the_rest_is_open(guarded):
    assert guarded.get("/v1/models", {"Authorization": "bearer sesame"}).status == 200
    for path in ("/healthz", "/readyz", "/metrics", "/openapi.json", "/docs", "/"):
        assert guarded.get(path).status == 200
    assert guarded.get("/openapi.json").json()["paths"]["/v1/score"]["post"]["security"] == [{"bearer": []}]


def test_request_ids(guarded):
    assert guarded.get("/healthz", {"X-Request-ID": "call-17"}).headers["X-Request-ID"] == "call-17"
    made = {guarded.get("/none", {"X-Request-ID": "<b> b"}).headers["X-Request-ID"] for _ in range(5)}
    assert len(made) == 5
    assert not any("<" in each for each in made)


def test_logs_are_json_and_hold_no_text(guarded):
    for body in ({"texts": ["private"]}, {"private": 1}, {"texts": [], "model": "private"}, b"private"):
        guarded.post("/v1/tokens?private", body, KEY)
    guarded.post("/v1/rescore/lattice", {"lattice": "private"}, KEY)
    guarded.get("/private", {"User-Agent": "private"})
    ids = [guarded.post("/v1/score", {"texts": ["private"]}, KEY).headers["X-Request-ID"] for _ in range(20)]

    def entries():
        found = [each for each in guarded.events("request") if each["request_id"] in ids]
        return len(found) == len(ids) and found

    entry = wait_for(entries, "the log lines")[0]
    assert (entry["route"], entry["status"], entry["model"], entry["tokens"]) == ("/v1/score", 200, "main", 2)
    log = guarded.output("stderr")
    assert "private" not in log
    assert "sesame" not in log + guarded.output("stdout")
    assert all("level" in json.loads(line) for line in log.splitlines())


def test_metrics_add_up_over_workers(guarded):
    before, workers, sent = guarded.metrics(), set(), 0
    deadline = time.monotonic() + 120
    while len(workers) < 2 and time.monotonic() < deadline:
        reply = guarded.post("/v1/segment", {"texts": ["the zyzzyva"]}, KEY)
        workers.add(reply.headers["X-Request-ID"].split("-")[0])
        sent += 1
    assert len(workers) == 2
    assert guarded.get("/made/up").status == 404
    expected = {
        ("nuserve_requests_total", "/v1/segment", "200"): sent,
        ("nuserve_request_duration_seconds_count", "/v1/segment"): sent,
        ("nuserve_tokens_total", "main"): 3 * sent,
        ("nuserve_unknown_tokens_total", "main"): sent,
    }
    # A request is counted just after its reply is sent.
    wait_for(lambda: all(guarded.metrics()[key] - before[key] == expected[key] for key in expected), "counts")
    after = guarded.metrics()
    assert (after["nuserve_models_loaded",], after["nuserve_workers_ready",]) == (1, 2)
    assert "made" not in str(after)
