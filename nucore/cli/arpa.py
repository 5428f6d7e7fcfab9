"""`nucore import-arpa` and `nucore export-arpa`."""

from pathlib import Path
from typing import Annotated

import typer

from nucore.cli.common import Encoding, Force, ModelPath, Output, progress_bars, table
from nucore.cli.describe import summary
from nucore.outputs import check_destination, refuse_other_kind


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
    force: Force = False,
) -> None:
    """Write a model of the context or backoff kind as an ARPA file."""
    from nucore import arpa

    refuse_other_kind(output, "an ARPA file", force)
    with progress_bars() as progress:
        arpa.export_arpa(model, output, progress=progress)
    if str(output) != "-":
        print(table({"wrote": output, "size": f"{output.stat().st_size:,} bytes"}))
