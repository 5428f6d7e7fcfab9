"""Training time, memory and size beside lmplz and build_binary: `python -m benchmarks.training`."""

import operator
import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from benchmarks.common import (
    bench_dir,
    build_binary_command,
    kenlm_model,
    lmplz_command,
    novels_model,
    novels_text,
    print_table,
    span,
)

# Linux carries a parent's peak memory over to its child, so each command is started by a small process.
_LAUNCHER = "import resource as r, subprocess as s, sys; s.run(sys.argv[1:], check=True, stdout=s.DEVNULL); "
_LAUNCHER += "print(r.getrusage(r.RUSAGE_CHILDREN).ru_maxrss)"


class Cost(NamedTuple):
    seconds: float
    gigabytes: float


def cost_of(*commands: Sequence[object]) -> Cost:
    """Run commands one after another; return their time and their highest resident memory."""
    os.sync()  # or else this run pays for the last one's writes
    started = time.perf_counter()
    launches = [[sys.executable, "-c", _LAUNCHER, *map(str, command)] for command in commands]
    peaks = [int(subprocess.run(launch, check=True, capture_output=True).stdout) for launch in launches]
    return Cost(time.perf_counter() - started, max(peaks) * 1024 / 1e9)


def train_command(text: Path, model: Path, *options: str) -> list[object]:
    return [sys.executable, "-m", "nucore", "train", text, "-o", model, *options]


def megabytes(path: Path) -> float:
    return path.stat().st_size / 1e6


def main(rounds: int = 3) -> None:
    plain, compact, text = novels_model(), novels_model(compact=True), novels_text()
    ours, theirs = [], []
    for _ in range(rounds):
        with tempfile.TemporaryDirectory(dir=bench_dir()) as name:
            arpa, binary, model = (Path(name, file) for file in ("arpa", "binary", "model"))
            ours.append(cost_of(train_command(text, model)))
            theirs.append(cost_of(lmplz_command(text, arpa), build_binary_command("probing", arpa, binary)))
    pairs = {
        "Text to a servable model, s": [[each.seconds for each in side] for side in (ours, theirs)],
        "Its peak memory, GB": [[each.gigabytes for each in side] for side in (ours, theirs)],
        "File size / probing, MB": [[megabytes(plain)], [megabytes(kenlm_model("probing"))]],
        "`--compact` / trie, MB": [[megabytes(compact)], [megabytes(kenlm_model("trie"))]],
    }
    rows = [
        [name, *(f"{statistics.median(side):,.4g}" for side in sides), span(map(operator.truediv, *sides))]
        for name, sides in pairs.items()
    ]
    print_table(["", "nucore", "KenLM", "Ratio"], rows)


if __name__ == "__main__":
    main()
