"""Rescoring and tuning from files: what the two commands do between parsing and printing."""

import dataclasses
import functools
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from nucore.errors import InputError
from nucore.model import Model
from nucore.speech import rescoring_warnings
from nucore.speech.evaluation.references import References
from nucore.speech.evaluation.wer import ErrorRates, Reference, case_warning, error_rates
from nucore.speech.formats.word_lattice import Lattice
from nucore.speech.hypotheses import Hypothesis, Ranking, Utterance
from nucore.speech.lattice.search import best_strings, keep_top, strings_to_draw, without_ranks
from nucore.speech.nbest import rescore
from nucore.speech.rankings import Rankings
from nucore.speech.recognizer_output import RecognizerOutput
from nucore.speech.score_terms import FIRST, RANK, score_lists, totals_under
from nucore.speech.terms import Terms
from nucore.speech.tuning.lattices import first_pass_of, tune_lattices
from nucore.speech.tuning.options import Options, Tuning
from nucore.speech.tuning.tune import tune_lists
from nucore.speech.weights import DEFAULT_WEIGHTS, FIRST_PASS, Weights, numbers_of
from nucore.text.advice import unknown_word_warning

# Confidences span a few nats at most, so the usual weights would let any shorter text beat a sure one.
_SHARE_FOR_CONFIDENCES = 0.2


class Transcripts(NamedTuple):
    """A command's results, with the recognizer's own choices. The other fields need references."""

    rankings: list[Ranking]
    first_passes: list[str]
    rates: ErrorRates | None
    references: list[Reference]


class Editing(NamedTuple):
    """The keywords of `rescore` that govern its edits."""

    terms: Terms | None = None
    correct: bool = True
    min_confidence: float | None = None
    check_domain: bool = True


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

    def rescore(self, given: Weights | None, editing: Editing, top: int = 1) -> Transcripts:
        """Rank every list, or the `top` best strings of every lattice."""
        if self.source.holds_lattices:
            rankings, transcripts = self._rescore_lattices(given, editing, top)
        else:
            utterances, truths = self._read_lists()
            if given is None and editing.terms is None and self.source.had_confidences:
                given = Weights(
                    *(_SHARE_FOR_CONFIDENCES * w for w in numbers_of(Weights.default(self.model)))
                )
            rankings = self._rank(utterances, given, editing)
            rates = error_rates(truths, rankings) if truths else None
            transcripts = Transcripts(rankings, _first_texts(utterances), rates, truths)
        for warning in rankings.warnings():
            self.warn(warning)
        self._check_case(transcripts.first_passes, transcripts.references)
        return transcripts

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
        weights.check_model(self.model)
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

    def _rescore_lattices(
        self, given: Weights | None, editing: Editing, top: int
    ) -> tuple[Rankings, Transcripts]:
        """Draw strings from one lattice at a time, and then rank all of them together."""
        # With terms and no weights, `rescore` keeps the recognizer's choice and only applies the terms.
        only_terms = given is None and editing.terms is not None
        weights = FIRST_PASS if only_terms else without_ranks(given or Weights.default(self.model))
        draw = functools.partial(
            best_strings,
            self.model,
            top=strings_to_draw(top, weights, editing.correct, editing.terms is not None),
            history=self.options.history,
            beam=self.beam,
            normalizer=self.options.normalizer(self.model),
        )
        # Weights without a profile of their subject get one from their corrections.
        may_leave_alone = editing.check_domain and (weights.domain, weights.corrections) != (None, None)
        drawn, unranked, first_passes, truths, oracles = [], [], [], [], []
        for lattice, truth in self.lattices():
            drawn.append(draw(lattice, weights))
            if may_leave_alone:
                unranked.append(draw(lattice, FIRST_PASS))
            if truth:
                truths.append(truth)
                first_passes.append(first_pass_of(self.model, lattice))
                oracles.append(truth.fewest_errors(lattice, self.model))
        rankings = self._rank(drawn, None if only_terms else weights, editing)
        for number, ranking in enumerate(rankings):
            if ranking.out_of_domain:  # the model chose these strings, so take the recognizer's own
                [kept] = self._rank([unranked[number]], FIRST_PASS, editing)
                ranking.hypotheses, ranking.best = kept.hypotheses, kept.best
            keep_top(ranking, top)
        has_old_model = any(each.hypotheses[0].old_lm_score for each in drawn)
        if weights in (DEFAULT_WEIGHTS, Weights.default(self.model)) and not has_old_model:
            self.warn(rescoring_warnings.NO_OLD_MODEL)
        winners = [each.best.text for each in rankings]
        errors = list(map(Reference.compare, truths, first_passes, winners, oracles))
        return rankings, Transcripts(
            rankings, first_passes, ErrorRates.of(errors) if errors else None, truths
        )

    def _rank(self, utterances: list[Utterance], weights: Weights | None, editing: Editing) -> Rankings:
        options = self.options
        return rescore(
            self.model,
            utterances,
            weights,
            history=options.history,
            normalize=options.normalize,
            language=options.language,
            **editing._asdict(),
        )

    def lists(self) -> tuple[list[Utterance], list[Reference]]:
        """Read the lists and their references for tuning, and warn if they don't suit the model."""
        utterances, truths = self._read_lists()
        self._advise(_first_texts(utterances), truths)
        return utterances, truths

    def lattices(self) -> Iterator[tuple[Lattice, Reference | None]]:
        for lattice, place in self.source.lattices(self.references):
            yield lattice, self._truth(lattice.id, place)
        self._check_references()

    def _read_lists(self) -> tuple[list[Utterance], list[Reference]]:
        found = self.source.lists(self.references, self.model)
        truths = [truth for utterance, place in found if (truth := self._truth(utterance.id, place))]
        self._check_references()
        return [utterance for utterance, _ in found], truths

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
            self.warn(rescoring_warnings.UNUSED_HISTORY)

    def _advise(self, texts: list[str], truths: list[Reference]) -> None:
        self.warn(unknown_word_warning(self.model, texts, self.options.normalize, self.options.language))
        self._check_case(texts, truths)

    def _check_case(self, texts: list[str], truths: list[Reference]) -> None:
        if truths and not self.options.normalizer(self.model):
            self.warn(case_warning(truths, texts))


def _first_texts(utterances: list[Utterance]) -> list[str]:
    return [each.hypotheses[0].text if each.hypotheses else "" for each in utterances]
