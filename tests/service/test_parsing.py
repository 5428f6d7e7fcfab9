"""Bodies as real clients send them, and as broken ones do."""

import json

import pytest

pytestmark = pytest.mark.slow


def hypothesis(score):
    return b'{"utterances": [{"id": "a", "hypotheses": [{"text": "a", "score": %b}]}]}' % score


SCORE = "utterances[0].hypotheses[0].score"
BAD_BODIES = {
    "empty": ("score", b"", 400, None),
    "cut short": ("score", b'{"texts": ["a"', 400, None),
    "form": ("score", b"texts=the+cat", 400, None),
    "latin-1": ("score", b'{"texts": ["caf\xe9"]}', 400, None),
    "broken UTF-16": ("score", b"\xff\xfe{", 400, None),
    "deep": ("score", b'{"texts": ' + b"[" * 100_000 + b"]" * 100_000 + b"}", 400, None),
    "raw NUL": ("score", b'{"texts": ["a\0"]}', 400, None),
    "escaped NUL": ("score", b'{"texts": ["a", ["b", "\\u0000"]]}', 422, "texts[1][1]"),
    "lone surrogate": ("tokens", b'{"texts": ["a", "\\ud800"]}', 422, "texts[1]"),
    "surrogate in a key": ("score", b'{"\\udc00": "\\udc00"}', 422, "\\udc00"),
    "not an object": ("score", b'["a"]', 422, "body"),
    "missing": ("score", b"{}", 422, "texts"),
    "string for list": ("score", b'{"texts": "a"}', 422, "texts"),
    "number for text": ("score", b'{"texts": ["a", 1]}', 422, "texts[1]"),
    "many bad texts": ("score", b'{"texts": [%b1]}' % (b"1," * 10**6), 422, "texts[0]"),
    "many bad fields": ("score", json.dumps(dict.fromkeys(range(5000))).encode(), 422, "body"),
    "string for flag": ("score", b'{"texts": [], "bos": "no"}', 422, "bos"),
    "log base": ("score", b'{"texts": [], "log_base": "3"}', 422, "log_base"),
    "history": ("score", b'{"texts": [], "history": "a"}', 422, "history"),
    "unknown model": ("score", b'{"texts": [], "model": "news"}', 404, "model"),
    "NaN": ("rescore", hypothesis(b"NaN"), 422, SCORE),
    "-Infinity": ("rescore", hypothesis(b"-Infinity"), 422, SCORE),
    "overflow": ("rescore", hypothesis(b"1e999"), 422, SCORE),
    "sum would overflow": ("rescore", b'{"utterances": [], "lm_weight": 1e308}', 422, "lm_weight"),
    "zero": ("next", b'{"top": 0}', 422, "top"),
    "fraction": ("next", b'{"top": 1.5}', 422, "top"),
    "flag for number": ("next", b'{"top": true}', 422, "top"),
    "huge seed": ("generate", b'{"seed": 1%b}' % (b"0" * 400), 422, "seed"),
    "not a lattice": ("rescore/lattice", b'{"lattice": "hello"}', 422, "lattice"),
}


@pytest.mark.parametrize("case", BAD_BODIES)
def test_bad_bodies_get_short_problem_documents(server, assert_problem, case):
    route, body, status, field = BAD_BODIES[case]
    assert len(assert_problem(server.post(f"/v1/{route}", body), status, field)) < 300


def test_a_misspelt_field_gets_a_suggestion(server, assert_problem):
    reply = server.post("/v1/score", {"texts": [], "logbase": "10"})
    assert "Did you mean log_base?" in assert_problem(reply, 422, "logbase")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-32"])
@pytest.mark.parametrize("headers", [{}, {"Content-Type": "application/x-www-form-urlencoded"}])
def test_byte_order_marks_and_content_types(server, model, encoding, headers):
    reply = server.post("/v1/tokens", '{"texts": ["the café"]}'.encode(encoding), headers)
    assert reply.json()["results"] == model.report(["the café"], tokens=True)


def test_a_model_is_never_named_by_its_file(server, assert_problem, model_path):
    assert_problem(server.post("/v1/score", {"texts": [], "model": str(model_path)}), 404, "model")


def test_the_largest_numbers_give_finite_totals(server):
    hypotheses = [{"text": "the", "score": sign * 1e100, "old_lm_score": 1e100} for sign in (1, -1)]
    body = {"utterances": [{"id": "", "hypotheses": hypotheses}], "lm_weight": 1e100, "old_lm_weight": -1e100}
    reply = server.post("/v1/rescore", body)
    assert reply.status == 200
    assert b"null" not in reply.body


def test_wrong_routes_methods_and_codings(server, assert_problem):
    assert_problem(server.get("/v1/nothing"), 404)
    reply = server.get("/v1/score")
    assert "POST" in assert_problem(reply, 405)
    assert reply.headers["Allow"] == "POST"
    assert_problem(server.post("/v1/score", b"\x1f\x8b", {"Content-Encoding": "gzip"}), 415)
