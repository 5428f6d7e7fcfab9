"""Work that is not batch scoring: `python -m benchmarks.decoding`.

It times whole pyctcdecode decodes beside KenLM's, and `next` and `generate` as the vocabulary grows.
"""

import functools
import itertools
import logging
import string
from collections.abc import Iterator

import numpy as np
from pyctcdecode import build_ctcdecoder as build_with_kenlm

import nucore
from benchmarks import common
from nucore.speech.evaluation.wer import Reference
from nucore.speech.pyctcdecode import build_ctcdecoder

LABELS = ["", " ", "'", *string.ascii_uppercase]
UTTERANCES, ROUNDS = 100, 5


def emissions(text: str, rng: np.random.Generator) -> np.ndarray:
    """Simulated CTC output: two frames a letter, of which about one in five is doubtful."""
    spelt = [label for letter in text for label in (LABELS.index(letter), 0)]
    logits = rng.normal(0, 1.5, (len(spelt), len(LABELS)))
    logits[np.arange(len(spelt)), spelt] += rng.choice([14, 6], len(spelt), p=[0.8, 0.2])
    return (logits - np.logaddexp.reduce(logits, axis=1, keepdims=True)).astype(np.float32)


def print_decoding() -> None:
    logging.getLogger("pyctcdecode").setLevel(logging.ERROR)
    model, truths = nucore.load(common.novels_model()), common.references()[:UTTERANCES]
    frames = list(map(emissions, truths, itertools.repeat(np.random.default_rng(0))))
    decoders = {
        "nucore": build_ctcdecoder(LABELS, model),
        "KenLM": build_with_kenlm(LABELS, str(common.kenlm_model()), model.vocabulary),
    }
    found = {name: list(map(decoder.decode, frames)) for name, decoder in decoders.items()}
    works = [lambda decoder=decoder: list(map(decoder.decode, frames)) for decoder in decoders.values()]
    times = np.array([list(map(common.seconds, works)) for _ in range(ROUNDS)]).T
    rows = [
        [name, sum(map(Reference.errors, map(Reference, truths), found[name])), f"{np.median(own):.1f}"]
        for name, own in zip(decoders, times, strict=True)
    ]
    rows[0].append(common.span(times[1] / times[0]))
    rows[1].append("")
    common.print_table(["pyctcdecode with", "Word errors", "Seconds", "Times KenLM's speed"], rows)


def million_words() -> Iterator[str]:
    """Five million tokens that follow Zipf's law, among which every word occurs."""
    rng = np.random.default_rng(0)
    words = np.concatenate([np.exp(rng.uniform(0, np.log(1e6), 4_000_000)).astype(int), np.arange(10**6)])
    return (" ".join(map("w{}".format, line)) for line in rng.permutation(words).reshape(-1, 10).tolist())


def print_predicting() -> None:
    if not (path := common.bench_dir() / "million.lmdb").exists():
        nucore.train(sentences=million_words(), output=path, order=3, estimator="kneser-ney")
    rows = []
    for model in map(nucore.load, (common.novels_model(), path)):
        contexts = [
            " ".join(each.text.split()[:3]) for each in model.generate(count=50, max_tokens=3, seed=0)
        ]
        works = (
            lambda model=model, contexts=contexts: list(map(model.next, contexts)),
            functools.partial(model.generate, count=50, max_tokens=10, seed=1),
        )
        first = common.seconds(functools.partial(nucore.load(model.path, verify=False).next, contexts[0]))
        times = [min(common.seconds(work) for _ in range(ROUNDS)) / 50 for work in works]
        rows.append([f"{len(model.vocabulary):,}", *(f"{1e3 * each:.2f}" for each in (first, *times))])
    common.print_table(["Words", "First `next`, ms", "Later ones", "`generate`, 10 tokens"], rows)


if __name__ == "__main__":
    print_decoding()
    print_predicting()
