"""`nucore mix`."""

import itertools
from pathlib import Path
from typing import Annotated

import typer

import nucore
from nucore.cli.common import Encoding, Force, Output, table, warn
from nucore.cli.describe import summary
from nucore.outputs import check_destination, refuse_other_kind

_LINES_CHECKED = 5000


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
    force: Force = False,
) -> None:
    """Mix models into one, over all their words."""
    from nucore.text.advice import unknown_word_warning
    from nucore.text.files import read_lines

    check_destination(output, [*models, dev])
    refuse_other_kind(output, "a model", force)
    model = nucore.mix(models, output, dev=dev, weights=weights, encoding=encoding)
    if dev is not None and dev != "-" and Path(dev).is_file():  # a pipe cannot be read again
        warn(unknown_word_warning(model, list(itertools.islice(read_lines(dev, encoding), _LINES_CHECKED))))
    print(table({"wrote": output, **summary(model.info)}))
