"""Checks on a file that is about to be written, so that no work of the user's is lost."""

import os
import re
from collections.abc import Iterable
from pathlib import Path
from typing import Literal, TypeAlias

from nucore.errors import InputError
from nucore.text.files import MODEL_MAGIC, FilePath, decode
from nucore.text.streams import open_bytes

FileKind: TypeAlias = Literal["a model", "an ARPA file", "a weights file", "a report"]

_HEAD_CHARACTERS = 1 << 16
_TEXT_KINDS: dict[FileKind, re.Pattern[str]] = {
    "an ARPA file": re.compile(r"^\\data\\\s+ngram\s+1\s*=", re.MULTILINE),
    "a weights file": re.compile(r'\A\s*\{\s*"(format"\s*:\s*"nucore-weights|\w+_(weight|bonus|penalty)")'),
    "a report": re.compile(r'<meta name="generator" content="nucore'),
}


def check_destination(path: FilePath, inputs: Iterable[FilePath | None] = ()) -> Path:
    """Return the file that writing to `path` replaces, or say why it cannot be written."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"the output is a string or a Path, not {path!r:.60}")
    destination = Path(path).resolve()
    if os.fspath(path) == "-" or (destination.exists() and not destination.is_file()):
        raise InputError(f"the output {path} is not a regular file; name one")
    if not destination.parent.is_dir():
        raise InputError(f"the folder of the output {path} does not exist; create it first")
    if any(each and _same_file(Path(each), destination) for each in inputs):
        raise InputError(f"the output {path} is also an input, and would be lost; choose another name")
    return destination


def refuse_other_kind(path: FilePath, kind: FileKind, force: bool) -> None:
    """Stop a command from replacing a file of another kind than it writes, which is nearly always a slip."""
    file = Path(path)
    if force or os.fspath(path) == "-" or not file.is_file() or not file.stat().st_size:
        return
    if not _is_of_kind(file, kind):
        raise InputError(f"{path} exists and is not {kind}; choose another name, or replace it with --force")


def _same_file(path: Path, destination: Path) -> bool:
    both_exist = path.exists() and destination.exists()
    return path.samefile(destination) if both_exist else path.resolve() == destination


def _is_of_kind(file: Path, kind: FileKind) -> bool:
    if kind == "a model":
        with file.open("rb") as stream:
            return bool(MODEL_MAGIC.match(stream.read(64)))
    try:
        # Latin-1 decodes any byte, and the patterns are ASCII.
        with open_bytes(file) as stream:
            head = next(decode(stream, "latin-1"), "")
    except InputError:
        return False
    return bool(_TEXT_KINDS[kind].search(head[:_HEAD_CHARACTERS]))
