"""`nucore mix`."""

from pathlib import Path
from typing import Annotated

import typer

import nucore
from nucore.cli.common import DropIds, Encoding, Field, Force, Output, SplitSentences, example, table
from nucore.cli.describe import summary
from nucore.outputs import check_destination, refuse_other_kind

EXAMPLE = example("nucore mix general.lmdb domain.lmdb --dev dev.txt -o mixed.lmdb")


def mix(
    models: Annotated[list[Path], typer.Argument(help="Two model files or more.", readable=False)],
    output: Output,
    dev: Annotated[
        str | None,
        typer.Option(help="Fit the weights on this text, which no model has seen.", metavar="FILE"),
    ] = None,
    weights: Annotated[
        str | None, typer.Option(help="Or take these, one for each model.", metavar="0.7,0.3")
    ] = None,
    encoding: Encoding = None,
    field: Field = None,
    drop_ids: DropIds = False,
    split_sentences: SplitSentences = False,
    force: Force = False,
) -> None:
    """Mix models into one, over all their words."""
    check_destination(output, [*models, dev])
    refuse_other_kind(output, "a model", force)
    model = nucore.mix(
        models,
        output,
        dev=dev,
        weights=weights,
        encoding=encoding,
        field=field,
        drop_ids=drop_ids,
        split_sentences=split_sentences,
    )
    print(table({"wrote": output, **summary(model.info)}))
