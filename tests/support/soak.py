"""A server under load through model swaps and faults, with every answer checked. Linux only."""

import asyncio
import contextlib
import itertools
import json
import os
import re
import shutil
import signal
import tempfile
import time
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import psutil

import nucore
from tests.support.serving import HOST, Server, nuserve, wait_for

TOLERATED_GROWTH = 1.1


@dataclass
class Outcome:
    answers: Counter[str] = field(default_factory=Counter)
    """By the model that gave them, `wrong`, `failed`, or `refused` with 503 while the file was bad."""
    lost_with_the_worker: int = 0
    anonymous_bytes: list[int] = field(default_factory=list)
    """The workers' own memory, after each swap."""
    most_mapped_files: int = 0
    recovery_seconds: float = 0.0
    refusal_seconds: list[float] = field(default_factory=list)
    other_deaths: int = 0
    stop_seconds: float = 0.0
    exit_status: int = 0

    def faults(self) -> list[str]:
        # The second swap brings back the first and larger model, which sets the level.
        settled = self.anonymous_bytes[1:]
        checks = {
            "requests failed": self.answers["failed"] > 0,
            "answers were wrong": self.answers["wrong"] > 0,
            "a model never answered": not (self.answers["first"] and self.answers["second"]),
            "an old model stayed mapped": self.most_mapped_files != 1,
            "memory grew": max(settled) > settled[0] * TOLERATED_GROWTH,
            "a worker died by itself": self.other_deaths > 0,
            "SIGTERM did not give status 0": self.exit_status != 0,
        }
        return [fault for fault, is_found in checks.items() if is_found]


class _Clients:
    """Keep-alive connections that send requests without pause, and check each answer."""

    def __init__(
        self, port: int, lists: Sequence[list[str]], models: dict[str, Path], outcome: Outcome
    ) -> None:
        self.is_stopping = False
        self.is_worker_killed = False
        self.is_file_bad = False
        self._port = port
        self._outcome = outcome
        loaded = {name: nucore.load(path) for name, path in models.items()}
        self._cases = itertools.cycle(
            [
                (_request(texts), {name: model.score_batch(texts).tolist() for name, model in loaded.items()})
                for texts in lists
            ]
        )

    async def run_one(self) -> None:
        while not self.is_stopping:
            try:
                reader, writer = await asyncio.open_connection(HOST, self._port)
                with contextlib.closing(writer):
                    while not self.is_stopping:
                        self._outcome.answers[await asyncio.wait_for(self._ask(reader, writer), 60)] += 1
            except (OSError, EOFError) as error:
                if self.is_worker_killed and isinstance(
                    error, ConnectionResetError | BrokenPipeError | EOFError
                ):
                    self._outcome.lost_with_the_worker += 1
                else:
                    self._outcome.answers["failed"] += 1
                    await asyncio.sleep(0.1)

    async def _ask(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> str:
        request, expected = next(self._cases)
        writer.write(request)
        head = await reader.readuntil(b"\r\n\r\n")
        body = await reader.readexactly(int(re.findall(rb"content-length: (\d+)", head)[0]))
        if not head.startswith(b"HTTP/1.1 200"):
            return "refused" if self.is_file_bad and head.startswith(b"HTTP/1.1 503") else "failed"
        scores = [result["logprob"] for result in json.loads(body)["results"]]
        return next((name for name, wanted in expected.items() if scores == wanted), "wrong")


def soak(
    first: Path,
    second: Path,
    lists: Sequence[list[str]],
    *,
    workers: int,
    swaps: int,
    overwrites: int,
    connections: int,
    pause: float,
) -> Outcome:
    """Swap by rename; swap in a corrupt file; kill a worker; `cp` over and truncate; stop while it is bad."""
    outcome = Outcome()
    # Beside the model, so that a hard link can stand in for a copy of a large file.
    with tempfile.TemporaryDirectory(dir=first.parent) as folder:
        served = Path(folder, "served.lmdb")
        _swap_in(first, served)
        with nuserve(served, "--workers", workers, "--reload-interval", min(1, pause)) as server:
            clients = _Clients(server.port, lists, {"first": first, "second": second}, outcome)

            def disturb() -> None:
                for swap, source in enumerate(itertools.islice(itertools.cycle((second, first)), swaps), 1):
                    _swap_in(source, served)
                    _wait_for_count(server, "model_reloads", swap * workers)
                    _wait_for_answer(outcome, "second" if source is second else "first")
                    time.sleep(pause)
                    _sample_memory(server, served, outcome)
                _swap_in(second, served, is_corrupt=True)
                _wait_for_count(server, "model_reload_failures", workers)
                time.sleep(pause)
                _sample_memory(server, served, outcome)
                # With a sibling, the new worker takes the model from it. Alone, it needs a good file.
                if workers == 1:
                    _copy_in(second, served, server, workers)
                clients.is_worker_killed = True
                outcome.recovery_seconds = _kill_a_worker(server, workers)
                time.sleep(pause)
                clients.is_worker_killed = False
                _copy_in(first, served, server, workers)
                clients.is_file_bad = True
                for source in itertools.islice(itertools.cycle((second, first)), overwrites):
                    shutil.copyfile(source, served)
                    _wait_until_serving(server, source, workers)
                    outcome.refusal_seconds.append(_truncate(served, server))
                    shutil.copyfile(source, served)
                    _wait_until_serving(server, source, workers)
                    time.sleep(pause)
                outcome.other_deaths = len(server.events("worker_died")) - 1
                _truncate(served, server)
                clients.is_stopping = True

            asyncio.run(_under_load(clients, connections, disturb))
            started = time.perf_counter()
            server.process.terminate()
            outcome.exit_status = server.process.wait(30)
            outcome.stop_seconds = time.perf_counter() - started
    return outcome


async def _under_load(clients: _Clients, connections: int, disturb: Callable[[], None]) -> None:
    running = [asyncio.create_task(clients.run_one()) for _ in range(connections)]
    try:
        await asyncio.to_thread(disturb)
    finally:
        clients.is_stopping = True
        await asyncio.gather(*running)


def _request(texts: list[str]) -> bytes:
    body = json.dumps({"texts": texts}).encode()
    return b"POST /v1/score HTTP/1.1\r\nHost: localhost\r\nContent-Length: %d\r\n\r\n%b" % (len(body), body)


def _swap_in(source: Path, served: Path, is_corrupt: bool = False) -> None:
    draft = served.with_suffix(".new")
    if is_corrupt:
        content = bytearray(source.read_bytes())
        middle = len(content) // 2
        content[middle : middle + 8192] = bytes(byte ^ 0xFF for byte in content[middle : middle + 8192])
        draft.write_bytes(content)
    else:
        try:
            draft.hardlink_to(source)
        except OSError:
            shutil.copyfile(source, draft)
    draft.replace(served)


def _wait_for_count(server: Server, counter: str, count: int) -> None:
    line = f'nuserve_{counter}_total{{model="served"}} {count}.0'.encode()
    wait_for(lambda: line in server.get("/metrics").body, line.decode())


def _wait_for_answer(outcome: Outcome, model: str) -> None:
    earlier = outcome.answers[model]
    wait_for(lambda: outcome.answers[model] > earlier, f"an answer from the {model} model")


def _sample_memory(server: Server, served: Path, outcome: Outcome) -> None:
    memory = [psutil.Process(pid).memory_info() for pid in server.worker_ids()]
    outcome.anonymous_bytes.append(sum(each.rss - each.shared for each in memory))
    for pid in server.worker_ids():
        maps = Path(f"/proc/{pid}/maps").read_text().splitlines()
        inodes = {line.split()[4] for line in maps if str(served.parent) in line}
        outcome.most_mapped_files = max(outcome.most_mapped_files, len(inodes))


def _kill_a_worker(server: Server, workers: int) -> float:
    victim = min(server.worker_ids())
    started = time.perf_counter()
    os.kill(victim, signal.SIGKILL)
    wait_for(lambda: not psutil.pid_exists(victim), "the worker's end")
    ready = f"nuserve_workers_ready {workers}.0".encode()
    wait_for(lambda: ready in server.get("/metrics").body, "a new worker")
    return time.perf_counter() - started


def _copy_in(source: Path, served: Path, server: Server, workers: int) -> None:
    """By rename, and never as a hard link, since the file will be written over."""
    reloads = len(server.events("model_reloaded"))
    shutil.copyfile(source, served.with_suffix(".new")).replace(served)
    wait_for(lambda: len(server.events("model_reloaded")) >= reloads + workers, "the reload")


def _wait_until_serving(server: Server, source: Path, workers: int) -> None:
    fingerprint = nucore.load(source, verify=False).info.fingerprint
    line = f'nuserve_model_workers{{fingerprint="{fingerprint}",model="served"}} {workers}.0'.encode()
    wait_for(lambda: line in server.get("/metrics").body and server.get("/readyz").status == 200, "the model")


def _truncate(served: Path, server: Server) -> float:
    """Return how long the next request took to get its 503."""
    os.truncate(served, 4096)
    started = time.perf_counter()
    if (status := server.post("/v1/score", {"texts": ["a"]}).status) != 503:
        raise AssertionError(f"A truncated model gave status {status}")
    seconds = time.perf_counter() - started
    wait_for(lambda: b"nuserve_models_loaded 0.0" in server.get("/metrics").body, "the withdrawal")
    return seconds
