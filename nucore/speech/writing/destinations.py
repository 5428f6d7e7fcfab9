"""Writing a folder of output files, so that no input is lost and no file is ever half written."""

import os
from collections.abc import Iterable, Sequence
from pathlib import Path, PurePosixPath
from typing import NamedTuple

from nucore.errors import InputError, ResourceError
from nucore.store.temporary import temporary_folder
from nucore.text.files import FilePath


class OutputFile(NamedTuple):
    """`name` is relative to the output folder, and may have subfolders."""

    name: str
    content: bytes


def file_name(id: str, ending: str) -> str:
    """Name a recording's file. An id may be any path or address, and must not lead out of the folder."""
    parts = [part for part in PurePosixPath(id.replace("\0", "")).parts if part.strip("./")]
    return f"{'/'.join(parts) or 'recording'}.{ending}"


def check_folder(folder: FilePath) -> None:
    existing = next(each for each in (Path(folder), *Path(folder).absolute().parents) if each.exists())
    if not existing.is_dir():
        raise InputError(f"--output-dir needs a folder, and {existing} is a file")


def write_files(
    folder: FilePath,
    files: Sequence[OutputFile],
    read: Iterable[FilePath],
    input_folders: Iterable[FilePath],
    force: bool,
) -> None:
    """Write every file in full before the first takes its name.

    A file that was `read` is never replaced, under whatever name or link. Another file in one of the
    `input_folders`, such as the recognizer's own subtitles, is replaced only with `force`.
    """
    destinations = [Path(folder, file.name) for file in files]
    _check_destinations(destinations, _identities(read), set() if force else _identities(input_folders))
    try:
        for parent in dict.fromkeys([Path(folder), *(each.parent for each in destinations)]):
            parent.mkdir(parents=True, exist_ok=True)
        with temporary_folder(Path(folder)) as staging:
            for number, file in enumerate(files):
                (staging / str(number)).write_bytes(file.content)
            for number, destination in enumerate(destinations):
                (staging / str(number)).replace(destination)
    except OSError as error:
        raise ResourceError(f"cannot write in {folder}: {error.strerror}") from None


def _check_destinations(
    destinations: Sequence[Path], read: set[tuple[int, int]], input_folders: set[tuple[int, int]]
) -> None:
    seen: set[Path] = set()
    for destination in destinations:
        if destination in seen:
            raise InputError(f"two outputs would be named {destination}; rename one of their inputs")
        seen.add(destination)
        if len(os.fsencode(destination.name)) > 255:
            raise InputError(f"{destination.name!r:.60} is too long for a file's name; shorten its id")
        if not destination.exists():
            continue
        if _identities([destination]) & read:
            raise InputError(
                f"{destination} is also an input, and would be lost; choose another --output-dir"
            )
        if not destination.is_file():
            raise InputError(f"the output {destination} is not a regular file; choose another --output-dir")
        if _identities([destination.parent]) & input_folders:
            raise InputError(
                f"{destination} exists beside the input; choose another --output-dir, or pass --force"
            )


def _identities(paths: Iterable[FilePath]) -> set[tuple[int, int]]:
    """Give the device and the inode of each path that exists."""
    found = (Path(path).stat() for path in paths if Path(path).exists())
    return {(status.st_dev, status.st_ino) for status in found}
