"""The `nuserve` command."""

import os
import sys
from pathlib import Path
from typing import Annotated, Any, NoReturn

import typer

import nucore
from nuserve.settings import Limits, Settings, StartupError, check_settings, read_api_key

_DEFAULT = Settings()
_LIMIT = Limits()
# A paragraph that starts with \b keeps its line breaks.
_EXAMPLES = """\b
Example:
  nuserve model.lmdb --weights weights.json --terms terms.txt &
  curl 127.0.0.1:8000/v1/score -d '{"texts": ["the cat sat"]}'
"""

app = typer.Typer(
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"auto_envvar_prefix": "NUSERVE", "help_option_names": ["-h", "--help"]},
)


def _bound(text: str, minimum: float = 1) -> Any:
    return typer.Option(help=text, min=minimum, metavar="N")


def _print_version(is_asked: bool) -> None:
    if is_asked:
        print(f"nuserve {nucore.__version__}")
        raise typer.Exit


@app.command(epilog=_EXAMPLES)
def serve(
    models: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="[NAME=]MODEL",
            envvar="NUSERVE_MODELS",
            help="Model files. A model's name is its file's stem unless you give one.",
        ),
    ] = None,
    weights: Annotated[
        list[str] | None,
        typer.Option(
            metavar="[NAME=]FILE",
            help="A file from `nucore tune`: the model's default weights and corrections. Repeat for more.",
        ),
    ] = None,
    terms: Annotated[
        list[str] | None,
        typer.Option(
            metavar="[NAME=]FILE",
            help="Your own words for every transcript: on each line a term, or `heard => written`.",
        ),
    ] = None,
    labels: Annotated[
        list[str] | None,
        typer.Option(
            metavar="[NAME=]FILE",
            help="A CTC recognizer's vocab.json, tokens.txt or JSON list. Turns on /v1/decode/ctc.",
        ),
    ] = None,
    blank: Annotated[
        list[str] | None,
        typer.Option(metavar="[NAME=]LABEL", help="The blank's index or text, if --labels does not show it."),
    ] = None,
    demo: Annotated[
        bool, typer.Option("--demo", help="If no model is named, train a small English one and serve it.")
    ] = False,
    host: Annotated[str, typer.Option(help="The address to listen on.")] = "127.0.0.1",
    port: Annotated[int, typer.Option(min=0, max=65535, help="0 picks a free port.")] = 8000,
    workers: Annotated[int, _bound("Processes. They share one copy of each model.")] = 1,
    api_key_file: Annotated[
        Path | None, typer.Option(help="A file with the bearer key that guards /v1. Or set NUSERVE_API_KEY.")
    ] = None,
    root_path: Annotated[
        str, typer.Option(metavar="PATH", help="The prefix under which a proxy offers the service, as /lm.")
    ] = "",
    cors_origin: Annotated[
        list[str] | None,
        typer.Option(
            metavar="ORIGIN", help="A site whose pages may call the service, or *. Repeat for more."
        ),
    ] = None,
    reload_interval: Annotated[
        float, _bound("Seconds between checks for replaced files. 0 never checks.", 0)
    ] = _DEFAULT.reload_interval,
    access_log: Annotated[bool, typer.Option(help="Log a line for each request.")] = _DEFAULT.access_log,
    max_body_bytes: Annotated[int, _bound("Bytes in a request body.")] = _LIMIT.max_body_bytes,
    max_texts: Annotated[int, _bound("Texts or hypotheses in a request, with history.")] = _LIMIT.max_texts,
    max_tokens: Annotated[int, _bound("Tokens in a request, with history.")] = _LIMIT.max_tokens,
    max_top: Annotated[int, _bound("`top` of /v1/next.")] = _LIMIT.max_top,
    max_count: Annotated[int, _bound("`count` of /v1/generate.")] = _LIMIT.max_count,
    max_generated_tokens: Annotated[
        int, _bound("`max_tokens` of /v1/generate.")
    ] = _LIMIT.max_generated_tokens,
    max_lattice_links: Annotated[int, _bound("Links in a lattice.")] = _LIMIT.max_lattice_links,
    max_lattice_top: Annotated[int, _bound("`top` of /v1/rescore/lattice.")] = _LIMIT.max_lattice_top,
    max_terms: Annotated[int, _bound("`terms` in a request.")] = _LIMIT.max_terms,
    max_frames: Annotated[int, _bound("Frames in a request to /v1/decode/ctc.")] = _LIMIT.max_frames,
    max_beam: Annotated[int, _bound("`beam` and `top` of /v1/decode/ctc.")] = _LIMIT.max_beam,
    max_seconds: Annotated[
        float, _bound("Seconds for each of upload, answer and download.", 0.001)
    ] = _LIMIT.max_seconds,
    bulk_processes: Annotated[
        int, _bound("Large requests that a worker computes at once.")
    ] = _DEFAULT.bulk_processes,
    max_queue: Annotated[int, _bound("Large requests that a worker holds before 503.")] = _DEFAULT.max_queue,
    max_wait: Annotated[
        float, _bound("Seconds that a small request waits behind others before 503.", 0)
    ] = _DEFAULT.max_wait,
    version: Annotated[
        bool,
        typer.Option(
            "--version",
            callback=_print_version,
            is_eager=True,
            # Deployments often set NUSERVE_VERSION to name an image.
            allow_from_autoenv=False,
            help="Print the version and exit.",
        ),
    ] = False,
) -> None:
    """Serve nucore language models over HTTP. Every option is also a NUSERVE_* variable."""
    if not models and not demo:
        raise StartupError("No model is named. Run `nuserve MODEL`, or `nuserve --demo` to try it out.")
    files: dict[str, Any] = {"weights": weights, "terms": terms, "labels": labels, "blank": blank}
    options: dict[str, Any] = {
        "api_key": read_api_key(os.environ.get("NUSERVE_API_KEY"), api_key_file),
        "root_path": root_path,
        "cors_origins": ",".join(cors_origin or ()),
        "reload_interval": reload_interval,
        "access_log": access_log,
        "max_body_bytes": max_body_bytes,
        "max_texts": max_texts,
        "max_tokens": max_tokens,
        "max_top": max_top,
        "max_count": max_count,
        "max_generated_tokens": max_generated_tokens,
        "max_lattice_links": max_lattice_links,
        "max_lattice_top": max_lattice_top,
        "max_terms": max_terms,
        "max_frames": max_frames,
        "max_beam": max_beam,
        "max_seconds": max_seconds,
        "bulk_processes": bulk_processes,
        "max_queue": max_queue,
        "max_wait": max_wait,
    }
    from nuserve.processes import server

    with server.bind(host, port) as listener, server.private_folder() as folder:
        if not models:
            # A wrong option is reported before the training, not after it.
            check_settings((), **options)
            from nuserve.demo import train, write_weights

            models = [f"demo={train(folder)}"]
            files["weights"] = weights or [f"demo={write_weights(folder)}"]
        server.run(check_settings(models, **files, **options), listener, folder, workers)


def main() -> None:
    # Kubernetes sets NUSERVE_PORT=tcp://... in every pod beside a Service that is called nuserve.
    if os.environ.get("NUSERVE_PORT", "").startswith("tcp://"):
        del os.environ["NUSERVE_PORT"]
    try:
        sys.exit(app(prog_name="nuserve", standalone_mode=False))
    except typer.TyperException as error:
        option = getattr(error, "param", None)
        variable = f"NUSERVE_{option.name.upper()}" if option else ""
        remedy = f"Check {variable}, which is set" if variable in os.environ else "See `nuserve --help`"
        _fail(f"{error.format_message().rstrip('.')}. {remedy}.", status=2)
    except (nucore.Error, OSError) as error:
        _fail(str(error), status=1)


def _fail(message: str, status: int) -> NoReturn:
    print(f"nuserve: {message}", file=sys.stderr)
    sys.exit(status)
