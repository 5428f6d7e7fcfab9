"""What the commands share: arguments, output and progress bars."""

import contextlib
import json
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

if TYPE_CHECKING:
    from nucore.progress import Progress

ModelPath = Annotated[Path, typer.Argument(metavar="MODEL", help="A model file.", readable=False)]
Output = Annotated[Path, typer.Option("--output", "-o", help="The file to write.", readable=False)]
Encoding = Annotated[
    str | None, typer.Option(help="The text's encoding, if it is not UTF-8 and has no mark.")
]
Field = Annotated[
    str | None, typer.Option(help="Read this key of JSON Lines, or column of CSV or TSV.", metavar="NAME")
]
DropIds = Annotated[bool, typer.Option("--drop-ids", help="Drop each line's first word, as in Kaldi's text.")]
SplitSentences = Annotated[
    bool, typer.Option("--split-sentences", help="Cut paragraphs or wrapped prose into sentences.")
]
Normalize = Annotated[
    bool,
    typer.Option("--normalize", help="Take text as it is spoken: in the model's case, without punctuation."),
]
Language = Annotated[
    str | None,
    typer.Option(help="Normalize, with this language's casing and numbers spelt out.", metavar="CODE"),
]
Force = Annotated[
    bool, typer.Option("--force", help="Replace the output even if it is another kind of file.")
]
AsJson = Annotated[bool, typer.Option("--json", help="Print one JSON object.")]
LogBase = Annotated[Literal["e", "10", "2"], typer.Option(help="The base of the log probabilities.")]


def example(*commands: str) -> str:
    """Return the end of a command's `--help`. typer starts a new line only at an empty one."""
    return "\n\n".join(["Example:", *commands]).replace("[", r"\[")


def warn(message: str | None) -> None:
    if message:
        print(f"warning: {message}", file=sys.stderr)


def print_json(value: object) -> None:
    print(json.dumps(value, ensure_ascii=False, allow_nan=False))


def table(rows: dict[str, object]) -> str:
    """Lay out names and values in two columns."""
    width = max(map(len, rows))
    return "\n".join(f"{name:<{width}}  {value}" for name, value in rows.items())


@contextlib.contextmanager
def progress_bars() -> Iterator["Progress"]:
    """Yield a callback that draws a bar for each stage, if standard error is a terminal."""
    if not sys.stderr.isatty():
        yield lambda stage, done, total: None
        return
    from rich import progress
    from rich.console import Console

    columns = progress.BarColumn(), "{task.completed:>13,}", progress.TimeElapsedColumn()
    display = progress.Progress(
        "{task.description}", *columns, console=Console(stderr=True), transient=True, redirect_stdout=False
    )
    tasks: dict[str, progress.TaskID] = {}

    def update(stage: str, done: int, total: int | None) -> None:
        if stage not in tasks:
            tasks[stage] = display.add_task(stage, total=total)
        elif not done:
            display.reset(tasks[stage])
        display.update(tasks[stage], completed=done, total=total)

    with display:
        yield update
