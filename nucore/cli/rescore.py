"""`nucore rescore`."""

import dataclasses
import sys
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from nucore.cli.common import (
    AsJson,
    Encoding,
    Force,
    Language,
    ModelPath,
    Normalize,
    example,
    warn,
)
from nucore.cli.speech_options import (
    AcCost,
    AcousticScale,
    BeamSize,
    Cer,
    CharacterBonus,
    EquivalencesFile,
    Format,
    GraphCost,
    History,
    IgnoreFillers,
    Input,
    LmCost,
    MaxLinks,
    MaxPaths,
    OovPenalty,
    Partial,
    Scores,
    TermsFile,
    UnigramWeight,
    WeightsFile,
    WordBonus,
    Words,
    load_terms,
    panel_option,
    rescoring_job,
)
from nucore.cli.speech_output import OutputDir, Ref, Report, TranscriptOutput
from nucore.errors import InputError

if TYPE_CHECKING:
    from nucore.speech.formats.origins import Origin

EXAMPLE = example(
    "nucore rescore model.lmdb test.tsv --weights weights.json --ref test.ref",
    "nucore rescore model.lmdb talk.json --terms terms.txt --output-format srt > talk.srt",
)


def rescore(
    model: ModelPath,
    input: Input,
    lm_weight: Annotated[
        float | None, panel_option("Weights", "Default 0.5; 0.1 for confidences.", "W")
    ] = None,
    word_bonus: WordBonus = None,
    oov_penalty: OovPenalty = None,
    old_lm_weight: Annotated[
        float | None, panel_option("Weights", "How much of the old model to remove.", "W")
    ] = None,
    unigram_weight: UnigramWeight = None,
    rank_penalty: Annotated[
        float | None, panel_option("Weights", "Taken off, times the log of the rank.", "P")
    ] = None,
    first_bonus: Annotated[
        float | None, panel_option("Weights", "Added to the recognizer's choice.", "B")
    ] = None,
    character_bonus: CharacterBonus = None,
    weights: WeightsFile = None,
    ref: Ref = None,
    report: Report = None,
    terms: TermsFile = None,
    correct: Annotated[
        bool | None,
        typer.Option(
            help="Apply --terms and the corrections of --weights, as is the default.", show_default=False
        ),
    ] = None,
    min_confidence: Annotated[
        float | None, typer.Option(metavar="P", help="Make only the edits that are this sure, from 0.5 to 1.")
    ] = None,
    check_domain: Annotated[
        bool, typer.Option(help="Leave alone the utterances that are unlike what --weights were tuned on.")
    ] = True,
    output_format: Annotated[
        Literal["input", "srt", "vtt"] | None,
        panel_option("Output", "Write the input's own form with the new words, or subtitles."),
    ] = None,
    output_dir: OutputDir = None,
    as_json: AsJson = False,
    by_recording: Annotated[
        bool, typer.Option("--by-recording", help="Print one line for a recording, joining its segments.")
    ] = False,
    partial: Partial = False,
    cer: Cer = False,
    equivalences: EquivalencesFile = None,
    ignore_fillers: IgnoreFillers = False,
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
    """Rerank a recognizer's N-best lists or lattices, correct the winners, and print `id text` for each.

    With --terms and no weights, the recognizer's choices are kept, and only your terms are put right.
    """
    options = dict(locals())
    from nucore.speech.ctc.emission_files import holds_emissions
    from nucore.speech.file_rescoring import Editing
    from nucore.speech.formats.recordings import join_segments
    from nucore.speech.weights import TERMS, Weights
    from nucore.speech.writing.output_files import check_writable, output_files
    from nucore.speech.writing.revisions import Revision

    if by_recording and (costs or as_json):
        raise InputError("--by-recording prints `id text` lines; leave out --costs and --json")
    if costs and (ref or as_json or terms):
        raise InputError("--costs prints costs alone; leave out --ref, --json and --terms")
    if format is None and holds_emissions(input):
        raise InputError(f"{input} holds arrays, not transcripts; decode emissions with `nucore decode-ctc`")
    output = TranscriptOutput.checked(options, "input")
    given = {name: options[name] for name in TERMS if options[name] is not None}
    chosen = dataclasses.replace(Weights() if weights is None else Weights.load(weights), **given)
    if correct is False and costs:
        chosen = dataclasses.replace(chosen, corrections=None)
    wants_corrections = correct or (correct is None and min_confidence is not None)
    if wants_corrections and chosen.corrections is None and terms is None:
        warn("there are no corrections to apply; give --weights a file from `nucore tune --correct`")
    job = rescoring_job(options, chosen, keep_content=output.format is not None)
    if costs:
        sys.stdout.writelines(f"{key} {cost:.6f}\n" for key, cost in job.costs(chosen))
        return
    if output.format:
        check_writable(job.source, output.format)
    editing = Editing(load_terms(terms, encoding), correct is not False, min_confidence, check_domain)
    transcripts = job.rescore(chosen if given or weights is not None else None, editing, top)
    if output.format:
        pairs = zip(transcripts.rankings, transcripts.first_passes, strict=True)
        revisions = {ranking.id: Revision(heard, ranking.best.text) for ranking, heard in pairs}
        files = list(output_files(job.source, revisions, output.format))
        output.write_files(files, [document.path for document in job.source.documents], ref)
    output.write_report(transcripts, job.options, job.model)
    if as_json:
        output.print_json(
            transcripts, (_times(job.source.origins.get(each.id)) for each in transcripts.rankings)
        )
    elif not output.format:
        winners = [(each.id, each.best.text) for each in transcripts.rankings]
        output.print_lines(join_segments(winners).items() if by_recording else winners)
    output.print_rates(transcripts)


def _times(origin: "Origin | None") -> dict[str, object]:
    """Give an utterance's start, end and speaker, as far as the input has them."""
    fields = {"start": origin.start, "end": origin.end, "speaker": origin.speaker or None} if origin else {}
    return {name: value for name, value in fields.items() if value is not None}
