"""The command's entry point: the list of commands, and how a failure is reported."""

import io
import logging
import os
import signal
import sys
import warnings
from types import FrameType
from typing import Annotated

import typer

import nucore
from nucore.cli import adapt, arpa, decode_ctc, describe, mix, prune, query, rescore, train, tune
from nucore.cli.common import warn
from nucore.cli.lmplz import TrainCommand

app = typer.Typer(add_completion=False, pretty_exceptions_enable=False)
app.command(epilog=adapt.EXAMPLE)(adapt.adapt)
app.command(cls=TrainCommand, epilog=train.EXAMPLE)(train.train)
app.command(epilog=query.SCORE_EXAMPLE)(query.score)
app.command("eval", epilog=query.EVAL_EXAMPLE)(query.evaluate)
app.command(epilog=describe.INFO_EXAMPLE)(describe.info)
app.command(epilog=describe.VERIFY_EXAMPLE)(describe.verify)
app.command(epilog=query.GENERATE_EXAMPLE)(query.generate)
app.command(epilog=rescore.EXAMPLE)(rescore.rescore)
app.command("decode-ctc", epilog=decode_ctc.EXAMPLE)(decode_ctc.decode_ctc)
app.command(epilog=tune.EXAMPLE)(tune.tune)
app.command(epilog=mix.EXAMPLE)(mix.mix)
app.command(epilog=prune.EXAMPLE)(prune.prune)
app.command(epilog=arpa.IMPORT_EXAMPLE)(arpa.import_arpa)
app.command(epilog=arpa.EXPORT_EXAMPLE)(arpa.export_arpa)


@app.callback(invoke_without_command=True)
def _top(
    context: typer.Context,
    version: Annotated[bool, typer.Option("--version", help="Print the version.")] = False,
) -> None:
    """Train nonuniform Markov language models, score text and rescore a recognizer's output."""
    if version:
        print(f"nucore {nucore.__version__}")
        raise typer.Exit
    if context.invoked_subcommand is None:
        print(context.get_help())


class _Stopped(BaseException):
    """A signal, raised so that temporary files are removed on the way out."""


def _stop(number: int, frame: FrameType | None) -> None:
    signal.signal(number, signal.SIG_IGN)  # a second one must not cut the clean-up short
    raise _Stopped(number)


def main() -> None:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):  # the locale never matters
            stream.reconfigure(encoding="utf-8", errors="backslashreplace")
    kernels = logging.getLogger("nucore.kernels")  # it says when kernels are being compiled
    kernels.addHandler(logging.StreamHandler())
    kernels.setLevel(logging.INFO)
    signal.signal(signal.SIGINT, _stop)
    signal.signal(signal.SIGTERM, _stop)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("default", nucore.InputWarning)
            warnings.showwarning = lambda message, *_, **__: warn(str(message))
            status = app(prog_name="nucore", standalone_mode=False)
        sys.stdout.flush()
    except _Stopped as stopped:
        status = _fail("interrupted; no file was changed", 128 + stopped.args[0])
    except BrokenPipeError:  # the reader, such as `head`, has what it wanted
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        status = 128 + signal.SIGPIPE
    except (nucore.Error, OSError) as error:
        status = _fail(str(error), 1)
    except MemoryError:
        status = _fail("out of memory; if the text has very long lines, split them", 1)
    except typer.TyperException as error:
        status = _fail(f"{error.format_message().rstrip('.')}; see --help", 2)
    sys.exit(status)


def _fail(message: str, status: int) -> int:
    print("error:", " ".join(message.splitlines()), file=sys.stderr)
    return status
