"""The corpora and models that the benchmarks share.

NUCORE_DATA names the corpora's folder. Models are built once into NUCORE_BENCH_DIR; empty it after a change
to training.
"""

import gc
import gzip
import io
import itertools
import os
import shutil
import subprocess
import tarfile
import time
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path

import nucore

#: The commit of the latest release, for the checks that a change has made nothing slower.
RELEASE = "79cb8fc"

_ROOT = Path(__file__).resolve().parents[1]
_STRUCTURES = {
    "probing": ["probing"],
    "trie": ["trie"],
    "quantised": ["-q", "8", "-b", "8", "-a", "255", "trie"],
}


def data_dir() -> Path:
    folder = Path(os.environ.get("NUCORE_DATA", ""))
    if not (os.environ.get("NUCORE_DATA") and folder.is_dir()):
        raise SystemExit("no corpora: set NUCORE_DATA to their folder (see docs/benchmarks.md)")
    return folder


def bench_dir() -> Path:
    folder = Path(os.environ.get("NUCORE_BENCH_DIR", _ROOT / "build" / "benchmarks"))
    folder.mkdir(parents=True, exist_ok=True)
    return folder


def peer(command: str) -> str:
    if not (path := shutil.which(command)):
        raise SystemExit(f"{command} is not on PATH (see docs/benchmarks.md)")
    return path


def nbest_lists() -> list[list[str]]:
    """The hypotheses of each LibriSpeech dev utterance."""
    lists = []
    for path in sorted(data_dir().glob("librispeech-nbest/*.nbest.tsv.gz")):
        with gzip.open(path, "rt", encoding="utf-8") as file:
            rows = [line.rstrip("\n").split("\t") for line in file]
        lists += [[row[3] for row in group] for _, group in itertools.groupby(rows, lambda row: row[0])]
    return lists


def references(name: str = "*") -> list[str]:
    """The reference transcripts of "dev_clean", "dev_other" or both."""
    paths = sorted(data_dir().glob(f"librispeech-nbest/{name}.ref.txt"))
    return [line.partition(" ")[2] for path in paths for line in path.read_text("utf-8").splitlines()]


def novels_text(words: int | None = None) -> Path:
    """The novels as one plain file, or the lines that hold their first `words` words."""
    path = bench_dir() / f"novels-{words or 'all'}.txt"
    if not path.exists():
        text = b"".join(gzip.decompress(part.read_bytes()) for part in sorted(data_dir().glob("novels/*.gz")))
        lines = text.splitlines(keepends=True)
        totals = itertools.accumulate(len(line.split()) for line in lines)
        path.write_bytes(
            b"".join(line for line, total in zip(lines, totals, strict=True) if total <= (words or total))
        )
    return path


def novels_model(*, compact: bool = False) -> Path:
    """The default order-5 model of the novels."""
    path = bench_dir() / f"novels{'-compact' * compact}.lmdb"
    if not path.exists():
        nucore.train(novels_text(), path, compact=compact)
    return path


def lmplz_command(text: Path, arpa: Path, *options: str, memory: str = "4G") -> list[str]:
    files = ["-T", str(arpa.parent), "--text", str(text), "--arpa", str(arpa)]
    return [peer("lmplz"), "-o", "5", "-S", memory, *files, *options]


def build_binary_command(structure: str, arpa: Path, binary: Path) -> list[str]:
    return [peer("build_binary"), "-T", str(arpa.parent), *_STRUCTURES[structure], str(arpa), str(binary)]


def kenlm_model(structure: str = "probing") -> Path:
    """KenLM's order-5 model of the novels: "probing", "trie" or "quantised"."""
    path, arpa = bench_dir() / f"novels.{structure}", bench_dir() / "novels.arpa"
    if not path.exists():
        if not arpa.exists():
            subprocess.run(lmplz_command(novels_text(), arpa), check=True, capture_output=True)
        subprocess.run(build_binary_command(structure, arpa, path), check=True, capture_output=True)
    return path


def seconds(work: Callable[[], object]) -> float:
    """Processor time, which leaves out what the host of a virtual machine takes away."""
    gc.collect()
    start = time.process_time()
    work()
    return time.process_time() - start


def span(ratios: Iterable[float]) -> str:
    """A ratio's range over several runs, since the best of them would flatter."""
    low, *_, high = sorted(2 * list(ratios))
    return f"{low:.2f}" if f"{low:.2f}" == f"{high:.2f}" else f"{low:.2f}–{high:.2f}"


def print_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Print Markdown, so that the docs can take it as it is."""
    for cells in (header, ["---"] * len(header), *rows):
        print("|", " | ".join(map(str, cells)), "|", flush=True)
    print()


def release_environment(commit: str = RELEASE) -> dict[str, str]:
    """The environment in which this Python runs a release, which is unpacked from git's history."""
    folder = bench_dir() / f"release-{commit}"
    if not folder.is_dir():
        archive = subprocess.run(["git", "archive", commit], cwd=_ROOT, check=True, capture_output=True)
        with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
            files.extractall(folder, filter="data")
    # 2ac2e4a looks its version up under the name `nucore`, which no installed distribution has.
    (folder / "nucore-0.1.0.dist-info").mkdir(exist_ok=True)
    (folder / "nucore-0.1.0.dist-info" / "METADATA").write_text("Name: nucore\nVersion: 0.1.0\n")
    return os.environ | {
        "PYTHONPATH": os.pathsep.join([str(folder), str(folder / "service")]),
        # Or else `python -m` would find the checkout first, in the working folder.
        "PYTHONSAFEPATH": "1",
        "NUMBA_CACHE_DIR": str(folder / "kernels"),
    }
