"""A CTC network's output, saved as `.npy`, `.npz` or safetensors: one array for each utterance."""

import os
import threading
from collections import Counter
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from nucore.errors import InputError
from nucore.speech.ctc.array_files import ArrayFile, StoredArray, array_format
from nucore.speech.formats.document import files_in, has_ending, printable, without_endings
from nucore.speech.formats.json_values import fold_name
from nucore.text.streams import FilePath, display_name

_ENDINGS = "npy|npz|safetensors"
# Names that say what an array is, and not which utterance it is of.
_GENERIC_NAMES = {"", "arr0", "logits", "emission", "emissions", "logprobs", "probs", "posteriors", "output"}


def holds_emissions(path: FilePath) -> bool:
    """Tell a file or folder of arrays from one of transcripts. A pipe is not looked into."""
    file = Path(path)
    if file.is_dir():
        return bool(files_in(file, _ENDINGS))
    if not (file.is_file() and os.access(file, os.R_OK)):
        return False
    with file.open("rb") as stream:
        format = array_format(stream.read(16))
    # Office documents are zip archives too.
    return has_ending(file.name, _ENDINGS) or format in ("npy", "safetensors")


class EmissionFiles(Mapping[str, NDArray[np.floating[Any]]]):
    """Maps each utterance's id to its emissions, of shape (frames, labels), which are read when asked for.

    `path` is a file, a folder of files, or "-" for standard input. An array's id is its name. If it is alone
    in its file and has no name, a name such as `logits`, or the same name as others, the file names it.
    """

    def __init__(self, path: FilePath) -> None:
        folder = Path(path) if Path(path).is_dir() else None
        #: Every file that is read.
        self.paths: list[FilePath] = [*files_in(folder, _ENDINGS)] if folder else [path]
        files = [ArrayFile(each) for each in self.paths]
        uses_of_name = Counter(array.name for file in files for array in file.arrays)
        self._arrays: dict[str, tuple[ArrayFile, StoredArray]] = {}
        for file in files:
            for array in file.arrays:
                _check_shape(array)
                names_utterance = (
                    uses_of_name[array.name] == 1 and fold_name(array.name) not in _GENERIC_NAMES
                )
                id = array.name if names_utterance or len(file.arrays) > 1 else _file_id(file.path, folder)
                if (id := printable(id)) in self._arrays:
                    raise InputError(f"{array.place}: {id!r:.60} is already the id of {self.place(id)}")
                self._arrays[id] = file, array
        if not self._arrays:
            wanted = ".npy, .npz or safetensors files" if folder and not files else "arrays"
            raise InputError(f"{display_name(path)} has no {wanted}")
        self._open_file = files[0]
        self._lock = threading.Lock()

    def __getitem__(self, id: str) -> NDArray[np.floating[Any]]:
        file, array = self._arrays[id]
        with self._lock:
            if file is not self._open_file:  # a folder may have more files than a process can keep open
                self._open_file.close()
                self._open_file = file
            return file.read(array).reshape(self.frames(id), array.shape[-1])

    def __contains__(self, id: object) -> bool:
        return id in self._arrays

    def __iter__(self) -> Iterator[str]:
        return iter(self._arrays)

    def __len__(self) -> int:
        return len(self._arrays)

    def frames(self, id: str) -> int:
        """Count an utterance's frames without reading them."""
        shape = self._arrays[id][1].shape
        return shape[0] * shape[1] if len(shape) == 3 else shape[0]

    def place(self, id: str) -> str:
        """Name an utterance's file and array in a message."""
        return self._arrays[id][1].place


def _check_shape(array: StoredArray) -> None:
    """A batch of one utterance may keep its axis, before or after that of the frames."""
    shape = array.shape
    if len(shape) == 3 and 1 not in shape[:2]:
        raise InputError(
            f"{array.place} has the shape {shape}, which is a batch; save each utterance as an array of its "
            "own, without its padding"
        )
    if len(shape) not in (2, 3) or not shape[-1]:
        raise InputError(f"{array.place} has the shape {shape!s:.60}, but emissions are frames by labels")


def _file_id(path: FilePath, folder: Path | None) -> str:
    """Turn `calls/monday.wav.npy` into `calls/monday`."""
    if os.fspath(path) == "-":
        return "stdin"
    relative = Path(path).relative_to(folder) if folder else Path(Path(path).name)
    return without_endings(
        (relative.with_suffix("") if has_ending(relative.name, _ENDINGS) else relative).as_posix()
    )
