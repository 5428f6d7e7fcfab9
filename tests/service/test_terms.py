"""Terms in a request and in a served file."""

import contextlib
import dataclasses
import json

import psutil
import pytest

import nucore
from nuserve.workers import terms_cache
from tests.support.serving import nuserve, wait_for

HEARD = "the fibonaci value is on github for cube control"
SERVED = ["GitHub", "cube control => kubectl"]
LATTICE = "N=3 L=2\nI=0\nI=1\nI=2\nJ=0 S=0 E=1 W=kube a=-1\nJ=1 S=1 E=2 W=github a=-1\n"


def body(text=HEARD, copies=1, **fields):
    return {"utterances": [{"id": "a", "hypotheses": [{"text": text, "score": -1}]}] * copies, **fields}


def best(server, **fields):
    reply = server.post("/v1/rescore", body(**fields))
    assert reply.status == 200, reply.body
    return reply.json()["results"][-1]["best"]


@pytest.fixture(scope="module")
def served(model_path, tmp_path_factory):
    path = tmp_path_factory.mktemp("terms") / "terms.txt"
    path.write_text("\n".join(SERVED))
    with nuserve(f"main={model_path}", "--terms", f"main={path}", "--reload-interval", 0.05) as server:
        yield server, path


@pytest.mark.slow
@pytest.mark.parametrize("copies", [1, 1000], ids=["small", "large"])
def test_a_requests_terms_need_no_weights(server, model, copies):
    terms = ["Fibonacci", *SERVED]
    found = best(server, terms=terms, copies=copies)
    assert found["text"] == "the Fibonacci value is on GitHub for kubectl"
    (ranking,) = nucore.rescore(model, [nucore.Utterance("a", [nucore.Hypothesis(HEARD, -1)])], terms=terms)
    assert found == dataclasses.asdict(ranking.best)
    assert best(server, copies=copies) == {"text": HEARD, "edits": []}


@pytest.mark.slow
def test_a_requests_terms_add_to_the_served_ones(served):
    server, _ = served
    assert server.get("/v1/models").json()["models"][0]["terms"] == 2
    own = ["Fibonacci", "cube control => Kubectl"]
    assert best(server, terms=own)["text"] == "the Fibonacci value is on GitHub for Kubectl"
    assert best(server)["text"] == "the fibonaci value is on GitHub for kubectl"
    assert best(server, correct=False)["text"] == HEARD
    reply = server.post("/v1/rescore/lattice", {"lattice": LATTICE, "terms": ["kube => Kube"]})
    assert reply.json()["results"][0]["best"]["text"] == "Kube GitHub"


@pytest.mark.slow
def test_a_bad_term_is_named(server, assert_problem):
    assert "line 2" in assert_problem(server.post("/v1/rescore", body(terms=["a", "=> b"])), 422, "terms")
    assert_problem(server.post("/v1/rescore", body(terms="GitHub")), 422, "terms")
    assert_problem(server.post("/v1/rescore", body(terms=["a", "\0"])), 422, "terms[1]")


def at_once(server, path, bodies):
    """Send the requests while the worker is suspended, so that it finds them all waiting."""
    (worker,) = map(psutil.Process, server.worker_ids())
    with contextlib.ExitStack() as stack:
        connections = [stack.enter_context(contextlib.closing(server.connect())) for _ in bodies]
        for connection in connections:
            connection.request("GET", "/healthz")
            connection.getresponse().read()
        worker.suspend()
        try:
            for connection, each in zip(connections, bodies, strict=True):
                connection.request("POST", path, json.dumps(each).encode())
        finally:
            worker.resume()
        replies = [connection.getresponse() for connection in connections]
        return [(reply.status, reply.headers["X-Warning"], json.load(reply)) for reply in replies]


@pytest.mark.slow
def test_batched_requests_get_only_their_own_terms_and_warnings(server):
    bodies = [body(terms=[f"cube control => secret{number % 3}"]) for number in range(6)]
    bodies += [
        body(),
        body("the value is returned"),
        body("The VALUE, is Returned!"),
        body("qq zz xx vv ww kk"),
    ]
    alone = [at_once(server, "/v1/rescore", [each])[0] for each in bodies]
    assert at_once(server, "/v1/rescore", bodies) == alone
    last_words = [reply["results"][0]["best"]["text"].split()[-1] for _, _, reply in alone[:7]]
    assert last_words == [*["secret0", "secret1", "secret2"] * 2, "control"]
    plain, written, foreign = (warning for _, warning, _ in alone[7:])
    assert plain is None
    assert '"normalize": true' in written
    assert foreign.startswith("100% of the words are unknown")


@pytest.mark.slow
def test_other_clients_languages_never_send_a_burst_to_the_pool(served):
    server, _ = served
    for language in ("en", "en-US", "en-GB", "EN", "de", "fr"):
        assert server.post("/v1/score", {"texts": ["A, 1."], "language": language}).status == 200
    for options in ({"normalize": True}, {"language": "es"}):
        replies = at_once(server, "/v1/score", [{"texts": ["The value."], **options}] * 64)
        assert {status for status, _, _ in replies} == {200}
    assert len(server.family()) == 2, "a process was forked"
    assert server.post("/v1/score", {"texts": [], "language": "no such"}).status == 422


@pytest.mark.slow
def test_the_file_is_swapped_and_a_restarted_worker_keeps_the_last_good_one(served):
    server, path = served
    path.with_suffix(".new").write_text("Fibonacci\n")
    path.with_suffix(".new").replace(path)
    wait_for(lambda: server.metrics()["nuserve_terms_reloads_total", "main"], "the new terms")
    expected = "the Fibonacci value is on github for cube control"
    assert best(server)["text"] == best(server, copies=1000)["text"] == expected

    path.with_suffix(".new").write_text("=> nothing was heard\n")
    path.with_suffix(".new").replace(path)
    assert "line 1" in wait_for(lambda: server.events("terms_refused"), "the refusal")[0]["detail"]
    assert best(server)["text"] == expected
    psutil.Process(*server.worker_ids()).kill()
    wait_for(lambda: server.events("worker_restarted"), "a new worker")
    assert best(server)["text"] == expected


def test_the_cache_is_bounded_and_keeps_the_lists_in_use(monkeypatch):
    monkeypatch.setattr(terms_cache, "_MOST_CHARACTERS", 3 * terms_cache.size_of(("a",)))
    cache = terms_cache.TermsCache()
    regular = cache.get(("a",))
    for other in "bcdef":
        assert list(cache.get((other,))) == [other]
        assert cache.get(("a",)) is regular
    assert [letter for letter in "abcdef" if (letter,) in cache] == ["a", "e", "f"]
