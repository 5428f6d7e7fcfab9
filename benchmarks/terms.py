"""What a vocabulary gains, and how often it harms: `python -m benchmarks.terms`.

No shared set comes with a vocabulary, so they are drawn from its text. The tables are measured on the test
parts. `--fit` reads the dev parts alone, and prints the weights of `nucore/speech/terms/confidence.py`.
"""

import argparse
import functools
import gzip
import itertools
import json
import random
import statistics
import subprocess
import sys
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import NamedTuple

import numpy as np

import nucore
from benchmarks.common import RELEASE, bench_dir, data_dir, print_table, references, release_environment, span
from nucore.speech.edits import Edit
from nucore.speech.evaluation.wer import Reference
from nucore.speech.terms.confidence import features
from nucore.speech.terms.corrector import TermCorrector
from nucore.speech.terms.words import Words
from nucore.speech.word_frequencies import frequencies_of

SETS = ("atis", "snips", "dstc2", "switchboard", "commonvoice")
RARE_ZIPF, UNCOMMON_ZIPF = 3.3, 4.5
#: A short vocabulary, or a history, serves this many utterances.
BLOCK = 20
CONFUSABLE_SHARE = 0.1
BANDS = (0.5, 0.7, 0.9, 1.001)
RIDGE = 1.0
RUNS = 3


class Speech:
    """One part of a recognizer's lists, with the model of its own text."""

    def __init__(self, name: str, part: str) -> None:
        self.name, self.folder = name, data_dir() / "recognizers" / name
        self.lists = nucore.read_nbest(self.folder / f"{part}.tsv.gz")
        by_id = nucore.read_references(self.folder / f"{part}.ref")
        self.references = [by_id[each.id] for each in self.lists]
        path, text = bench_dir() / f"{name}.lmdb", self.folder / "train.txt.gz"
        self.model = nucore.load(path) if path.exists() else nucore.train(text, path, order=4)

    def tuned(self, correct: bool) -> nucore.Weights:
        dev = nucore.read_nbest(self.folder / "dev.tsv.gz")
        return nucore.tune(
            self.model, dev, nucore.read_references(self.folder / "dev.ref"), correct=correct
        ).weights

    def rate(self, texts: Iterable[str]) -> str:
        errors = sum(
            Reference(truth).errors(text) for truth, text in zip(self.references, texts, strict=True)
        )
        return f"{100 * errors / sum(len(truth.split()) for truth in self.references):.2f}"


class Trial(NamedTuple):
    """Some utterances of a set, with the lines that are sent as their terms or their history."""

    utterances: slice
    lines: list[str]
    are_sentences: bool = False


def words_of(texts: Iterable[str], below_zipf: float = 9.0) -> list[str]:
    zipf = frequencies_of("en").zipf
    return sorted(word for word in set(" ".join(texts).lower().split()) if zipf(word) < below_zipf)


@functools.cache
def word_counts(name: str) -> Counter[str]:
    text = gzip.decompress((data_dir() / "recognizers" / name / "train.txt.gz").read_bytes())
    return Counter(text.decode().split())


def unspoken(spoken: Iterable[str], count: int) -> list[str]:
    """Words of five letters or more that the text of SNIPS has once: mostly names of people and places."""
    said = set(words_of(spoken))
    once = sorted(word for word, times in word_counts("snips").items() if times == 1 and len(word) >= 5)
    return random.Random(0).sample([word for word in once if word not in said], count)


def trials(speech: Speech) -> Iterator[Trial]:
    """Vocabularies of several sizes, of which a term is sometimes spoken and sometimes never."""
    truths, whole = speech.references, slice(None)
    others, rng = unspoken(truths, 500), random.Random(0)
    yield Trial(whole, words_of(truths, RARE_ZIPF) + others)
    # The field's own words, chosen without regard to what is said, are the likeliest to be heard wrongly.
    own = [word for word in words_of(word_counts(speech.name), UNCOMMON_ZIPF) if len(word) >= 5]
    yield Trial(whole, rng.sample(own, min(len(own), 1000)))
    yield Trial(
        whole, words_of(truths, RARE_ZIPF)[::2] + rng.sample(words_of(references(), UNCOMMON_ZIPF), 5000)
    )
    for first in range(BLOCK, len(truths), BLOCK):
        block, earlier = slice(first, first + BLOCK), truths[max(first - 5 * BLOCK, 0) : first]
        rare = set(words_of(truths[block], RARE_ZIPF))
        pairs = [" ".join(pair) for truth in truths[block] for pair in itertools.pairwise(truth.split())]
        # A real vocabulary has terms that are easily confused with what is said, so some errors are added.
        heard = words_of((each.text for one in speech.lists[block] for each in one.hypotheses), UNCOMMON_ZIPF)
        confusable = [word for word in heard if rng.random() < CONFUSABLE_SHARE]
        yield Trial(block, words_of(truths[block], UNCOMMON_ZIPF) + confusable)
        yield Trial(block, [pair for pair in pairs if pair.split()[1] in rare] + rng.sample(others, 10))
        yield Trial(block, earlier, are_sentences=True)


def gain(truth: Reference, text: str, edit: Edit) -> int:
    return truth.errors(text) - truth.errors(text[: edit.start] + edit.after + text[edit.end :])


def print_false_changes(sets: list[Speech], tuned: Mapping[str, nucore.Weights]) -> None:
    """Each reference is sent as a recognizer's only hypothesis, so every change is wrong."""
    earnings = Speech("earnings", "test")
    texts = {each.name: each.references for each in [*sets, earnings]} | {"librispeech": references()}

    def changed(model: nucore.Model, truths: list[str]) -> str:
        lists = [nucore.Utterance("", [nucore.Hypothesis(truth, 0.0)]) for truth in truths]
        rankings = nucore.rescore(model, lists, terms=unspoken(truths, 1000))
        return f"{100 * statistics.mean(bool(each.best.edits) for each in rankings):.2f}"

    def changed_in_lists(speech: Speech) -> str:
        terms = unspoken(speech.references, 1000)
        rankings = nucore.rescore(speech.model, speech.lists, tuned[speech.name], terms=terms)
        pairs = zip(rankings, speech.references, strict=True)
        right = [each.best.edits for each, truth in pairs if each.hypotheses[0].text == truth]
        return (
            f"{100 * statistics.mean(any(edit.source == 'terms' for edit in edits) for edits in right):.2f}"
        )

    rows = [
        [f"Model of {each.name}", *(changed(each.model, truths) for truths in texts.values())]
        for each in [*sets, earnings]
    ]
    rows.append(["Right winners of the real lists", *map(changed_in_lists, sets), "", ""])
    print_table(["Right transcripts that 1,000 unspoken terms change, %", *texts], rows)


def print_rates(sets: list[Speech], tuned: Mapping[str, nucore.Weights]) -> None:
    def column(speech: Speech) -> list[str]:
        terms = words_of(speech.references, RARE_ZIPF) + unspoken(speech.references, 500)
        firsts = [nucore.Utterance(each.id, each.hypotheses[:1]) for each in speech.lists]
        weights = tuned[speech.name]
        runs = [
            nucore.rescore(speech.model, firsts),
            nucore.rescore(speech.model, firsts, terms=terms),
            nucore.rescore(speech.model, speech.lists, terms=terms),
            nucore.rescore(speech.model, speech.lists, weights),
            nucore.rescore(speech.model, speech.lists, weights, terms=terms),
        ]
        return [f"{len(terms):,}", *(speech.rate(each.best.text for each in run) for run in runs)]

    labels = [
        "Terms",
        "First pass",
        "Terms, on the first hypothesis alone",
        "Terms, without weights",
        "`tune --correct`",
        "`tune --correct` and terms",
    ]
    print_table(["Word error rate, %", *SETS], zip(labels, *map(column, sets), strict=True))


def print_calibration(sets: list[Speech], tuned: Mapping[str, nucore.Weights]) -> None:
    """Each edit is judged alone. Those that neither help nor harm count against it."""
    found: dict[str, list[tuple[float, int]]] = {"terms": [], "history": []}
    for speech in sets:
        for trial, source in itertools.product(trials(speech), found):
            if source == "terms" and trial.are_sentences:
                continue
            lists, truths = speech.lists[trial.utterances], speech.references[trial.utterances]
            rankings = nucore.rescore(speech.model, lists, tuned[speech.name], **{source: trial.lines})
            for ranking, truth in zip(rankings, truths, strict=True):
                winner, edits = ranking.hypotheses[0].text, ranking.best.edits
                found[source] += [
                    (edit.confidence, gain(Reference(truth), winner, edit))
                    for edit in edits
                    if edit.source == source
                ]
    rows = []
    for source, (low, high) in itertools.product(found, itertools.pairwise(BANDS)):
        confidences, gains = np.array([edit for edit in found[source] if low <= edit[0] < high]).T
        shares = (f"{share.mean():.0%}" for share in (confidences, gains > 0, gains < 0))
        rows.append([f"`{source}`", f"{low} to {high:.1f}", f"{len(gains):,}", *shares])
    print_table(["Source", "Confidence", "Edits", "Mean confidence", "Help", "Harm"], rows)


def print_tables(tuned: Mapping[str, nucore.Weights] | None = None, part: str = "test") -> None:
    """`tuned` has each set's weights from `tune --correct`, if the caller has them already."""
    sets = [Speech(name, part) for name in SETS]
    tuned = tuned or {each.name: each.tuned(correct=True) for each in sets}
    for print_one in (print_false_changes, print_rates, print_calibration):
        print_one(sets, tuned)


def near_misses(speech: Speech) -> Iterator[tuple[dict[str, float], bool]]:
    """Yield the features of each near miss that passes the guards, and whether replacing it helps."""
    rankings = nucore.rescore(speech.model, speech.lists, speech.tuned(correct=False), check_domain=False)
    for trial in trials(speech):
        terms, history = (None, trial.lines) if trial.are_sentences else (trial.lines, None)
        corrector = TermCorrector(speech.model, terms, history, None)
        for ranking, truth in zip(
            rankings[trial.utterances], speech.references[trial.utterances], strict=True
        ):
            text = Words(ranking.hypotheses[0].text)
            for match, evidence in corrector.near_misses(text, ranking.hypotheses, corrector.exact(text)):
                edit = match.edit(text, match.term.written + match.ending, 0.0)
                yield features(evidence, corrector.term_count), gain(Reference(truth), text.text, edit) > 0


def logistic_regression(rows: np.ndarray, labels: np.ndarray) -> np.ndarray:
    weights = np.zeros(rows.shape[1])
    for _ in range(25):  # Newton's method
        chances = 1 / (1 + np.exp(-rows @ weights))
        curvature = rows.T * (chances * (1 - chances)) @ rows + RIDGE * np.eye(len(weights))
        weights += np.linalg.solve(curvature, rows.T @ (labels - chances) - RIDGE * weights)
    return weights


def print_fit() -> None:
    examples = [example for name in SETS for example in near_misses(Speech(name, "dev"))]
    rows = np.array([list(values.values()) for values, _ in examples], float)
    weights = logistic_regression(rows, np.array([helps for _, helps in examples], float))
    print(f"# {len(examples):,} near misses")
    print(
        "WEIGHTS =", json.dumps(dict(zip(examples[0][0], weights.round(2).tolist(), strict=True)), indent=4)
    )


# Runs in a process of its own, so that a release can run it too. It prints the mean microseconds of a call.
_TIMED = """
import json, sys, time, nucore
model, weights, lists, terms, keyword, is_parsed = json.load(sys.stdin)
model, weights, lists = nucore.load(model), nucore.Weights.load(weights), nucore.read_nbest(lists)[:300]
parsed = nucore.Terms(terms) if is_parsed else None
def call(utterance):
    nucore.rescore(model, [utterance], weights, **{keyword: parsed or list(terms)} if keyword else {})
for utterance in lists[:50]:
    call(utterance)
start = time.process_time()
for utterance in lists[50:]:
    call(utterance)
print(1e6 * (time.process_time() - start) / len(lists[50:]))
"""


def print_speed(beside: str | None) -> None:
    """Time calls of one utterance each. No utterance is sent twice, so its words are new to the caches."""
    environment = release_environment(beside) if beside else None
    rows = []
    for speech in (Speech(name, "test") for name in ("snips", "commonvoice")):
        weights = bench_dir() / f"terms-{speech.name}-{beside or 'own'}.json"
        if not weights.exists():  # a release cannot read a later file, so its own `tune` writes this one
            files = [speech.model.path, speech.folder / "dev.tsv.gz", "--ref", speech.folder / "dev.ref"]
            command = [sys.executable, "-m", "nucore", "tune", *files, "--correct", "-o", weights]
            subprocess.run(command, env=environment, check=True, capture_output=True)
        rare = words_of(speech.references, RARE_ZIPF)[:500]
        thousand = rare + unspoken(speech.references, 1000 - len(rare))
        many = thousand + random.Random(0).sample(words_of(references()), 7000)
        many += [" ".join(pair) for pair in itertools.pairwise(many[:2001])]
        time = functools.partial(_timed, [speech.model.path, weights, speech.folder / "test.tsv.gz"])
        works: dict[str, Callable[[], float]] = {
            "No terms": functools.partial(time, [], None),
            "1,000 as a `Terms`": functools.partial(time, thousand, "terms", is_parsed=True),
            "1,000 as a list": functools.partial(time, thousand, "terms"),
            "1,000 as `history`": functools.partial(time, thousand, "history"),
            "10,000 as a `Terms`": functools.partial(time, many, "terms", is_parsed=True),
        }
        if beside:
            works[beside] = functools.partial(time, thousand, "history", environment=environment)
        times = np.array([[work() for work in works.values()] for _ in range(RUNS)])
        for label, column in zip(works, times.T, strict=True):
            ratio = [span(times[:, -1] / column)] if beside else []
            rows.append([speech.name, label, f"{column.min():,.0f}–{column.max():,.0f}", *ratio])
    print_table(["Set", "Terms", "µs a call", *([f"Speed beside {beside}"] if beside else [])], rows)


def _timed(
    paths: list[object],
    terms: list[str],
    keyword: str | None,
    is_parsed: bool = False,
    environment: dict[str, str] | None = None,
) -> float:
    arguments = json.dumps([*map(str, paths), terms, keyword, is_parsed])
    command = [sys.executable, "-c", _TIMED]
    return float(subprocess.check_output(command, input=arguments, env=environment, text=True))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--fit", action="store_true", help="print the weights of the confidence")
    parser.add_argument("--part", choices=["dev", "test"], default="test")
    parser.add_argument("--speed", action="store_true", help="time single calls instead")
    parser.add_argument("--beside", nargs="?", const=RELEASE, metavar="COMMIT", help="also time a release")
    options = parser.parse_args()
    if options.fit:
        print_fit()
    elif options.speed:
        print_speed(options.beside)
    else:
        print_tables(part=options.part)


if __name__ == "__main__":
    main()
