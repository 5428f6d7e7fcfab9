"""A service under 64 connections, through ten model swaps, a corrupt swap, a killed worker, `cp` over the
served file, its truncation, and SIGTERM while it is bad.

    python -m benchmarks.soak [--seconds-a-swap 2] [--workers 1 2]

The served file alternates between the novels model and a small one. Every answer is compared with the
library's for both. The command exits with an error if a request fails, an answer is wrong, a worker dies by
itself, an old mapping stays or memory grows. Linux only.
"""

import argparse
import itertools
import tempfile
from pathlib import Path

import nucore
from benchmarks.common import nbest_lists, novels_model, print_table
from tests.support.serving import nuserve
from tests.support.soak import Outcome, soak

MEGABYTE = 1e6


def proportional_set_size(model: Path, workers: int) -> int:
    """Of the whole service. Verifying the checksums has touched every page of the model in every worker."""
    with nuserve(model, "--workers", workers) as server:
        return sum(process.memory_full_info().pss for process in server.family())


def figures(outcome: Outcome, idle_bytes: int) -> dict[str, str]:
    answers, own = outcome.answers, [round(each / MEGABYTE) for each in outcome.anonymous_bytes[1:]]
    return {
        "Right answers": f"{answers['first'] + answers['second']:,}",
        "Wrong answers": f"{answers['wrong']}",
        "Failed requests": f"{answers['failed']}",
        "Requests refused with 503 while the file was bad": f"{answers['refused']:,}",
        "Slowest first 503 after a truncation, s": f"{max(outcome.refusal_seconds):.2f}",
        "Killed worker: replaced and warm after, s": f"{outcome.recovery_seconds:.1f}",
        "Killed worker: requests lost with its connections": f"{outcome.lost_with_the_worker}",
        "SIGTERM to exit with a truncated model, s": f"{outcome.stop_seconds:.1f}",
        "Workers' anonymous memory over the swaps, MB": f"{min(own)} to {max(own)}",
        "Proportional set size when idle, with the model, MB": f"{idle_bytes / MEGABYTE:,.0f}",
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--seconds-a-swap", type=float, default=2.0)
    parser.add_argument("--workers", type=int, nargs="+", default=[1, 2])
    arguments = parser.parse_args()
    novels, lists = novels_model(), list(nbest_lists())
    # Every 500th request is large enough to go through a forked process.
    lists[::500] = [list(itertools.chain(*lists[at : at + 200])) for at in range(0, len(lists), 500)]
    columns, faults = [], []
    with tempfile.TemporaryDirectory() as folder:
        small = Path(folder, "small.lmdb")
        nucore.train(sentences=[texts[0] for texts in lists], output=small, order=3)
        for workers in arguments.workers:
            pause = arguments.seconds_a_swap
            outcome = soak(
                novels, small, lists, workers=workers, swaps=10, overwrites=4, connections=64, pause=pause
            )
            columns.append(figures(outcome, proportional_set_size(novels, workers)))
            faults += outcome.faults()
    print(f"Model file: {novels.stat().st_size / MEGABYTE:,.0f} MB\n")
    header = ["", *(f"`--workers {workers}`" for workers in arguments.workers)]
    print_table(header, ([name, *(column[name] for column in columns)] for name in columns[0]))
    if faults:
        raise SystemExit(f"The soak failed: {', '.join(faults)}.")


if __name__ == "__main__":
    main()
