"""What the workers know of each other: who is ready, what each serves, and their counters."""

import array
import contextlib
import hashlib
import mmap
import os
import shutil
from pathlib import Path
from typing import TypedDict

import orjson
import psutil

from nuserve.workers.files import Stamp


class OpenModel(TypedDict):
    """A model that a worker serves."""

    fingerprint: str
    descriptor: int


class Roster:
    """The roster of a process that serves alone, as an app from `create_app` does."""

    workers = 1
    #: The file that all workers' forked processes lock to share memory. None if there is one worker.
    lock_path: Path | None = None

    def __init__(self) -> None:
        self._models: dict[str, OpenModel] = {}

    def publish(self, models: dict[str, OpenModel]) -> None:
        """Say that this worker is ready, and what it serves."""
        self._models = models

    def ready_workers(self) -> dict[int, dict[str, OpenModel]]:
        """Return the models of each worker that is ready and alive, by process id."""
        return {os.getpid(): self._models}

    def is_open(self) -> bool:
        """Tell whether every worker has been ready at one time."""
        return True

    def own_counters(self, size: int) -> "memoryview[float]":
        self._counters = memoryview(bytearray(8 * size)).cast("d")
        return self._counters

    def summed_counters(self) -> list[float]:
        return list(self._counters)

    def keep_copy(self, path: Path, stamp: Stamp | None) -> None:
        """Copy a file that was read at `stamp`, for a worker that starts while the file is damaged."""

    def kept_copy(self, path: Path) -> Path | None:
        return None


class SharedRoster(Roster):
    """The roster of the command's workers, kept in a private temporary folder."""

    def __init__(self, folder: Path, workers: int) -> None:
        self.workers = workers
        self.lock_path = folder / "memory.lock"
        self.folder = folder
        (folder / "copies").mkdir()
        self._is_open = False

    def publish(self, models: dict[str, OpenModel]) -> None:
        self._replace(f"{os.getpid()}.models", orjson.dumps(models))

    def ready_workers(self) -> dict[int, dict[str, OpenModel]]:
        files = {int(file.stem): file for file in self.folder.glob("*.models")}
        return {pid: orjson.loads(file.read_bytes()) for pid, file in files.items() if psutil.pid_exists(pid)}

    def open_if_complete(self) -> bool:
        """Mark the service as open once every worker is ready. True for the one call that does so."""
        if len(self.ready_workers()) < self.workers:
            return False
        try:
            (self.folder / "open").touch(exist_ok=False)
        except FileExistsError:
            return False
        return True

    def is_open(self) -> bool:
        self._is_open = self._is_open or (self.folder / "open").exists()
        return self._is_open

    def own_counters(self, size: int) -> "memoryview[float]":
        path = self.folder / f"{os.getpid()}.counters"
        # A worker that is given a dead worker's process id carries on with its counters.
        if not path.exists():
            self._replace(path.name, bytes(8 * size))
        with path.open("r+b") as file:
            return memoryview(mmap.mmap(file.fileno(), 0)).cast("d")

    def summed_counters(self) -> list[float]:
        workers = [array.array("d", file.read_bytes()) for file in self.folder.glob("*.counters")]
        return list(map(sum, zip(*workers, strict=True)))

    def keep_copy(self, path: Path, stamp: Stamp | None) -> None:
        with contextlib.suppress(OSError):  # a full folder is no reason to refuse a good file
            draft = shutil.copyfile(path, self.folder / f"{os.getpid()}.copy")
            if Stamp.of(path) == stamp:
                draft.replace(self._copy_of(path))

    def kept_copy(self, path: Path) -> Path | None:
        return copy if (copy := self._copy_of(path)).exists() else None

    def report_failure(self, reason: str) -> None:
        """Leave the reason why the service can't start. The parent prints it once, however many give it."""
        with contextlib.suppress(OSError):
            self._replace("failure", reason.encode(errors="replace"))

    def failure(self) -> str | None:
        file = self.folder / "failure"
        return file.read_text(encoding="utf-8") if file.exists() else None

    def _copy_of(self, path: Path) -> Path:
        # A reader may go by the file's suffix.
        return self.folder / "copies" / f"{hashlib.sha256(bytes(path)).hexdigest()[:16]}{path.suffix}"

    def _replace(self, name: str, content: bytes) -> None:
        draft = self.folder / f"{os.getpid()}.draft"
        draft.write_bytes(content)
        draft.replace(self.folder / name)
