"""`nucore adapt`."""

import shlex
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from nucore.cli.common import AsJson, Force, Language, example, print_json, progress_bars
from nucore.cli.speech_options import (
    REF_HELP,
    AcousticScale,
    BeamSize,
    Blank,
    Cer,
    EquivalencesFile,
    Format,
    IgnoreFillers,
    Labels,
    Partial,
    Scores,
    Words,
    panel_option,
)
from nucore.cli.tune import read_emissions, refuse_emissions, tuning_as_json
from nucore.outputs import refuse_other_kind

if TYPE_CHECKING:
    from nucore.speech.adaptation.adapt import Adaptation
    from nucore.speech.adaptation.speech import Speech

EXAMPLE = example("nucore adapt heard/ --ref truth/ -o adapted")

_HEARD_HELP = "The recognizer's output, with one hypothesis or several; or emissions, with --labels."
_NORMALIZE_HELP = "Ignore letter case and punctuation, or don't. By default the texts decide."
# The options that reading the next recordings needs too.
_REPEATED = ("labels", "blank", "format", "scores", "encoding", "beam_size", "words")


def adapt(
    heard: Annotated[str, typer.Argument(metavar="HEARD", help=_HEARD_HELP)],
    ref: Annotated[str, typer.Option(metavar="TRUTH", help=REF_HELP)],
    output: Annotated[
        Path, typer.Option("--output", "-o", metavar="FOLDER", help="The folder to write to.", readable=False)
    ],
    corpus: Annotated[
        list[str] | None, typer.Option(metavar="TEXT", help="More text for the model. It may be repeated.")
    ] = None,
    normalize: Annotated[bool | None, typer.Option(help=_NORMALIZE_HELP, show_default=False)] = None,
    language: Language = None,
    cer: Cer = False,
    equivalences: EquivalencesFile = None,
    ignore_fillers: IgnoreFillers = False,
    partial: Partial = False,
    as_json: AsJson = False,
    force: Force = False,
    format: Format = None,
    scores: Scores = None,
    beam_size: BeamSize = None,
    encoding: Annotated[str | None, panel_option("Input", "That of files not in UTF-8.", "NAME")] = None,
    field: Annotated[str | None, panel_option("Corpus", "The JSON key or column to read.", "NAME")] = None,
    split_sentences: Annotated[
        bool, typer.Option("--split-sentences", help="Cut prose into sentences.", rich_help_panel="Corpus")
    ] = False,
    acoustic_scale: AcousticScale = 0.1,
    words: Words = None,
    labels: Labels = None,
    blank: Blank = None,
) -> None:
    """Learn from a recognizer's output and its true transcripts: write a model and weights. Start here."""
    options = dict(locals())
    from nucore.speech.adaptation.adapt import MODEL_NAME, WEIGHTS_NAME, adapt_speech
    from nucore.speech.evaluation.equivalences import Equivalences
    from nucore.speech.tuning.options import Options
    from nucore.text.corpora.reading import CorpusLayout

    refuse_other_kind(output / MODEL_NAME, "a model", force)
    refuse_other_kind(output / WEIGHTS_NAME, "a weights file", force)
    speech = _read_speech(options)
    with progress_bars() as progress:
        adapted = adapt_speech(
            speech,
            output,
            [heard, ref, labels, words, equivalences],
            corpus or None,
            CorpusLayout(encoding, field, split_sentences=split_sentences),
            normalize,
            Options(cer=cer, language=language, equivalences=Equivalences(equivalences, ignore_fillers)),
            progress,
        )
    model, weights = str(output / MODEL_NAME), str(output / WEIGHTS_NAME)
    commands = _next_commands(model, weights, options)
    if as_json:
        print_json(tuning_as_json(adapted) | {"model_file": model, "weights_file": weights, "next": commands})
    else:
        print(*adapted.notes, f"wrote {model} and {weights}", "", sep="\n")
        print(_describe_estimate(adapted, cer), "next:", *(f"  {each}" for each in commands), sep="\n")


def _read_speech(options: dict[str, Any]) -> "Speech":
    from nucore.speech.adaptation.speech import ListSpeech
    from nucore.speech.evaluation.references import References
    from nucore.speech.formats.kaldi import KaldiOptions
    from nucore.speech.recognizer_output import RecognizerOutput

    heard, encoding = options["heard"], options["encoding"]
    references = References(options["ref"], encoding)
    speech: Speech
    if options["labels"] is not None:
        speech = read_emissions(heard, references, options)
    else:
        refuse_emissions(heard, options)
        kaldi = KaldiOptions(acoustic_scale=options["acoustic_scale"], words=options["words"])
        source = RecognizerOutput(
            heard, options["format"], encoding, options["beam_size"], kaldi, scores=options["scores"]
        )
        speech = ListSpeech.read(source, references)
    if not options["partial"]:
        references.check_all_taken()
    return speech


def _describe_estimate(adapted: "Adaptation", cer: bool) -> str:
    unit = "character" if cer or adapted.model.info.unit == "char" else "word"
    return (
        f"expect a {unit} error rate of {adapted.cv_wer:.2f}% ± {adapted.cv_standard_error:.2f} on new "
        f"speech like this; the recognizer alone has {adapted.rates.first_pass_wer:.2f}%"
    )


def _next_commands(model: str, weights: str, options: dict[str, Any]) -> list[str]:
    def flags(*names: str) -> list[str]:
        given = (name for name in names if options[name] is not None)
        return [word for name in given for word in (f"--{name.replace('_', '-')}", str(options[name]))]

    scale = flags("acoustic_scale") if options["acoustic_scale"] != 0.1 else []
    command = "rescore" if options["labels"] is None else "decode-ctc"
    return [
        shlex.join(["nucore", command, model, "NEW", "--weights", weights, *flags(*_REPEATED), *scale]),
        shlex.join(["nuserve", model, "--weights", weights, *flags("labels")]),
    ]
