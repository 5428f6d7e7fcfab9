"""`nucore rescore`."""

import dataclasses
import sys
from typing import TYPE_CHECKING, Annotated

import typer

from nucore.cli.common import (
    AsJson,
    Encoding,
    Force,
    Language,
    ModelPath,
    Normalize,
    warn,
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
    panel_option,
    rescoring_job,
)
from nucore.errors import InputError
from nucore.outputs import check_destination, refuse_other_kind

if TYPE_CHECKING:
    from nucore.speech.file_rescoring import Rescored, RescoringJob


def rescore(
    model: ModelPath,
    input: Input,
    lm_weight: Annotated[
        float | None, panel_option("Weights", "Default 0.5; 0.1 for confidences.", "W")
    ] = None,
    word_bonus: Annotated[float | None, panel_option("Weights", "Added for each word.", "B")] = None,
    oov_penalty: Annotated[
        float | None, panel_option("Weights", "Taken off for each unknown word.", "P")
    ] = None,
    old_lm_weight: Annotated[
        float | None, panel_option("Weights", "How much of the old model to remove.", "W")
    ] = None,
    unigram_weight: Annotated[
        float | None, panel_option("Weights", "How much of the words' frequencies to remove.", "W")
    ] = None,
    rank_penalty: Annotated[
        float | None, panel_option("Weights", "Taken off, times the log of the rank.", "P")
    ] = None,
    first_bonus: Annotated[
        float | None, panel_option("Weights", "Added to the recognizer's choice.", "B")
    ] = None,
    character_bonus: Annotated[
        float | None, panel_option("Weights", "Added for each character.", "B")
    ] = None,
    weights: Annotated[
        str | None, panel_option("Weights", "From `nucore tune`; flags override it.", "FILE")
    ] = None,
    ref: Annotated[str | None, typer.Option(metavar="FILE", help=f"{REF_HELP} Reports error rates.")] = None,
    report: Annotated[
        str | None, typer.Option(metavar="FILE", help="With --ref, write a page of rates, edits and errors.")
    ] = None,
    correct: Annotated[
        bool | None,
        typer.Option(help="Apply the corrections of --weights, as is the default.", show_default=False),
    ] = None,
    min_confidence: Annotated[
        float | None, typer.Option(metavar="P", help="Make only the edits that are this sure, from 0.5 to 1.")
    ] = None,
    as_json: AsJson = False,
    by_recording: Annotated[
        bool, typer.Option("--by-recording", help="Print one line for a recording, joining its segments.")
    ] = False,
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
    costs: Annotated[
        bool,
        typer.Option(
            "--costs", help="Print `key cost` for each hypothesis instead.", rich_help_panel="Kaldi"
        ),
    ] = False,
    top: Annotated[
        int, panel_option("Lattices", "Word strings for each lattice in --json. Default 1.", "N")
    ] = 1,
    max_paths: MaxPaths = None,
    max_links: MaxLinks = 100_000,
    force: Force = False,
) -> None:
    """Rerank a recognizer's N-best lists or lattices, correct the winners, and print `id text` for each."""
    options = dict(locals())
    from nucore.speech.formats.recordings import join_segments
    from nucore.speech.weights import TERMS, Weights

    if by_recording and (costs or as_json):
        raise InputError("--by-recording prints `id text` lines; leave out --costs and --json")
    if costs and (ref or as_json):
        raise InputError("--costs prints costs alone; leave out --ref and --json")
    if report is not None:
        if ref is None:
            raise InputError("--report compares with the true transcripts; add --ref")
        check_destination(report, [*input_files(options), weights])
        refuse_other_kind(report, "a report", force)
    given = {name: options[name] for name in TERMS if options[name] is not None}
    chosen = dataclasses.replace(Weights() if weights is None else Weights.load(weights), **given)
    if correct is False:
        chosen = dataclasses.replace(chosen, corrections=None)
    elif chosen.corrections is None and (correct or min_confidence is not None):
        warn("there are no corrections to apply; give --weights a file from `nucore tune --correct`")
    job = rescoring_job(
        options | {"normalize": normalize or chosen.normalize, "language": language or chosen.language}
    )
    chosen.check_model(job.model)
    if costs:
        sys.stdout.writelines(f"{key} {cost:.6f}\n" for key, cost in job.costs(chosen))
        return
    rescored = job.rescore(chosen if given or weights is not None else None, top, min_confidence)
    rankings, rates = rescored.rankings, rescored.rates
    if report is not None:
        _write_report(report, job, rescored)
    if as_json:
        import orjson

        print(orjson.dumps(rates or {"results": rankings}).decode())
        return
    winners = [(each.id, each.best.text) for each in rankings]
    for id, text in join_segments(winners).items() if by_recording else winners:
        print(" ".join([id, *text.split()]))
    if rates:
        print(describe_rates(rates, cer), file=sys.stderr)


def _write_report(path: str, job: "RescoringJob", rescored: "Rescored") -> None:
    from nucore.speech.report import Compared, write_report

    rankings, rates, references, first_passes = rescored
    assert rates is not None
    rows = (
        Compared(
            each.id,
            truth.text,
            first,
            each.hypotheses[0].text if each.hypotheses else "",
            each.best.text,
            each.best.edits,
        )
        for each, truth, first in zip(rankings, references, first_passes, strict=True)
    )
    normalizer = job.options.normalizer(job.model)
    write_report(
        path,
        rows,
        rates,
        characters=job.options.cer,
        normalizer=normalizer.for_error_rates if normalizer else None,
    )
