"""nuserve beside a minimal FastAPI app around KenLM, on loopback.

    python -m benchmarks.http [latency] [requests] [start] [--rounds 3] [--workers 1] [--beside COMMIT]

latency   One connection that sends one utterance at a time, also beside an empty uvicorn app.
requests  16 connections, driven by wrk.
start     From the start of the process to its first answer.

nuserve has its defaults, so its access log and metrics are on; the other apps' access logs are off. The
servers take turns, since a machine's speed drifts. A figure is the median of its rounds, and a ratio is
their range.
"""

import argparse
import contextlib
import json
import random
import subprocess
import tempfile
import time
from collections.abc import Iterator, Sequence
from pathlib import Path
from statistics import median
from typing import NamedTuple

import numpy as np

from benchmarks.common import kenlm_model, nbest_lists, novels_model, peer, print_table, span
from benchmarks.http_latency import latency_table
from benchmarks.http_servers import KENLM_APP, NUSERVE, running, start, wait_until_ready
from tests.support.serving import Server, wait_for

PARTS = ("latency", "requests", "start")
CONNECTIONS = 16
WEIGHTS = {"lm_weight": 0.3, "word_bonus": 0.5, "oov_penalty": 1.0, "unigram_weight": 0.1}
WORKS = (("/v1/rescore", 10), ("/v1/score", 10), ("/v1/score", 100))


class Load(NamedTuple):
    requests_a_second: float
    p99_milliseconds: float
    processor_microseconds: float


def request_rows(contenders: Sequence[str], seconds: int, rounds: int, workers: int) -> Iterator[list[str]]:
    with contextlib.ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        servers = [
            stack.enter_context(running(each, [novels_model()], kenlm_model(), workers))
            for each in contenders
        ]
        for route, size in WORKS:
            bodies = _write_bodies(folder, route, size)
            for server in servers:
                _drive(server, route, bodies, seconds=1)
            turns = [
                [_drive(server, route, bodies, 1) for server in servers] for _ in range(rounds * seconds)
            ]
            runs = np.array(turns).reshape(rounds, seconds, len(servers), -1).mean(axis=1)
            for place, unit in enumerate(("requests/s", "p99, ms", "processor µs a request")):
                work = "" if place else f"`{route}`, {size} hypotheses"
                yield _row(work, unit, [[load[place] for load in run] for run in runs])


def start_rows(contenders: Sequence[str], rounds: int, cold_rounds: int) -> Iterator[list[str]]:
    """The model files are in the page cache."""
    novels_model(), kenlm_model("probing")
    cold, cached = [], []
    for _ in range(cold_rounds):
        with tempfile.TemporaryDirectory() as empty:
            caches = [{"NUMBA_CACHE_DIR": f"{empty}/{place}"} for place in range(len(contenders))]
            cold.append(list(map(_time_start, contenders, caches)))
            cached = cached or [list(map(_time_start, contenders, caches)) for _ in range(rounds)]
    for kernels, runs in (("nothing compiled", cold), ("kernels cached", cached)):
        for place, event in enumerate(("First answer", "Ready for every route")):
            yield _row(f"{event}, {kernels}", "s", [[times[place] for times in run] for run in runs])


def _time_start(contender: str, env: dict[str, str]) -> tuple[float, float]:
    """Seconds from the start of the process to its first score, and to its readiness."""
    launching = start(contender, [novels_model()], kenlm_model(), env=env)
    started = time.perf_counter()
    with launching as server:

        def answers() -> bool:
            with contextlib.suppress(ConnectionError):
                return server.post("/v1/score", {"texts": ["THE FIRST ANSWER"]}).status == 200
            return False

        wait_for(answers, "the first answer", seconds=300)
        answered = time.perf_counter()
        wait_until_ready(contender, server)
        return answered - started, time.perf_counter() - started


def _write_bodies(folder: Path, route: str, size: int) -> Path:
    texts = [text for hypotheses in nbest_lists() for text in hypotheses]
    rng = random.Random(0)

    def body(at: int) -> dict[str, object]:
        if route == "/v1/score":
            return {"texts": texts[at : at + size]}
        scores = sorted((round(rng.uniform(-12, -2), 4) for _ in range(size)), reverse=True)
        hypotheses = [{"text": texts[at + rank], "score": score} for rank, score in enumerate(scores)]
        return {"utterances": [{"id": f"u{at}", "hypotheses": hypotheses}], **WEIGHTS}

    path = folder / "bodies.jsonl"
    path.write_text("\n".join(json.dumps(body(at)) for at in range(0, len(texts) - size + 1, size)), "utf-8")
    return path


def _drive(server: Server, route: str, bodies: Path, seconds: int) -> Load:
    def processor_seconds() -> float:
        return sum(sum(process.cpu_times()[:2]) for process in server.family())

    script = Path(__file__).with_name("rotate.lua")
    command = [peer("wrk"), "-t1", f"-c{CONNECTIONS}", f"-d{seconds}s", "-s", script, server.url + route]
    before = processor_seconds()
    output = subprocess.run([*command, "--", bodies], capture_output=True, text=True, check=True).stdout
    spent = processor_seconds() - before
    totals = json.loads(output.splitlines()[-1])
    if totals["failures"] or not (requests := totals["requests"]):
        raise RuntimeError(f"Requests failed:\n{output}")
    return Load(
        requests / totals["microseconds"] * 1e6, totals["p99_microseconds"] / 1e3, spent / requests * 1e6
    )


def _row(work: str, unit: str, runs: Sequence[Sequence[float]]) -> list[str]:
    def ratio(other: int) -> str:
        return span(run[0] / run[other] for run in runs)

    medians = map(median, zip(*runs, strict=True))
    return [
        work,
        unit,
        *(f"{each:,.0f}" if each >= 100 else f"{each:.1f}" for each in medians),
        *map(ratio, range(1, len(runs[0]))),
    ]


def main(argv: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("parts", nargs="*", default=PARTS, help=f"any of {', '.join(PARTS)}; by default all")
    parser.add_argument("--seconds", type=int, default=3, help="each server's seconds in a round of requests")
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--cold-rounds", type=int, default=3, help="starts with nothing compiled")
    parser.add_argument("--workers", type=int, default=1)
    parser.add_argument("--beside", metavar="COMMIT", help="also measure this commit of nuserve")
    arguments = parser.parse_args(argv)
    if unknown := set(arguments.parts) - set(PARTS):
        parser.error(f"there is no part {unknown.pop()}")
    contenders = [NUSERVE, KENLM_APP, *([arguments.beside] if arguments.beside else [])]
    header = ["Work", "Unit", *contenders, *(f"Ratio to {each}" for each in contenders[1:])]
    if "latency" in arguments.parts:
        print_table(*latency_table(arguments.rounds, arguments.beside))
    if "requests" in arguments.parts:
        print_table(header, request_rows(contenders, arguments.seconds, arguments.rounds, arguments.workers))
    if "start" in arguments.parts:
        print_table(header, start_rows(contenders, arguments.rounds, arguments.cold_rounds))


if __name__ == "__main__":
    main()
