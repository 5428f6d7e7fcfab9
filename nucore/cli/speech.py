"""`nucore rescore` and `nucore tune`."""

import dataclasses
import sys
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
    print_json,
    warn,
)
from nucore.errors import InputError
from nucore.outputs import check_destination, refuse_other_kind

if TYPE_CHECKING:
    from nucore.speech.jobs import Rescored, RescoringJob
    from nucore.speech.tuning.tune import Tuning
    from nucore.speech.wer import ErrorRates


def _option(panel: str, help: str, metavar: str | None = None) -> Any:
    return typer.Option(help=help, metavar=metavar, rich_help_panel=panel, show_default=False)


_FORMATS = (
    "Detected if not given: tsv, csv, jsonl, whisper, google, aws, azure, deepgram, vosk, kaldi, espnet, "
    "nemo, srilm, moses, mlf, mlm-scoring, slf or kaldi-lattice."
)
_REF_HELP = "True transcripts: Kaldi text, sclite's trn, stm or ctm, HTK's MLF, a table or JSON Lines."

Input = Annotated[
    str, typer.Argument(metavar="INPUT", help="N-best lists or lattices: a file, a folder or -.")
]
Format = Annotated[str | None, _option("Input", _FORMATS, "NAME")]
Scores = Annotated[str | None, _option("Input", "log, or probability for confidences from 0 to 1.", "KIND")]
History = Annotated[
    str | None, _option("Input", "Earlier text or expected terms, for a cache or corrections.", "FILE")
]
BeamSize = Annotated[int | None, _option("Input", "NeMo: the lines for each utterance.", "N")]
Partial = Annotated[bool, typer.Option("--partial", help="Leave out references that have no hypotheses.")]
Cer = Annotated[bool, typer.Option("--cer", help="Count errors in characters, not words.")]
AcousticScale = Annotated[float, _option("Kaldi", "Multiplies acoustic costs. Default 0.1.", "X")]
Words = Annotated[str | None, _option("Kaldi", "The words.txt that spells word numbers.", "FILE")]
AcCost = Annotated[str | None, _option("Kaldi", "Acoustic costs. Default: acwt beside the text.", "FILE")]
LmCost = Annotated[str | None, _option("Kaldi", "The old language model's costs (lmwt.lmonly).", "FILE")]
GraphCost = Annotated[str | None, _option("Kaldi", "The rest of the graph's costs (lmwt.nolm).", "FILE")]
MaxPaths = Annotated[int | None, _option("Lattices", "The most paths that leave a node. Default 32.", "N")]
MaxLinks = Annotated[int, _option("Lattices", "Refuse a larger lattice. Default 100,000.", "N")]


def rescore(
    model: ModelPath,
    input: Input,
    lm_weight: Annotated[float | None, _option("Weights", "Default 0.5; 0.1 for confidences.", "W")] = None,
    word_bonus: Annotated[float | None, _option("Weights", "Added for each word.", "B")] = None,
    oov_penalty: Annotated[float | None, _option("Weights", "Taken off for each unknown word.", "P")] = None,
    old_lm_weight: Annotated[
        float | None, _option("Weights", "How much of the old model to remove.", "W")
    ] = None,
    unigram_weight: Annotated[
        float | None, _option("Weights", "How much of the words' frequencies to remove.", "W")
    ] = None,
    rank_penalty: Annotated[
        float | None, _option("Weights", "Taken off, times the log of the rank.", "P")
    ] = None,
    first_bonus: Annotated[float | None, _option("Weights", "Added to the recognizer's choice.", "B")] = None,
    character_bonus: Annotated[float | None, _option("Weights", "Added for each character.", "B")] = None,
    weights: Annotated[
        str | None, _option("Weights", "From `nucore tune`; flags override it.", "FILE")
    ] = None,
    ref: Annotated[str | None, typer.Option(metavar="FILE", help=f"{_REF_HELP} Reports error rates.")] = None,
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
    top: Annotated[int, _option("Lattices", "Word strings for each lattice in --json. Default 1.", "N")] = 1,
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
        check_destination(report, [*_files(options), weights])
        refuse_other_kind(report, "a report", force)
    given = {name: options[name] for name in TERMS if options[name] is not None}
    chosen = dataclasses.replace(Weights() if weights is None else Weights.load(weights), **given)
    if correct is False:
        chosen = dataclasses.replace(chosen, corrections=None)
    elif chosen.corrections is None and (correct or min_confidence is not None):
        warn("there are no corrections to apply; give --weights a file from `nucore tune --correct`")
    job = _job(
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
        print(_describe(rates, cer), file=sys.stderr)


def tune(
    model: ModelPath,
    input: Input,
    ref: Annotated[str, typer.Option(metavar="FILE", help=_REF_HELP)],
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
    check_destination(output, _files(options))
    refuse_other_kind(output, "a weights file", force)
    tuning = _job(options).tune()
    tuning.weights.save(output)
    weights = dataclasses.asdict(tuning.weights)
    if as_json:
        held_out = {name: getattr(tuning, name) for name in ("cv_wer", "cv_standard_error", "notes")}
        print_json({**dataclasses.asdict(tuning.rates), "weights": weights, **held_out})
    else:
        flags = " ".join(f"--{name.replace('_', '-')} {value}" for name, value in weights.items())
        print(_describe(tuning.rates, cer), flags, *_describe_held_out(tuning), sep="\n")


def _files(options: dict[str, Any]) -> list[Any]:
    names = ("model", "input", "ref", "history", "words", "ac_cost", "lm_cost", "graph_cost")
    return [options[name] for name in names]


def _job(options: dict[str, Any]) -> "RescoringJob":
    """Build a job from the options that the two commands share."""
    from nucore.checks import whole_number
    from nucore.model import load
    from nucore.speech.formats.kaldi import KaldiOptions
    from nucore.speech.jobs import RescoringJob
    from nucore.speech.reading import RecognizerOutput
    from nucore.speech.references import References
    from nucore.speech.tuning.tune import Options
    from nucore.text.files import read_lines

    path, encoding, ref, history, beam = map(
        options.get, ("input", "encoding", "ref", "history", "max_paths")
    )
    kaldi = KaldiOptions(**{name: options[name] for name in vars(KaldiOptions())})
    max_links = whole_number("--max-links", options["max_links"], 1)
    model = load(options["model"])
    source = RecognizerOutput(
        str(path), options["format"], encoding, options["beam_size"], kaldi, max_links, options["scores"]
    )
    if kaldi != KaldiOptions() and not source.format.startswith("kaldi"):
        raise InputError(
            f"Kaldi's options do not apply to {source.format}; pass --format kaldi or kaldi-lattice"
        )
    return RescoringJob(
        model,
        source,
        warn,
        Options(
            history=None if history is None else list(read_lines(history, encoding)),
            unigram=not options.get("no_unigram"),
            correct=bool(options["correct"]),
            **{name: options[name] for name in ("cer", "normalize", "language")},
        ),
        references=None if ref is None else References(ref, encoding, model),
        partial=options["partial"],
        beam=None if beam is None else whole_number("--max-paths", beam, 1),
    )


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


def _describe_held_out(tuning: "Tuning") -> list[str]:
    if tuning.cv_wer is None:
        return list(tuning.notes)
    expected = f"cross-validated: {tuning.cv_wer:.2f}% ± {tuning.cv_standard_error:.2f} on new speech"
    return [expected, *(f"  {note}" for note in tuning.notes)]


def _describe(rates: "ErrorRates", cer: bool) -> str:
    unit = "character" if cer else "word"
    return (
        f"{unit} error rate: first pass {rates.first_pass_wer:.2f}%, rescored {rates.wer:.2f}%, "
        f"oracle {rates.oracle_wer:.2f}% ({rates.reference_words:,} {unit}s)"
    )
