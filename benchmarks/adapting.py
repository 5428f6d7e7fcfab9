"""What `nucore adapt` gains, and how well it predicts that: `python -m benchmarks.adapting`.

It learns from a set's dev part, with default options, and is measured on the test part. A cell has the
estimate that it printed, with its standard error, and then the test rate.
"""

import argparse
import tempfile
from collections.abc import Iterable

import nucore
from benchmarks.common import data_dir, print_table
from benchmarks.list_sets import SETS, ListSet, first_only
from nucore.speech.ctc.emission_files import EmissionFiles
from nucore.speech.tuning.options import Options

EMISSION_SETS = {"earnings": "Earnings", "commonvoice": "Common Voice", "accented": "Accented"}


def rate(model: nucore.Model, weights: nucore.Weights, texts: Iterable[str], truths: Iterable[str]) -> float:
    """The word error rate, normalised if the weights were tuned so."""
    options = Options(normalize=weights.normalize, language=weights.language)
    references = [options.reference(model, truth) for truth in truths]
    errors = sum(reference.errors(text) for reference, text in zip(references, texts, strict=True))
    return 100 * errors / sum(len(reference.words) for reference in references)


def cell(tuning: nucore.Tuning, test_rate: float) -> str:
    return f"{tuning.cv_wer:.1f} ± {tuning.cv_standard_error:.1f}, {test_rate:.2f}"


def list_row(found: ListSet, folder: str) -> list[str]:
    truths = [found.references[each.id] for each in found.test]

    def tested(model: nucore.Model, tuning: nucore.Tuning, test: list[nucore.Utterance]) -> str:
        texts = (each.best.text for each in nucore.rescore(model, test, tuning.weights))
        return cell(tuning, rate(model, tuning.weights, texts, truths))

    cells = []
    for dev, test, corpus in [
        (first_only(found.dev), first_only(found.test), None),
        (found.dev, found.test, None),
        (found.dev, found.test, found.corpus),
    ]:
        adapted = nucore.adapt(dev, found.dev_references, folder, corpus=corpus)
        cells.append(tested(adapted.model, adapted, test))
    weights = adapted.weights
    first_pass = rate(adapted.model, weights, (each.hypotheses[0].text for each in found.test), truths)
    form = {"normalize": weights.normalize, "language": weights.language}
    model = nucore.train(found.corpus, f"{folder}/plain.lmdb")
    tuning = nucore.tune(model, found.dev, found.dev_references, correct=True, **form)
    first_passes = f"{adapted.rates.first_pass_wer:.1f}, {first_pass:.2f}"
    return [found.title, first_passes, *cells, tested(model, tuning, found.test)]


def emission_row(name: str, folder: str) -> list[str]:
    files, labels = data_dir() / "emissions" / name, data_dir() / "emissions" / "vocab.json"
    test, references = EmissionFiles(files / "test.npz"), nucore.read_references(files / "test.ref")
    emissions, truths, cells = list(test.values()), [references[id] for id in test], []
    for corpus in (None, files / "train.txt"):
        adapted = nucore.adapt(files / "dev.npz", files / "dev.ref", folder, corpus=corpus, labels=labels)
        decoder = nucore.CtcDecoder(adapted.model, labels, adapted.weights)
        texts = (result.text for result in decoder.decode_batch(emissions))
        cells.append(cell(adapted, rate(adapted.model, adapted.weights, texts, truths)))
    greedy = rate(
        adapted.model, adapted.weights, (decoder.greedy(each).lower() for each in emissions), truths
    )
    return [EMISSION_SETS[name], f"{adapted.rates.first_pass_wer:.1f}, {greedy:.2f}", *cells]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=["lists", "emissions"], default=["lists", "emissions"])
    chosen = parser.parse_args().only
    with tempfile.TemporaryDirectory() as folder:
        if "lists" in chosen:
            print_table(
                ["Set", "First pass", "One hypothesis", "Lists", "Lists and a corpus", "`train` and `tune`"],
                [list_row(ListSet(name), folder) for name in (*SETS, "earnings")],
            )
        if "emissions" in chosen:
            rows = [emission_row(name, folder) for name in EMISSION_SETS]
            print_table(["Set", "Greedy", "No corpus", "With a corpus"], rows)


if __name__ == "__main__":
    main()
