"""Training time, memory and size beside lmplz and build_binary: `python -m benchmarks.training`."""

import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import nucore
from benchmarks.common import (
    Row,
    bench_dir,
    build_binary_command,
    kenlm_model,
    lmplz_command,
    novels_model,
    novels_text,
    print_rows,
    print_table,
    references,
)
from benchmarks.wer import Kenlm, perplexity_of_known_words

_PRUNING = ["0,0,1", "0,1,1", "0,2,3"]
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


def median(costs: Sequence[Cost]) -> Cost:
    return Cost(*map(statistics.median, zip(*costs, strict=True)))


def perplexity(model: Any) -> float:
    return perplexity_of_known_words(model, references())


def megabytes(path: Path) -> float:
    return path.stat().st_size / 1e6


def rows(rounds: int = 3) -> list[Row]:
    plain, compact, text = novels_model(), novels_model(compact=True), novels_text()
    ours, theirs, tenth = [], [], []
    for _ in range(rounds):
        with tempfile.TemporaryDirectory(dir=bench_dir()) as name:
            arpa, binary, model, small = (Path(name, file) for file in ("arpa", "binary", "model", "small"))
            ours.append(cost_of(train_command(text, model)))
            theirs.append(cost_of(lmplz_command(text, arpa), build_binary_command("probing", arpa, binary)))
            tenth.append(cost_of(train_command(novels_text(3_300_000), small)))
    cost, their_cost, tenth_cost = median(ours), median(theirs), median(tenth)
    perplexities = [perplexity(nucore.load(path)) for path in (compact, plain)]
    return [
        Row("Text to a servable model", "s", cost.seconds, their_cost.seconds, "≤ 0.4"),
        Row("Its peak memory", "GB", cost.gigabytes, their_cost.gigabytes, "≤ 4 GB"),
        Row("Training on 33 M / our 3.3 M words", "s", cost.seconds, tenth_cost.seconds, "≤ 10"),
        Row("Its peak memory / our 3.3 M words", "GB", cost.gigabytes, tenth_cost.gigabytes, "≤ 10"),
        Row("File size / probing", "MB", megabytes(plain), megabytes(kenlm_model("probing")), "≤ 1"),
        Row("`--compact` size / trie", "MB", megabytes(compact), megabytes(kenlm_model("trie")), "≤ 1"),
        Row(
            "`--compact` size / quantised trie", "MB", megabytes(compact), megabytes(kenlm_model("quantised"))
        ),
        Row("`--compact` / our default", "perplexity", *perplexities, "≤ 1.002"),
    ]


def print_pruning() -> None:
    def row(name: str, plain: Path, compact: Path, probing: Path, trie: Path) -> list[str]:
        model = nucore.load(plain)
        sizes = [f"{megabytes(path):,.0f}" for path in (plain, compact, probing, trie)]
        perplexities = [f"{perplexity(each):.1f}" for each in (model, nucore.load(compact), Kenlm(probing))]
        return [name, f"{sum(model.info.ngram_counts) / 1e6:.1f}", *sizes, *perplexities]

    table = [row("none", novels_model(), novels_model(compact=True), kenlm_model(), kenlm_model("trie"))]
    for thresholds in _PRUNING:
        with tempfile.TemporaryDirectory(dir=bench_dir()) as name:
            plain, compact, arpa, probing, trie = (Path(name, str(number)) for number in range(5))
            nucore.train(novels_text(), plain, prune=thresholds)
            nucore.train(novels_text(), compact, prune=thresholds, compact=True)
            cost_of(
                lmplz_command(novels_text(), arpa, "--prune", *thresholds.split(",")),
                build_binary_command("probing", arpa, probing),
                build_binary_command("trie", arpa, trie),
            )
            table.append(row(thresholds, plain, compact, probing, trie))
    sizes = ["Ours, MB", "`--compact`, MB", "Probing, MB", "Trie, MB"]
    print_table(["`--prune`", "M n-grams", *sizes, "Our perplexity", "`--compact`", "KenLM's"], table)


if __name__ == "__main__":
    print_rows(rows())
    print_pruning()
