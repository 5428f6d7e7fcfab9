"""Word error rates on the LibriSpeech dev lists, beside KenLM's: `python -m benchmarks.wer [--model PATH]`.

Each model gets one set of weights, found by the same search on both sets together.
"""

import argparse
import itertools
import math
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import kenlm
import numpy as np

import nucore
from benchmarks.common import data_dir, kenlm_model, novels_model, print_table
from nucore.results import TokenArrays, Totals
from nucore.speech.wer import Errors, Reference

SETS = ("dev_clean", "dev_other")


class Kenlm:
    """KenLM behind the two methods of `nucore.Model` that are used here."""

    def __init__(self, path: Path) -> None:
        self._model = kenlm.Model(str(path))

    def tokens_batch(self, texts: Iterable[str]) -> TokenArrays:
        scored = [list(self._model.full_scores(text)) for text in texts]
        log10, lengths, oov = map(np.array, zip(*(token for text in scored for token in text), strict=True))
        offsets = np.cumsum([0, *map(len, scored)])
        return TokenArrays(offsets, np.empty(0, np.int32), log10 * math.log(10), lengths, oov)

    def totals_batch(self, texts: Iterable[str], history: None = None) -> Totals:
        found = self.tokens_batch(texts)
        logprob, unknown = (np.add.reduceat(each, found.offsets[:-1]) for each in (found.logprob, found.oov))
        return Totals(logprob, np.diff(found.offsets), unknown)


def perplexity_of_known_words(model: Any, texts: Iterable[str]) -> float:
    found = model.tokens_batch(texts)
    return math.exp(-found.logprob[~found.oov].mean())


def rate(tallies: list[Errors], field: str) -> str:
    errors = sum(getattr(tally, field) for tally in tallies)
    return f"{100 * errors / sum(tally.words for tally in tallies):.2f} ({errors:,})"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--model", type=Path, help="in place of the default order-5 model of the novels")
    path = parser.parse_args().model or novels_model()
    folder = data_dir() / "librispeech-nbest"
    sets = [nucore.read_nbest(folder / f"{name}.nbest.tsv.gz") for name in SETS]
    references = {}
    for name in SETS:
        references |= nucore.read_references(folder / f"{name}.ref.txt")
    models: dict[str, Any] = {"KenLM": Kenlm(kenlm_model("probing")), "nucore": nucore.load(path)}

    tallies, perplexities = {}, []
    for label, model in models.items():
        weights = nucore.tune(model, itertools.chain(*sets), references).weights
        print(f"{label}: {weights}")
        tallies[label] = [
            [
                Reference(references[ranking.id]).tally(ranking)
                for ranking in nucore.rescore(model, lists, weights)
            ]
            for lists in sets
        ]
        texts = [[references[utterance.id] for utterance in lists] for lists in sets]
        perplexities.append([label, *(f"{perplexity_of_known_words(model, each):.2f}" for each in texts)])

    rows = [
        ("First pass", "nucore", "first_pass"),
        ("Rescored with KenLM", "KenLM", "rescored"),
        ("Rescored with nucore", "nucore", "rescored"),
        ("Oracle", "nucore", "oracle"),
    ]
    rates = [[title, *(rate(each, field) for each in tallies[label])] for title, label, field in rows]
    print()
    print_table(["Word error rate, % (errors)", *SETS], rates)
    theirs, ours = (
        np.array([each.rescored for each in itertools.chain(*tallies[label])]) for label in models
    )
    spread = (ours - theirs).std() * math.sqrt(len(ours))
    print(f"nucore's errors less KenLM's: {(ours - theirs).sum():+}, with a standard error of {spread:.0f}\n")
    print_table(["Perplexity of the references, unknown words left out", *SETS], perplexities)


if __name__ == "__main__":
    main()
