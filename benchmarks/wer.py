"""Word error rates on the LibriSpeech dev lists, beside KenLM's: `python -m benchmarks.wer [--model PATH]`.

Each model gets one set of weights, found by the same search on both sets together, without and with the
unigram term. The held-out figures tune on every other speaker, score the rest, and swap.
"""

import argparse
import functools
import itertools
import math
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import kenlm
import numpy as np

import nucore
from benchmarks.common import data_dir, kenlm_model, novels_model, print_table
from nucore.kernels.arrays import Doubles, Longs
from nucore.results import TokenArrays, Totals
from nucore.speech.wer import Reference

SETS = ("dev_clean", "dev_other")
WITH_TERM = " with the unigram term"
COMPARISONS = [
    ("KenLM", "nucore"),
    ("KenLM" + WITH_TERM, "nucore" + WITH_TERM),
    ("KenLM", "KenLM" + WITH_TERM),
    ("nucore", "nucore" + WITH_TERM),
]


class Kenlm:
    """KenLM behind the part of `nucore.Model` that is used here. Words get ids as they are met."""

    def __init__(self, path: Path) -> None:
        self._model = kenlm.Model(str(path))
        self._ids: dict[str, int] = {}
        self._scored = functools.cache(self._score)

    @property
    def unigram_logprobs(self) -> Doubles:
        return np.array([self._model.score(word, bos=False, eos=False) * math.log(10) for word in self._ids])

    def tokens_batch(self, texts: Iterable[str]) -> TokenArrays:
        scored = list(map(self._scored, texts))
        ids, log10, lengths, oov = np.concatenate(scored).T
        offsets = np.cumsum([0, *map(len, scored)])
        return TokenArrays(
            offsets, ids.astype(np.int32), log10 * math.log(10), lengths.astype(np.uint8), oov > 0
        )

    def totals_batch(self, texts: Iterable[str], history: None = None) -> Totals:
        found = self.tokens_batch(texts)
        logprob, unknown = (np.add.reduceat(each, found.offsets[:-1]) for each in (found.logprob, found.oov))
        return Totals(logprob, np.diff(found.offsets), unknown)

    def _score(self, text: str) -> Doubles:
        ids = [self._ids.setdefault(word, len(self._ids)) for word in [*text.split(), "</s>"]]
        return np.column_stack([ids, list(self._model.full_scores(text))])


def perplexity_of_known_words(model: Any, texts: Iterable[str]) -> float:
    found = model.tokens_batch(texts)
    return math.exp(-found.logprob[~found.oov].mean())


def errors_after_tuning(
    model: Any, utterances: list[nucore.Utterance], references: dict[str, str], unigram: bool
) -> tuple[nucore.Weights, Longs, Longs]:
    """Give the weights tuned on all utterances, and each one's errors with them and when it is held out."""

    def tuned(chosen: Iterable[bool]) -> nucore.Weights:
        return nucore.tune(model, itertools.compress(utterances, chosen), references, unigram=unigram).weights

    def errors(weights: nucore.Weights) -> Longs:
        rankings = nucore.rescore(model, utterances, weights)
        return np.array([Reference(references[each.id]).errors(each.hypotheses[0].text) for each in rankings])

    odd = speakers_of(utterances) % 2 == 1
    weights = tuned(itertools.repeat(True))
    return weights, errors(weights), np.where(odd, errors(tuned(~odd)), errors(tuned(odd)))


def speakers_of(utterances: list[nucore.Utterance]) -> Longs:
    return np.unique([utterance.id.split("-")[0] for utterance in utterances], return_inverse=True)[1]


def difference(changes: Longs, speakers: Longs) -> str:
    """Sum paired differences, with standard errors that take utterances and speakers as independent."""
    spreads = (each.std(ddof=1) * math.sqrt(len(each)) for each in (changes, np.bincount(speakers, changes)))
    return "{:+} ± {:.0f} ({:.0f})".format(changes.sum(), *spreads)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--model", type=Path, help="in place of the default order-5 model of the novels")
    path = parser.parse_args().model or novels_model()
    folder = data_dir() / "librispeech-nbest"
    sets = [nucore.read_nbest(folder / f"{name}.nbest.tsv.gz") for name in SETS]
    references: dict[str, str] = {}
    for name in SETS:
        references |= nucore.read_references(folder / f"{name}.ref.txt")
    models: dict[str, Any] = {"KenLM": Kenlm(kenlm_model("probing")), "nucore": nucore.load(path)}

    utterances = list(itertools.chain(*sets))

    tuned, held_out = {}, {}
    for unigram, (name, model) in itertools.product((False, True), models.items()):
        label = name + WITH_TERM * unigram
        weights, tuned[label], held_out[label] = errors_after_tuning(model, utterances, references, unigram)
        print(f"{label}: {weights}", flush=True)

    rankings = nucore.rescore(models["nucore"], utterances)
    first_pass, _, oracle, words = np.array(
        [Reference(references[each.id]).tally(each) for each in rankings]
    ).T

    def rates(errors: Longs) -> list[str]:
        parts = (np.split(each, [len(sets[0])]) for each in (errors, words))
        return [f"{100 * e.sum() / w.sum():.2f} ({e.sum():,})" for e, w in zip(*parts, strict=True)]

    rows = [
        ("First pass", first_pass, first_pass),
        *((label, tuned[label], held_out[label]) for label in tuned),
        ("Oracle", oracle, oracle),
    ]
    print()
    print_table(
        ["Word error rate, % (errors)", *SETS, *(f"{name}, held out" for name in SETS)],
        [[label, *rates(seen), *rates(unseen)] for label, seen, unseen in rows],
    )
    speakers = speakers_of(utterances)
    print_table(
        ["Change in errors ± standard error by utterance (by speaker)", "Tuned on all", "Held out"],
        [
            [
                f"From {old} to {new}",
                *(difference(each[new] - each[old], speakers) for each in (tuned, held_out)),
            ]
            for old, new in COMPARISONS
        ],
    )
    texts = [[references[utterance.id] for utterance in lists] for lists in sets]
    perplexities = [
        [name, *(f"{perplexity_of_known_words(model, each):.2f}" for each in texts)]
        for name, model in models.items()
    ]
    print_table(["Perplexity of the references, unknown words left out", *SETS], perplexities)


if __name__ == "__main__":
    main()
