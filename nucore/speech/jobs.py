"""Rescoring and tuning from files: what the two commands do between parsing and printing."""

from collections.abc import Callable, Iterator
from dataclasses import astuple, dataclass

from nucore.errors import InputError
from nucore.model import Model
from nucore.scoring.scorer import History
from nucore.speech.lattice.graph import Lattice
from nucore.speech.lattice.search import best_strings
from nucore.speech.nbest import Hypothesis, Ranking, Utterance, rescore, score_lists
from nucore.speech.reading import RecognizerOutput
from nucore.speech.references import References
from nucore.speech.tuning.tune import Tuning, tally_lattice, tune_lattices, tune_lists
from nucore.speech.weights import DEFAULT_WEIGHTS, Weights
from nucore.speech.wer import ErrorRates, Reference, case_warning, error_rates
from nucore.text.advice import unknown_word_warning

_NO_OLD_MODEL = (
    "the lattices have no language-model scores, so the model is all that weighs against the acoustics; "
    "try --lm-weight 9.5, or find the weight with `nucore tune`"
)


@dataclass(frozen=True)
class Job:
    """With `partial`, references that have no hypotheses are left out. `warn` takes each warning, or None."""

    model: Model
    source: RecognizerOutput
    warn: Callable[[str | None], None]
    references: References | None = None
    partial: bool = False
    cer: bool = False
    history: History = None
    beam: int | None = None

    def rescore(self, weights: Weights, top: int) -> tuple[list[Ranking], ErrorRates | None]:
        """Rank every list, or the `top` best strings of every lattice. The rates need references."""
        if self.source.holds_lattices:
            return self._rescore_lattices(weights, top)
        utterances, truths = self._lists()
        rankings = rescore(self.model, utterances, weights, history=self.history)
        return rankings, error_rates(truths, rankings) if truths else None

    def tune(self, unigram: bool) -> Tuning:
        if self.source.holds_lattices:
            pairs = [(lattice, truth) for lattice, truth in self._lattices() if truth]
            lattices, truths = [lattice for lattice, _ in pairs], [truth for _, truth in pairs]
            self._advise(
                [best_strings(self.model, each, DEFAULT_WEIGHTS, beam=1) for each in lattices], truths
            )
            return tune_lattices(self.model, lattices, truths, self.history, self.beam, unigram)
        return tune_lists(self.model, *self._lists(), self.history, unigram)

    def costs(self, weights: Weights) -> list[tuple[str, float]]:
        """Give each key of a Kaldi text file, in its order, with the model's negated log probability.

        Kaldi's scripts apply the model's weight themselves, so the text's other terms are divided by it.
        """
        if self.source.format != "kaldi":
            raise InputError("--costs needs --format kaldi, whose keys name each hypothesis")
        terms = {name: getattr(weights, name) for name in ("word_bonus", "oov_penalty", "unigram_weight")}
        if any(terms.values()) and not weights.lm_weight:
            raise InputError("--costs divides the other weights by --lm-weight, which is 0; raise it")
        relative = Weights(
            1, **{name: weight / weights.lm_weight for name, weight in terms.items() if weight}
        )
        table = self.source.kaldi_texts()
        texts = [text for _, text in table.values()]
        self.warn(unknown_word_warning(self.model, texts))
        heard = [Utterance("", [Hypothesis(text, 0.0) for text in texts])]
        lists = score_lists(self.model, heard, self.history, unigrams=weights.unigram_weight != 0)
        costs = -lists.totals(astuple(relative))
        return list(zip(table, costs.tolist(), strict=True))

    def _rescore_lattices(self, weights: Weights, top: int) -> tuple[list[Ranking], ErrorRates | None]:
        utterances, truths, errors = [], [], []
        for lattice, truth in self._lattices():
            found = best_strings(self.model, lattice, weights, top=top, history=self.history, beam=self.beam)
            utterances.append(found)
            if truth:
                truths.append(truth)
                errors.append(tally_lattice(self.model, lattice, truth, found.hypotheses[0].text))
        self._advise(utterances, truths)
        if weights == DEFAULT_WEIGHTS and not any(each.hypotheses[0].old_lm_score for each in utterances):
            self.warn(_NO_OLD_MODEL)
        rankings = rescore(self.model, utterances, weights, history=self.history)
        return rankings, ErrorRates.of(errors) if errors else None

    def _lists(self) -> tuple[list[Utterance], list[Reference]]:
        found = self.source.lists(self.references, self.model)
        truths = [truth for utterance, place in found if (truth := self._truth(utterance.id, place))]
        self._check_references()
        utterances = [utterance for utterance, _ in found]
        self._advise(utterances, truths)
        return utterances, truths

    def _lattices(self) -> Iterator[tuple[Lattice, Reference | None]]:
        for lattice, place in self.source.lattices(self.references):
            yield lattice, self._truth(lattice.id, place)
        self._check_references()

    def _truth(self, id: str, place: str) -> Reference | None:
        if not self.references:
            return None
        return Reference(self.references.take(id, place, self.source.holds_lattices), self.cer)

    def _check_references(self) -> None:
        if self.references and not self.partial:
            self.references.check_all_taken()

    def _advise(self, utterances: list[Utterance], truths: list[Reference]) -> None:
        texts = [each.hypotheses[0].text if each.hypotheses else "" for each in utterances]
        self.warn(unknown_word_warning(self.model, texts))
        if truths:
            self.warn(case_warning(truths, texts))
