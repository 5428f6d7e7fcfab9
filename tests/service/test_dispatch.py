"""Limits, overload and large requests."""

import contextlib
import json
import socket
from concurrent.futures import ThreadPoolExecutor

import psutil
import pytest

from tests.support.serving import HOST, has_ended, nuserve, wait_for

LIMITS = {
    "max_body_bytes": 200_000,
    "max_texts": 4,
    "max_tokens": 6,
    "max_top": 5,
    "max_count": 2,
    "max_generated_tokens": 3,
    "max_lattice_links": 1,
    "max_lattice_top": 2,
    "max_seconds": 100,
    "max_terms": 2,
    "max_frames": 3,
    "max_beam": 4,
}
TWO_LINKS = "N=2 L=2\nI=0\nI=1\nJ=0 S=0 E=1 W=a a=-1\nJ=1 S=0 E=1 W=b a=-1\n"
LARGE = {"texts": ["the value is returned " * 10_000]}

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def limited(model_path):
    env = {f"NUSERVE_{name.upper()}": str(value) for name, value in LIMITS.items()}
    with nuserve(model_path, "--max-queue", 1, "--max-wait", 0, env=env) as running:
        yield running


@pytest.fixture(scope="module")
def impatient(model_path):
    with nuserve(model_path, "--max-seconds", 1) as running:
        yield running


def start_upload(server, length):
    """Send the headers alone, and return once the service asks for the body or refuses it."""
    connection = socket.create_connection((HOST, server.port), timeout=60)
    head = b"POST /v1/score HTTP/1.1\r\nHost: a\r\nExpect: 100-continue\r\nContent-Length: %d\r\n\r\n"
    connection.sendall(head % length)
    return connection, connection.recv(4096)


def utterance(*texts):
    return {"id": "a", "hypotheses": [{"text": text, "score": 0} for text in texts]}


def test_limits_are_published(limited):
    assert limited.get("/v1/models").json()["limits"] == LIMITS
    schemas = limited.get("/openapi.json").json()["components"]["schemas"]
    assert schemas["NextRequest"]["properties"]["top"]["maximum"] == 5


@pytest.mark.parametrize(
    ("route", "at_the_limit", "change", "field"),
    [
        ("score", {"texts": [""] * 4}, {"texts": [""] * 5}, "texts"),
        ("score", {"texts": [""] * 3, "history": [""]}, {"history": [""] * 2}, "history"),
        ("tokens", {"texts": ["a b c", ["d", "e", "f"]]}, {"texts": ["a b c d", ["e", "f", "g"]]}, "texts"),
        ("segment", {"texts": ["a b c"], "history": ["d e f"]}, {"history": ["d e f g"]}, "history"),
        ("next", {"top": 5}, {"top": 6}, "top"),
        ("next", {"context": "a b c d e f"}, {"context": "a b c d e f g"}, "context"),
        ("generate", {"count": 2}, {"count": 3}, "count"),
        ("generate", {"max_tokens": 3}, {"max_tokens": 4}, "max_tokens"),
        ("generate", {"prompt": "a b c d"}, {"count": 2}, "prompt"),
        (
            "rescore",
            {"utterances": [utterance(*"ab")] * 2},
            {"utterances": [utterance(*"abcde")]},
            "utterances",
        ),
        ("rescore", {"utterances": [utterance("a b c d e f")]}, {"history": ["g"]}, "history"),
        ("rescore", {"utterances": [], "terms": ["a", "b"]}, {"terms": ["a", "b", "c"]}, "terms"),
    ],
)
def test_limits_are_exact(limited, assert_problem, route, at_the_limit, change, field):
    assert limited.post(f"/v1/{route}", at_the_limit).status == 200
    assert "limit max_" in assert_problem(limited.post(f"/v1/{route}", at_the_limit | change), 422, field)


def test_lattice_limits(limited, assert_problem):
    assert_problem(limited.post("/v1/rescore/lattice", {"lattice": TWO_LINKS}), 422, "lattice")
    assert_problem(limited.post("/v1/rescore/lattice", {"lattice": TWO_LINKS, "top": 3}), 422, "top")


def test_a_prompt_is_bounded_by_the_bytes_of_all_its_copies(limited, assert_problem):
    one_token = "é" * 25_000 + "a" * 50_000
    at_the_limit, over = (
        limited.post("/v1/generate", json.dumps({"prompt": prompt, "count": 2}, ensure_ascii=False).encode())
        for prompt in (one_token, one_token + "a")
    )
    assert at_the_limit.status == 200
    assert "max_body_bytes" in assert_problem(over, 422, "prompt")


def test_a_default_gives_way_to_a_lower_limit(limited):
    assert len(limited.post("/v1/next", {}).json()["candidates"]) == 5


@pytest.mark.parametrize("wrap", [bytes, lambda body: iter([body[:9], body[9:]])], ids=["sized", "chunked"])
def test_body_limit(limited, assert_problem, wrap):
    body = b'{"texts": ["a"]}'.ljust(LIMITS["max_body_bytes"])
    assert limited.post("/v1/score", wrap(body)).status == 200
    assert_problem(limited.post("/v1/score", wrap(body + b" ")), 413)


def test_an_oversized_body_is_refused_before_it_is_sent(server):
    connection, reply = start_upload(server, (8 << 20) + 1)
    connection.close()
    assert reply.startswith(b"HTTP/1.1 413")


def test_a_client_that_sends_everything_first_still_gets_its_refusal(server, assert_problem):
    assert_problem(server.post("/v1/score", b" " * (40 << 20), {"Connection": "close"}), 413)


def test_a_chunked_body_is_refused_before_it_ends(limited):
    with socket.create_connection((HOST, limited.port), timeout=60) as connection:
        connection.sendall(b"POST /v1/score HTTP/1.1\r\nHost: a\r\nTransfer-Encoding: chunked\r\n\r\n")
        connection.sendall(b"%x\r\n%b\r\n" % (200_001, b" " * 200_001))
        assert connection.recv(4096).startswith(b"HTTP/1.1 413")


def test_a_full_queue_sheds_large_requests_until_a_place_is_free(limited, assert_problem):
    large = b'{"texts": []}'.ljust(150_000)
    stalled, _ = start_upload(limited, len(large))
    with stalled:
        reply = limited.post("/v1/score", large)
        assert_problem(reply, 503)
        assert reply.headers["Retry-After"] == "1"
        assert limited.post("/v1/score", {"texts": ["a"]}).status == 200
    wait_for(lambda: limited.post("/v1/score", large).status == 200, "the place")


def test_a_stalled_upload_times_out(impatient):
    stalled, _ = start_upload(impatient, 150_000)
    with stalled:
        assert stalled.recv(4096).startswith(b"HTTP/1.1 408")


def test_small_requests_that_wait_too_long_are_shed(limited):
    (worker,) = map(psutil.Process, limited.worker_ids())
    with contextlib.ExitStack() as stack:
        connections = [stack.enter_context(contextlib.closing(limited.connect())) for _ in range(8)]
        for connection in connections:
            connection.request("GET", "/healthz")
            connection.getresponse().read()
        # Suspended, the worker finds all the requests waiting at once.
        worker.suspend()
        try:
            for connection in connections:
                connection.request("POST", "/v1/score", b'{"texts": ["a"]}')
        finally:
            worker.resume()
        assert {connection.getresponse().status for connection in connections} == {200, 503}


def test_a_million_tokens_and_no_more(server, model, assert_problem):
    text = "the value " * 500_000
    assert server.post("/v1/score", {"texts": [text]}).json()["results"] == model.report([text])
    assert_problem(server.post("/v1/score", {"texts": [text, "a"]}), 422, "texts")


@contextlib.contextmanager
def held_large_request(server):
    """A large request that can't finish, because the process that will get it is suspended."""
    wait_for(lambda: server.post("/v1/score", LARGE).status == 200, "a forked process")
    (process,) = [each for each in server.family()[2:] if not has_ended(each)]
    process.suspend()
    connection = server.connect()
    with contextlib.closing(connection):
        connection.request("POST", "/v1/score", json.dumps(LARGE))
        # For each of these the worker's event loop runs once, and reads more of the large body.
        for _ in range(20):
            assert server.get("/healthz").status == 200
        yield connection, process


def test_small_requests_are_answered_while_a_large_one_is_under_way(server, model):
    with held_large_request(server) as (connection, process), ThreadPoolExecutor() as pool:
        response = pool.submit(connection.getresponse)
        assert server.post("/v1/tokens", {"texts": ["the value"]}).status == 200
        assert not response.done()
        process.resume()
        assert json.load(response.result())["results"] == model.report(LARGE["texts"])


def test_a_client_that_leaves_stops_its_work(server):
    with held_large_request(server) as (connection, process):
        connection.close()
        wait_for(lambda: not process.is_running(), "the end of the process")
    assert wait_for(lambda: [each for each in server.events("request") if each["status"] == 499], "the log")


def test_a_dead_bulk_process_costs_one_request(server):
    with held_large_request(server) as (connection, process):
        process.kill()
        assert connection.getresponse().status == 503
    assert server.post("/v1/score", LARGE).status == 200


def test_work_stops_at_the_time_limit(impatient):
    with held_large_request(impatient) as (connection, process):
        response = connection.getresponse()
        assert response.status == 503
        assert b"max_seconds" in response.read()
        wait_for(lambda: not process.is_running(), "the end of the process")
