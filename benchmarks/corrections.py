"""Word errors on five recognizers' lists, beside KenLM's: `python -m benchmarks.corrections`.

Models are of order 4. Everything is tuned on a set's dev part with default options, and measured on its test
part. `--only` picks some of the tables.
"""

import argparse
import functools
import gzip
import itertools
import math
import random
import statistics
import subprocess
from collections import Counter
from collections.abc import Callable, Iterable
from pathlib import Path

import numpy as np

import nucore
from benchmarks.common import bench_dir, data_dir, novels_text, peer, print_table, seconds, span
from benchmarks.wer import Kenlm, Reranker, errors_of
from nucore.kernels.arrays import Longs
from nucore.speech.evaluation.wer import Reference

SETS = ("atis", "snips", "dstc2", "switchboard", "commonvoice")
TUNING_SIZES = (50, 100, 200, 400)
SCALES = (5_000, 50_000)
RUNS, ROUNDS = 5, 5


class ListSet:
    """One recognizer's lists, with a model of its domain from each toolkit."""

    def __init__(self, name: str) -> None:
        self.name, self._folder = name, data_dir() / "recognizers" / name
        self.dev, self.test = (nucore.read_nbest(self._folder / f"{part}.tsv.gz") for part in ("dev", "test"))
        self.dev_references = nucore.read_references(self._folder / "dev.ref")
        self.references = nucore.read_references(self._folder / "test.ref")
        self.words = np.array([len(self.references[each.id].split()) for each in self.test])
        path = bench_dir() / f"{name}.lmdb"
        self.model = (
            nucore.load(path) if path.exists() else nucore.train(self._folder / "train.txt.gz", path, order=4)
        )

    @functools.cached_property
    def arpa(self) -> Path:
        path = bench_dir() / f"{self.name}.arpa"
        command = [
            peer("lmplz"),
            "-o",
            "4",
            "-S",
            "500M",
            "--discount_fallback",
            "--skip_symbols",
            "--arpa",
            path,
        ]
        text = gzip.decompress((self._folder / "train.txt.gz").read_bytes())
        subprocess.run(command, input=text, check=True, capture_output=True)
        return path

    @functools.cached_property
    def kenlm_errors(self) -> Longs:
        model = Kenlm(self.arpa)
        weights = Reranker(model, self.dev, self.dev_references, unigram=False).fit()
        return Reranker(model, self.test, self.references, unigram=False).errors(weights)

    @functools.cached_property
    def tuning(self) -> nucore.Tuning:
        return nucore.tune(self.model, self.dev, self.dev_references, correct=True)

    def rescored(self, **options: object) -> list[nucore.Ranking]:
        return nucore.rescore(self.model, self.test, self.tuning.weights, **options)

    def errors(self, rankings: Iterable[nucore.Ranking]) -> Longs:
        return errors_of(rankings, self.references)

    def errors_if_tuned(
        self, model: nucore.Model, dev: list[nucore.Utterance], test: list[nucore.Utterance]
    ) -> Longs:
        weights = nucore.tune(model, dev, self.dev_references, correct=True).weights
        return self.errors(nucore.rescore(model, test, weights))

    def rate(self, errors: Longs) -> str:
        return f"{100 * errors.sum() / self.words.sum():.2f}"

    def change(self, errors: Longs) -> str:
        """The difference from KenLM in points, with the standard error of the paired difference."""
        changes = (errors - self.kenlm_errors) * 100 / self.words.sum()
        return f"{changes.sum():+.2f} ± {changes.std(ddof=1) * math.sqrt(len(changes)):.2f}"


def row(label: str, sets: list[ListSet], errors_on: Callable[[ListSet], Longs]) -> list[str]:
    errors = list(map(errors_on, sets))
    ratios = [each.sum() / found.kenlm_errors.sum() for each, found in zip(errors, sets, strict=True)]
    return [label, *map(ListSet.rate, sets, errors), f"{statistics.geometric_mean(ratios):.3f}"]


def print_rates(sets: list[ListSet]) -> None:
    def tally(found: ListSet, column: int) -> Longs:
        return np.array(
            [Reference(found.references[each.id]).tally(each)[column] for each in found.rescored()]
        )

    def firsts(lists: list[nucore.Utterance]) -> list[nucore.Utterance]:
        return [nucore.Utterance(each.id, each.hypotheses[:1]) for each in lists]

    def imported(found: ListSet) -> Longs:
        model = nucore.import_arpa(found.arpa, bench_dir() / f"{found.name}-imported.lmdb")
        return found.errors_if_tuned(model, found.dev, found.test)

    ours = {
        "`nucore tune`": lambda found: found.errors(found.rescored(correct=False)),
        "`nucore tune --correct`": lambda found: found.errors(found.rescored()),
    }
    rows = {
        "First pass": lambda found: tally(found, 0),
        "KenLM, three weights": lambda found: found.kenlm_errors,
        **ours,
        "… with KenLM's model imported": imported,
        "… from the first hypothesis alone": lambda s: s.errors_if_tuned(
            s.model, firsts(s.dev), firsts(s.test)
        ),
        "Best of each list": lambda found: tally(found, 2),
    }
    print_table(
        ["Word error rate, %", *SETS, "Over KenLM's"], (row(label, sets, rows[label]) for label in rows)
    )
    print_table(
        ["Points from KenLM ± standard error", *SETS],
        [[label, *(found.change(errors_on(found)) for found in sets)] for label, errors_on in ours.items()],
    )


def print_edits(sets: list[ListSet]) -> None:
    """Each edit is judged alone. It is of spelling if only spaces and punctuation change."""
    columns = []
    for found, least in itertools.product(sets, (None, 0.8)):
        counts: Counter[str] = Counter()
        for ranking in found.rescored(min_confidence=least):
            truth, winner = Reference(found.references[ranking.id]), ranking.hypotheses[0].text
            errors = truth.errors(winner)
            counts.update(right=not errors, spoilt=not errors and bool(ranking.best.edits))
            for edit in ranking.best.edits:
                mended = errors - truth.errors(winner[: edit.start] + edit.after + winner[edit.end :])
                respelt = [*filter(str.isalnum, edit.before)] == [*filter(str.isalnum, edit.after)]
                counts.update(
                    edits=1, help=mended > 0, harm=mended < 0, gain=mended, spelling=mended * respelt
                )
        shares = [("help", "edits"), ("harm", "edits"), ("spoilt", "right"), ("spelling", "gain")]
        cells = [f"{counts[part] / counts[whole]:.1%}" if counts[whole] > 0 else "" for part, whole in shares]
        columns.append(
            [
                found.name,
                least or "default",
                counts["edits"],
                *cells,
                found.rate(found.errors(found.rescored(min_confidence=least))),
            ]
        )
    header = [
        "Edits",
        "Help",
        "Harm",
        "Right transcripts changed",
        "Gain from spacing and punctuation",
        "Rate, %",
    ]
    print_table(["Set", "`--min-confidence`", *header], columns)


def print_curve(sets: list[ListSet]) -> None:
    def tuned_on(size: int, found: ListSet) -> Longs:
        return found.errors_if_tuned(found.model, random.Random(0).sample(found.dev, size), found.test)

    rows = (row(str(size), sets, functools.partial(tuned_on, size)) for size in TUNING_SIZES)
    print_table(["Tuning utterances", *SETS, "Over KenLM's"], rows)


def print_speed(sets: list[ListSet]) -> None:
    rows = []
    for found in sets:
        works = [functools.partial(found.rescored, correct=correct) for correct in (False, True)]
        times = np.array([list(map(seconds, works)) for _ in range(RUNS * ROUNDS)])
        plain, corrected = np.median(times.reshape(RUNS, ROUNDS, 2), axis=1).T
        each = (f"{1e6 * np.median(times) / len(found.test):.0f}" for times in (plain, corrected))
        rows.append([found.name, *each, span(corrected / plain)])
    print_table(["Set", "Reranking, µs an utterance", "With corrections", "Ratio"], rows)


def print_scaling(_: list[ListSet]) -> None:
    """No real set is this large, so a simulated recognizer mishears sentences of the novels."""
    lines = [line for line in novels_text(4_000_000).read_text().splitlines() if 5 <= len(line.split()) <= 25]
    truths = {f"{number // 100}-{number}": line for number, line in enumerate(lines[: max(SCALES)])}
    model = nucore.train(sentences=lines[max(SCALES) :], output=bench_dir() / "scaling.lmdb", order=4)
    rng = random.Random(0)

    def misheard(text: str) -> nucore.Hypothesis:
        words = (
            rng.choices([word, word[:-1], word + "S", word[1:]], [40, 1, 1, 1])[0] for word in text.split()
        )
        return nucore.Hypothesis(" ".join(filter(None, words)), 0.0)

    lists = [nucore.Utterance(id, [misheard(text) for _ in range(5)]) for id, text in truths.items()]
    nucore.tune(model, lists[:100], truths, correct=True)
    times = {
        size: seconds(functools.partial(nucore.tune, model, lists[:size], truths, correct=True))
        for size in SCALES
    }
    rows = [[f"{size:,}", f"{took:.0f}", f"{1000 * took / size:.1f}"] for size, took in times.items()]
    print_table(["Utterances", "`tune --correct`, s", "ms an utterance"], rows)


def main() -> None:
    tables = {
        "rates": print_rates,
        "edits": print_edits,
        "curve": print_curve,
        "speed": print_speed,
        "scaling": print_scaling,
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=list(tables), default=list(tables))
    chosen = parser.parse_args().only
    sets = list(map(ListSet, SETS))
    for name in chosen:
        tables[name](sets)


if __name__ == "__main__":
    main()
