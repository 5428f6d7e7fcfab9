"""Training under a memory budget. Linux only, since it reads /proc.

python -m benchmarks.scale budget    the novels with --memory 1G, beside KenLM with -S 1G
python -m benchmarks.scale growth    33 M and 330 M words of generated text under 8 GB, then served
"""

import argparse
import contextlib
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np

import nucore
from benchmarks import common
from tests.support.generated import write_text
from tests.support.serving import nuserve
from tests.support.usage import measure, train


@contextlib.contextmanager
def _scratch() -> Iterator[Path]:
    """A folder for one part's files. A first, small run leaves the kernels compiled."""
    with tempfile.TemporaryDirectory(dir=common.bench_dir()) as name:
        write_text(Path(name, "warm.txt"), 200_000)
        train(Path(name, "warm.txt"), Path(name, "warm.lmdb"))
        yield Path(name)


def _gigabytes(size: int) -> str:
    return f"{size / 1e9:.2f} GB"


def budget(words: int | None) -> None:
    text = common.novels_text(words)
    with _scratch() as folder:
        arpa, bounded, free = folder / "kenlm.arpa", folder / "bounded.lmdb", folder / "free.lmdb"
        runs = {
            "`nucore train --memory 1G`": train(text, bounded, "--memory", "1G"),
            "`lmplz -S 1G`": measure(common.lmplz_command(text, arpa, memory="1G")),
            "`build_binary`": measure(common.build_binary_command("probing", arpa, folder / "kenlm.binary")),
            "`nucore train`, unbounded": train(text, free, "--memory", "1T"),
        }
        rows = [
            (name, f"{usage.seconds:.1f} s", f"{usage.cpu_seconds:.1f} s", _gigabytes(usage.memory))
            for name, usage in runs.items()
        ]
        common.print_table(["Run", "Time", "Processor time", "Peak anonymous memory"], rows)
        ours, lmplz, build_binary, _ = runs.values()
        print(f"Time against KenLM's: {ours.seconds / (lmplz.seconds + build_binary.seconds):.2f}×")
        first, second = nucore.load(bounded), nucore.load(free)
        gap = np.abs(first.score_batch(common.references()) - second.score_batch(common.references())).max()
        print(f"Largest difference from the unbounded run's scores: {gap:g}")
        print(f"Same fingerprint: {first.info.fingerprint == second.info.fingerprint}")


def growth(words: int, order: int) -> None:
    with _scratch() as folder:
        text, path = folder / "text.txt", folder / "model.lmdb"
        costs, rows = [], []
        for size in (words // 10, words):
            write_text(text, size)
            usage = train(text, path, "--order", order, "--memory", 8 * 10**9)
            costs.append(usage.seconds / size)
            counts = " / ".join(
                f"{count / 1e6:.1f}" for count in nucore.load(path, verify=False).info.ngram_counts
            )
            times = (f"{seconds / size * 1e9:.0f} ns" for seconds in usage[:2])
            sizes = map(_gigabytes, [usage.memory, usage.disk, path.stat().st_size])
            rows.append([f"{size / 1e6:g} M", f"{counts} M", f"{usage.seconds:.1f} s", *times, *sizes])
        header = ["Words", "N-grams by order", "Time", "Per word", "Processor time per word"]
        common.print_table([*header, "Peak anonymous memory", "Peak temporary files", "Model"], rows)
        print(f"Time per word against the smaller run's: {costs[1] / costs[0]:.2f}×")
        print(f"Over 4 GiB: {path.stat().st_size > 1 << 32}", flush=True)
        write_text(text, 20_000, seed=1)
        _serve(path, text.read_text().splitlines())


def _serve(path: Path, texts: list[str]) -> None:
    started = time.monotonic()
    with nuserve(path) as server:
        seconds = time.monotonic() - started
        results = server.post("/v1/score", {"texts": texts}).json()["results"]
    served = np.array([result["logprob"] for result in results])
    np.testing.assert_allclose(served, nucore.load(path, verify=False).score_batch(texts), rtol=1e-9)
    perplexity = np.exp(-served.sum() / sum(result["token_count"] for result in results))
    print(f"nuserve was ready in {seconds:.1f} s, with every checksum verified")
    print(f"Its scores of {len(texts):,} new sentences equal the library's: perplexity {perplexity:.1f}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("part", choices=["budget", "growth"])
    parser.add_argument("--words", type=int, help="a smaller corpus, for a quick trial")
    parser.add_argument("--order", type=int, default=4, help="of the growth part's models (default: 4)")
    arguments = parser.parse_args()
    if arguments.part == "budget":
        budget(arguments.words)
    else:
        growth(arguments.words or 330_000_000, arguments.order)


if __name__ == "__main__":
    main()
