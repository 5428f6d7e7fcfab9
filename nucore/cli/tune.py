"""`nucore tune`."""

import dataclasses
from typing import TYPE_CHECKING, Annotated, Any

import typer

from nucore.cli.common import (
    AsJson,
    Encoding,
    Force,
    Language,
    ModelPath,
    Normalize,
    Output,
    example,
    print_json,
    progress_bars,
)
from nucore.cli.speech_options import (
    REF_HELP,
    AcCost,
    AcousticScale,
    BeamSize,
    Blank,
    Cer,
    EquivalencesFile,
    Format,
    GraphCost,
    History,
    IgnoreFillers,
    Labels,
    LmCost,
    MaxLinks,
    MaxPaths,
    Partial,
    Scores,
    Words,
    blank_of,
    describe_rates,
    input_files,
    panel_option,
    rescoring_job,
    scoring_options,
)
from nucore.errors import InputError
from nucore.outputs import check_destination, refuse_other_kind

if TYPE_CHECKING:
    from nucore.speech.adaptation.speech import EmissionSpeech
    from nucore.speech.evaluation.references import References
    from nucore.speech.tuning.options import Tuning

EXAMPLE = example(
    "nucore tune model.lmdb dev.tsv --ref dev.ref --correct -o weights.json",
    "nucore tune model.lmdb dev.npz --labels vocab.json --ref dev.ref -o weights.json",
)

_INPUT_HELP = "N-best lists or lattices: a file, a folder or -. With --labels, CTC emissions."
_ONLY_FOR_LISTS = (
    *("correct", "no_unigram", "history", "format", "scores", "beam_size"),
    *("words", "ac_cost", "lm_cost", "graph_cost", "max_paths"),
)


def tune(
    model: ModelPath,
    input: Annotated[str, typer.Argument(metavar="INPUT", help=_INPUT_HELP)],
    ref: Annotated[str, typer.Option(metavar="FILE", help=REF_HELP)],
    output: Output,
    correct: Annotated[
        bool, typer.Option("--correct", help="Also learn how to edit the winners, which gains far more.")
    ] = False,
    no_unigram: Annotated[
        bool, typer.Option("--no-unigram", help="Keep to the first four weights, which a decoder has.")
    ] = False,
    as_json: AsJson = False,
    partial: Partial = False,
    cer: Cer = False,
    normalize: Normalize = False,
    language: Language = None,
    format: Format = None,
    scores: Scores = None,
    encoding: Encoding = None,
    history: History = None,
    beam_size: BeamSize = None,
    acoustic_scale: AcousticScale = 0.1,
    words: Words = None,
    ac_cost: AcCost = None,
    lm_cost: LmCost = None,
    graph_cost: GraphCost = None,
    max_paths: MaxPaths = None,
    max_links: MaxLinks = 100_000,
    force: Force = False,
    labels: Labels = None,
    blank: Blank = None,
    beam: Annotated[int | None, panel_option("CTC emissions", "The beam to decode with.", "N")] = None,
    equivalences: EquivalencesFile = None,
    ignore_fillers: IgnoreFillers = False,
) -> None:
    """Choose weights and corrections on a development set, for `rescore` or `decode-ctc`."""
    options = dict(locals())
    check_destination(output, input_files(options))
    refuse_other_kind(output, "a weights file", force)
    if labels is None:
        refuse_emissions(input, options)
    tuning = rescoring_job(options).tune() if labels is None else _tune_decoder(options)
    tuning.weights.save(output)
    if as_json:
        print_json(tuning_as_json(tuning))
    else:
        print(
            describe_rates(tuning.rates, cer),
            _describe_weights(tuning),
            *_describe_held_out(tuning),
            sep="\n",
        )


def tuning_as_json(tuning: "Tuning") -> dict[str, Any]:
    held_out = {name: getattr(tuning, name) for name in ("cv_wer", "cv_standard_error", "notes")}
    return {**dataclasses.asdict(tuning.rates), "weights": _numbers(tuning), **held_out}


def read_emissions(path: str, references: "References", options: dict[str, Any]) -> "EmissionSpeech":
    from nucore.speech.adaptation.speech import EmissionSpeech
    from nucore.speech.ctc.emission_files import EmissionFiles
    from nucore.speech.ctc.labels import CtcLabels

    if given := [name for name in _ONLY_FOR_LISTS if options.get(name)]:
        raise InputError(f"{_flag(given[0])} does not apply to CTC emissions; leave it out")
    labels = CtcLabels.load(options["labels"], blank_of(options["blank"]))
    return EmissionSpeech.read(EmissionFiles(path), labels, references)


def refuse_emissions(path: str, options: dict[str, Any]) -> None:
    """Without --labels, stop at emissions and at the options that only they take."""
    from nucore.speech.adaptation.speech import NEEDS_LABELS
    from nucore.speech.ctc.emission_files import holds_emissions

    if holds_emissions(path):
        raise InputError(NEEDS_LABELS)
    if given := [name for name in ("blank", "beam") if options.get(name) is not None]:
        raise InputError(f"{_flag(given[0])} is for CTC emissions, which need --labels too")


def _tune_decoder(options: dict[str, Any]) -> "Tuning":
    from nucore.model import load
    from nucore.speech.evaluation.references import References

    model = load(options["model"])
    references = References(options["ref"], options["encoding"], model)
    speech = read_emissions(options["input"], references, options)
    if not options["partial"]:
        references.check_all_taken()
    speech = dataclasses.replace(speech, beam=options["beam"])
    with progress_bars() as progress:
        return speech.tune(model, scoring_options(options), {}, progress)


def _numbers(tuning: "Tuning") -> dict[str, float]:
    ctc = tuning.weights.ctc
    return dataclasses.asdict(tuning.weights) | (dataclasses.asdict(ctc) if ctc else {})


def _describe_weights(tuning: "Tuning") -> str:
    """Give weights for lists as the flags of `rescore`. The decoder's have no flags."""
    if tuning.weights.ctc:
        return ", ".join(f"{name} {value}" for name, value in _numbers(tuning).items() if value)
    return " ".join(f"{_flag(name)} {value}" for name, value in _numbers(tuning).items())


def _flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def _describe_held_out(tuning: "Tuning") -> list[str]:
    if tuning.cv_wer is None:
        return list(tuning.notes)
    expected = f"cross-validated: {tuning.cv_wer:.2f}% ± {tuning.cv_standard_error:.2f} on new speech"
    return [expected, *(f"  {note}" for note in tuning.notes)]
