"""Rescoring and tuning from files: what the two commands do between parsing and printing."""

import dataclasses
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from nucore.errors import InputError
from nucore.model import Model
from nucore.speech.evaluation.references import References
from nucore.speech.evaluation.wer import ErrorRates, Reference, case_warning, error_rates
from nucore.speech.hypotheses import Hypothesis, Ranking, Utterance
from nucore.speech.lattice.graph import Lattice
from nucore.speech.lattice.search import best_strings, keep_top, strings_to_draw, without_ranks
from nucore.speech.nbest import rescore
from nucore.speech.recognizer_output import RecognizerOutput
from nucore.speech.score_terms import FIRST, RANK, score_lists, totals_under
from nucore.speech.tuning.lattices import first_pass_of, tally_lattice, tune_lattices
from nucore.speech.tuning.tune import Options, Tuning, tune_lists
from nucore.speech.weights import DEFAULT_WEIGHTS, Weights, numbers_of
from nucore.text.advice import unknown_word_warning

# Confidences span a few nats at most, so the usual weights would let any shorter text beat a sure one.
_SHARE_FOR_CONFIDENCES = 0.2
_NO_OLD_MODEL = (
    "the lattices have no language-model scores, so the model is all that weighs against the acoustics; "
    "try --lm-weight 9.5, or find the weight with `nucore tune`"
)
_NO_SCORES = (
    "the lists have no scores, so the model alone chooses, and it favours short texts; "
    "find weights with `nucore tune`, which also weighs the ranks"
)
_NO_CACHE = (
    "--history has no effect: the model has no cache, and the weights no corrections; "
    "train with --cache, or tune with --correct"
)


class Rescored(NamedTuple):
    """The last three are there only with references."""

    rankings: list[Ranking]
    rates: ErrorRates | None
    references: list[Reference]
    first_passes: list[str]


@dataclass(frozen=True)
class RescoringJob:
    """With `partial`, references that have no hypotheses are left out. `warn` takes each warning, or None."""

    model: Model
    source: RecognizerOutput
    warn: Callable[[str | None], None]
    options: Options
    references: References | None = None
    partial: bool = False
    beam: int | None = None

    def rescore(self, given: Weights | None, top: int, min_confidence: float | None) -> Rescored:
        """Rank every list, or the `top` best strings of every lattice."""
        weights = given or Weights.default(self.model)
        self._check_history(weights.corrections is not None)
        if self.source.holds_lattices:
            return self._rescore_lattices(without_ranks(weights), top, min_confidence)
        utterances, truths = self.lists()
        if given is None and self.source.had_confidences:
            weights = Weights(*(_SHARE_FOR_CONFIDENCES * each for each in numbers_of(weights)))
        elif given is None and _lack_scores(utterances):
            self.warn(_NO_SCORES)
        rankings = self._rank(utterances, weights, min_confidence)
        rates = error_rates(truths, rankings) if truths else None
        return Rescored(rankings, rates, truths, _first_texts(utterances))

    def tune(self) -> Tuning:
        self._check_history(self.options.correct)
        if self.source.holds_lattices:
            pairs = [(lattice, truth) for lattice, truth in self.lattices() if truth]
            lattices, truths = [lattice for lattice, _ in pairs], [truth for _, truth in pairs]
            self._advise([first_pass_of(self.model, lattice) for lattice in lattices], truths)
            return tune_lattices(self.model, lattices, truths, self.options, self.beam)
        return tune_lists(self.model, *self.lists(), self.options)

    def costs(self, weights: Weights) -> list[tuple[str, float]]:
        """Give each key of a Kaldi text file, in its order, with the model's negated log probability.

        Kaldi's scripts apply the model's weight themselves, so the text's other terms are divided by it.
        """
        if self.source.format != "kaldi":
            raise InputError("--costs needs --format kaldi, whose keys name each hypothesis")
        self._check_history(False)
        if weights.corrections is not None:
            self.warn("--costs only scores the hypotheses, so the weights' corrections are not applied")
        lm_weight, *others = numbers_of(dataclasses.replace(weights, old_lm_weight=0.0))
        if any(others) and not lm_weight:
            raise InputError("--costs divides the other weights by --lm-weight, which is 0; raise it")
        table = self.source.kaldi_texts()
        texts = [text for _, text in table.values()]
        self._advise(texts, [])
        heard = [Utterance("", [Hypothesis(text, 0.0) for text in texts])]
        lists = score_lists(self.model, heard, self.options.history, self.options.normalizer(self.model))
        # A key ends in its hypothesis's rank.
        numbers = (key.rpartition("-")[2][:9] for key in table)
        ranks = np.array([max(int(number), 1) if number.isdecimal() else 1 for number in numbers])
        lists.terms[RANK], lists.terms[FIRST] = -np.log(ranks), ranks == 1
        costs = -totals_under(lists, [1.0, *(weight and weight / lm_weight for weight in others)])
        return list(zip(table, costs.tolist(), strict=True))

    def _rescore_lattices(self, weights: Weights, top: int, min_confidence: float | None) -> Rescored:
        rankings, truths, errors, first_passes, has_old_model = [], [], [], [], False
        drawn, history = strings_to_draw(top, weights), self.options.history
        normalizer = self.options.normalizer(self.model)
        for lattice, truth in self.lattices():
            found = best_strings(
                self.model,
                lattice,
                weights,
                top=drawn,
                history=history,
                beam=self.beam,
                normalizer=normalizer,
            )
            rankings.append(keep_top(self._rank([found], weights, min_confidence)[0], top))
            has_old_model |= bool(found.hypotheses[0].old_lm_score)
            if truth:
                truths.append(truth)
                first_passes.append(first_pass_of(self.model, lattice))
                errors.append(tally_lattice(self.model, lattice, truth, rankings[-1].best.text))
        self._advise([ranking.hypotheses[0].text for ranking in rankings], truths)
        if weights in (DEFAULT_WEIGHTS, Weights.default(self.model)) and not has_old_model:
            self.warn(_NO_OLD_MODEL)
        return Rescored(rankings, ErrorRates.of(errors) if errors else None, truths, first_passes)

    def _rank(
        self, utterances: list[Utterance], weights: Weights, min_confidence: float | None
    ) -> list[Ranking]:
        history, normalize, language = self.options.history, self.options.normalize, self.options.language
        return rescore(
            self.model,
            utterances,
            weights,
            history=history,
            min_confidence=min_confidence,
            normalize=normalize,
            language=language,
        )

    def lists(self) -> tuple[list[Utterance], list[Reference]]:
        found = self.source.lists(self.references, self.model)
        truths = [truth for utterance, place in found if (truth := self._truth(utterance.id, place))]
        self._check_references()
        utterances = [utterance for utterance, _ in found]
        self._advise(_first_texts(utterances), truths)
        return utterances, truths

    def lattices(self) -> Iterator[tuple[Lattice, Reference | None]]:
        for lattice, place in self.source.lattices(self.references):
            yield lattice, self._truth(lattice.id, place)
        self._check_references()

    def _truth(self, id: str, place: str) -> Reference | None:
        if not self.references:
            return None
        return self.options.reference(self.model, self.references.take(id, place))

    def _check_references(self) -> None:
        if self.references and not self.partial:
            self.references.check_all_taken()

    def _check_history(self, corrects: bool) -> None:
        has_cache = any(component["kind"] == "cache" for component in self.model.info.components)
        if self.options.history is not None and not (has_cache or corrects):
            self.warn(_NO_CACHE)

    def _advise(self, texts: list[str], truths: list[Reference]) -> None:
        normalizer = self.options.normalizer(self.model)
        self.warn(unknown_word_warning(self.model, texts, self.options.normalize, self.options.language))
        if truths and not normalizer:
            self.warn(case_warning(truths, texts))


def _lack_scores(utterances: list[Utterance]) -> bool:
    choices = [each.hypotheses for each in utterances if len(each.hypotheses) > 1]
    return bool(choices) and all(each[0].score == each[-1].score == 0 for each in choices)


def _first_texts(utterances: list[Utterance]) -> list[str]:
    return [each.hypotheses[0].text if each.hypotheses else "" for each in utterances]
