"""`nucore prune`."""

from typing import Annotated

import typer

import nucore
from nucore.cli.common import Force, ModelPath, Output, example, progress_bars, table
from nucore.cli.describe import summary
from nucore.outputs import check_destination, refuse_other_kind

EXAMPLE = example("nucore prune big.lmdb --max-size 50M -o small.lmdb")


def prune(
    model: ModelPath,
    output: Output,
    max_size: Annotated[
        str, typer.Option(help="The file's greatest size, in bytes or powers of 1000.", metavar="50M")
    ],
    memory: Annotated[str | None, typer.Option(help="By default, 3/4 of what is free.", metavar="4G")] = None,
    temp_dir: Annotated[
        str | None, typer.Option(help="By default, the output's folder.", metavar="FOLDER")
    ] = None,
    force: Force = False,
) -> None:
    """Write the best version of a model that fits a size."""
    check_destination(output, [model])
    refuse_other_kind(output, "a model", force)
    with progress_bars() as progress:
        small = nucore.prune(
            model, output, max_size=max_size, memory=memory, temp_dir=temp_dir, progress=progress
        )
    print(table({"wrote": output, **summary(small.info)}))
