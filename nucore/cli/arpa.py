"""`nucore import-arpa` and `nucore export-arpa`."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from nucore.cli.common import Encoding, Force, ModelPath, Output, example, progress_bars, table
from nucore.cli.describe import summary
from nucore.outputs import check_destination, refuse_other_kind

if TYPE_CHECKING:
    from nucore.arpa import ArpaExport

IMPORT_EXAMPLE = example("nucore import-arpa 4-gram.arpa.gz -o model.lmdb")
EXPORT_EXAMPLE = example("nucore export-arpa model.lmdb --approximate -o model.arpa.gz")


def import_arpa(
    file: Annotated[str, typer.Argument(help="An ARPA file, compressed or not; - is standard input.")],
    output: Output,
    encoding: Encoding = None,
    force: Force = False,
) -> None:
    """Convert an ARPA file to a model of the backoff kind."""
    from nucore import arpa

    check_destination(output, [file])
    refuse_other_kind(output, "a model", force)
    with progress_bars() as progress:
        model = arpa.import_arpa(file, output, encoding=encoding, progress=progress)
    print(table({"wrote": output, **summary(model.info)}))


def export_arpa(
    model: ModelPath,
    output: Annotated[
        Path,
        typer.Option(
            "--output",
            "-o",
            help="The file to write; .gz, .bz2 and .xz compress it, and - is standard output.",
            readable=False,
        ),
    ],
    approximate: Annotated[
        bool,
        typer.Option(
            "--approximate", help="Write a nonuniform model, a state model or a mixture as a back-off model."
        ),
    ] = False,
    dev: Annotated[
        str | None, typer.Option(help="Measure on this text what the conversion costs.", metavar="TEXT")
    ] = None,
    encoding: Encoding = None,
    force: Force = False,
) -> None:
    """Write a model as an ARPA file. The context and backoff kinds are exact; others need --approximate."""
    from nucore import arpa

    refuse_other_kind(output, "an ARPA file", force)
    with progress_bars() as progress:
        written = arpa.export_arpa(
            model, output, approximate=approximate, dev=dev, encoding=encoding, progress=progress
        )
    if str(output) != "-":
        print(table({"wrote": output, "size": f"{output.stat().st_size:,} bytes", **_export_rows(written)}))
    elif approximate or dev is not None or written.left_out:  # standard output holds the file
        print(table(_export_rows(written)), file=sys.stderr)


def _export_rows(written: "ArpaExport") -> dict[str, object]:
    rows: dict[str, object] = {
        "n-grams": " / ".join(f"{count:,}" for count in written.ngram_counts),
        "scores": "exact" if written.exact else "approximate",
    }
    if written.left_out:
        rows["left out"] = "; ".join(written.left_out)
    before, after = written.model_perplexity, written.arpa_perplexity
    if before is not None and after is not None:
        rows["perplexity"] = f"{before:,.2f} in the model, {after:,.2f} in the ARPA file"
        rows["cost"] = f"{after / before - 1:+z.2%}"
    elif not written.exact:
        rows["cost"] = "not measured; give a text with --dev"
    return rows
