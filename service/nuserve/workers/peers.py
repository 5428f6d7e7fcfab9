"""What the workers know of each other, kept in a private temporary folder."""

import contextlib
import os
import signal
from dataclasses import dataclass
from pathlib import Path
from typing import TypedDict

import orjson
import psutil


class Holding(TypedDict):
    """A model that a worker serves."""

    fingerprint: str
    descriptor: int


@dataclass(frozen=True)
class Roster:
    folder: Path
    parent: int
    workers: int

    def publish(self, models: dict[str, Holding]) -> None:
        """Tell the other workers that this one is ready, and what it serves."""
        self._replace(f"{os.getpid()}.models", orjson.dumps(models))

    def holdings(self) -> dict[int, dict[str, Holding]]:
        """Return the models of each worker that is ready and alive, by process id."""
        files = {int(file.stem): file for file in self.folder.glob("*.models")}
        return {pid: orjson.loads(file.read_bytes()) for pid, file in files.items() if psutil.pid_exists(pid)}

    def open_if_complete(self) -> bool:
        """Mark the service as open once every worker is ready. True for the one call that does so."""
        if len(self.holdings()) < self.workers:
            return False
        try:
            (self.folder / "open").touch(exist_ok=False)
        except FileExistsError:
            return False
        return True

    def is_open(self) -> bool:
        return (self.folder / "open").exists()

    def is_orphaned(self) -> bool:
        return self.parent not in (os.getpid(), os.getppid())

    def give_up(self, reason: str) -> None:
        """Stop the whole service. The parent prints the reason, once however many workers give it."""
        with contextlib.suppress(OSError):
            self._replace("failure", reason.encode(errors="replace"))
        os.kill(self.parent, signal.SIGTERM)

    def failure(self) -> str | None:
        file = self.folder / "failure"
        return file.read_text(encoding="utf-8") if file.exists() else None

    def _replace(self, name: str, content: bytes) -> None:
        draft = self.folder / f"{os.getpid()}.draft"
        draft.write_bytes(content)
        draft.replace(self.folder / name)
