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
import re
import statistics
from collections import Counter
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

import nucore
from benchmarks.common import data_dir, print_table, references
from benchmarks.list_sets import SETS, ListSet, first_only
from nucore.speech.edits import Edit
from nucore.speech.evaluation.wer import Reference
from nucore.speech.terms.confidence import features
from nucore.speech.terms.corrector import TermCorrector
from nucore.speech.terms.words import Words
from nucore.speech.word_frequencies import frequencies_of

RARE_ZIPF, UNCOMMON_ZIPF = 3.3, 4.5
#: A short vocabulary, or a history, serves this many utterances.
BLOCK = 20
CONFUSABLE_SHARE = 0.1
BANDS = (0.5, 0.7, 0.9, 1.001)
RIDGE = 1.0
SENTENCE = "we talked about the {} with her today"
# A plain list, so that the guard is not measured by its own code.
NUMBER_OR_NEGATION = re.compile(
    r"\d|n't|\b(no|not|never|none|nor|neither|nothing|nobody|without|cannot|zero|one|two|three|four|five|six"
    r"|seven|eight|nine|ten|eleven|twelve|\w+teen|(twen|thir|for|fif|six|seven|eigh|nine)ty|hundred|thousand"
    r"|[mb]illion)\b"
)


class Trial(NamedTuple):
    """Some utterances of a set, with the lines that are sent as their terms or their history."""

    utterances: slice
    lines: list[str]
    are_sentences: bool = False


def truths_of(speech: ListSet) -> list[str]:
    return [speech.references[each.id] for each in speech.test]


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


def trials(name: str, lists: list[nucore.Utterance], truths: list[str]) -> Iterator[Trial]:
    """Vocabularies of several sizes, of which a term is sometimes spoken and sometimes never."""
    whole, others, rng = slice(None), unspoken(truths, 500), random.Random(0)
    yield Trial(whole, words_of(truths, RARE_ZIPF) + others)
    # The field's own words, chosen without regard to what is said, are the likeliest to be heard wrongly.
    own = [word for word in words_of(word_counts(name), UNCOMMON_ZIPF) if len(word) >= 5]
    yield Trial(whole, rng.sample(own, min(len(own), 1000)))
    yield Trial(
        whole, words_of(truths, RARE_ZIPF)[::2] + rng.sample(words_of(references(), UNCOMMON_ZIPF), 5000)
    )
    for first in range(BLOCK, len(truths), BLOCK):
        block, earlier = slice(first, first + BLOCK), truths[max(first - 5 * BLOCK, 0) : first]
        rare = set(words_of(truths[block], RARE_ZIPF))
        pairs = [" ".join(pair) for truth in truths[block] for pair in itertools.pairwise(truth.split())]
        # A real vocabulary has terms that are easily confused with what is said, so some errors are added.
        heard = words_of((each.text for one in lists[block] for each in one.hypotheses), UNCOMMON_ZIPF)
        confusable = [word for word in heard if rng.random() < CONFUSABLE_SHARE]
        yield Trial(block, words_of(truths[block], UNCOMMON_ZIPF) + confusable)
        yield Trial(block, [pair for pair in pairs if pair.split()[1] in rare] + rng.sample(others, 10))
        yield Trial(block, earlier, are_sentences=True)


def gain(truth: Reference, text: str, edit: Edit) -> int:
    return truth.errors(text) - truth.errors(text[: edit.start] + edit.after + text[edit.end :])


def print_false_changes(sets: list[ListSet]) -> None:
    """Each reference is sent as a recognizer's only hypothesis, so every change is wrong."""
    every = [*sets, ListSet("earnings")]
    texts = {each.title: truths_of(each) for each in every} | {"LibriSpeech": references()}

    def changed(model: nucore.Model, truths: list[str]) -> str:
        lists = [nucore.Utterance("", [nucore.Hypothesis(truth, 0.0)]) for truth in truths]
        rankings = nucore.rescore(model, lists, terms=unspoken(truths, 1000))
        return f"{100 * statistics.mean(bool(each.best.edits) for each in rankings):.2f}"

    def changed_in_lists(speech: ListSet) -> str:
        rankings = speech.rescored(terms=unspoken(truths_of(speech), 1000))
        right = [
            each.best.edits for each in rankings if each.hypotheses[0].text == speech.references[each.id]
        ]
        return f"{100 * statistics.mean(any(edit.source == 'terms' for edit in each) for each in right):.2f}"

    rows = [
        [f"Model of {each.title}", *(changed(each.model, truths) for truths in texts.values())]
        for each in every
    ]
    rows.append(["Right winners of the real lists", *map(changed_in_lists, sets), "", ""])
    print_table(["Right transcripts that 1,000 unspoken terms change, %", *texts], rows)


def print_rates(sets: list[ListSet]) -> None:
    def column(speech: ListSet) -> list[str]:
        terms = words_of(truths_of(speech), RARE_ZIPF) + unspoken(truths_of(speech), 500)
        runs = [
            nucore.rescore(speech.model, first_only(speech.test)),
            nucore.rescore(speech.model, first_only(speech.test), terms=terms),
            nucore.rescore(speech.model, speech.test, terms=terms),
            speech.rescored(),
            speech.rescored(terms=terms),
        ]
        return [f"{len(terms):,}", *(speech.rate(speech.errors(run)) for run in runs)]

    labels = [
        "Number of terms",
        "First pass",
        "Terms, from the first hypothesis alone",
        "Terms, without weights",
        "`tune --correct`",
        "`tune --correct` and terms",
    ]
    rows = zip(labels, *map(column, sets), strict=True)
    print_table(["Word error rate, %", *(each.title for each in sets)], rows)


def print_confidences(sets: list[ListSet]) -> None:
    """Each edit is judged alone. Those that neither help nor harm count against their confidence."""
    found: dict[str, list[tuple[float, int]]] = {"terms": [], "history": []}
    to_right_transcripts: Counter[str] = Counter()
    for speech in sets:
        for trial, source in itertools.product(trials(speech.name, speech.test, truths_of(speech)), found):
            if source == "terms" and trial.are_sentences:
                continue
            lists = speech.test[trial.utterances]
            for ranking in nucore.rescore(speech.model, lists, speech.weights, **{source: trial.lines}):
                winner, truth = ranking.hypotheses[0].text, speech.references[ranking.id]
                for edit in (edit for edit in ranking.best.edits if edit.source == source):
                    found[source].append((edit.confidence, gain(Reference(truth), winner, edit)))
                    if winner == truth:
                        touched = NUMBER_OR_NEGATION.search(f"{edit.before} {edit.after}")
                        to_right_transcripts.update([source] + [f"{source}, meaning"] * bool(touched))
    rows = []
    for source, (low, high) in itertools.product(found, itertools.pairwise(BANDS)):
        confidences, gains = np.array([edit for edit in found[source] if low <= edit[0] < high]).T
        shares = (f"{share.mean():.0%}" for share in (confidences, gains > 0, gains < 0))
        rows.append([f"`{source}`", f"{low} to {high:.1f}", f"{len(gains):,}", *shares])
    print_table(["Source", "Confidence", "Edits", "Mean confidence", "Help", "Harm"], rows)
    print_table(
        ["Source", "Edits to right transcripts", "That touch a number or a negation"],
        [
            [f"`{each}`", to_right_transcripts[each], to_right_transcripts[f"{each}, meaning"]]
            for each in found
        ],
    )


def print_rare_words(path: Path, model: nucore.Model) -> None:
    """A dictionary's words are all real, so a term from it should replace none of the others."""
    lines = path.read_text(encoding="utf-8", errors="replace").splitlines()
    words = sorted({word for line in lines if re.fullmatch("[a-z]{5,}", word := line.partition("/")[0])})
    random.Random(2).shuffle(words)
    lists = [
        nucore.Utterance("", [nucore.Hypothesis(SENTENCE.format(word), 0.0)]) for word in words[-20_000:]
    ]
    rows = []
    for count in (1_000, 10_000):
        rankings = nucore.rescore(model, lists, terms=words[:count])
        rows.append(
            [f"{count:,}", f"{100 * statistics.mean(bool(each.best.edits) for each in rankings):.2f}"]
        )
    print_table(["Terms", f"Of {len(lists):,} other words, % replaced"], rows)


def print_terms(sets: list[ListSet]) -> None:
    for print_one in (print_false_changes, print_rates, print_confidences):
        print_one(sets)


def near_misses(speech: ListSet) -> Iterator[tuple[dict[str, float], bool]]:
    """Yield the features of each near miss of the dev part that passes the guards, and whether it helps."""
    rankings = nucore.rescore(speech.model, speech.dev, speech.weights, correct=False, check_domain=False)
    truths = [speech.dev_references[each.id] for each in speech.dev]
    for trial in trials(speech.name, speech.dev, truths):
        terms, history = (None, trial.lines) if trial.are_sentences else (trial.lines, None)
        corrector = TermCorrector(speech.model, terms, history, None)
        for ranking, truth in zip(rankings[trial.utterances], truths[trial.utterances], strict=True):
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
    examples = [example for name in SETS for example in near_misses(ListSet(name))]
    rows = np.array([list(values.values()) for values, _ in examples], float)
    weights = logistic_regression(rows, np.array([helps for _, helps in examples], float))
    print(f"# {len(examples):,} near misses")
    named = dict(zip(examples[0][0], weights.round(2).tolist(), strict=True))
    print("WEIGHTS =", json.dumps(named, indent=4))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--fit", action="store_true", help="print the weights of the confidence")
    parser.add_argument("--dev", action="store_true", help="measure on half of each dev part")
    parser.add_argument("--dictionary", type=Path, help="measure on a Hunspell file of real, rare words")
    options = parser.parse_args()
    if options.fit:
        print_fit()
    elif options.dictionary:
        print_rare_words(options.dictionary, ListSet("switchboard").model)
    else:
        print_terms([ListSet(name, options.dev) for name in SETS])


if __name__ == "__main__":
    main()
