"""The time of `rescore` for one utterance at a time: `python -m benchmarks.live_call`.

Each side tunes its own weights with corrections on a set's dev part, and rescores its test part.
The results are kept, so the garbage collector runs as it does in an application. `--beside COMMIT` adds a
release, which runs in turn with the checkout in a process of its own, and takes the terms as a history.
"""

import argparse
import contextlib
import gzip
import hashlib
import json
import random
import statistics
import subprocess
import sys
import time
from collections import Counter
from pathlib import Path

import nucore

SETS = {"atis": "ATIS", "snips": "SNIPS", "dstc2": "DSTC2", "switchboard": "Switchboard"}
UTTERANCES, BATCH, TERMS = 200, 700, 1000
# A release takes ten times as long with terms.
UTTERANCES_WITH_TERMS = 30
RUNS, ROUNDS = 3, 3
WORKS = {
    "plain": "One utterance, no corrections",
    "corrections": "One utterance, with corrections",
    "terms": "The same with 1,000 terms",
    "plain batch": "In a batch, no corrections",
    "corrections batch": "In a batch, with corrections",
}


class Worker:
    """Times one version of nucore. It must run under a release too, so it uses only public names."""

    def __init__(self, data: Path, cache: Path) -> None:
        source = sorted(Path(nucore.__file__).parent.glob("speech/**/*.py"))
        version = hashlib.sha256(b"".join(map(Path.read_bytes, source))).hexdigest()[:12]
        self._sets = {name: self._prepare(data / name, cache / f"live-{name}", version) for name in SETS}
        words = Counter(gzip.decompress((data / "snips" / "train.txt.gz").read_bytes()).decode().split())
        rare = [word for word, count in words.items() if count == 1 and len(word) > 4 and word.isalpha()]
        terms = random.Random(0).sample(rare, TERMS)
        self._terms = {"terms": nucore.Terms(terms)} if hasattr(nucore, "Terms") else {"history": terms}

    def microseconds(self, name: str, work: str) -> float:
        """Return the mean processor time for an utterance."""
        model, weights, utterances = self._sets[name]
        options = self._terms if work == "terms" else {"correct": not work.startswith("plain")}
        if work.endswith("batch"):
            calls = [utterances[:BATCH]]
        else:
            calls = [
                [each] for each in utterances[: UTTERANCES_WITH_TERMS if work == "terms" else UTTERANCES]
            ]
        start = time.process_time()
        results = [nucore.rescore(model, call, weights, **options) for call in calls]
        return 1e6 * (time.process_time() - start) / sum(map(len, results))

    @staticmethod
    def _prepare(folder: Path, stem: Path, version: str) -> tuple:
        model_path, weights_path = stem.with_suffix(".lmdb"), stem.with_suffix(f".{version}.json")
        if not model_path.exists():
            nucore.train(folder / "train.txt.gz", model_path, order=4)
        model = nucore.load(model_path)
        if not weights_path.exists():
            dev = nucore.read_nbest(folder / "dev.tsv.gz"), nucore.read_references(folder / "dev.ref")
            nucore.tune(model, *dev, correct=True).weights.save(weights_path)
        utterances = list(nucore.read_nbest(folder / "test.tsv.gz"))
        random.Random(0).shuffle(utterances)
        return model, nucore.Weights.load(weights_path), utterances


def serve(data: Path, cache: Path) -> None:
    worker = Worker(data, cache)
    for line in sys.stdin:
        print(worker.microseconds(*json.loads(line)), flush=True)


def ask(process: subprocess.Popen, name: str, work: str) -> float:
    print(json.dumps([name, work]), file=process.stdin, flush=True)
    return float(process.stdout.readline())


def compare(release: str | None) -> None:
    from benchmarks.common import bench_dir, data_dir, print_table, release_environment, span

    command = [sys.executable, __file__, "--worker", data_dir() / "recognizers", bench_dir()]
    # Without -P, this folder's http.py would hide the standard library's.
    command.insert(1, "-P")
    rows = []
    with contextlib.ExitStack() as stack:
        sides = []
        # The release goes first, so that the models are in a format that both read.
        for environment in [release_environment(release), None] if release else [None]:
            pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
            sides.append(stack.enter_context(subprocess.Popen(command, env=environment, **pipes)))
            ask(sides[-1], "atis", "plain")

        def run(name: str, work: str) -> list[float]:
            rounds = [[ask(side, name, work) for side in sides] for _ in range(ROUNDS)]
            return list(map(statistics.median, zip(*rounds, strict=True)))

        for work, label in WORKS.items():
            runs = [[run(name, work) for _ in range(RUNS)] for name in SETS]
            rows.append([label, *(f"{statistics.median(each[-1] for each in own):.0f}" for own in runs)])
            if release:
                rows.append(
                    [f"… times as fast as {release}", *(span(old / new for old, new in own) for own in runs)]
                )
    print_table(["`rescore`, µs an utterance", *SETS.values()], rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--beside", metavar="COMMIT", help="a release to compare with")
    parser.add_argument("--worker", nargs=2, type=Path, help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.worker:
        serve(*arguments.worker)
    else:
        compare(arguments.beside)


if __name__ == "__main__":
    main()
