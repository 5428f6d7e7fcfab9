"""What `rescore` and `decode-ctc` print and write: lines, JSON, files, error rates and the report."""

import sys
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from nucore.cli.speech_options import REF_HELP, describe_rates, input_files, panel_option
from nucore.errors import InputError
from nucore.outputs import check_destination, refuse_other_kind
from nucore.text.files import FilePath

if TYPE_CHECKING:
    from nucore.model import Model
    from nucore.speech.file_rescoring import Transcripts
    from nucore.speech.tuning.options import Options
    from nucore.speech.writing.destinations import OutputFile

Ref = Annotated[str | None, typer.Option(metavar="FILE", help=f"{REF_HELP} Reports error rates.")]
Report = Annotated[
    str | None, typer.Option(metavar="FILE", help="With --ref, write a page of rates, edits and errors.")
]
OutputDir = Annotated[
    str | None, panel_option("Output", "Write a file for each input or recording there.", "FOLDER")
]


@dataclass(frozen=True)
class TranscriptOutput:
    """Where a command's transcripts go. `inputs` are the files and folders that it was given."""

    inputs: Sequence[FilePath]
    as_json: bool
    report: str | None
    format: str | None
    folder: str | None
    cer: bool
    force: bool

    @classmethod
    def checked(cls, options: Mapping[str, Any], default_format: str) -> "TranscriptOutput":
        """Refuse options that cannot work, before any time is spent. --output-dir implies a format."""
        from nucore.speech.writing.destinations import check_folder

        report, folder = options["report"], options["output_dir"]
        format = options["output_format"] or (None if folder is None else default_format)
        inputs = [path for path in input_files(options) if path is not None]
        if format and any(options.get(name) for name in ("as_json", "costs", "by_recording")):
            raise InputError(
                "--output-format and --output-dir do not go with --json, --costs or --by-recording"
            )
        if folder is not None:
            check_folder(folder)
        if report is not None:
            if options["ref"] is None:
                raise InputError("--report compares with the true transcripts; add --ref")
            check_destination(report, inputs)
            refuse_other_kind(report, "a report", options["force"])
        return cls(inputs, options["as_json"], report, format, folder, options["cer"], options["force"])

    def check_file_count(self, count: int) -> None:
        if count > 1 and self.folder is None:
            raise InputError(f"the input makes {count:,} files; name a folder for them with --output-dir")

    def write_files(self, files: Sequence["OutputFile"], read: Iterable[FilePath], ref: str | None) -> None:
        """`read` are the recognizer's files."""
        from nucore.speech.writing.destinations import write_files

        self.check_file_count(len(files))
        if self.folder is not None:
            read = list(read)
            references = Path(ref).rglob("*") if ref is not None and Path(ref).is_dir() else []
            protected = [*self.inputs, *read, *references, *filter(None, [self.report])]
            write_files(self.folder, files, protected, {Path(path).parent for path in read}, self.force)
            print(f"wrote {len(files):,} file{'s' * (len(files) != 1)} in {self.folder}", file=sys.stderr)
        else:
            sys.stdout.flush()
            sys.stdout.buffer.writelines(file.content for file in files)

    def print_lines(self, transcripts: Iterable[tuple[str, str]]) -> None:
        sys.stdout.writelines(" ".join([id, *text.split()]) + "\n" for id, text in transcripts)

    def print_json(self, transcripts: "Transcripts", more_fields: Iterable[Mapping[str, object]]) -> None:
        """Print the error rates or, without them, the service's reply with more fields in each result."""
        import orjson

        results = (
            {name: getattr(ranking, name) for name in ranking.__dataclass_fields__} | {**fields}
            for ranking, fields in zip(transcripts.rankings, more_fields, strict=True)
        )
        print(orjson.dumps(transcripts.rates or {"results": list(results)}).decode())

    def write_report(self, transcripts: "Transcripts", options: "Options", model: "Model") -> None:
        if self.report is None or transcripts.rates is None:
            return
        from nucore.speech.report import Compared, write_report

        rows = (
            Compared(
                each.id,
                truth.text,
                first_pass,
                each.hypotheses[0].text if each.hypotheses else "",
                each.best.text,
                each.best.edits,
            )
            for each, truth, first_pass in zip(
                transcripts.rankings, transcripts.references, transcripts.first_passes, strict=True
            )
        )
        spoken = options.equivalences.after(options.normalizer(model))
        write_report(self.report, rows, transcripts.rates, characters=self.cer, normalizer=spoken)

    def print_rates(self, transcripts: "Transcripts", *stage_names: str) -> None:
        if transcripts.rates and not self.as_json:
            print(describe_rates(transcripts.rates, self.cer, *stage_names), file=sys.stderr)
