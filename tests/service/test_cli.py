"""Starting and stopping the real command."""

import contextlib
import json
import os
import shlex
import signal
import socket
import subprocess
import sys

import pytest

import nucore
from nuserve import demo
from nuserve.settings import StartupError, name_models, read_api_key
from tests.support.serving import HOST, has_ended, launch, nuserve, wait_for

pytestmark = pytest.mark.slow


def refusal(*arguments, **env):
    """The one line, apart from the log, with which the command refuses to start."""
    command = [sys.executable, "-m", "nuserve", *map(str, arguments)]
    done = subprocess.run(command, capture_output=True, text=True, env=os.environ | env, timeout=300)
    assert done.returncode > 0
    (line,) = [line for line in done.stderr.splitlines() if not line.startswith("{")]
    assert line.startswith("nuserve: ")
    return line


def is_listening(server):
    with socket.socket() as probe:
        return probe.connect_ex((HOST, server.port)) == 0


def test_help_imports_nothing_heavy():
    command = [sys.executable, "-X", "importtime", "-m", "nuserve", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "--workers" in done.stdout
    assert done.stdout.splitlines()[-1].strip().startswith("curl ")
    assert not any(name in done.stderr for name in ("numba", "numpy", "fastapi", "uvicorn"))


def test_version():
    command = [sys.executable, "-m", "nuserve", "--version"]
    assert subprocess.check_output(command, text=True) == f"nuserve {nucore.__version__}\n"


def test_mistakes_get_one_line(model_path, server):
    assert "--demo" in refusal()
    assert "missing.lmdb does not exist" in refusal("missing.lmdb")
    assert "--workers" in refusal(model_path, "--workers", 0)
    assert "NUSERVE_PORT" in refusal(model_path, NUSERVE_PORT="http")
    assert "--port" in refusal(model_path, "--port", server.port)
    assert "missing.key" in refusal(model_path, "--api-key-file", "missing.key")


@pytest.mark.parametrize("workers", [1, 2])
def test_a_damaged_model_stops_the_start(served_path, workers):
    content = served_path.read_bytes()
    middle = len(content) // 2
    served_path.write_bytes(content[:middle] + b"\x55" * 20_000 + content[middle + 20_000 :])
    assert "served.lmdb is damaged" in refusal(served_path, "--port", 0, "--workers", workers)


def test_kubernetes_service_variable_is_not_taken_for_a_port():
    assert "No model is named" in refusal(NUSERVE_PORT="tcp://127.0.0.1:80")


def test_model_names(tmp_path):
    odd = tmp_path / "order=5.lmdb"
    odd.touch()
    assert name_models([str(odd), f"news={odd}"]) == {"order=5": odd, "news": odd}
    with pytest.raises(StartupError, match="NAME=PATH"):
        name_models([str(odd), str(odd)])


def test_an_empty_key_file_does_not_open_the_service(tmp_path):
    (tmp_path / "key").write_text("\n")
    with pytest.raises(StartupError, match="API key"):
        read_api_key(None, tmp_path / "key")


def test_demo_prints_a_request_that_works():
    with nuserve("--demo") as server:
        words = shlex.split(wait_for(lambda: server.output("stdout"), "the greeting").splitlines()[-1])
        assert words[:2] == ["curl", f"{server.url}/v1/score"]
        fluent, scrambled = server.post("/v1/score", words[-1].encode()).json()["results"]
        assert fluent["logprob"] > scrambled["logprob"]
        assert server.post("/v1/score", {"texts": ["The VALUE"]}).json()["results"][0]["oov_count"] == 0


def test_demo_text_is_prose():
    sentences = list(demo.sentences())
    assert len(set(sentences)) == len(sentences) > 1000
    assert not set("".join(sentences)) & set('>=(){}|"')


def test_variables_configure_it_and_readiness_waits_for_the_models(model_path, other_path):
    env = {"NUSERVE_MODELS": f"a={model_path} {other_path}", "NUSERVE_DEMO": "1", "NUSERVE_API_KEY": "sesame"}
    env |= {"NUSERVE_ROOT_PATH": "lm/", "NUSERVE_CORS_ORIGIN": "https://a.example https://b.example"}
    env |= {"NUSERVE_VERSION": "0.1.0"}
    with launch("nuserve", [], env | {"NUSERVE_WORKERS": "2"}) as server:
        server.wait_until_answering("/healthz")
        assert server.get("/v1/models").status == 401
        server.wait_until_answering("/readyz")
        assert len(server.events("model_loaded")) == 4
        models = server.get("/v1/models", {"Authorization": "Bearer sesame"}).json()["models"]
        assert [each["name"] for each in models] == ["a", "other"]
        assert server.events("listening")[0]["host"] == "127.0.0.1"
        reply = server.get("/openapi.json", {"Origin": "https://b.example"})
        assert reply.json()["servers"] == [{"url": "/lm"}]
        assert reply.headers["Access-Control-Allow-Origin"] == "https://b.example"

        family = server.family()[1:]
        server.process.kill()
        wait_for(lambda: not is_listening(server), "orphaned workers to stop")
        wait_for(lambda: all(map(has_ended, family)), "their end")


@pytest.mark.parametrize(("workers", "stop"), [(1, signal.SIGTERM), (2, signal.SIGTERM), (1, signal.SIGINT)])
def test_a_stop_finishes_the_request_in_flight(model_path, model, workers, stop):
    texts = ["the value is returned"] * 5000
    body = json.dumps({"texts": texts}).encode()
    with nuserve(model_path, "--workers", workers) as server, contextlib.closing(server.connect()) as client:
        client.putrequest("POST", "/v1/tokens")
        client.putheader("Content-Length", len(body))
        client.putheader("Expect", "100-continue")
        client.endheaders()
        assert client.sock.recv(4096).startswith(b"HTTP/1.1 100")
        os.killpg(server.process.pid, stop)
        wait_for(lambda: not is_listening(server), "the port to close")
        client.send(body)
        assert json.load(client.getresponse())["results"] == model.report(texts, tokens=True)
        assert server.process.wait(60) == 0
        assert [each["status"] for each in server.events("request") if each["method"] == "POST"] == [200]
        assert list(server.folder.glob("nuserve-*")) == []
        assert "Traceback" not in server.output("stderr")
