"""The models that a worker serves, and their replacement while it runs."""

import asyncio
import contextlib
import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO, NamedTuple

import nucore
from nuserve.http import logs
from nuserve.http.problems import bad_field, reason, shorten, unavailable
from nuserve.workers.peers import Holding, Roster

_ONE_WORD_LATTICE = "N=2 L=1\nI=0\nI=1\nJ=0 S=0 E=1 W=a a=-1\n"


class _Stamp(NamedTuple):
    """What changes when a file is replaced or rewritten."""

    identity: tuple[int, int]
    size: int
    modified: int
    # A file that was unreadable is worth another try after chmod or chown.
    access: tuple[int, int, int]

    @classmethod
    def of(cls, file: Path | int) -> "_Stamp | None":
        try:
            stat = os.stat(file)  # noqa: PTH116
        except OSError:
            return None
        access = (stat.st_mode, stat.st_uid, stat.st_gid)
        return cls((stat.st_dev, stat.st_ino), stat.st_size, stat.st_mtime_ns, access)


@dataclass(slots=True)
class _Served:
    model: nucore.Model
    file: BinaryIO
    """Held open, so that a new worker can still load this model after a bad file has taken its name."""
    stamp: _Stamp | None

    @classmethod
    def load(cls, path: Path) -> "_Served":
        file = path.open("rb", buffering=0)
        try:
            # Stamped first: if the path changes hands during the load, the next look loads it again.
            stamp = _Stamp.of(file.fileno())
            return cls(nucore.load(path), file, stamp)
        except BaseException:
            file.close()
            raise

    def is_overwritten(self) -> bool:
        now = _Stamp.of(self.file.fileno())
        return not now or not self.stamp or (now.size, now.modified) != (self.stamp.size, self.stamp.modified)

    def warm_up(self) -> None:
        """Do whatever is done on first use, so that no request pays for it and forks inherit it."""
        self.model.warm_up()
        self.model.report(["a"], tokens=True)
        self.model.next()
        self.model.generate(max_tokens=1, seed=0)
        nucore.rescore(self.model, [nucore.Utterance("", [nucore.Hypothesis("a", 0.0)])])
        nucore.rescore_lattice(self.model, _ONE_WORD_LATTICE)


class Registry:
    def __init__(self, paths: Mapping[str, Path], roster: Roster) -> None:
        self.is_loaded = False
        self.generation = 0
        """Grows with every change to the models."""
        self.warming = asyncio.Lock()
        """Held while a thread may hold the compiler's locks, which a fork would inherit for ever."""
        self._paths = paths
        self._roster = roster
        self._served: dict[str, _Served] = {}
        self._tried: dict[str, _Stamp | None] = {}
        self._loading_ended = asyncio.Event()

    def find(self, name: str | None) -> tuple[str, nucore.Model]:
        """Return the model that a request asks for. A name is only ever looked up, never opened."""
        if name is None and len(self._paths) == 1:
            (name,) = self._paths
        if name not in self._paths:
            names = ", ".join(self._paths)
            if name is None:
                raise bad_field("model", f"Several models are served. Name one of: {names}.")
            raise bad_field("model", f"No model is called {shorten(name)!r}. Served: {names}.", status=404)
        if name not in self._served:
            raise unavailable(f"The file of model {name!r} was overwritten in place, and is not valid now.")
        return name, self._served[name].model

    def models(self) -> dict[str, nucore.Model]:
        return {name: self._served[name].model for name in self._paths if name in self._served}

    def is_complete(self) -> bool:
        return self.is_loaded and len(self._served) == len(self._paths)

    async def wait_until_loaded(self, seconds: float) -> None:
        with contextlib.suppress(TimeoutError):
            await asyncio.wait_for(self._loading_ended.wait(), seconds)
        if not self.is_loaded:
            raise unavailable("The models are not loaded yet.")

    def load(self) -> None:
        """Verify and warm every model. Blocks; no request is answered before `finish_loading`."""
        for name, path in self._paths.items():
            try:
                served = _Served.load(path)
            except (nucore.Error, OSError):
                if not (inherited := self._load_from_sibling(name)):
                    raise
                served = inherited
            served.warm_up()
            self._served[name], self._tried[name] = served, served.stamp
            logs.event("model_loaded", model=name, fingerprint=served.model.info.fingerprint)
        self._publish()
        self.is_loaded = True

    def finish_loading(self) -> None:
        """Let the waiting requests go on, to their answers or, if loading failed, to a 503."""
        self._loading_ended.set()

    async def reload_changed(self, count: Callable[[str, str], None]) -> None:
        for name, path in self._paths.items():
            # Even a stat can hang on a network file system.
            stamp = await asyncio.to_thread(_Stamp.of, path)
            if stamp != self._tried[name]:
                self._tried[name] = stamp
                is_taken = await self._reload(name, path)
                # A process forked meanwhile has inherited the mapping of the refused or the retired file.
                self.generation += 1
                count("model_reloads" if is_taken else "model_reload_failures", name)

    def close(self) -> None:
        for served in self._served.values():
            served.file.close()

    async def _reload(self, name: str, path: Path) -> bool:
        try:
            served = await asyncio.to_thread(_Served.load, path)
            async with self.warming:
                await asyncio.to_thread(served.warm_up)
        except Exception as error:
            logs.event("model_refused", level="error", model=name, detail=reason(error))
            if name in self._served and self._served[name].is_overwritten():
                logs.event("model_withdrawn", level="error", model=name, detail="Replace models by rename.")
                await self._replace(name, None)
            return False
        await self._replace(name, served)
        logs.event("model_reloaded", model=name, fingerprint=served.model.info.fingerprint)
        return True

    async def _replace(self, name: str, served: _Served | None) -> None:
        retired = [self._served.pop(name)] if name in self._served else []
        if served:
            self._served[name] = served
        self.generation += 1
        try:
            self._publish()
        finally:
            # Letting go of a large deleted file takes the kernel a while.
            await asyncio.to_thread(_release, retired)

    def _load_from_sibling(self, name: str) -> _Served | None:
        """Open the file that another worker serves, through Linux's /proc, although it has lost its name."""
        for pid, models in self._roster.holdings().items():
            with contextlib.suppress(KeyError, nucore.Error, OSError):
                served = _Served.load(Path(f"/proc/{pid}/fd/{models[name]['descriptor']}"))
                if served.model.info.fingerprint == models[name]["fingerprint"]:
                    return served
                served.file.close()
        return None

    def _publish(self) -> None:
        self._roster.publish(
            {
                name: Holding(fingerprint=served.model.info.fingerprint, descriptor=served.file.fileno())
                for name, served in self._served.items()
            }
        )


def _release(retired: list[_Served]) -> None:
    while retired:
        retired.pop().file.close()
