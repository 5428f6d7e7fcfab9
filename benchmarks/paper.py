"""The paper's experiments, on PTB and at the paper's scale: `python -m benchmarks.paper [--plot FILE]`.

That trains 248 models. `--gain` prints only the table of where our gain comes from, which takes 8.
"""

import argparse
import functools
import itertools
import math
import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import matplotlib.pyplot as plt

import nucore
from benchmarks.common import bench_dir, data_dir, novels_text, print_table
from nucore.text.files import read_lines

ORDERS = range(2, 7)
KINDS = ["context", "nonuniform", "state"]
INITS = {"J-P": "jeffreys-perks", "natural": "natural-law", "0.5": "uniform"}
# Ristad and Thomas, WSJ 1989, after optimisation from λ = 0.5, at orders 2 to 6.
PUBLISHED = {
    "context": [175.2, 121.2, 114.0, 112.6, 112.3],
    "nonuniform": [177.7, 121.2, 113.2, 111.4, 111.0],
}
GAIN = {
    "Kneser-Ney (KenLM's model)": {"estimator": "kneser-ney", "kind": "context"},
    "`learned`, context kind": {"estimator": "learned", "kind": "context"},
    "`learned`, nonuniform kind (the default)": {"estimator": "learned", "kind": "nonuniform"},
    "The same with `--persistence fit`": {"estimator": "learned", "kind": "nonuniform", "persistence": "fit"},
}
_COLOURS = {"context": "tab:blue", "nonuniform": "tab:red", "state": "tab:green"}


class Experiment(NamedTuple):
    title: str
    training: Path
    test: tuple[str, ...]
    max_vocab: int | None


def train(experiment: Experiment, **options: Any) -> nucore.Model:
    output = bench_dir() / "experiment.lmdb"
    model = nucore.train(experiment.training, output, max_vocab=experiment.max_vocab, **options)
    output.unlink()
    return model


def perplexity(model: nucore.Model, texts: Sequence[str]) -> float:
    """Unknown words count, as one symbol, as they do in the paper."""
    totals = model.totals_batch(texts)
    return math.exp(-totals.logprob.sum() / totals.token_count.sum())


def share_in_longer_predictions(model: nucore.Model, texts: Sequence[str]) -> float:
    """The share of tokens that the best paths predict together with another, `</s>` included."""
    lengths = [len(segment.prediction) for text in texts for segment in model.segment(text).segments]
    return sum(length for length in lengths if length > 1) / sum(lengths)


@functools.cache
def _measure(experiment: Experiment, **options: Any) -> float:
    return perplexity(train(experiment, **options), experiment.test)


def by_order(
    experiment: Experiment, estimator: str, kind: str, init: str = "uniform", iterations: int | None = None
) -> list[float]:
    options = {"estimator": estimator, "kind": kind, "init": init, "iterations": iterations}
    return [_measure(experiment, order=order, **options) for order in ORDERS]


def _print_columns(title: str, columns: dict[str, list[float]]) -> None:
    print(f"{title}\n")
    rows = [
        [order, *(f"{value:.1f}" for value in row)]
        for order, *row in zip(ORDERS, *columns.values(), strict=True)
    ]
    print_table(["Order", *columns], rows)


def report(experiment: Experiment) -> None:
    for stage, iterations in [("before EM", 0), ("after EM", None)]:
        pairs = itertools.product(KINDS, INITS)
        columns = {
            f"{kind} {init}": by_order(experiment, "paper", kind, INITS[init], iterations)
            for kind, init in pairs
        }
        _print_columns(f"{experiment.title}, {stage}", columns)
    pairs = itertools.product(["kneser-ney", "learned"], KINDS)
    _print_columns(
        f"{experiment.title}, other estimators",
        {" ".join(pair): by_order(experiment, *pair) for pair in pairs},
    )


def report_gain(experiments: list[Experiment]) -> None:
    def cells(experiment: Experiment, options: dict[str, str]) -> list[str]:
        model = train(experiment, order=5, **options)
        share = share_in_longer_predictions(model, experiment.test)
        return [f"{perplexity(model, experiment.test):.1f}", f"{share:.1%}"]

    headings = [heading for each in experiments for heading in (each.title, "In longer predictions")]
    rows = [
        [name, *(cell for each in experiments for cell in cells(each, options))]
        for name, options in GAIN.items()
    ]
    print_table(["Order 5", *headings], rows)


def plot(experiments: list[Experiment], path: Path) -> None:
    figure, (first, *others) = plt.subplots(1, 3, figsize=(12, 4), layout="constrained")
    first.set(title="The paper's figures: WSJ 1989", ylabel="test perplexity")
    for kind, values in PUBLISHED.items():
        first.plot(ORDERS, values, "o--", color=_COLOURS[kind], markersize=4)
    for axes, experiment in zip(others, experiments, strict=True):
        axes.set_title(experiment.title)
        for kind in KINDS:
            values = by_order(experiment, "paper", kind)
            axes.plot(ORDERS, values, "o--", color=_COLOURS[kind], markersize=4, label=f"paper, {kind}")
        axes.plot(
            ORDERS,
            by_order(experiment, "kneser-ney", "context"),
            "s-",
            color="grey",
            markersize=4,
            label="Kneser-Ney",
        )
        axes.plot(
            ORDERS,
            by_order(experiment, "learned", "nonuniform"),
            "o-",
            color="black",
            markersize=4,
            label="learned, nonuniform",
        )
    for axes in (first, *others):
        axes.set(xlabel="order", xticks=ORDERS)
        axes.grid(alpha=0.3)
    others[-1].legend()
    figure.savefig(path, dpi=110)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--plot", type=Path, default=bench_dir() / "perplexity.png")
    parser.add_argument("--gain", action="store_true")
    arguments = parser.parse_args()
    lines = list(read_lines(novels_text(6_200_000)))
    cut = len(lines) * 9 // 10
    with tempfile.TemporaryDirectory(dir=bench_dir()) as folder:
        Path(folder, "text").write_text("\n".join(lines[:cut]), "utf-8")
        ptb = data_dir() / "ptb"
        experiments = [
            Experiment("PTB", ptb / "train.txt.gz", tuple(read_lines(ptb / "test.txt.gz")), None),
            Experiment("Novels, 6.2 M words", Path(folder, "text"), tuple(lines[cut:]), 20_000),
        ]
        report_gain(experiments)
        if arguments.gain:
            return
        for experiment in experiments:
            report(experiment)
        plot(experiments, arguments.plot)
    print(f"The plot is in {arguments.plot}")


if __name__ == "__main__":
    main()
