"""The options that the commands for speech share, and the job that they describe."""

import contextlib
import re
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from nucore.cli.common import warn
from nucore.errors import InputError

if TYPE_CHECKING:
    from nucore.speech.evaluation.wer import ErrorRates
    from nucore.speech.file_rescoring import RescoringJob
    from nucore.speech.terms import Terms
    from nucore.speech.tuning.options import Options
    from nucore.speech.weights import Weights


def panel_option(panel: str, help: str, metavar: str | None = None) -> Any:
    return typer.Option(help=help, metavar=metavar, rich_help_panel=panel, show_default=False)


_FORMATS = (
    "Detected if not given: tsv, csv, jsonl, text, transcript, srt, vtt, whisper, google, aws, azure, "
    "deepgram, watson, speechmatics, assemblyai, rev, elevenlabs, vosk, kaldi, espnet, "
    "nemo, srilm, moses, mlf, mlm-scoring, slf or kaldi-lattice."
)
REF_HELP = (
    "True transcripts, in a file or a folder: `id text`, plain text, subtitles, tables, sclite's files."
)

Input = Annotated[
    str, typer.Argument(metavar="INPUT", help="N-best lists or lattices: a file, a folder or -.")
]
Format = Annotated[str | None, panel_option("Input", _FORMATS, "NAME")]
Scores = Annotated[
    str | None, panel_option("Input", "log, or probability for confidences from 0 to 1.", "KIND")
]
History = Annotated[
    str | None, panel_option("Input", "Earlier text or expected terms, for a cache or corrections.", "FILE")
]
BeamSize = Annotated[int | None, panel_option("Input", "NeMo: the lines for each utterance.", "N")]
Partial = Annotated[bool, typer.Option("--partial", help="Leave out references that have no hypotheses.")]
Cer = Annotated[bool, typer.Option("--cer", help="Count errors in characters, not words.")]
EquivalencesFile = Annotated[
    str | None,
    typer.Option(
        "--equivalences",
        metavar="FILE",
        help="Lines such as `okay = ok`, whose sides count as equal in error rates.",
    ),
]
IgnoreFillers = Annotated[
    bool, typer.Option("--ignore-fillers", help="Do not count hesitations and noises as errors.")
]
AcousticScale = Annotated[float, panel_option("Kaldi", "Multiplies acoustic costs. Default 0.1.", "X")]
Words = Annotated[str | None, panel_option("Kaldi", "The words.txt that spells word numbers.", "FILE")]
AcCost = Annotated[
    str | None, panel_option("Kaldi", "Acoustic costs. Default: acwt beside the text.", "FILE")
]
LmCost = Annotated[str | None, panel_option("Kaldi", "The old language model's costs (lmwt.lmonly).", "FILE")]
GraphCost = Annotated[str | None, panel_option("Kaldi", "The rest of the graph's costs (lmwt.nolm).", "FILE")]
MaxPaths = Annotated[
    int | None, panel_option("Lattices", "The most paths that leave a node. Default 32.", "N")
]
MaxLinks = Annotated[int, panel_option("Lattices", "Refuse a larger lattice. Default 100,000.", "N")]
WordBonus = Annotated[float | None, panel_option("Weights", "Added for each word.", "B")]
OovPenalty = Annotated[float | None, panel_option("Weights", "Taken off for each unknown word.", "P")]
UnigramWeight = Annotated[
    float | None, panel_option("Weights", "How much of the words' frequencies to remove.", "W")
]
CharacterBonus = Annotated[float | None, panel_option("Weights", "Added for each character.", "B")]
WeightsFile = Annotated[str | None, panel_option("Weights", "From `nucore tune`; flags override it.", "FILE")]
LABELS_HELP = "The network's labels: Hugging Face's vocab.json, a tokens.txt or a JSON list."
Labels = Annotated[str | None, panel_option("CTC emissions", LABELS_HELP, "FILE")]
Blank = Annotated[
    str | None, panel_option("CTC emissions", "The blank's label or index, if it is not found.", "LABEL")
]
TermsFile = Annotated[
    str | None,
    typer.Option("--terms", metavar="FILE", help="Your own words: a term, or `heard => written`, a line."),
]


def input_files(options: Mapping[str, Any]) -> list[Any]:
    """List the paths that a command reads, with None for those that were not given."""
    names = "model input ref history words ac_cost lm_cost graph_cost labels terms weights equivalences"
    return [options.get(name) for name in names.split()]


def blank_of(option: str | None) -> int | str | None:
    """Read --blank, which is an index if it is a number and else a label."""
    return int(option) if option is not None and re.fullmatch("-?[0-9]{1,9}", option) else option


def load_terms(path: str | None, encoding: str | None) -> "Terms | None":
    """--encoding is often meant for the transcripts alone, so a list that is valid UTF-8 is read as that."""
    from nucore.speech.terms import Terms

    if path is None:
        return None
    if encoding and Path(path).is_file():
        with contextlib.suppress(InputError):
            return Terms.load(path)
    return Terms.load(path, encoding)


def scoring_options(options: Mapping[str, Any], weights: "Weights | None" = None) -> "Options":
    """Gather how texts are scored and compared. Weights that were tuned with normalising turn it on."""
    from nucore.speech.evaluation.equivalences import Equivalences
    from nucore.speech.tuning.options import Options
    from nucore.text.files import read_lines

    history = options.get("history")
    return Options(
        history=None if history is None else list(read_lines(history, options["encoding"])),
        cer=options["cer"],
        unigram=not options.get("no_unigram"),
        correct=bool(options.get("correct")),
        normalize=options["normalize"] or (weights is not None and weights.normalize),
        language=options["language"] or (weights.language if weights else None),
        equivalences=Equivalences(options.get("equivalences"), bool(options.get("ignore_fillers"))),
    )


def rescoring_job(
    options: dict[str, Any], weights: "Weights | None" = None, keep_content: bool = False
) -> "RescoringJob":
    """Build a job from the options of `rescore` or `tune`. Writing files back needs `keep_content`."""
    from nucore.checks import whole_number
    from nucore.model import load
    from nucore.speech.evaluation.references import References
    from nucore.speech.file_rescoring import RescoringJob
    from nucore.speech.formats.kaldi import KaldiOptions
    from nucore.speech.recognizer_output import RecognizerOutput

    path, encoding, ref, beam = map(options.get, ("input", "encoding", "ref", "max_paths"))
    kaldi = KaldiOptions(**{name: options[name] for name in vars(KaldiOptions())})
    max_links = whole_number("--max-links", options["max_links"], 1)
    model = load(options["model"])
    source = RecognizerOutput(
        str(path),
        options["format"],
        encoding,
        options["beam_size"],
        kaldi,
        max_links,
        options["scores"],
        keep_content=keep_content,
    )
    if kaldi != KaldiOptions() and not source.format.startswith("kaldi"):
        raise InputError(
            f"Kaldi's options do not apply to {source.format}; pass --format kaldi or kaldi-lattice"
        )
    return RescoringJob(
        model,
        source,
        warn,
        scoring_options(options, weights),
        references=None if ref is None else References(ref, encoding, model),
        partial=options["partial"],
        beam=None if beam is None else whole_number("--max-paths", beam, 1),
    )


def describe_rates(
    rates: "ErrorRates", cer: bool, before: str = "first pass", after: str = "rescored"
) -> str:
    unit = "character" if cer else "word"
    return (
        f"{unit} error rate: {before} {rates.first_pass_wer:.2f}%, {after} {rates.wer:.2f}%, "
        f"oracle {rates.oracle_wer:.2f}% ({rates.reference_words:,} {unit}s)"
    )
