"""A real server process on a free loopback port, for the HTTP benchmarks and the service's tests."""

import contextlib
import http.client
import json
import os
import signal
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

import psutil
from prometheus_client.parser import text_string_to_metric_families

T = TypeVar("T")
HOST = "127.0.0.1"


class Reply(NamedTuple):
    status: int
    headers: http.client.HTTPMessage
    body: bytes

    def json(self) -> Any:
        return json.loads(self.body)


def wait_for(condition: Callable[[], T], what: str, seconds: float = 120) -> T:
    deadline = time.monotonic() + seconds
    while not (outcome := condition()):
        if time.monotonic() > deadline:
            raise TimeoutError(f"Gave up waiting for {what}")
        time.sleep(0.02)
    return outcome


def has_ended(process: psutil.Process) -> bool:
    with contextlib.suppress(psutil.NoSuchProcess):
        return process.status() == psutil.STATUS_ZOMBIE
    return True


class Server:
    def __init__(self, process: subprocess.Popen[bytes], port: int, folder: Path) -> None:
        self.process = process
        self.port = port
        self.url = f"http://{HOST}:{port}"
        self.folder = folder

    def connect(self) -> http.client.HTTPConnection:
        return http.client.HTTPConnection(HOST, self.port, timeout=120)

    def request(self, method: str, path: str, body: Any = None, headers: Mapping[str, str] = {}) -> Reply:
        """A dict is sent as JSON, bytes as they are, and an iterator of bytes in chunks."""
        if isinstance(body, dict):
            body, headers = json.dumps(body), {"Content-Type": "application/json", **headers}
        with contextlib.closing(self.connect()) as connection:
            connection.request(method, path, body, headers)
            response = connection.getresponse()
            return Reply(response.status, response.headers, response.read())

    def get(self, path: str, headers: Mapping[str, str] = {}) -> Reply:
        return self.request("GET", path, None, headers)

    def post(self, path: str, body: Any, headers: Mapping[str, str] = {}) -> Reply:
        return self.request("POST", path, body, headers)

    def wait_until_answering(self, path: str) -> None:
        def answers() -> bool:
            if self.process.poll() is not None:
                raise RuntimeError(f"The server stopped:\n{self.output('stderr')}")
            with contextlib.suppress(ConnectionError):
                return self.get(path).status == 200
            return False

        wait_for(answers, path, seconds=600)

    def output(self, stream: str) -> str:
        return (self.folder / stream).read_text(encoding="utf-8")

    def events(self, name: str) -> list[dict[str, Any]]:
        """nuserve's log entries of one kind."""
        lines = self.output("stderr").splitlines(keepends=True)
        return [json.loads(line) for line in lines if f'"event":"{name}"' in line and line.endswith("\n")]

    def metrics(self) -> dict[tuple[str, ...], float]:
        """Each sample's value, by its name and the values of its labels."""
        families = text_string_to_metric_families(self.get("/metrics").body.decode())
        return {(each.name, *each.labels.values()): each.value for one in families for each in one.samples}

    def worker_ids(self) -> set[int]:
        return {pid for event in self.events("model_loaded") if psutil.pid_exists(pid := event["pid"])}

    def family(self) -> list[psutil.Process]:
        parent = psutil.Process(self.process.pid)
        return [parent, *parent.children(recursive=True)]


@contextlib.contextmanager
def launch(module: str, arguments: Sequence[object], env: Mapping[str, str] = {}) -> Iterator[Server]:
    """Run `python -m module ... --port N` without waiting for it, and stop it afterwards."""
    with socket.create_server((HOST, 0)) as probe:
        port = probe.getsockname()[1]
    command = [sys.executable, "-m", module, *map(str, arguments), "--port", str(port)]
    inherited = {name: value for name, value in os.environ.items() if not name.startswith("NUSERVE_")}
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        with (folder / "stdout").open("wb") as stdout, (folder / "stderr").open("wb") as stderr:
            process = subprocess.Popen(
                command,
                stdin=subprocess.DEVNULL,
                stdout=stdout,
                stderr=stderr,
                env={**inherited, "TMPDIR": name, **env},
                start_new_session=True,
            )
        try:
            yield Server(process, port, folder)
        finally:
            process.terminate()
            try:
                process.wait(30)
            except subprocess.TimeoutExpired:
                os.killpg(process.pid, signal.SIGKILL)
                process.wait()
                raise


@contextlib.contextmanager
def nuserve(*arguments: object, env: Mapping[str, str] = {}) -> Iterator[Server]:
    """Run `nuserve`, and wait until it is ready."""
    with launch("nuserve", arguments, env) as server:
        server.wait_until_answering("/readyz")
        yield server
