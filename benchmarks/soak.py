"""Two workers under 64 connections, through ten model swaps, a corrupt swap and a killed worker.

    python -m benchmarks.soak [--seconds-a-swap 3]

The served file alternates between the novels model and a small one. Every answer is compared with the
library's for both. The command also gives the proportional set size of 1 and 2 workers, and exits with an
error if a request fails, an answer is wrong, an old mapping stays or memory grows. Linux only.
"""

import argparse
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
from benchmarks.common import nbest_lists, novels_model
from tests.support.serving import HOST, Server, nuserve, wait_for

WORKERS = 2
MEGABYTE = 1e6
TOLERATED_GROWTH = 1.1


@dataclass
class Outcome:
    answers: Counter[str] = field(default_factory=Counter)
    """By the model that gave them, or `wrong`, or `failed`."""
    lost_with_the_worker: int = 0
    anonymous_bytes: list[int] = field(default_factory=list)
    """The workers' own memory, after each swap."""
    most_mapped_files: int = 0
    recovery_seconds: float = 0.0

    def faults(self) -> list[str]:
        # The second swap brings back the first and larger model, which sets the level.
        settled = self.anonymous_bytes[1:]
        checks = {
            "requests failed": self.answers["failed"] > 0,
            "answers were wrong": self.answers["wrong"] > 0,
            "a model never answered": not (self.answers["first"] and self.answers["second"]),
            "an old model stayed mapped": self.most_mapped_files != 1,
            "memory grew": max(settled) > settled[0] * TOLERATED_GROWTH,
        }
        return [fault for fault, is_found in checks.items() if is_found]


class _Clients:
    """Keep-alive connections that send requests without pause, and check each answer."""

    def __init__(
        self, port: int, lists: Sequence[list[str]], models: dict[str, Path], outcome: Outcome
    ) -> None:
        self.is_stopping = False
        self.is_worker_killed = False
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
            return "failed"
        scores = [result["logprob"] for result in json.loads(body)["results"]]
        return next((name for name, wanted in expected.items() if scores == wanted), "wrong")


def soak(
    first: Path, second: Path, lists: Sequence[list[str]], swaps: int, connections: int, pause: float
) -> Outcome:
    outcome = Outcome()
    # Beside the model, so that a hard link can stand in for a copy of a large file.
    with tempfile.TemporaryDirectory(dir=first.parent) as folder:
        served = Path(folder, "served.lmdb")
        _swap_in(first, served)
        with nuserve(served, "--workers", WORKERS, "--reload-interval", min(1, pause)) as server:
            clients = _Clients(server.port, lists, {"first": first, "second": second}, outcome)

            def disturb() -> None:
                for swap, source in enumerate(itertools.islice(itertools.cycle((second, first)), swaps), 1):
                    _swap_in(source, served)
                    _wait_for_count(server, "model_reloads", swap * WORKERS)
                    time.sleep(pause)
                    _sample_memory(server, served, outcome)
                _swap_in(second, served, is_corrupt=True)
                _wait_for_count(server, "model_reload_failures", WORKERS)
                time.sleep(pause)
                _sample_memory(server, served, outcome)
                clients.is_worker_killed = True
                outcome.recovery_seconds = _kill_a_worker(server)
                clients.is_worker_killed = False
                time.sleep(pause)

            asyncio.run(_under_load(clients, connections, disturb))
    return outcome


def proportional_set_size(model: Path, workers: int) -> int:
    """Of the whole service. Verifying the checksums has touched every page of the model in every worker."""
    with nuserve(model, "--workers", workers) as server:
        return sum(process.memory_full_info().pss for process in server.family())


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


def _sample_memory(server: Server, served: Path, outcome: Outcome) -> None:
    memory = [psutil.Process(pid).memory_info() for pid in server.worker_ids()]
    outcome.anonymous_bytes.append(sum(each.rss - each.shared for each in memory))
    for pid in server.worker_ids():
        maps = Path(f"/proc/{pid}/maps").read_text().splitlines()
        inodes = {line.split()[4] for line in maps if str(served.parent) in line}
        outcome.most_mapped_files = max(outcome.most_mapped_files, len(inodes))


def _kill_a_worker(server: Server) -> float:
    """The file on disk is the corrupt one, so the new worker has to take the model from its sibling."""
    victim = min(server.worker_ids())
    started = time.perf_counter()
    os.kill(victim, signal.SIGKILL)
    wait_for(lambda: not psutil.pid_exists(victim), "the worker's end")
    ready = f"nuserve_workers_ready {WORKERS}.0".encode()
    wait_for(lambda: ready in server.get("/metrics").body, "a new worker")
    return time.perf_counter() - started


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--seconds-a-swap", type=float, default=3.0)
    pause = parser.parse_args().seconds_a_swap
    novels, lists = novels_model(), list(nbest_lists())
    print(f"Model file: {novels.stat().st_size / MEGABYTE:,.0f} MB")
    for workers in (1, 2):
        size = proportional_set_size(novels, workers)
        print(f"Proportional set size, --workers {workers}: {size / MEGABYTE:,.0f} MB", flush=True)
    # Every 500th request is large enough to go through a forked process.
    lists[::500] = [list(itertools.chain(*lists[at : at + 200])) for at in range(0, len(lists), 500)]
    with tempfile.TemporaryDirectory() as folder:
        small = Path(folder, "small.lmdb")
        nucore.train(sentences=[texts[0] for texts in lists], output=small, order=3)
        outcome = soak(novels, small, lists, swaps=10, connections=64, pause=pause)
    answers = outcome.answers
    print(f"Right for the novels model: {answers['first']:,}; for the small one: {answers['second']:,}")
    print(f"Wrong: {answers['wrong']}; failed: {answers['failed']}")
    print(
        "Workers' own memory after each swap, MB:",
        *(round(each / MEGABYTE) for each in outcome.anonymous_bytes),
    )
    print(f"Most model files mapped by a worker after a swap: {outcome.most_mapped_files}")
    print(f"Killed worker: replaced in {outcome.recovery_seconds:.1f} s", end="; ")
    print(f"{outcome.lost_with_the_worker} requests on its connections were lost")
    if faults := outcome.faults():
        raise SystemExit(f"The soak failed: {', '.join(faults)}.")


if __name__ == "__main__":
    main()
