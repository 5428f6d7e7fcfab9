"""The four sets of emissions that the CTC benchmark uses, and the models of their texts."""

import functools
import json
import subprocess
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from rapidfuzz.distance import Levenshtein

import nucore
from benchmarks import common

SETS = ("earnings", "commonvoice", "accented", "librispeech")
FRAMES_A_SECOND = 50
# LibriSpeech has the novels' order-5 models.
_ORDER = 4


class Speech(NamedTuple):
    """One half of a set. `emissions` are log probabilities, which every decoder takes as they are."""

    ids: list[str]
    emissions: list[np.ndarray]
    references: list[str]

    def errors(self, texts: Iterable[str]) -> int:
        pairs = zip(self.references, texts, strict=True)
        return sum(Levenshtein.distance(truth.split(), text.lower().split()) for truth, text in pairs)

    def error_rate(self, texts: Iterable[str]) -> float:
        return 100 * self.errors(texts) / sum(len(truth.split()) for truth in self.references)

    def every(self, step: int) -> "Speech":
        return Speech(*(column[::step] for column in self))


def folder() -> Path:
    return common.data_dir() / "emissions"


def labels() -> list[str]:
    indexes = json.loads((folder() / "vocab.json").read_text())
    return sorted(indexes, key=indexes.get)


@functools.cache
def speech(name: str, half: str) -> Speech:
    lines = (folder() / name / f"{half}.ref").read_text("utf-8").splitlines()
    ids, _, references = zip(*(line.partition(" ") for line in lines), strict=True)
    with np.load(folder() / name / f"{half}.npz") as arrays:
        logits = [arrays[id].astype(np.float32) for id in ids]
    logprobs = [each - np.logaddexp.reduce(each, axis=1, keepdims=True) for each in logits]
    return Speech(list(ids), logprobs, list(references))


def corpus(name: str) -> Path:
    return common.novels_text() if name == "librispeech" else folder() / name / "train.txt"


@functools.cache
def model(name: str) -> nucore.Model:
    if name == "librispeech":
        return nucore.load(common.novels_model(), verify=False)
    if not (path := common.bench_dir() / f"ctc-{name}.lmdb").exists():
        nucore.train(corpus(name), path, order=_ORDER)
    return nucore.load(path)


@functools.cache
def other_model(name: str, kind: str) -> nucore.Model:
    """A model of the same text: "characters", "classes", or KenLM's "imported"."""
    if not (path := common.bench_dir() / f"ctc-{name}-{kind}.lmdb").exists():
        if kind == "imported":
            nucore.import_arpa(arpa(name), path)
        elif kind == "characters":
            nucore.train(corpus(name), path, unit="char", order=8)
        else:
            nucore.train(corpus(name), path, order=_ORDER, classes=(50, 200))
    return nucore.load(path, verify=False)


def arpa(name: str) -> Path:
    """KenLM's model of a set's own text."""
    if not (path := common.bench_dir() / f"ctc-{name}.arpa").exists():
        command = common.lmplz_command(corpus(name), path, "--discount_fallback", memory="200M")
        command[command.index("-o") + 1] = str(_ORDER)
        subprocess.run(command, check=True, capture_output=True)
    return path


def cached(name: str, compute: Callable[[], Any]) -> Any:
    """Keep the JSON result of slow work in the benchmarks' folder."""
    if not (path := common.bench_dir() / f"ctc-{name}.json").exists():
        path.write_text(json.dumps(compute()))
    return json.loads(path.read_text())
