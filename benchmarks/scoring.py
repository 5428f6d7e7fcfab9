"""Scoring from Python, beside KenLM's probing model and, to catch a slowdown, any earlier commits.

    python -m benchmarks.scoring [--runs 5] [--rounds 9] [--only WORK ...] [--beside COMMIT ...]

Each side has a process, and they take turns. A run starts them afresh, and its median round counts. A
speed is the median of the runs, and a ratio is their range. Times are processor time, but for two threads.
"""

import argparse
import contextlib
import json
import subprocess
import sys
import tempfile
from collections.abc import Mapping, Sequence
from pathlib import Path
from statistics import median
from typing import Any

import numpy as np

from benchmarks import common

#: For each of `scoring_works`: its name in the table, and whether it scores the N-best lists.
WORKS = {
    "rescore": ("`rescore`, four weights, ten lists a call", True),
    "repeating": ("`score_batch` / `score`, N-best lists", True),
    "distinct": ("`score_batch` / `score`, distinct sentences", False),
    "single": ("`score`, one distinct sentence a call", False),
    "repeating tokens": ("`tokens_batch` / `full_scores`, N-best lists", True),
    "distinct tokens": ("`tokens_batch` / `full_scores`, distinct sentences", False),
    "step": ("`step` / `BaseScore`", False),
    "step batch": ("`step_batch` of 100 / `BaseScore`", False),
    "compact": ("`score_batch` with `--compact`, distinct sentences", False),
    "segment": ("`segment_batch`, distinct sentences", False),
    "threads": ("`score_batch` on two threads, N-best lists", True),
}
_TOLERANCE = 1e-6


class Side:
    def __init__(self, arguments: Sequence[Path], env: Mapping[str, str] | None = None) -> None:
        command = [sys.executable, "-P", Path(__file__).with_name("scoring_works.py"), *arguments]
        self.process = subprocess.Popen(command, stdin=-1, stdout=-1, text=True, bufsize=1, env=env)
        self.works = json.loads(self.process.stdout.readline())

    def do(self, work: str) -> tuple[float, Any]:
        """Return the seconds, or NaN for work that this side lacks, and the result."""
        if work not in self.works:
            return np.nan, None
        print(work, file=self.process.stdin)
        return json.loads(self.process.stdout.readline())


def run(texts: Path, works: Sequence[str], rounds: int, commits: Sequence[str]) -> np.ndarray:
    """Return the seconds of each work for the checkout, KenLM and each commit."""
    ours = [texts, common.novels_model(), common.novels_model(compact="compact" in works)]
    with contextlib.ExitStack() as stack:
        sides = [Side(ours), Side([texts, common.kenlm_model()])]
        sides += [Side(ours, common.release_environment(commit)) for commit in commits]
        for side in sides:
            stack.enter_context(side.process)
        for commit, side in zip(commits, sides[2:], strict=True):
            if not np.allclose(sides[0].do("scores")[1], side.do("scores")[1], rtol=0, atol=_TOLERANCE):
                raise SystemExit(f"the scores differ from those of {commit}")
        times = [[[side.do(work)[0] for side in sides] for _ in range(rounds + 1)] for work in works]
    return np.median(np.array(times)[:, 1:], axis=1)  # the first round warms up


def main(argv: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--runs", type=int, default=5)
    parser.add_argument("--rounds", type=int, default=9)
    parser.add_argument("--only", nargs="+", choices=list(WORKS), default=list(WORKS), metavar="WORK")
    parser.add_argument("--beside", nargs="+", default=[], metavar="COMMIT")
    arguments = parser.parse_args(argv)
    lists, sentences = common.nbest_lists(), common.references()
    with tempfile.TemporaryDirectory() as folder:
        (texts := Path(folder, "texts.json")).write_text(json.dumps([lists, sentences]))
        runs = np.array(
            [run(texts, arguments.only, arguments.rounds, arguments.beside) for _ in range(arguments.runs)]
        )
    rows = []
    for work, (ours, *others) in zip(arguments.only, runs.transpose(1, 2, 0), strict=True):
        label, is_lists = WORKS[work]
        tokens = sum(len(text.split()) + 1 for each in (lists if is_lists else [sentences]) for text in each)
        ratios = ["" if np.isnan(each).any() else common.span(each / ours) for each in others]
        rows.append([label, f"{tokens / 1e6 / median(ours):.1f}", *ratios])
    peers = ["KenLM", *arguments.beside]
    common.print_table(["Work", "M tokens/s", *(f"Times {each}" for each in peers)], rows)


if __name__ == "__main__":
    main()
