"""`nucore tune`."""

import dataclasses
from typing import TYPE_CHECKING, Annotated

import typer

from nucore.cli.common import (
    AsJson,
    Encoding,
    Force,
    Language,
    ModelPath,
    Normalize,
    Output,
    print_json,
)
from nucore.cli.speech_options import (
    REF_HELP,
    AcCost,
    AcousticScale,
    BeamSize,
    Cer,
    Format,
    GraphCost,
    History,
    Input,
    LmCost,
    MaxLinks,
    MaxPaths,
    Partial,
    Scores,
    Words,
    describe_rates,
    input_files,
    rescoring_job,
)
from nucore.outputs import check_destination, refuse_other_kind

if TYPE_CHECKING:
    from nucore.speech.tuning.tune import Tuning


def tune(
    model: ModelPath,
    input: Input,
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
) -> None:
    """Choose weights, and corrections, by cross-validation on a development set, for `rescore --weights`."""
    options = dict(locals())
    check_destination(output, input_files(options))
    refuse_other_kind(output, "a weights file", force)
    tuning = rescoring_job(options).tune()
    tuning.weights.save(output)
    weights = dataclasses.asdict(tuning.weights)
    if as_json:
        held_out = {name: getattr(tuning, name) for name in ("cv_wer", "cv_standard_error", "notes")}
        print_json({**dataclasses.asdict(tuning.rates), "weights": weights, **held_out})
    else:
        flags = " ".join(f"--{name.replace('_', '-')} {value}" for name, value in weights.items())
        print(describe_rates(tuning.rates, cer), flags, *_describe_held_out(tuning), sep="\n")


def _describe_held_out(tuning: "Tuning") -> list[str]:
    if tuning.cv_wer is None:
        return list(tuning.notes)
    expected = f"cross-validated: {tuning.cv_wer:.2f}% ± {tuning.cv_standard_error:.2f} on new speech"
    return [expected, *(f"  {note}" for note in tuning.notes)]
