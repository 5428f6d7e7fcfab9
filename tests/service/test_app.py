"""`create_app`, used as FastAPI's own documentation would have it."""

import contextlib
import json
import re
import shutil
from concurrent.futures import ThreadPoolExecutor
from typing import Annotated

import pytest
from fastapi import Depends, FastAPI, Header, HTTPException, Request, Response
from fastapi.middleware.gzip import GZipMiddleware
from fastapi.testclient import TestClient

import nucore
from nuserve import create_app
from tests.support.serving import wait_for

SMALL = {"texts": ["the value is returned"]}
LARGE = {"texts": SMALL["texts"] * 6000}
GET_PATHS = ["/", "/docs", "/openapi.json", "/healthz", "/readyz", "/metrics", "/v1/models", "/static/api.js"]

pytestmark = pytest.mark.slow


def examples(app):
    """A valid body for each POST route."""
    document = app.openapi()
    for path, methods in document["paths"].items():
        if "post" in methods:
            name = methods["post"]["requestBody"]["content"]["application/json"]["schema"]["$ref"].split("/")[
                -1
            ]
            yield path, document["components"]["schemas"][name]["examples"][0]


@pytest.mark.parametrize("has_lifespan", [False, True])
def test_it_answers_and_takes_up_a_new_model(served_path, model, other_path, has_lifespan):
    client = TestClient(create_app(served_path, reload_interval=0.01))
    with client if has_lifespan else contextlib.nullcontext(), ThreadPoolExecutor(3) as threads:
        assert client.get("/readyz").status_code == 200
        bodies = [SMALL, LARGE, LARGE, LARGE]
        replies = threads.map(lambda body: client.post("/v1/score", json=body).json(), bodies)
        assert list(replies) == [
            {"model": "served", "results": model.report(each["texts"])} for each in bodies
        ]
        assert 'nuserve_requests_total{route="/v1/score",status="200"} 4.0' in client.get("/metrics").text

        shutil.copyfile(other_path, served_path.with_suffix(".new")).replace(served_path)
        expected = nucore.load(other_path).report(SMALL["texts"])
        wait_for(lambda: client.post("/v1/score", json=SMALL).json()["results"] == expected, "the reload")


def test_middleware_sees_every_route_and_every_refusal(model_path, model, labels_path):
    app = create_app({"main": model_path}, labels=labels_path, max_body_bytes=200_000)
    app.add_middleware(GZipMiddleware)

    @app.middleware("http")
    async def mark(request, call_next):
        await request.body()
        response = await call_next(request)
        response.headers["X-Seen"] = str(response.status_code)
        return response

    with TestClient(app) as client:
        replies = [client.post(path, json=body) for path, body in examples(app)]
        replies += map(client.get, GET_PATHS)
        assert [reply.headers["X-Seen"] for reply in replies] == ["200"] * 16
        refused = [client.post("/v1/score", content=body) for body in (b"{", b"{}", b" " * 200_001)]
        assert [reply.headers["X-Seen"] for reply in refused] == ["400", "422", "413"]
        large = client.post("/v1/score", json=LARGE)
        assert large.headers["Content-Encoding"] == "gzip"
        assert large.json()["results"] == model.report(LARGE["texts"])


def test_dependencies_guard_every_route(model_path, labels_path):
    async def check_tenant(x_tenant: Annotated[str, Header()], request: Request, response: Response):
        if x_tenant != "ours":
            raise HTTPException(403, "Not your service.")
        response.headers["X-Body-Bytes"] = str(len(await request.body()))

    app = create_app([model_path], labels=labels_path, dependencies=[Depends(check_tenant)])
    client = TestClient(app)
    requests = [("POST", *each) for each in examples(app)] + [("GET", path, None) for path in GET_PATHS]
    for headers, status in (({}, 422), ({"X-Tenant": "theirs"}, 403), ({"X-Tenant": "ours"}, 200)):
        replies = [
            client.request(method, path, json=body, headers=headers) for method, path, body in requests
        ]
        assert {reply.status_code for reply in replies} == {status}
        assert status == 200 or {reply.headers["Content-Type"] for reply in replies} == {
            "application/problem+json"
        }
    body = json.dumps(LARGE)
    assert client.post("/v1/score", content=body, headers=headers).headers["X-Body-Bytes"] == str(len(body))
    app.dependency_overrides[check_tenant] = lambda: None
    assert client.post("/v1/score", json=SMALL).status_code == 200


def test_mounted_in_another_app(model_path, model):
    site = FastAPI()
    site.mount("/lm", create_app(model_path, api_key="sesame"))
    with TestClient(site) as client:
        assert client.post("/lm/v1/score", json=SMALL).status_code == 401
        client.headers["Authorization"] = "Bearer sesame"
        for body in (SMALL, LARGE):
            assert client.post("/lm/v1/score", json=body).json()["results"] == model.report(body["texts"])
        assert client.get("/lm/openapi.json").json()["servers"] == [{"url": "/lm"}]
        assert 'route="/v1/score",status="200"} 2.0' in client.get("/lm/metrics").text
        for page in map(client.get, ("/lm", "/lm/docs")):
            links = re.findall(r'(?:src|href)="([^"#]+)"', page.text)
            assert len(links) > 3
            assert {client.get(page.url.join(link)).status_code for link in links} == {200}


@pytest.mark.parametrize("root", ["/lm", "/v1"])
def test_a_root_path_may_be_taken_off_or_left_on(model_path, root):
    client = TestClient(create_app(model_path, root_path=root, api_key="sesame"))
    for prefix in ("", root):
        assert client.post(f"{prefix}/v1/score", json=SMALL).status_code == 401
        reply = client.post(f"{prefix}/v1/score", json=SMALL, headers={"Authorization": "Bearer sesame"})
        assert reply.status_code == 200
        assert client.get(f"{prefix}/openapi.json").json()["servers"] == [{"url": root}]
    assert client.get(root).url.path == f"{root}/"


def test_cors(model_path, server):
    client = TestClient(create_app(model_path, cors_origins=["https://App.example:443/"], api_key="sesame"))
    asking = {"Access-Control-Request-Method": "POST", "Access-Control-Request-Headers": "authorization"}
    ours, theirs = {"Origin": "https://app.example"}, {"Origin": "https://other.example"}
    assert client.options("/v1/score", headers=asking | ours).status_code == 200
    assert client.options("/v1/score", headers=asking | theirs).status_code == 400
    refusal = client.post("/v1/score", headers=ours)
    assert (refusal.status_code, refusal.headers["Access-Control-Allow-Origin"]) == (401, ours["Origin"])
    assert "Access-Control-Allow-Origin" not in server.get("/healthz", ours).headers


def test_head_works_on_every_get_route(server):
    for path in GET_PATHS:
        head, get = server.request("HEAD", path), server.get(path)
        assert (head.status, head.body, head.headers["Content-Type"]) == (
            200,
            b"",
            get.headers["Content-Type"],
        )


@pytest.mark.parametrize("body", [SMALL, LARGE], ids=["in place", "forked"])
def test_a_bug_gets_a_problem_and_is_logged_without_its_message(model_path, monkeypatch, capfd, body):
    client = TestClient(create_app(model_path, access_log=False))
    monkeypatch.setattr(nucore.Model, "report", lambda _, texts, **options: int(texts[0]))
    reply = client.post("/v1/score", json=body)
    assert (reply.status_code, reply.json()["status"]) == (500, 500)
    entry = json.loads(capfd.readouterr().err.splitlines()[-1])
    assert (entry["exception"], entry["request_id"]) == ("ValueError", reply.headers["X-Request-ID"])
    assert "the value" not in str(entry) + reply.text


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"max_text": 3}, "Did you mean max_texts"),
        ({"max_queue": 0}, "at least 1"),
        ({"max_seconds": float("nan")}, "finite"),
        ({"api_key": ""}, "API key"),
        ({"root_path": "https://a.example/lm"}, "path alone"),
        ({"cors_origins": "a.example"}, "origin such as"),
        ({"weights": "missing.json"}, "does not exist"),
        ({"weights": {"news": __file__}}, "which model"),
        ({"weights": __file__}, "not a weights file"),
        ({"weights": 0.5}, "paths"),
        ({"terms": ["GitHub"]}, "a term on each line"),
        ({"labels": {"news": __file__}}, "--labels NAME=FILE"),
        ({"blank": 0}, "needs --labels"),
    ],
)
def test_a_wrong_option_is_named(model_path, options, message):
    with pytest.raises(nucore.InputError, match=message):
        create_app(model_path, **options)


def test_a_file_that_is_no_model_is_refused_at_once():
    with pytest.raises(nucore.ModelFileError):
        create_app(__file__)
