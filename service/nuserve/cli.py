"""The `nuserve` command."""

import math
import os
import sys
from pathlib import Path
from typing import Annotated, Any, NoReturn

import typer

import nucore
from nuserve.settings import Limits, Settings, StartupError, name_models, read_api_key

_DEFAULT = Settings()
_LIMIT = Limits()

app = typer.Typer(
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"auto_envvar_prefix": "NUSERVE", "help_option_names": ["-h", "--help"]},
)


def _bound(text: str, minimum: float = 1) -> Any:
    return typer.Option(help=text, min=minimum, metavar="N")


@app.command()
def serve(
    models: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="[NAME=]MODEL",
            envvar="NUSERVE_MODELS",
            help="Model files. A model's name is its file's stem unless you give one.",
        ),
    ] = None,
    demo: Annotated[
        bool, typer.Option("--demo", help="If no model is named, train a small English one and serve it.")
    ] = False,
    host: Annotated[str, typer.Option(help="The address to listen on.")] = _DEFAULT.host,
    port: Annotated[int, typer.Option(min=0, max=65535, help="0 picks a free port.")] = _DEFAULT.port,
    workers: Annotated[int, _bound("Processes. They share one copy of each model.")] = _DEFAULT.workers,
    api_key_file: Annotated[
        Path | None, typer.Option(help="A file with the bearer key that guards /v1. Or set NUSERVE_API_KEY.")
    ] = None,
    reload_interval: Annotated[
        float, _bound("Seconds between looks for a replaced model. 0 never looks.", 0)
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
) -> None:
    """Serve nucore language models over HTTP. Every option is also a NUSERVE_* variable."""
    if not models and not demo:
        raise StartupError("No model is named. Run `nuserve MODEL`, or `nuserve --demo` to try it out.")
    if not math.isfinite(reload_interval + max_seconds + max_wait):
        raise StartupError("--reload-interval, --max-seconds and --max-wait must be finite numbers.")
    settings = Settings(
        models=name_models(models or ()),
        demo=not models,
        host=host,
        port=port,
        workers=workers,
        api_key=read_api_key(os.environ.get("NUSERVE_API_KEY"), api_key_file),
        limits=Limits(
            max_body_bytes=max_body_bytes,
            max_texts=max_texts,
            max_tokens=max_tokens,
            max_top=max_top,
            max_count=max_count,
            max_generated_tokens=max_generated_tokens,
            max_lattice_links=max_lattice_links,
            max_lattice_top=max_lattice_top,
            max_seconds=max_seconds,
        ),
        bulk_processes=bulk_processes,
        max_queue=max_queue,
        max_wait=max_wait,
        reload_interval=reload_interval,
        access_log=access_log,
    )
    from nuserve.workers.server import run

    run(settings)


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
    except (StartupError, nucore.Error, OSError) as error:
        _fail(str(error), status=1)


def _fail(message: str, status: int) -> NoReturn:
    print(f"nuserve: {message}", file=sys.stderr)
    sys.exit(status)
