"""`python -m nucore.precompile` fills the kernel cache, as an image build or a first install should."""

import argparse
import mmap
import os
import random
import subprocess
import sys
import tempfile
import threading
import time
import warnings
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np

import nucore
from nucore import selftest
from nucore.scoring.evaluate import evaluate


def precompile() -> None:
    """Compile every kernel, with a process for each of `PARTS`."""

    def run(part: str) -> int:
        return subprocess.run([sys.executable, "-m", "nucore.precompile", part], check=False).returncode

    with ThreadPoolExecutor(os.cpu_count()) as pool:
        if failed := [part for part, status in zip(PARTS, pool.map(run, PARTS), strict=True) if status]:
            raise nucore.ResourceError(f"the kernels for {' and '.join(failed)} could not be compiled")


def compile_part(part: str) -> None:
    """Compile one of `PARTS` in this process, which ends early if the one that started it does."""
    threading.Thread(target=_exit_without, args=(os.getppid(),), daemon=True).start()
    with warnings.catch_warnings(action="ignore"):
        PARTS[part]()


def _exit_without(parent: int) -> None:
    while os.getppid() == parent:
        time.sleep(0.2)
    os._exit(1)


def _with_scratch_path(work: Callable[[Path], None]) -> Callable[[], None]:
    def run() -> None:
        with tempfile.TemporaryDirectory() as folder:
            work(Path(folder, "model.lmdb"))

    return run


def _ask(*questions: str) -> None:
    for question in questions:
        selftest.ask(question, "mixture" if question.startswith("mixed") else "order-5")


def _scoring() -> None:
    """A starting service runs this beside it, so it begins with what the service needs last for an answer."""
    evaluate.prepare(0, np.empty(0, np.int32), np.empty(0))
    _ask("lattice", *(each for each in reversed(selftest.QUESTIONS) if not each.startswith("mixed")))


@_with_scratch_path
def _training(path: Path) -> None:
    lines = _sentences()
    nucore.train(sentences=lines, output=path)
    nucore.train(sentences=lines, output=path, estimator="paper", iterations=1, prune=[0, 0, 1])
    path.with_name("counts").write_text("a </s>\t1\n")
    nucore.train(counts=path.with_name("counts"), output=path)
    nucore.train(sentences=lines, output=path, estimator="kneser-ney", classes=[4], cache=True).warm_up()


@_with_scratch_path
def _converting(path: Path) -> None:
    arpa = path.with_suffix(".arpa")
    plain = nucore.train(sentences=_sentences(), output=path, estimator="kneser-ney")
    nucore.export_arpa(plain, arpa, approximate=True)
    imported = nucore.import_arpa(arpa, path)
    nucore.export_arpa(imported, arpa)
    # Room for the words and little more, so that n-grams are dropped.
    nucore.prune(imported, path.with_suffix(".small"), max_size=14 * mmap.PAGESIZE)


@_with_scratch_path
def _correcting(path: Path) -> None:
    _ask(*(each for each in selftest.QUESTIONS if each.startswith("mixed")))
    lines = _sentences()
    model = nucore.train(sentences=lines[100:], output=path, order=2, estimator="kneser-ney")
    truths = {str(number): f"{line} yes" for number, line in enumerate(lines[:100])}
    lists = [
        nucore.Utterance(id, [nucore.Hypothesis(truth + ending, 0.0) for ending in "st"])
        for id, truth in truths.items()
    ]
    nucore.rescore(model, lists, nucore.tune(model, lists, truths, correct=True).weights, check_domain=False)


def _decoding() -> None:
    nucore.CtcDecoder(nucore.load(selftest.FOLDER / "order-3.lmdb"), ["", " ", "a", "b", "c"]).warm_up()


def _sentences() -> list[str]:
    """Skewed and regular enough for the learned fit to be kept, so that its kernels run too."""
    rng = random.Random(0)
    return [" ".join(f"w{int(rng.paretovariate(0.5)) + step}" for step in range(8)) for _ in range(3000)]


PARTS = {
    "scoring": _scoring,
    "training": _training,
    "converting": _converting,
    "correcting": _correcting,
    "decoding": _decoding,
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(prog="python -m nucore.precompile", description=__doc__)
    parser.add_argument("part", nargs="?", choices=list(PARTS), help="by default, all")
    if part := parser.parse_args().part:
        compile_part(part)
    else:
        precompile()
