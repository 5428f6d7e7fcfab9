"""`/v1/score` beside a minimal FastAPI app around KenLM, driven by wrk on loopback.

    python -m benchmarks.http [--seconds 5] [--rounds 3]

Both run under uvicorn with uvloop and httptools. nuserve has its defaults, so its access log and metrics are
on; the peer's access log is off. The two take turns, and each figure is the median of its rounds.
"""

import argparse
import contextlib
import json
import subprocess
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from statistics import median
from typing import NamedTuple

from benchmarks.common import Row, kenlm_model, nbest_lists, novels_model, peer, print_rows
from tests.support.serving import Server, launch, nuserve, wait_for

CONNECTIONS = 16
HYPOTHESES = (10, 100)


class Load(NamedTuple):
    requests_a_second: float
    p99_milliseconds: float


def rows(seconds: int = 5, rounds: int = 3) -> list[Row]:
    """Every HTTP row of the table."""
    model, peer_model = novels_model(), kenlm_model("probing")
    found = [row for workers in (1, 2) for row in load_rows(model, peer_model, workers, seconds, rounds)]
    return found + start_rows(model, peer_model, rounds)


def load_rows(model: Path, peer_model: Path, workers: int, seconds: int, rounds: int) -> list[Row]:
    found = []
    with (
        tempfile.TemporaryDirectory() as folder,
        nuserve(model, "--workers", workers) as ours,
        _peer(peer_model, workers) as theirs,
    ):
        for size in HYPOTHESES:
            bodies = _write_bodies(Path(folder), size)
            for server in (ours, theirs):
                _drive(server, bodies, seconds=1)
            runs = [[_drive(server, bodies, seconds) for server in (ours, theirs)] for _ in range(rounds)]
            our_load, peer_load = (
                Load(*map(median, zip(*side, strict=True))) for side in zip(*runs, strict=True)
            )
            work = f"`/v1/score`, {size} hypotheses, {workers} worker{'s' * (workers > 1)}"
            rates, tails = zip(our_load, peer_load, strict=True)
            found.append(Row(work, "requests/s", *rates, "≥ 1.2" if workers == 1 else ""))
            found.append(Row(f"{work}, p99", "ms", *tails, "≤ 1" if workers == 1 else ""))
    return found


def start_rows(model: Path, peer_model: Path, rounds: int) -> list[Row]:
    """The model files are in the page cache. A cold start is slow, so it is timed once."""
    with tempfile.TemporaryDirectory() as empty:
        env = {"NUMBA_CACHE_DIR": empty}
        cold = _time_to_first_answer(nuserve(model, env=env))
        runs = [
            (_time_to_first_answer(nuserve(model, env=env)), _time_to_first_answer(_peer(peer_model, 1)))
            for _ in range(rounds)
        ]
    cached, theirs = map(median, zip(*runs, strict=True))
    return [
        Row("Process start to first answer, kernels not yet compiled", "s", cold, theirs),
        Row("Process start to first answer, kernels cached", "s", cached, theirs),
    ]


@contextlib.contextmanager
def _peer(model: Path, workers: int) -> Iterator[Server]:
    arguments = ["benchmarks.kenlm_app:app", "--workers", workers, "--no-access-log", "--no-proxy-headers"]
    with launch("uvicorn", arguments, {"KENLM_MODEL": str(model)}) as server:
        server.wait_until_answering("/docs")
        wait_for(lambda: server.output("stderr").count("startup complete") == workers, "the peer's workers")
        yield server


def _time_to_first_answer(starting: contextlib.AbstractContextManager[Server]) -> float:
    started = time.perf_counter()
    with starting as server:
        reply = server.post("/v1/score", {"texts": ["THE FIRST ANSWER"]})
        if reply.status != 200:
            raise RuntimeError(f"The first answer was {reply.status}: {reply.body!r}")
        return time.perf_counter() - started


def _write_bodies(folder: Path, size: int) -> Path:
    texts = [text for hypotheses in nbest_lists() for text in hypotheses]
    bodies = (json.dumps({"texts": texts[at : at + size]}) for at in range(0, len(texts) - size + 1, size))
    path = folder / f"{size}.jsonl"
    path.write_text("\n".join(bodies), encoding="utf-8")
    return path


def _drive(server: Server, bodies: Path, seconds: int) -> Load:
    script = Path(__file__).with_name("rotate.lua")
    command = [
        peer("wrk"),
        "-t1",
        f"-c{CONNECTIONS}",
        f"-d{seconds}s",
        "-s",
        script,
        f"{server.url}/v1/score",
    ]
    output = subprocess.run([*command, "--", bodies], capture_output=True, text=True, check=True).stdout
    totals = json.loads(output.splitlines()[-1])
    if totals["failures"] or not totals["requests"]:
        raise RuntimeError(f"Requests failed:\n{output}")
    return Load(totals["requests"] / totals["microseconds"] * 1e6, totals["p99_microseconds"] / 1e3)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--seconds", type=int, default=5, help="the length of one wrk run")
    parser.add_argument("--rounds", type=int, default=3)
    arguments = parser.parse_args()
    print_rows(rows(arguments.seconds, arguments.rounds))


if __name__ == "__main__":
    main()
