"""Word error rates on the LibriSpeech dev lists, beside KenLM's: `python -m benchmarks.wer`.

Everything is tuned on every other speaker of both sets and measured on the rest, and then the halves swap.
"""

import functools
import itertools
import math
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import kenlm
import numpy as np

import nucore
from benchmarks import replace_list
from benchmarks.common import data_dir, kenlm_model, novels_model, print_table
from nucore.kernels.arrays import Array, Doubles, Longs
from nucore.results import TokenArrays
from nucore.speech import score_terms
from nucore.speech.evaluation.wer import Reference
from nucore.speech.tuning import selection
from nucore.speech.tuning.fit import Problem
from nucore.speech.tuning.folds import Folds
from nucore.speech.weights import TERMS, numbers_of

SETS = ("dev_clean", "dev_other")
USUAL_TERMS = (score_terms.LOGPROB, score_terms.WORDS, score_terms.UNKNOWN)
PEER_LABELS = ("KenLM, the usual three weights", "KenLM, with all our terms", "… and a learnt replace list")


class Kenlm:
    """KenLM behind the part of `nucore.Model` that is used here. Words get ids as they are met."""

    def __init__(self, path: Path) -> None:
        config = kenlm.Config()
        config.show_progress, config.arpa_complain = False, kenlm.ARPALoadComplain.NONE
        self._model = kenlm.Model(str(path), config)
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


class ScoredLists:
    """Lists with every reranking term and each hypothesis's errors, for any model that has `tokens_batch`."""

    def __init__(self, model: Any, utterances: list[nucore.Utterance], references: dict[str, str]) -> None:
        self.ids = [each.id for each in utterances]
        self.references = [references[id] for id in self.ids]
        heard = [hypothesis for each in utterances for hypothesis in each.hypotheses]
        texts, sizes = [each.text for each in heard], [len(each.hypotheses) for each in utterances]
        offsets, tokens = np.cumsum([0, *sizes]), model.tokens_batch(texts)
        ranks = np.arange(len(texts)) - np.repeat(offsets[:-1], sizes) + 1
        values = np.zeros((len(TERMS), len(texts)))
        for term, by_token in {
            score_terms.LOGPROB: tokens.logprob,
            score_terms.WORDS: np.ones(len(tokens.ids)),
            score_terms.UNKNOWN: -1.0 * tokens.oov,
            score_terms.UNIGRAM: -model.unigram_logprobs[tokens.ids],
        }.items():
            values[term] = np.add.reduceat(by_token, tokens.offsets[:-1])
        values[score_terms.RANK], values[score_terms.FIRST] = -np.log(ranks), ranks == 1
        values[score_terms.CHARACTERS] = score_terms.count_characters(texts)
        self._lists = score_terms.Lists(
            offsets, texts, texts, np.array([each.score for each in heard]), values
        )
        truths = np.repeat(np.array(list(map(Reference, self.references))), sizes)
        self._errors = np.array(list(map(Reference.errors, truths, texts)))

    def fit(self, terms: Sequence[int], chosen: Array | None = None) -> list[float]:
        """Fit as `nucore tune` does, which on new speech beats a search for the fewest errors."""
        problem = Problem(self._lists, self._errors)
        return problem.weights(problem.fit(terms, 1.0, chosen))

    def tune(self) -> list[float]:
        """Choose among all the terms as `nucore tune` does, and keep the first pass without a clear gain."""
        folds = Folds.of(self.ids)
        fitted, totals = selection.cross_validate(self._lists, self._errors, folds, selection.LIST_TERMS)
        held_out = score_terms.order_lists(self._lists._replace(scores=totals), np.zeros(len(TERMS)))
        errors = self._errors[held_out.places[self._lists.offsets[:-1]]]
        first_pass = numbers_of(selection.first_pass_weights(self._lists, selection.LIST_TERMS))
        return list(
            numbers_of(fitted) if folds.clearly_fewer(errors, self.errors(first_pass)) else first_pass
        )

    def errors(self, weights: Sequence[float]) -> Longs:
        return self._errors[self._winners(weights)]

    def winners(self, weights: Sequence[float]) -> list[str]:
        return [self._lists.texts[place] for place in self._winners(weights)]

    def _winners(self, weights: Sequence[float]) -> Longs:
        return score_terms.order_lists(self._lists, weights).places[self._lists.offsets[:-1]]


class PeerErrors(NamedTuple):
    """Each test utterance's errors with KenLM. The last is the baseline that corrections must beat."""

    three_weights: Longs
    all_terms: Longs
    with_replace_list: Longs

    @classmethod
    def of(cls, dev: ScoredLists, test: ScoredLists) -> "PeerErrors":
        weights = dev.tune()
        replacements = replace_list.learn(dev.winners(weights), dev.references, Folds.of(dev.ids))
        replaced = (replace_list.apply(replacements, text) for text in test.winners(weights))
        errors = np.array(list(map(Reference.errors, map(Reference, test.references), replaced)))
        return cls(test.errors(dev.fit(USUAL_TERMS)), test.errors(weights), errors)


def errors_after_tuning(
    model: Any, utterances: list[nucore.Utterance], references: dict[str, str], unigram: bool
) -> tuple[nucore.Weights, Longs, Longs]:
    """Give the weights tuned on all utterances, and each one's errors with them and when it is held out."""
    lists, terms = (
        ScoredLists(model, utterances, references),
        [*USUAL_TERMS, *[score_terms.UNIGRAM] * unigram],
    )
    weights = lists.fit(terms)
    held_out = by_halves(utterances, lambda chosen: lists.errors(lists.fit(terms, chosen)))
    return nucore.Weights(*weights), lists.errors(weights), held_out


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

    scored = ScoredLists(peer, utterances, references)

    def with_kenlm(chosen: Array) -> Longs:
        dev = ScoredLists(peer, list(itertools.compress(utterances, chosen)), references)
        return np.array(PeerErrors.of(dev, scored))

    def with_nucore(chosen: Array) -> Longs:
        dev = itertools.compress(utterances, chosen)
        weights = nucore.tune(model, dev, references, correct=True).weights
        rankings = (nucore.rescore(model, utterances, weights, correct=correct) for correct in (False, True))
        return np.array([errors_of(each, references) for each in rankings])

    tallies = [Reference(references[each.id]).tally(each) for each in nucore.rescore(model, utterances)]
    first_pass, _, oracle, words = np.array(tallies).T[:4]
    labels = ("nucore, reranking alone", "nucore, with corrections")
    rows = {
        "First pass": first_pass,
        **dict(zip(PEER_LABELS, by_halves(utterances, with_kenlm), strict=True)),
        **dict(zip(labels, by_halves(utterances, with_nucore), strict=True)),
        "The best of each list": oracle,
    }
    baseline = rows[PEER_LABELS[-1]]

    def cells(errors: Longs) -> list[str]:
        parts = (np.split(each, [len(sets[0])]) for each in (errors, words))
        by_speaker = np.bincount(speakers_of(utterances), errors - baseline) * 100 / baseline.sum()
        change = f"{by_speaker.sum():+.1f} ± {by_speaker.std(ddof=1) * math.sqrt(len(by_speaker)):.1f}%"
        rates = (f"{100 * e.sum() / w.sum():.2f}" for e, w in zip(*parts, strict=True))
        return [*rates, f"{errors.sum():,}", "" if errors is baseline else change]

    print_table(
        ["Word error rate, %", *SETS, "Errors", "Beside the replace list"],
        [[label, *cells(errors)] for label, errors in rows.items()],
    )


if __name__ == "__main__":
    main()
