"""The service's options, and their checks. Nothing heavy is imported here, so that `--help` is instant."""

import difflib
import math
import os
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import Any

import nucore

FilePath = str | os.PathLike[str]
Files = FilePath | Iterable[FilePath] | Mapping[str, FilePath]
Blanks = int | str | Iterable[str] | Mapping[str, int | str]

#: The options that give a model a further file, each with the remedy for a missing one.
ATTACHMENTS = {
    "weights": "Name a weights file written by `nucore tune`.",
    "terms": "Name a text file with a term on each line.",
    "labels": "Name the recognizer's vocab.json or tokens.txt.",
}

_NAMED_FILE = re.compile(r"(\w[\w.-]*)=(.+)", re.DOTALL)
_ROOT_PATH = re.compile(r"(/[\w.~@:+-]+)*", re.ASCII)
_ORIGIN = re.compile(r"\*|null|[a-z][a-z0-9+.-]*://[\w.:\[\]-]+", re.ASCII)


class StartupError(nucore.InputError):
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
    max_terms: int = 10_000
    max_frames: int = 200_000
    max_beam: int = 500


@dataclass(frozen=True, slots=True)
class Settings:
    """The application's options, which the command and `create_app` share."""

    models: dict[str, Path] = field(default_factory=dict)
    #: For each kind in ATTACHMENTS, the files by their model's name.
    attachments: dict[str, dict[str, Path]] = field(default_factory=dict)
    #: The blank among a model's labels, as an index or as its text, where the operator has named it.
    blanks: dict[str, int | str] = field(default_factory=dict)
    api_key: str | None = field(default=None, repr=False)
    root_path: str = ""
    cors_origins: tuple[str, ...] = ()
    limits: Limits = Limits()
    bulk_processes: int = 2
    max_queue: int = 32
    max_wait: float = 2.0
    reload_interval: float = 1.0
    access_log: bool = True


_LIMITS = {each.name: each.default for each in fields(Limits)}
_NUMBERS = _LIMITS | {
    each.name: each.default for each in fields(Settings) if type(each.default) in (int, float)
}


def check_settings(
    models: Files,
    *,
    weights: Files | None = None,
    terms: Files | None = None,
    labels: Files | None = None,
    blank: Blanks | None = None,
    api_key: str | None = None,
    root_path: str = "",
    cors_origins: str | Iterable[str] = (),
    access_log: bool = True,
    **numbers: Any,
) -> Settings:
    """Turn options into settings, or raise StartupError for the first that is wrong."""
    for name, value in numbers.items():
        _check_number(name, value)
    named = name_models(models)
    origins = cors_origins.split(",") if isinstance(cors_origins, str) else cors_origins
    given = {"weights": weights, "terms": terms, "labels": labels}
    attachments = {kind: _name_attachments(kind, files or (), named) for kind, files in given.items()}
    return Settings(
        models=named,
        attachments=attachments,
        blanks={} if blank is None else _name_blanks(blank, attachments["labels"]),
        api_key=None if api_key is None else _check_key(api_key, "api_key"),
        root_path=_check_root_path(root_path),
        cors_origins=tuple(_check_origin(origin) for origin in origins if origin),
        access_log=bool(access_log),
        limits=Limits(**{name: value for name, value in numbers.items() if name in _LIMITS}),
        **{name: value for name, value in numbers.items() if name not in _LIMITS},
    )


def name_models(files: Files) -> dict[str, Path]:
    """Return the models' paths by name. The default name is the file's stem."""
    models: dict[str, Path] = {}
    for name, path in _named_files(files, "Name a model written by `nucore train`, or try --demo."):
        name = name or path.stem.encode(errors="replace").decode()
        if name in models:
            raise StartupError(f"Two models are called {name!r}. Give each its own name, as NAME=PATH.")
        models[name] = path
    return models


def _name_attachments(kind: str, files: Files, models: Mapping[str, Path]) -> dict[str, Path]:
    """Return one option's files by their model's name, which may be left out where there is one model."""
    paths: dict[str, Path] = {}
    for name, path in _named_files(files, ATTACHMENTS[kind]):
        if name is None and len(models) == 1:
            (name,) = models
        if name is None or name not in models:
            raise StartupError(
                f"Say which model {path} is for, as --{kind} NAME=FILE, with one of: {', '.join(models)}."
            )
        if name in paths:
            raise StartupError(f"The model {name!r} is given two {kind} files. Give it one.")
        paths[name] = path
    return paths


def _name_blanks(given: Blanks, labels: Mapping[str, Path]) -> dict[str, int | str]:
    """Return each model's blank. One without a model's name applies to all models that have labels."""
    blanks: dict[str, int | str] = {}
    if isinstance(given, Mapping):
        blanks.update(given)
    elif isinstance(given, str) or not isinstance(given, Iterable):
        given = [str(given)]
    for argument in () if blanks else map(str, given):
        name, equals, label = argument.partition("=")
        names, label = ([name], label) if equals and name in labels else (list(labels), argument)
        blanks |= dict.fromkeys(names, int(label) if re.fullmatch(r"-?[0-9]{1,9}", label) else label)
    if given and (not labels or blanks.keys() - labels.keys()):
        raise StartupError("--blank names one of a model's labels, so that model needs --labels too.")
    return blanks


def read_api_key(key: str | None, file: Path | None) -> str | None:
    """Return the key from the variable or the file, or None where neither is set."""
    if key and file:
        raise StartupError("NUSERVE_API_KEY and --api-key-file are both set. Use one of them.")
    if file:
        stored = file.read_bytes()
        is_utf16 = stored.startswith((b"\xff\xfe", b"\xfe\xff"))
        return _check_key(stored.decode("utf-16" if is_utf16 else "utf-8-sig", errors="replace"), file)
    return _check_key(key, "NUSERVE_API_KEY") if key else None


def _named_files(files: Files, remedy: str) -> Iterable[tuple[str | None, Path]]:
    given: Iterable[tuple[str | None, object]]
    if isinstance(files, Mapping):
        given = files.items()
    else:
        is_one = isinstance(files, str) or not isinstance(files, Iterable)
        given = map(_split_name, [files] if is_one else files)  # type: ignore[arg-type]
    for name, file in given:
        if not isinstance(file, str | os.PathLike) or not isinstance(name, str | None):
            raise StartupError(f"Models and their files are given by their paths, not as {file!r:.60}.")
        if not (path := Path(file)).is_file():
            raise StartupError(f"{path} {'is not a file' if path.exists() else 'does not exist'}. {remedy}")
        # Symbolic links stay unresolved: pointing one at another file is a way to replace it.
        yield name, path.absolute()


def _split_name(argument: object) -> tuple[str | None, object]:
    named = isinstance(argument, str) and _NAMED_FILE.fullmatch(argument)
    if named and not Path(named[0]).exists():
        return named[1], Path(named[2]).expanduser()
    return None, argument


def _check_number(name: str, value: Any) -> None:
    if name not in _NUMBERS:
        known = [*_NUMBERS, *ATTACHMENTS, "blank", "api_key", "root_path", "cors_origins", "access_log"]
        known.append("dependencies")
        advice = "".join(f" Did you mean {each}?" for each in difflib.get_close_matches(name, known, n=1))
        raise StartupError(f"There is no option {name}.{advice}")
    is_whole = isinstance(_NUMBERS[name], int)
    least = 1 if is_whole else 0.001 if name == "max_seconds" else 0
    if not isinstance(value, int if is_whole else int | float) or not least <= value < math.inf:
        kind = "whole" if is_whole else "finite"
        flag = name.replace("_", "-")
        raise StartupError(
            f"{name} (--{flag}) must be a {kind} number of at least {least}, not {value!r:.40}."
        )


def _check_key(key: object, source: object) -> str:
    if not isinstance(key, str) or not re.fullmatch(r"[ -~]+", key.strip()):
        raise StartupError(f"{source} must hold the API key as one line of printable ASCII characters.")
    return key.strip()


def _check_root_path(given: str) -> str:
    path = f"/{str(given or '').strip('/')}".rstrip("/")
    if not _ROOT_PATH.fullmatch(path):
        raise StartupError(f"--root-path is the path alone, such as /lm, not {given!r:.60}.")
    return path


def _check_origin(given: str) -> str:
    # Browsers send an origin in lower case, with no closing slash and no default port.
    origin = re.sub(r"^(http://.*):80$|^(https://.*):443$", r"\1\2", str(given).strip().rstrip("/").lower())
    if not _ORIGIN.fullmatch(origin):
        raise StartupError(f"--cors-origin is * or an origin such as https://app.example, not {given!r:.60}.")
    return origin
