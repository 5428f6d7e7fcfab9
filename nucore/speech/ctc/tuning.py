"""Fitting the CTC decoder's weights to emissions whose true texts are known.

The weights change which texts the search finds, so each setting is judged by really decoding with it. The
count of errors is a jagged function of the weights, and its lowest point is mostly luck. So a quadratic
surface is fitted to the errors at settings spread around the defaults, and its lowest point is taken. Each
utterance's errors are kept, so that cross-validation can fit the surface without a fold at no further cost.
"""

import dataclasses
import functools
import math
import warnings
from collections.abc import Iterable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np

from nucore.errors import InputError, InputWarning
from nucore.kernels.arrays import Doubles, Longs
from nucore.model import Model
from nucore.progress import Progress, silent
from nucore.resources import available_cores
from nucore.speech.ctc.decoder import CtcDecoder
from nucore.speech.ctc.labels import CtcLabels
from nucore.speech.evaluation.equivalences import Equivalences
from nucore.speech.evaluation.wer import ErrorRates, case_warning
from nucore.speech.tuning.folds import Folds, can_cross_validate
from nucore.speech.tuning.leakage import warn_if_in_corpus
from nucore.speech.tuning.options import Options, Tuning
from nucore.speech.weights import Weights
from nucore.speech.weights.ctc import CtcWeights
from nucore.text.files import FilePath

#: How far each weight is moved from its default, either way. That of `lm_weight` is in its logarithm.
_REACH = {
    "lm_weight": 0.8,
    "word_bonus": 2.0,
    "oov_penalty": 3.0,
    "character_bonus": 0.6,
    "spelling_weight": 0.35,
    "blank_penalty": 1.2,
}
_SETTINGS_TRIED = 80
_SURFACE_SAMPLES, _LOWEST_SAMPLES = 20_000, 100
# Moving one weight by its whole reach must promise this share fewer errors.
_PULL_TO_DEFAULTS = 0.005
# The oracle's rate is that of lists this long.
_ORACLE_TEXTS = 10


def tune_ctc(
    model: Model,
    emissions: Mapping[str, Any],
    labels: CtcLabels | FilePath | Iterable[str] | Mapping[str, int],
    references: Mapping[str, str],
    *,
    blank: int | str | None = None,
    beam: int | None = None,
    cer: bool = False,
    normalize: bool = False,
    language: str | None = None,
    equivalences: FilePath | Iterable[str] | None = None,
    ignore_fillers: bool = False,
    held_out_models: Mapping[str, Model] | None = None,
    progress: Progress = silent,
) -> Tuning:
    """Choose a `CtcDecoder`'s weights by cross-validation. Without a clear gain, they are its defaults.

    It decodes each utterance about 80 times. In the result's `rates`, the first pass is greedy decoding. The
    arguments that are not listed here are those of `CtcDecoder` and of `tune`.

    Args:
        emissions: Each utterance's emissions, by its id. A hundred utterances are enough.
        references: Each utterance's true text, by its id.
        held_out_models: If `model` was trained on the references, a model for each id that was not.
        progress: Is told how many utterances have been decoded.

    Raises:
        InputError: An utterance has no reference or bad emissions, or the references have no words.

    >>> labels = ["<blank>", " ", *"acdehst"]
    >>> heard = np.eye(len(labels))[[labels.index(letter) for letter in "the cat sat"]]
    >>> nucore.tune_ctc(model, {"u1": heard}, labels, {"u1": "the cat sat"}).rates.wer
    0.0
    """
    equal = Equivalences(equivalences, ignore_fillers)
    options = Options(cer=cer, normalize=normalize, language=language, equivalences=equal)
    decoder = CtcDecoder(model, labels, blank=blank, beam=beam)
    return tune_decoder(decoder, emissions, references, options, held_out_models, progress)


def tune_decoder(
    decoder: CtcDecoder,
    emissions: Mapping[str, Any],
    references: Mapping[str, str],
    options: Options,
    held_out_models: Mapping[str, Model] | None = None,
    progress: Progress = silent,
) -> Tuning:
    """Do `tune_ctc`, starting from a decoder's weights."""
    speech = _Speech(decoder, emissions, references, options, held_out_models or {}, progress)
    if not held_out_models:
        warn_if_in_corpus(decoder.model, speech.references, options.normalizer(decoder.model))
    defaults, count, words = decoder.weights, len(speech.ids), int(speech.words.sum())
    usual_rates, usual = speech.rates(defaults)

    points = np.random.default_rng(0).uniform(-1, 1, (_SETTINGS_TRIED, len(_REACH)))
    tried = [_weights_at(point, defaults) for point in points]
    errors = np.array(speech.errors("trying weights", [tried] * count))
    fitted = _weights_at(_lowest_point(points, errors.sum(axis=0)), defaults)
    fitted_rates, _ = speech.rates(fitted)
    is_better = fitted_rates.wer < usual_rates.wer

    cv_wer = cv_standard_error = None
    if can_cross_validate(count, words):
        folds = Folds.of(speech.ids)
        without = [errors[folds.folds != fold].sum(axis=0) for fold in range(folds.folds.max() + 1)]
        of_fold = [[_weights_at(_lowest_point(points, each), defaults)] for each in without]
        held_out = np.array(speech.errors("cross-validating", [of_fold[fold] for fold in folds.folds]))[:, 0]
        change, scale = held_out - usual, 100 / words
        measured = f"{scale * change.sum():+.2f} ± {scale * folds.standard_error(change):.2f} points"
        is_better &= folds.clearly_fewer(held_out, usual)
        unchanged = f"tuning shows no clear gain ({measured}), so the weights are the decoder's defaults"
        notes = [folds.describe(), f"tuning helps: {measured}" if is_better else unchanged]
        expected = held_out if is_better else usual
        cv_wer = scale * float(expected.sum())
        cv_standard_error = folds.standard_error_of_rate(expected, speech.words)
    else:
        is_better = False
        notes = ["so few utterances cannot be cross-validated, so the weights are the decoder's defaults"]

    weights, rates = (fitted, fitted_rates) if is_better else (defaults, usual_rates)
    if rates.wer > rates.first_pass_wer:
        notes.append(
            "the model adds errors to greedy decoding; train it on text that is more like the speech"
        )
    stamp = {"normalize": bool(options.normalize), "language": options.language}
    weights = dataclasses.replace(weights, tuned_for=decoder.model.info.fingerprint, **stamp)  # type: ignore[arg-type]
    return Tuning(weights, rates, cv_wer, cv_standard_error, tuple(notes))


class _Speech:
    """The utterances to tune on. Their emissions are read one at a time, since a file may hold hours."""

    def __init__(
        self,
        decoder: CtcDecoder,
        emissions: Mapping[str, Any],
        references: Mapping[str, str],
        options: Options,
        held_out_models: Mapping[str, Model],
        progress: Progress,
    ) -> None:
        for name, given in (("emissions", emissions), ("references", references)):
            if not isinstance(given, Mapping):
                raise InputError(f"{name} must be a mapping from utterances' ids, not {given!r:.40}")
        self.ids, self._emissions, self._progress, self._options = (
            list(emissions),
            emissions,
            progress,
            options,
        )
        for id in self.ids:
            if not isinstance(references.get(id), str):
                raise InputError(f"utterance {id!r:.60} has no reference text")
        self.references = [options.reference(decoder.model, references[id]) for id in self.ids]
        self.words = np.array([len(reference.words) for reference in self.references])
        if not self.words.any():
            raise InputError("the references have no words, so there is no error rate")
        decoders = {
            each: CtcDecoder(each, decoder.labels, beam=decoder.beam)
            for each in set(held_out_models.values())
        }
        self._decoders = [decoders.get(held_out_models.get(id, decoder.model), decoder) for id in self.ids]
        self._warned: set[str] = set()

    def errors(self, stage: str, weights: Sequence[Sequence[Weights]]) -> list[list[int]]:
        """Count each utterance's errors with each of its own list of weights."""
        found = []
        with ThreadPoolExecutor(available_cores()) as pool:
            for id, decoder, reference, own in zip(
                self.ids, self._decoders, self.references, weights, strict=True
            ):
                decode = functools.partial(_text_with, decoder, self._emissions[id])
                found.append(list(map(reference.errors, pool.map(decode, own))))
                self._progress(stage, len(found), len(self.ids))
        return found

    def rates(self, weights: Weights) -> tuple[ErrorRates, Longs]:
        """Return the rates with some weights, and each utterance's errors. Warn of likely mistakes."""
        tallies, texts, notes = [], [], {}
        for id, decoder, reference in zip(self.ids, self._decoders, self.references, strict=True):
            frames = self._emissions[id]
            [result] = decoder.decode_batch(
                [frames], weights=weights, top=_ORACLE_TEXTS, warn=False, ids=[id]
            )
            greedy = decoder.greedy(frames)
            oracle = min(map(reference.errors, [greedy, *(each.text for each in result.hypotheses)]))
            tallies.append(reference.compare(greedy, result.text, oracle))
            texts.append(result.text)
            notes.update(dict.fromkeys(result.warnings))
        if not self._options.normalizer(self._decoders[0].model) and (
            note := case_warning(self.references, texts)
        ):
            notes[note] = None
        for note in [note for note in notes if note not in self._warned]:
            self._warned.add(note)
            warnings.warn(note, InputWarning, stacklevel=4)
        return ErrorRates.of(tallies), np.array([each.rescored for each in tallies])


def _text_with(decoder: CtcDecoder, frames: Any, weights: Weights) -> str:
    return decoder.decode(frames, weights=weights, warn=False).text


def _weights_at(point: Doubles, defaults: Weights) -> Weights:
    """Move each weight by a share of its reach, from -1 to 1."""
    moves = {name: float(share * reach) for (name, reach), share in zip(_REACH.items(), point, strict=True)}
    moves["lm_weight"] = defaults.lm_weight * math.expm1(moves["lm_weight"])

    def moved(old: Any) -> Any:
        names = [field.name for field in dataclasses.fields(old) if field.name in moves]
        return dataclasses.replace(
            old, **{name: round(getattr(old, name) + moves[name], 2) for name in names}
        )

    shared: Weights = moved(defaults)
    return dataclasses.replace(shared, ctc=moved(defaults.ctc or CtcWeights()))


def _lowest_point(points: Doubles, errors: Longs) -> Doubles:
    """Fit a quadratic surface to the log of each point's errors, and find its lowest within the reach."""

    def terms(rows: Doubles) -> Doubles:
        left, right = np.triu_indices(rows.shape[1])
        return np.column_stack([np.ones(len(rows)), rows, rows[:, left] * rows[:, right]])

    surface = np.linalg.lstsq(terms(points), np.log1p(errors), rcond=None)[0]
    samples = np.random.default_rng(1).uniform(-1, 1, (_SURFACE_SAMPLES, points.shape[1]))
    heights = terms(samples) @ surface + _PULL_TO_DEFAULTS * np.square(samples).sum(axis=1)
    lowest: Doubles = samples[np.argsort(heights)[:_LOWEST_SAMPLES]].mean(axis=0)
    return lowest
