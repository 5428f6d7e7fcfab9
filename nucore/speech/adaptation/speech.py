"""The two kinds of speech that `adapt` learns from, each with its references: lists and CTC emissions."""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, TypeAlias

from nucore.errors import InputError
from nucore.model import Model
from nucore.progress import Progress
from nucore.speech.ctc.emission_files import EmissionFiles, holds_emissions
from nucore.speech.ctc.labels import CtcLabels, as_labels
from nucore.speech.evaluation.references import References
from nucore.speech.hypotheses import Utterance
from nucore.speech.nbest import list_of_utterances
from nucore.speech.recognizer_output import RecognizerOutput, read_nbest
from nucore.speech.tuning.folds import Folds
from nucore.speech.tuning.options import Options, Tuning
from nucore.speech.tuning.tune import texts_for, tune_lists

NEEDS_LABELS = "these are a CTC network's emissions; name its labels with --labels, such as its vocab.json"


@dataclass(frozen=True)
class ListSpeech:
    utterances: list[Utterance]
    references: list[str]

    @classmethod
    def read(cls, source: RecognizerOutput, references: References) -> "ListSpeech":
        if source.holds_lattices:
            raise InputError("adapt does not read lattices; use `nucore train` and `nucore tune` for those")
        found = source.lists(references)
        return cls([each for each, _ in found], [references.take(each.id, place) for each, place in found])

    @property
    def ids(self) -> list[str]:
        return [utterance.id for utterance in self.utterances]

    def first_pass(self) -> list[str]:
        texts = [
            getattr(each.hypotheses[0], "text", 0) if each.hypotheses else "" for each in self.utterances
        ]
        if not all(isinstance(text, str) for text in texts):
            raise InputError(
                "hypotheses must be a list of nucore.Hypothesis(text, score), with text a string"
            )
        return texts  # type: ignore[return-value]

    def tune(
        self, model: Model, options: Options, fold_models: Mapping[int, Model], progress: Progress
    ) -> Tuning:
        progress("tuning", 0, None)
        references = [options.reference(model, text) for text in self.references]
        return tune_lists(model, self.utterances, references, options, fold_models)


@dataclass(frozen=True)
class EmissionSpeech:
    emissions: Mapping[str, Any]
    labels: CtcLabels
    references: list[str]
    beam: int | None = None

    @classmethod
    def read(cls, files: EmissionFiles, labels: CtcLabels, references: References) -> "EmissionSpeech":
        return cls(files, labels, [references.take(id, files.place(id)) for id in files])

    @property
    def ids(self) -> list[str]:
        return list(self.emissions)

    def first_pass(self) -> None:
        """The decoder writes the model's own words, so the emissions have no say in the text's form."""

    def tune(
        self, model: Model, options: Options, fold_models: Mapping[int, Model], progress: Progress
    ) -> Tuning:
        from nucore.speech.ctc.decoder import CtcDecoder  # its kernels load only when needed
        from nucore.speech.ctc.tuning import tune_decoder

        ids, models = self.ids, None
        if fold_models:
            models = dict(zip(ids, map(fold_models.__getitem__, Folds.of(ids).folds.tolist()), strict=True))
        decoder = CtcDecoder(model, self.labels, beam=self.beam)
        return tune_decoder(
            decoder, self.emissions, dict(zip(ids, self.references, strict=True)), options, models, progress
        )


Speech: TypeAlias = ListSpeech | EmissionSpeech


def speech_of(heard: Any, references: Any, labels: Any, blank: int | str | None) -> Speech:
    """Read or check the arguments of `adapt`, any of which may be a path."""
    is_path = isinstance(heard, str | os.PathLike)
    file = References(references, None) if isinstance(references, str | os.PathLike) else None
    if labels is None:
        if isinstance(heard, Mapping):
            raise InputError("heard is a mapping: give a list of nucore.Utterance, or labels= for emissions")
        if is_path and holds_emissions(heard):
            raise InputError(NEEDS_LABELS)
        if is_path and file:
            return ListSpeech.read(RecognizerOutput(heard), file)
        utterances = read_nbest(heard) if is_path else list_of_utterances(heard)
        return ListSpeech(utterances, texts_for(utterances, file.texts() if file else references))
    labels = as_labels(labels, blank)
    if is_path and file:
        return EmissionSpeech.read(EmissionFiles(heard), labels, file)
    emissions = EmissionFiles(heard) if is_path else heard
    if not isinstance(emissions, Mapping):
        raise InputError(f"with labels, heard must map ids to emissions, not be {heard!r:.40}")
    texts = texts_for([Utterance(id, []) for id in emissions], file.texts() if file else references)
    return EmissionSpeech(emissions, labels, texts)
