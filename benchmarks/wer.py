"""Word error rates on the LibriSpeech dev lists, beside KenLM's: `python -m benchmarks.wer`.

Everything is tuned on every other speaker of both sets and measured on the rest, and then the halves swap.
"""

import functools
import itertools
import math
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

import kenlm
import numpy as np

import nucore
from benchmarks.common import data_dir, kenlm_model, novels_model, print_table
from nucore.kernels.arrays import Array, Doubles, Longs
from nucore.results import TokenArrays
from nucore.speech import score_terms
from nucore.speech.evaluation.wer import Reference
from nucore.speech.tuning.fit import Problem
from nucore.speech.weights import TERMS

SETS = ("dev_clean", "dev_other")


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

    def _score(self, text: str) -> Doubles:
        ids = [self._ids.setdefault(word, len(self._ids)) for word in [*text.split(), "</s>"]]
        return np.column_stack([ids, list(self._model.full_scores(text))])


def perplexity_of_known_words(model: Any, texts: Iterable[str]) -> float:
    found = model.tokens_batch(texts)
    return math.exp(-found.logprob[~found.oov].mean())


class Reranker:
    """The usual three weights, or with `unigram` four, for any model that has `tokens_batch`.

    They are fitted as `nucore tune` fits, which on new speech beats a search for the fewest errors.
    """

    def __init__(
        self, model: Any, utterances: list[nucore.Utterance], references: dict[str, str], unigram: bool
    ) -> None:
        self._terms = [
            score_terms.LOGPROB,
            score_terms.WORDS,
            score_terms.UNKNOWN,
            *[score_terms.UNIGRAM] * unigram,
        ]
        items = [(Reference(references[each.id]), heard) for each in utterances for heard in each.hypotheses]
        texts = [heard.text for _, heard in items]
        tokens = model.tokens_batch(texts)
        values = np.zeros((len(TERMS), len(texts)))
        by_token = (
            tokens.logprob,
            np.ones(len(tokens.ids)),
            -1.0 * tokens.oov,
            -model.unigram_logprobs[tokens.ids],
        )
        values[self._terms] = np.add.reduceat(by_token, tokens.offsets[:-1], axis=1)[: len(self._terms)]
        offsets = np.cumsum([0, *(len(each.hypotheses) for each in utterances)])
        self._lists = score_terms.Lists(
            offsets, texts, texts, np.array([heard.score for _, heard in items]), values
        )
        self._errors = np.array([truth.errors(heard.text) for truth, heard in items])

    def fit(self, chosen: Array | None = None) -> list[float]:
        problem = Problem(self._lists, self._errors)
        return problem.weights(problem.fit(self._terms, 1.0, chosen))

    def errors(self, weights: list[float]) -> Longs:
        return self._errors[score_terms.order_lists(self._lists, weights).places[self._lists.offsets[:-1]]]


def errors_after_tuning(
    model: Any, utterances: list[nucore.Utterance], references: dict[str, str], unigram: bool
) -> tuple[nucore.Weights, Longs, Longs]:
    """Give the weights tuned on all utterances, and each one's errors with them and when it is held out."""
    reranker = Reranker(model, utterances, references, unigram)
    weights = reranker.fit()
    held_out = by_halves(utterances, lambda chosen: reranker.errors(reranker.fit(chosen)))
    return nucore.Weights(*weights), reranker.errors(weights), held_out


def by_halves(utterances: list[nucore.Utterance], errors_if_tuned_on: Callable[[Array], Longs]) -> Longs:
    odd = speakers_of(utterances) % 2 == 1
    return np.where(odd, errors_if_tuned_on(~odd), errors_if_tuned_on(odd))


def errors_of(rankings: Iterable[nucore.Ranking], references: dict[str, str]) -> Longs:
    return np.array([Reference(references[each.id]).errors(each.best.text) for each in rankings])


def speakers_of(utterances: list[nucore.Utterance]) -> Longs:
    return np.unique([utterance.id.split("-")[0] for utterance in utterances], return_inverse=True)[1]


def main() -> None:
    folder = data_dir() / "librispeech-nbest"
    sets = [nucore.read_nbest(folder / f"{name}.nbest.tsv.gz") for name in SETS]
    references: dict[str, str] = {}
    for name in SETS:
        references |= nucore.read_references(folder / f"{name}.ref.txt")
    utterances = list(itertools.chain(*sets))
    peer, model = Kenlm(kenlm_model("probing")), nucore.load(novels_model())

    def tuned(correct: bool, chosen: Array) -> Longs:
        tuning = nucore.tune(model, itertools.compress(utterances, chosen), references, correct=correct)
        return errors_of(nucore.rescore(model, utterances, tuning.weights), references)

    tallies = [Reference(references[each.id]).tally(each) for each in nucore.rescore(model, utterances)]
    first_pass, _, oracle, words = np.array(tallies).T[:4]
    baseline = errors_after_tuning(peer, utterances, references, unigram=True)[2]
    rows = {
        "First pass": first_pass,
        "KenLM, three weights": errors_after_tuning(peer, utterances, references, unigram=False)[2],
        "KenLM, and the unigram term": baseline,
        "`nucore tune`": by_halves(utterances, functools.partial(tuned, False)),
        "`nucore tune --correct`": by_halves(utterances, functools.partial(tuned, True)),
        "Best of each list": oracle,
    }

    def cells(errors: Longs) -> list[str]:
        parts = (np.split(each, [len(sets[0])]) for each in (errors, words))
        by_speaker = np.bincount(speakers_of(utterances), errors - baseline) * 100 / baseline.sum()
        change = f"{by_speaker.sum():+.1f} ± {by_speaker.std(ddof=1) * math.sqrt(len(by_speaker)):.1f}%"
        rates = (f"{100 * e.sum() / w.sum():.2f}" for e, w in zip(*parts, strict=True))
        return [*rates, f"{errors.sum():,}", "" if errors is baseline else change]

    print_table(
        ["Word error rate, %", *SETS, "Errors", "Beside KenLM with four weights"],
        [[label, *cells(errors)] for label, errors in rows.items()],
    )


if __name__ == "__main__":
    main()
