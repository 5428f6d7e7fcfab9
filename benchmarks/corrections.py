"""Word errors on five recognizers' lists, beside KenLM's: `python -m benchmarks.corrections`.

Models are of order 4. Everything is tuned on a set's dev part with default options, and measured on its test
part. `--only` picks some of the tables.
"""

import argparse
import dataclasses
import functools
import math
import random
import statistics
from collections.abc import Callable, Iterable

import numpy as np

import nucore
from benchmarks.common import bench_dir, novels_text, print_table, seconds
from benchmarks.edits import print_confidences, print_edits
from benchmarks.list_sets import SETS, ListSet, first_only
from benchmarks.terms import print_terms
from benchmarks.wer import PEER_LABELS
from nucore.kernels.arrays import Longs
from nucore.speech.domain import learn_profile
from nucore.speech.evaluation.wer import Reference
from nucore.speech.tuning.folds import Folds

OPEN_DOMAIN = ("switchboard", "commonvoice")
TUNING_SIZES, SAMPLES = (50, 200, 400), 3
SCALES = (5_000, 50_000)

_RATIO_TITLES = ("All five", "The last two")


def ratios(sets: list[ListSet], errors: Iterable[Longs], baselines: Iterable[Longs]) -> list[str]:
    """The geometric mean of the errors over the baseline's: for all sets, and for the open-domain ones."""
    each = {
        s.name: ours.sum() / theirs.sum() for s, ours, theirs in zip(sets, errors, baselines, strict=True)
    }
    return [f"{statistics.geometric_mean(map(each.get, names)):.3f}" for names in (SETS, OPEN_DOMAIN)]


def print_rates(sets: list[ListSet]) -> None:
    """The baseline is KenLM with all our reranking terms and a learnt replace list."""

    def oracle(found: ListSet) -> Longs:
        return np.array(
            [Reference(found.references[each.id]).tally(each).oracle for each in found.rescored()]
        )

    def imported(found: ListSet) -> Longs:
        model = nucore.import_arpa(found.arpa, bench_dir() / f"{found.name}-imported.lmdb")
        return found.errors_if_tuned(model, found.dev, found.test)

    def difference(found: ListSet, errors: Longs) -> str:
        changes = (errors - found.kenlm.with_replace_list) * 100 / found.words.sum()
        return f"{changes.sum():+.2f} ± {changes.std(ddof=1) * math.sqrt(len(changes)):.2f}"

    corrected = [found.errors(found.rescored()) for found in sets]
    rows = {
        "First pass": [found.first_pass for found in sets],
        **{label: [found.kenlm[index] for found in sets] for index, label in enumerate(PEER_LABELS)},
        "nucore, reranking alone": [found.errors(found.rescored(correct=False)) for found in sets],
        "nucore, with corrections": corrected,
        "… with KenLM's model imported": list(map(imported, sets)),
        "… from the first hypothesis alone": [
            found.errors_if_tuned(found.model, first_only(found.dev), first_only(found.test))
            for found in sets
        ],
        "The best of each list": list(map(oracle, sets)),
    }
    baselines = rows[PEER_LABELS[-1]]
    print_table(
        ["Word error rate, %", *(found.title for found in sets), *_RATIO_TITLES],
        [
            ["Tuning transcripts", *(f"{len(found.dev):,}" for found in sets), "", ""],
            *(
                [name, *map(ListSet.rate, sets, row), *ratios(sets, row, baselines)]
                for name, row in rows.items()
            ),
            ["Corrections less the replace list", *map(difference, sets, corrected), "", ""],
        ],
    )


def print_curve(sets: list[ListSet]) -> None:
    """Each cell is the replace list's rate and ours, as means over the same random samples of dev."""

    def mean_errors(found: ListSet, size: int) -> tuple[Longs, Longs]:
        samples = [
            random.Random(seed).sample(found.dev, min(size, len(found.dev))) for seed in range(SAMPLES)
        ]
        theirs = [found.kenlm_if_tuned(dev).with_replace_list for dev in samples]
        ours = [found.errors_if_tuned(found.model, dev, found.test) for dev in samples]
        return np.mean(theirs, axis=0), np.mean(ours, axis=0)

    def row(size: int) -> list[str]:
        theirs, ours = zip(*(mean_errors(found, size) for found in sets), strict=True)
        cells = (f"{s.rate(a)} / {s.rate(b)}" for s, a, b in zip(sets, theirs, ours, strict=True))
        return [str(size), *cells, *ratios(sets, ours, theirs)]

    print_table(["Transcripts", *(found.title for found in sets), *_RATIO_TITLES], map(row, TUNING_SIZES))


def print_other_subjects(sets: list[ListSet]) -> None:
    """Rescore each set's speech with each set's model and weights."""

    def without_word_list(found: ListSet) -> nucore.Weights:
        heard = [[each.text for each in utterance.hypotheses] for utterance in found.dev]
        truths = [found.dev_references[each.id] for each in found.dev]
        folds = Folds.of([each.id for each in found.dev]).folds
        # "und" is the code of an undetermined language.
        profile, _ = learn_profile(found.model, "und", heard, truths, folds, {})
        return dataclasses.replace(found.weights, domain=profile)

    def row(label: str, weights_of: Callable[[ListSet], nucore.Weights], check: bool = True) -> list[str]:
        own, other, own_alone, other_alone = [], [], [], []
        for tuned in sets:
            weights = weights_of(tuned)
            for heard in sets:
                rankings = nucore.rescore(tuned.model, heard.test, weights, check_domain=check)
                errors, alone = (own, own_alone) if heard is tuned else (other, other_alone)
                errors.append(heard.errors(rankings).sum() / heard.first_pass.sum())
                alone.append(statistics.fmean(each.out_of_domain for each in rankings))
        means = (f"{statistics.geometric_mean(each):.3f}" for each in (own, other))
        shares = (f"{statistics.fmean(each):.1%}" for each in (own_alone, other_alone))
        return [label, *means, f"{max(other):.2f}", " / ".join(shares)]

    print_table(
        [
            "Errors over the first pass's",
            "Own subject",
            "Other subjects",
            "Worst pair",
            "Left alone: own / other",
        ],
        [
            row("Without the check", lambda found: found.weights, check=False),
            row("With the check", lambda found: found.weights),
            row("… as if the language had no word list", without_word_list),
            row("… from a version 2 file's counts", lambda s: dataclasses.replace(s.weights, domain=None)),
        ],
    )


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
        "curve": print_curve,
        "subjects": print_other_subjects,
        "edits": print_edits,
        "confidences": print_confidences,
        "terms": print_terms,
        "scaling": print_scaling,
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=list(tables), default=list(tables))
    parser.add_argument("--dev-only", action="store_true", help="measure on half of dev, to choose a design")
    arguments = parser.parse_args()
    sets = [ListSet(name, arguments.dev_only) for name in SETS]
    for name in arguments.only:
        tables[name](sets)


if __name__ == "__main__":
    main()
