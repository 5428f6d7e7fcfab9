"""The stages of tuning on N-best lists: reranking, corrections, and the check for other subjects."""

import dataclasses
import itertools
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np

from nucore.errors import InputError
from nucore.kernels.arrays import Doubles, Longs
from nucore.model import Model
from nucore.speech.domain import learn_profile
from nucore.speech.edits import Best
from nucore.speech.evaluation.wer import ErrorRates, Reference
from nucore.speech.formats.markers import without_markers
from nucore.speech.formats.transcript import plain_text
from nucore.speech.hypotheses import Utterance
from nucore.speech.score_terms import Lists, Order, order_lists, score_lists
from nucore.speech.tuning import selection
from nucore.speech.tuning.folds import FEWEST_UTTERANCES, Folds, can_cross_validate
from nucore.speech.tuning.leakage import warn_if_in_corpus
from nucore.speech.tuning.options import Options, Tuning
from nucore.speech.weights import Weights, numbers_of
from nucore.speech.weights.corrections import Corrections

if TYPE_CHECKING:
    pass

# A gain of fewer errors than this, and of less than this share of them, usually rests on one or two rules.
# Its standard error is then too low, since the same rule is counted in each fold.
_SMALL_GAIN, _SMALL_SHARE = 10, 0.05


class Tuner:
    """One run of tuning on fixed lists. Each stage is kept only if it clearly beats the one before.

    If `model` was trained on the references, `fold_models` has for each fold of `Folds.of` one that was not.
    """

    def __init__(
        self,
        model: Model,
        utterances: Sequence[Utterance],
        references: Sequence[Reference],
        options: Options,
        terms: Sequence[int],
        fold_models: Mapping[int, Model] | None = None,
    ) -> None:
        if not any(reference.words for reference in references):
            raise InputError("the references have no words, so there is no error rate")
        self._model, self._references, self._options = model, references, options
        self._terms = terms if options.unigram else selection.DECODER_TERMS
        self._normalizer = options.normalizer(model)
        self._lists = score_lists(model, utterances, options.history, self._normalizer)
        owners = np.repeat(np.arange(len(references)), np.diff(self._lists.offsets)).tolist()
        truths = map(references.__getitem__, owners)
        self._errors = np.fromiter(map(Reference.errors, truths, self._lists.texts), np.int64)
        self._words = np.array([len(reference.words) for reference in references])
        is_enough = can_cross_validate(len(utterances), int(self._words.sum()))
        self._folds = Folds.of([each.id for each in utterances]) if is_enough else None
        self._fold_models = fold_models if fold_models and is_enough else {}
        self._score_with_fold_models(utterances)
        self._notes: list[str] = []
        self._weights = selection.first_pass_weights(self._lists, self._terms)
        #: The lists' order and each utterance's errors when it is held out, after the stages so far.
        self._order = order_lists(self._lists, numbers_of(self._weights))
        self._held_out = self._first_pass = self._errors_of_winners(self._order)

    @property
    def weights(self) -> Weights:
        normalize, language = self._options.normalize, self._options.language
        fingerprint = self._model.info.fingerprint
        return dataclasses.replace(
            self._weights, tuned_for=fingerprint, normalize=bool(normalize), language=language
        )

    def fit_unchecked(self) -> Weights:
        return selection.fit_without_check(self._lists, self._errors, self._terms)

    def choose_weights(self) -> None:
        if not self._fold_models:
            warn_if_in_corpus(self._model, self._references, self._normalizer)
        if self._folds is None:
            self._notes.append(
                f"fewer than {FEWEST_UTTERANCES} utterances cannot be cross-validated: expect little"
            )
            fitted = self.fit_unchecked()
            order = order_lists(self._lists, numbers_of(fitted))
            if self._errors_of_winners(order).sum() < self._held_out.sum():
                self._weights = fitted
        elif np.diff(self._lists.offsets).max() <= 1:
            advice = "" if self._options.correct else "; --correct can still correct it"
            self._notes.append(f"with one hypothesis a list there is nothing to rerank{advice}")
        else:
            fitted, totals = selection.cross_validate(self._lists, self._errors, self._folds, self._terms)
            order = _ordered_by(self._lists, totals)
            if self._keeps("reranking", self._errors_of_winners(order), "the weights keep the first pass"):
                self._weights, self._order = fitted, order

    def learn_corrections(self, hypotheses: int | None = None) -> None:
        """`hypotheses` is how many of each list rescoring will have, if not all."""
        if not self._options.correct:
            return
        from nucore.speech.correction.ranked_lists import RankedLists, Spelling
        from nucore.speech.correction.trainer import Learner  # its kernels load only when needed

        spelling = Spelling(
            self._model, self._normalizer, self._options.cer and self._model.info.unit == "char"
        )
        self._weights = dataclasses.replace(self._weights, corrections=Corrections(spelling.by_character))
        otherwise = "corrections are left out, except for the terms of a history"
        if self._folds is None or not len(self._errors):
            self._notes.append(otherwise)
            return
        lists = RankedLists.of(spelling, self._lists, self._order, hypotheses)
        learner = Learner(
            lists,
            self._truths(),
            self._folds.folds,
            self._options.history,
            self._fold_models,
            self._options.language,
        )
        corrected = learner.held_out(self._folds.paired())
        if "vocabulary" in learner.sources:
            only = {number: _only("vocabulary", best) for number, best in corrected.items()}
            if not self._folds.clearly_fewer(self._errors_after(only), self._held_out):
                self._notes.append("near words from the vocabulary show no clear gain, and are left out")
                learner.leave_out_vocabulary()
                corrected = learner.held_out(self._folds.paired())
        if self._keeps("correcting", self._errors_after(corrected), otherwise):
            self._notes.append(self._describe_edits(corrected))
            final = order_lists(self._lists, numbers_of(self._weights))
            gap = RankedLists.of(spelling, self._lists, final).usual_gap()
            self._weights = dataclasses.replace(self._weights, corrections=learner.corrections(gap))

    def learn_domain(self) -> None:
        """Profile the tuning set's words. The held-out errors then include what the check leaves alone."""
        # Weights that keep the first pass can do no harm, and those for a decoder stay a plain file.
        is_for_decoder = not (self._options.unigram or self._options.correct)
        if self._folds is None or self._held_out is self._first_pass or is_for_decoder:
            return
        truths = self._normalizer.batch(self._truths()) if self._normalizer else self._truths()
        bounds = itertools.pairwise(self._lists.offsets.tolist())
        heard = [self._lists.spoken[start:stop] for start, stop in bounds]
        profile, left_alone = learn_profile(
            self._model, self._options.language, heard, truths, self._folds.folds, self._fold_models
        )
        self._weights = dataclasses.replace(self._weights, domain=profile)
        self._held_out = np.where(left_alone, self._first_pass, self._held_out)
        self._notes.append(
            f"the check for other subjects leaves {left_alone.mean():.1%} of this speech alone"
        )

    def _truths(self) -> list[str]:
        return [without_markers(plain_text(reference.text)) for reference in self._references]

    def _score_with_fold_models(self, utterances: Sequence[Utterance]) -> None:
        for fold, model in self._fold_models.items():
            assert self._folds is not None
            members = self._folds.folds == fold
            chosen = list(itertools.compress(utterances, members))
            scored = score_lists(model, chosen, self._options.history, self._normalizer)
            self._lists.terms[:, np.repeat(members, np.diff(self._lists.offsets))] = scored.terms

    def _errors_after(self, corrected: dict[int, Best]) -> Longs:
        errors = self._held_out.copy()
        for utterance, best in corrected.items():
            errors[utterance] = self._references[utterance].errors(best.text)
        return errors

    def _describe_edits(self, corrected: dict[int, Best]) -> str:
        sources = Counter(edit.source for best in corrected.values() for edit in best.edits)
        return "edits by their source: " + ", ".join(
            f"{name} {count:,}" for name, count in sources.most_common()
        )

    def result(self, rates: ErrorRates) -> Tuning:
        if self._folds is None:
            return Tuning(self.weights, rates, notes=tuple(self._notes))
        rate = 100 * float(self._held_out.sum() / self._words.sum())
        error = self._folds.standard_error_of_rate(self._held_out, self._words)
        return Tuning(self.weights, rates, rate, error, (self._folds.describe(), *self._notes))

    def _keeps(self, stage: str, errors: Longs, otherwise: str) -> bool:
        """Adopt a stage's held-out errors if they are clearly fewer, and note the outcome."""
        assert self._folds is not None
        change = errors - self._held_out
        points = 100 / self._words.sum()
        measured = f"{points * change.sum():+.2f} ± {points * self._folds.standard_error(change):.2f} points"
        is_large = -change.sum() >= min(_SMALL_GAIN, _SMALL_SHARE * self._held_out.sum())
        if is_large and self._folds.clearly_fewer(errors, self._held_out):
            self._held_out = errors
            self._notes.append(f"{stage} helps: {measured}")
            return True
        self._notes.append(f"{stage} shows no clear gain ({measured}), so {otherwise}")
        return False

    def _errors_of_winners(self, order: Order) -> Longs:
        """An empty list misses all the words."""
        firsts, heard = self._lists.offsets[:-1], np.diff(self._lists.offsets) > 0
        errors = self._words.copy()
        errors[heard] = self._errors[order.places[firsts[heard]]]
        return errors


def _only(source: str, best: Best) -> Best:
    """Undo the edits from other sources."""
    text, shift = best.text, 0
    for edit in best.edits:
        if edit.source == source:
            shift += len(edit.after) - len(edit.before)
        else:
            text = text[: edit.start + shift] + edit.before + text[edit.start + shift + len(edit.after) :]
    return Best(text, [edit for edit in best.edits if edit.source == source])


def _ordered_by(lists: Lists, totals: Doubles) -> Order:
    return order_lists(lists._replace(scores=totals), np.zeros(len(lists.terms)))
