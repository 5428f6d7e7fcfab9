"""What classes, caches and mixing do: `python -m benchmarks.mixtures [ptb] [domain] [novels]`.

With no part named, it runs all three. Every model is trained afresh, except the novels' in `domain`.
"""

import argparse
import math
import statistics
import tempfile
import time
from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np

import nucore
from benchmarks.common import (
    bench_dir,
    data_dir,
    nbest_lists,
    novels_model,
    novels_text,
    print_table,
    references,
)
from nucore.perplexity import evaluate, score_batches
from nucore.precompile import precompile
from nucore.speech.evaluation.wer import ErrorRates, Reference
from nucore.text.files import read_lines

SETS = ("dev_clean", "dev_other")
CLASSES = {"Words alone": None, "`--classes 200`": "200", "`--classes 64,200,600`": "64,200,600"}


def ptb_lines(part: str) -> list[str]:
    return list(read_lines(data_dir() / "ptb" / f"{part}.txt.gz"))


def ptb(folder: Path) -> None:
    header, rows = (
        ["Penn Treebank", "Valid", "Test", "Valid, `--document`", "Test, `--document`", "Size, MB"],
        [],
    )
    for label, classes in CLASSES.items():
        model = nucore.train(sentences=ptb_lines("train"), output=folder / "ptb", classes=classes, cache=True)
        perplexities = [
            evaluate(score_batches(model, [ptb_lines(part)], document)).perplexity
            for document in (False, True)
            for part in ("valid", "test")
        ]
        rows.append([label, *(f"{each:.1f}" for each in perplexities), f"{model.info.size_bytes / 1e6:.0f}"])
    print_table(header, rows)


def domain(folder: Path) -> None:
    """Perplexities compare only over the same tokens, so the first column has those that both models know."""
    train, valid, test = ([line.upper() for line in ptb_lines(part)] for part in ("train", "valid", "test"))
    (dev := folder / "dev.txt").write_text("\n".join(valid))
    small = train[: len(train) // 10]
    models = {
        "novels": nucore.load(novels_model()),
        "news": nucore.train(sentences=small, output=folder / "news"),
    }
    models["mixture"] = nucore.mix(list(models.values()), folder / "mixture", dev=dev)
    weights = ", ".join(f"{each['name']} {each['weight']:.2f}" for each in models["mixture"].info.components)
    print(
        f"The news model has {sum(len(line.split()) for line in small):,} words of text. Weights: {weights}\n"
    )
    scored = {name: model.tokens_batch(test) for name, model in models.items()}
    known = ~scored["novels"].oov & ~scored["news"].oov
    header, rows = (
        ["Model", f"Perplexity of the {known.mean():.0%} of tokens that both know", "Unknown tokens"],
        [],
    )
    for name, found in scored.items():
        rows.append([name, f"{math.exp(-found.logprob[known].mean()):,.1f}", f"{found.oov.mean():.1%}"])
    print_table(header, rows)


def word_error_rates(model: nucore.Model) -> list[float]:
    """With one set of weights, tuned on both sets together."""
    folder = data_dir() / "librispeech-nbest"
    lists = [nucore.read_nbest(folder / f"{name}.nbest.tsv.gz") for name in SETS]
    truths = {
        id: text for name in SETS for id, text in nucore.read_references(folder / f"{name}.ref.txt").items()
    }
    weights = nucore.tune(model, [each for utterances in lists for each in utterances], truths).weights
    rankings = (nucore.rescore(model, utterances, weights) for utterances in lists)
    return [ErrorRates.of(Reference(truths[r.id]).tally(r) for r in each).wer for each in rankings]


def tokens_a_second(model: nucore.Model, texts: Sequence[str]) -> float:
    batches = [texts[first : first + 100] for first in range(0, len(texts), 100)]
    tokens, seconds = int(np.sum(model.totals_batch(texts).token_count)), []
    for _ in range(5):
        started = time.thread_time()
        for batch in batches:
            model.score_batch(batch)
        seconds.append(time.thread_time() - started)
    return tokens / statistics.median(seconds)


def novels(folder: Path) -> None:
    precompile()
    text, hypotheses = novels_text(), [text for texts in nbest_lists() for text in texts]
    header, rows = (
        ["Novels", "Perplexity", "Word error rate, %", "Size, MB", "Training time", "Scoring time"],
        [],
    )
    plain, plain_seconds = nucore.load(novels_model()), 0.0
    for label, classes in CLASSES.items():
        started = time.process_time()
        model = nucore.train(text, folder / "novels", classes=classes)
        seconds = time.process_time() - started
        plain_seconds = plain_seconds or seconds
        perplexities = [evaluate([model.tokens_batch(references(name))]) for name in SETS]
        row = (
            label,
            " / ".join(f"{each.perplexity_excluding_oov:.1f}" for each in perplexities),
            " / ".join(f"{rate:.2f}" for rate in word_error_rates(model)),
            f"{model.info.size_bytes / 1e6:,.0f}",
            f"{seconds / plain_seconds:.1f}×",
            f"{tokens_a_second(plain, hypotheses) / tokens_a_second(model, hypotheses):.1f}×",
        )
        rows.append(row)
    print_table(header, rows)


def run_parts(functions: Sequence[Callable[[Path], None]], description: str) -> None:
    """Run the parts that the command line names, or all of them, each in an empty folder."""
    parts = {part.__name__: part for part in functions}
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("parts", nargs="*", metavar="PART", help=" or ".join(parts))
    names = parser.parse_args().parts or list(parts)
    if unknown := set(names) - set(parts):
        parser.error(f"no part is named {unknown.pop()}; choose from {', '.join(parts)}")
    for name in names:
        with tempfile.TemporaryDirectory(dir=bench_dir()) as folder:
            parts[name](Path(folder))


if __name__ == "__main__":
    run_parts([ptb, domain, novels], __doc__)
