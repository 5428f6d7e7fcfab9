"""The five recognizers' lists that the benchmarks of rescoring share, with their models and tuned weights."""

import functools
import gzip
import hashlib
import subprocess
from collections.abc import Iterable
from pathlib import Path

import numpy as np

import nucore
from benchmarks.common import bench_dir, data_dir, peer
from benchmarks.wer import Kenlm, PeerErrors, ScoredLists, errors_of
from nucore.kernels.arrays import Longs

SETS = ("atis", "snips", "dstc2", "switchboard", "commonvoice")
TITLES = dict(zip(SETS, ("ATIS", "SNIPS", "DSTC2", "Switchboard", "Common Voice"), strict=True))
ORDER = 4


class ListSet:
    """One recognizer's lists, with a model of its domain from each toolkit.

    With `dev_only`, runs of 50 utterances of the dev part take turns as `dev` and `test`, so that a design
    can be chosen without the test part.
    """

    def __init__(self, name: str, dev_only: bool = False) -> None:
        self.name, self.title, self._dev_only = name, TITLES.get(name, name.title()), dev_only
        folder = data_dir() / "recognizers" / name
        self.corpus = folder / "train.txt.gz"
        self.dev, self.dev_references = _read(folder, "dev")
        if dev_only:
            halves = ([each for n, each in enumerate(self.dev) if n // 50 % 2 == half] for half in (0, 1))
            self.dev, self.test = list(halves)
            self.references = self.dev_references
        else:
            self.test, self.references = _read(folder, "test")
        self.words = np.array([len(self.references[each.id].split()) for each in self.test])

    @functools.cached_property
    def model(self) -> nucore.Model:
        path = bench_dir() / f"{self.name}.lmdb"
        return nucore.load(path) if path.exists() else nucore.train(self.corpus, path, order=ORDER)

    @functools.cached_property
    def weights(self) -> nucore.Weights:
        """From `tune --correct` on the dev part. They are kept on disk until the code for speech changes."""
        key = f"{self.name}{'-dev' * self._dev_only}-{self.model.info.fingerprint[:8]}-{_code_version()}"
        path = bench_dir() / f"weights-{key}.json"
        if not path.exists():
            nucore.tune(self.model, self.dev, self.dev_references, correct=True).weights.save(path)
        return nucore.Weights.load(path)

    @functools.cached_property
    def arpa(self) -> Path:
        path = bench_dir() / f"{self.name}.arpa"
        if not path.exists():
            command = [peer("lmplz"), "-o", str(ORDER), "-S", "500M", "--discount_fallback", "--skip_symbols"]
            text = gzip.decompress(self.corpus.read_bytes())
            path.write_bytes(subprocess.run(command, input=text, check=True, capture_output=True).stdout)
        return path

    @functools.cached_property
    def first_pass(self) -> Longs:
        return self.errors(nucore.rescore(self.model, first_only(self.test)))

    @functools.cached_property
    def kenlm(self) -> PeerErrors:
        return self.kenlm_if_tuned(self.dev)

    def kenlm_if_tuned(self, dev: list[nucore.Utterance]) -> PeerErrors:
        model = Kenlm(self.arpa)
        return PeerErrors.of(
            ScoredLists(model, dev, self.dev_references), ScoredLists(model, self.test, self.references)
        )

    def rescored(self, **options: object) -> list[nucore.Ranking]:
        return nucore.rescore(self.model, self.test, self.weights, **options)

    def errors(self, rankings: Iterable[nucore.Ranking]) -> Longs:
        return errors_of(rankings, self.references)

    def errors_if_tuned(
        self, model: nucore.Model, dev: list[nucore.Utterance], test: list[nucore.Utterance]
    ) -> Longs:
        weights = nucore.tune(model, dev, self.dev_references, correct=True).weights
        return self.errors(nucore.rescore(model, test, weights))

    def rate(self, errors: Longs) -> str:
        return f"{100 * errors.sum() / self.words.sum():.2f}"


def first_only(lists: list[nucore.Utterance]) -> list[nucore.Utterance]:
    return [nucore.Utterance(each.id, each.hypotheses[:1]) for each in lists]


def _read(folder: Path, part: str) -> tuple[list[nucore.Utterance], dict[str, str]]:
    return nucore.read_nbest(folder / f"{part}.tsv.gz"), nucore.read_references(folder / f"{part}.ref")


@functools.cache
def _code_version() -> str:
    sources = sorted((Path(nucore.__file__).parent / "speech").rglob("*.py"))
    return hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()[:12]
