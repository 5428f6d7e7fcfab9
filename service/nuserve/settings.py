"""What the operator chooses. Nothing heavy is imported here, so that `--help` is instant."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path

_NAMED_MODEL = re.compile(r"(\w[\w.-]*)=(.+)", re.DOTALL)


class StartupError(Exception):
    """The service can't start. The message names the cause and the remedy."""


@dataclass(frozen=True, slots=True)
class Limits:
    """The bounds on one request, as `GET /v1/models` publishes them."""

    max_body_bytes: int = 8 * 1024 * 1024
    max_texts: int = 10_000
    max_tokens: int = 1_000_000
    max_top: int = 10_000
    max_count: int = 100
    max_generated_tokens: int = 1_000
    max_lattice_links: int = 200_000
    max_lattice_top: int = 100
    max_seconds: float = 60.0


@dataclass(frozen=True, slots=True)
class Settings:
    models: dict[str, Path] = field(default_factory=dict)
    demo: bool = False
    host: str = "127.0.0.1"
    port: int = 8000
    workers: int = 1
    api_key: str | None = field(default=None, repr=False)
    limits: Limits = Limits()
    bulk_processes: int = 2
    max_queue: int = 32
    max_wait: float = 2.0
    reload_interval: float = 1.0
    access_log: bool = True


def name_models(arguments: Iterable[str]) -> dict[str, Path]:
    """Turn `[NAME=]PATH` arguments into paths by name. The default name is the file's stem."""
    models: dict[str, Path] = {}
    for argument in arguments:
        named = _NAMED_MODEL.fullmatch(argument)
        if named and not Path(argument).exists():
            name, path = named[1], Path(named[2]).expanduser()
        else:
            path = Path(argument)
            name = path.stem.encode(errors="replace").decode()
        if not path.is_file():
            cause = "is not a file" if path.exists() else "does not exist"
            raise StartupError(f"{path} {cause}. Name a model written by `nucore train`, or try --demo.")
        if name in models:
            raise StartupError(f"Two models are called {name!r}. Give each its own name, as NAME=PATH.")
        # Symbolic links stay unresolved: pointing one at another file is a way to replace a model.
        models[name] = path.absolute()
    return models


def read_api_key(key: str | None, file: Path | None) -> str | None:
    """Return the key from the variable or the file, or None where neither is set."""
    if key and file:
        raise StartupError("NUSERVE_API_KEY and --api-key-file are both set. Use one of them.")
    if file:
        stored = file.read_bytes()
        is_utf16 = stored.startswith((b"\xff\xfe", b"\xfe\xff"))
        key = stored.decode("utf-16" if is_utf16 else "utf-8-sig", errors="replace")
    elif not key:
        return None
    key = key.strip()
    if not re.fullmatch(r"[ -~]+", key):
        source = file or "NUSERVE_API_KEY"
        raise StartupError(f"{source} must hold the API key as one line of printable ASCII characters.")
    return key
