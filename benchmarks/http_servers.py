"""Starts the servers that the HTTP benchmark compares. All run under uvicorn, with uvloop and httptools."""

import contextlib
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

from benchmarks.common import release_environment
from tests.support.serving import Server, launch, wait_for

NUSERVE, KENLM_APP, EMPTY_APP = "nuserve", "KenLM app", "Empty app"
_QUIET = ("--no-access-log", "--no-proxy-headers")


def environment_of(contender: str) -> dict[str, str]:
    """A contender that has none of the three names is a commit of this project."""
    return {} if contender == NUSERVE else release_environment(contender)


def start(
    contender: str,
    arguments: Sequence[object],
    kenlm_model: Path,
    workers: int = 1,
    env: Mapping[str, str] = {},
) -> contextlib.AbstractContextManager[Server]:
    """`arguments` are nuserve's, and `kenlm_model` is for the KenLM app."""
    if contender == EMPTY_APP:
        return launch("uvicorn", ["benchmarks.empty_app:app", "--lifespan", "off", *_QUIET])
    if contender == KENLM_APP:
        options = ["benchmarks.kenlm_app:app", "--workers", workers, *_QUIET]
        return launch("uvicorn", options, {"KENLM_MODEL": str(kenlm_model)})
    return launch("nuserve", [*arguments, "--workers", workers], {**environment_of(contender), **env})


def wait_until_ready(contender: str, server: Server, workers: int = 1) -> None:
    server.wait_until_answering("/docs" if contender == KENLM_APP else "/readyz")
    if contender == KENLM_APP:
        wait_for(lambda: server.output("stderr").count("startup complete") == workers, "the app's workers")


@contextlib.contextmanager
def running(
    contender: str, arguments: Sequence[object], kenlm_model: Path, workers: int = 1
) -> Iterator[Server]:
    with start(contender, arguments, kenlm_model, workers) as server:
        wait_until_ready(contender, server, workers)
        yield server
