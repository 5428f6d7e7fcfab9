"""`nucore decode-ctc`."""

import dataclasses
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from nucore.cli.common import AsJson, Encoding, Force, ModelPath, example, progress_bars, warn
from nucore.cli.speech_options import (
    LABELS_HELP,
    Blank,
    Cer,
    CharacterBonus,
    EquivalencesFile,
    IgnoreFillers,
    OovPenalty,
    Partial,
    TermsFile,
    UnigramWeight,
    WeightsFile,
    WordBonus,
    blank_of,
    load_terms,
    panel_option,
    scoring_options,
)
from nucore.cli.speech_output import OutputDir, Ref, Report, TranscriptOutput
from nucore.errors import InputError

if TYPE_CHECKING:
    from nucore.speech.ctc.results import CtcResult
    from nucore.speech.file_decoding import DecodingJob
    from nucore.speech.hypotheses import Ranking
    from nucore.speech.writing.destinations import OutputFile

EXAMPLE = example(
    "nucore decode-ctc model.lmdb test.npz --labels vocab.json --ref test.ref",
    "nucore decode-ctc model.lmdb talk.npy --labels vocab.json --output-format srt > talk.srt",
)


def decode_ctc(
    model: ModelPath,
    input: Annotated[
        str,
        typer.Argument(
            metavar="EMISSIONS", help="Logits or probabilities: .npz, .npy, safetensors or a folder."
        ),
    ],
    labels: Annotated[str, panel_option("CTC emissions", LABELS_HELP, "FILE")],
    blank: Blank = None,
    frame_ms: Annotated[
        float,
        panel_option("CTC emissions", "The length of a frame, for times. Default 20, as in wav2vec2.", "MS"),
    ] = 20.0,
    weights: WeightsFile = None,
    lm_weight: Annotated[float | None, panel_option("Weights", "The model's weight.", "W")] = None,
    word_bonus: WordBonus = None,
    oov_penalty: OovPenalty = None,
    unigram_weight: UnigramWeight = None,
    character_bonus: CharacterBonus = None,
    terms: TermsFile = None,
    beam: Annotated[
        int | None, typer.Option(metavar="N", help="The most hypotheses kept at a frame.")
    ] = None,
    top: Annotated[int, typer.Option(metavar="N", help="Transcripts for each utterance in --json.")] = 1,
    threads: Annotated[int | None, typer.Option(metavar="N", help="By default, one for each core.")] = None,
    ref: Ref = None,
    report: Report = None,
    partial: Partial = False,
    cer: Cer = False,
    equivalences: EquivalencesFile = None,
    ignore_fillers: IgnoreFillers = False,
    normalize: Annotated[
        bool, typer.Option("--normalize", help="Count errors without letter case and punctuation.")
    ] = False,
    language: Annotated[
        str | None, typer.Option(metavar="CODE", help="Normalize, with this language's numbers spelt out.")
    ] = None,
    output_format: Annotated[
        Literal["srt", "vtt"] | None, panel_option("Output", "Write subtitles, cut at the words' times.")
    ] = None,
    output_dir: OutputDir = None,
    as_json: AsJson = False,
    encoding: Encoding = None,
    force: Force = False,
) -> None:
    """Decode a CTC network's output with the model inside the search, and print `id text` lines."""
    options = dict(locals())
    if not 0 < frame_ms <= 10_000:
        raise InputError(f"--frame-ms must be above 0 and at most 10,000, not {frame_ms:g}")
    output = TranscriptOutput.checked(options, "srt")
    job = _decoding_job(options)
    if output.format:
        output.check_file_count(len(job.emissions))
    with progress_bars() as progress:
        transcripts, results = job.decode(top, threads, progress)
    decoded = list(zip(transcripts.rankings, results, strict=True))
    if output.format:
        files = [_subtitles(ranking.id, result, frame_ms, output.format) for ranking, result in decoded]
        output.write_files(files, job.emissions.paths, ref)
    output.write_report(transcripts, job.options, job.decoder.model)
    if as_json:
        output.print_json(transcripts, (_timed_fields(*each, frame_ms) for each in decoded))
    elif not output.format:
        output.print_lines((ranking.id, result.text) for ranking, result in decoded)
    output.print_rates(transcripts, "greedy", "decoded")


def _decoding_job(options: dict[str, Any]) -> "DecodingJob":
    from nucore.model import load
    from nucore.speech.ctc.decoder import CtcDecoder
    from nucore.speech.ctc.emission_files import EmissionFiles
    from nucore.speech.ctc.labels import CtcLabels
    from nucore.speech.evaluation.references import References
    from nucore.speech.file_decoding import DecodingJob
    from nucore.speech.weights import TERMS, Weights

    encoding, ref = options["encoding"], options["ref"]
    model, emissions = load(options["model"]), EmissionFiles(options["input"])
    labels = CtcLabels.load(options["labels"], blank=blank_of(options["blank"]))
    weights = (
        CtcDecoder.default_weights(model, labels)
        if options["weights"] is None
        else Weights.load(options["weights"])
    )
    weights = dataclasses.replace(
        weights, **{name: options[name] for name in TERMS if options.get(name) is not None}
    )
    weights.check_model(model)
    terms = load_terms(options["terms"], encoding)
    return DecodingJob(
        CtcDecoder(model, labels, weights, beam=options["beam"], terms=terms),
        emissions,
        warn,
        scoring_options(options, weights),
        references=None if ref is None else References(ref, encoding, model),
        partial=options["partial"],
    )


def _subtitles(id: str, result: "CtcResult", frame_ms: float, format: str) -> "OutputFile":
    from nucore.speech.formats.origins import TimedWord
    from nucore.speech.writing.cues import cues_from_words, format_cues
    from nucore.speech.writing.destinations import OutputFile, file_name

    words = [
        TimedWord(each.text, _seconds(each.start, frame_ms), _seconds(each.end, frame_ms))
        for each in result.words
    ]
    cues = cues_from_words(result.text, words, _seconds(result.frames, frame_ms))
    return OutputFile(file_name(id, format), format_cues(cues, format).encode())


def _timed_fields(ranking: "Ranking", result: "CtcResult", frame_ms: float) -> dict[str, object]:
    """Give the fields that the service's reply has for decoding, and each word's times in seconds too."""
    words = [
        dataclasses.asdict(word)
        | {"start_seconds": _seconds(word.start, frame_ms), "end_seconds": _seconds(word.end, frame_ms)}
        for word in result.words
    ]
    return {"best": dataclasses.asdict(ranking.best) | {"words": words}, "frames": result.frames}


def _seconds(frames: int, frame_ms: float) -> float:
    return round(frames * frame_ms / 1000, 3)
