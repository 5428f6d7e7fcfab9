"""The time of one utterance's call with terms that stay the same: `python -m benchmarks.terms_speed`."""

import argparse
import itertools
import json
import random
import subprocess
import sys
from typing import NamedTuple

import numpy as np

from benchmarks.common import RELEASE, bench_dir, print_table, references, release_environment, span
from benchmarks.list_sets import ListSet
from benchmarks.terms import RARE_ZIPF, truths_of, unspoken, words_of

RUNS = 3

# Runs in a process of its own, so that a release can run it too. The dev part warms the caches. Then the ways
# of sending terms take turns on the test part, so that no utterance is sent twice.
_TIMED = """
import json, sys, time, nucore
model, weights, dev, test, ways = json.load(sys.stdin)
model, weights = nucore.load(model), nucore.Weights.load(weights)
options = [{keyword: nucore.Terms(terms) if is_parsed else terms} for keyword, terms, is_parsed in ways]
for path in dev, test:
    times = [[] for _ in options]
    for number, utterance in enumerate(nucore.read_nbest(path)[:700]):
        way, start = number % len(options), time.process_time()
        nucore.rescore(model, [utterance], weights, **options[way])
        times[way].append(time.process_time() - start)
print(json.dumps([1e6 * sum(each) / len(each) for each in times]))
"""


class Way(NamedTuple):
    """A way of sending terms. `is_parsed` sends them as a `Terms`."""

    keyword: str
    terms: list[str] | None
    is_parsed: bool = False


def print_speed(beside: str | None) -> None:
    """Print the mean processor time of a call with one utterance."""
    release = release_environment(beside) if beside else None
    rows = []
    for speech in map(ListSet, ("snips", "commonvoice")):
        dev, test, truths = (
            speech.corpus.with_name(name) for name in ("dev.tsv.gz", "test.tsv.gz", "dev.ref")
        )
        weights = bench_dir() / f"terms-{speech.name}-{beside or 'own'}.json"
        if not weights.exists():  # a release cannot read a later file, so its own `tune` writes this one
            command = ["nucore", "tune", speech.model.path, dev, "--ref", truths, "--correct", "-o", weights]
            subprocess.run([sys.executable, "-m", *command], env=release, check=True, capture_output=True)
        rare = words_of(truths_of(speech), RARE_ZIPF)[:500]
        thousand = rare + unspoken(truths_of(speech), 1000 - len(rare))
        many = thousand + random.Random(0).sample(words_of(references()), 7000)
        many += [" ".join(pair) for pair in itertools.pairwise(many[:2001])]
        ways = {
            "None": Way("history", None),
            "1,000 as a `Terms`": Way("terms", thousand, is_parsed=True),
            "1,000 as a list": Way("terms", thousand),
            "1,000 as `history`": Way("history", thousand),
            "10,000 as a `Terms`": Way("terms", many, is_parsed=True),
        }
        paths = [str(path) for path in (speech.model.path, weights, dev, test)]
        ours, theirs = [], []
        for _ in range(RUNS):
            ours.append(_timed(paths, list(ways.values()), None))
            theirs += _timed(paths, [Way("history", thousand)], release) if beside else []
        for label, times in zip(ways, np.array(ours).T, strict=True):
            ratio = [span(theirs / times)] if beside else []
            rows.append([speech.title, label, f"{times.min():,.0f}–{times.max():,.0f}", *ratio])
    header = ["Set", "Terms", "µs a call", *([f"Speed beside {beside} with 1,000"] if beside else [])]
    print_table(header, rows)


def _timed(paths: list[str], ways: list[Way], environment: dict[str, str] | None) -> list[float]:
    command, arguments = [sys.executable, "-c", _TIMED], json.dumps([*paths, ways])
    return json.loads(subprocess.check_output(command, input=arguments, env=environment, text=True))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--beside", nargs="?", const=RELEASE, metavar="COMMIT", help="also time a release")
    print_speed(parser.parse_args().beside)


if __name__ == "__main__":
    main()
