"""The models and attachments that a worker serves, and their replacement while it runs."""

import asyncio
import contextlib
import threading
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import nucore
from nuserve.http import logs
from nuserve.http.problems import bad_field, reason, shorten, unavailable
from nuserve.settings import Settings
from nuserve.workers.attachments import Attachments
from nuserve.workers.files import Stamp, WatchedFile
from nuserve.workers.metrics import Metrics
from nuserve.workers.roster import OpenModel, Roster
from nuserve.workers.served import Needs, Overwritten, Served, Stage

_REVERIFICATION_SECONDS = 0.5
_POLL_SECONDS = 0.01


class Registry:
    """One thread loads and reloads. Requests only read, and each gets a `Served` that never changes."""

    def __init__(self, settings: Settings, roster: Roster, metrics: Metrics) -> None:
        self.stage = Stage.LOADING
        #: Grows with every change to the models or their attachments.
        self.generation = 0
        #: Held while a thread may be compiling. A process forked then would inherit locks that nobody frees.
        self.warming = threading.Lock()
        self._paths = settings.models
        #: For each model, the paths of its attachments by kind.
        self._attachment_paths = {
            name: {kind: paths[name] for kind, paths in settings.attachments.items() if name in paths}
            for name in settings.models
        }
        self._blanks = settings.blanks
        self._roster = roster
        self._metrics = metrics
        self._served: dict[str, Served] = {}
        self._attachments = dict.fromkeys(settings.models, Attachments())
        #: The last stamp that was tried for each file, by the model's name and "model" or a kind.
        self._tried: dict[tuple[str, str], Stamp | None] = {}
        self._preparer = ThreadPoolExecutor(1, "nuserve-prepare")

    def find(self, name: str | None) -> Served:
        """Return the model that a request asks for. A name is only ever looked up, never opened."""
        if name is None and len(self._paths) == 1:
            (name,) = self._paths
        if name not in self._paths:
            names = ", ".join(self._paths)
            if name is None:
                raise bad_field("model", f"Several models are served. Name one of: {names}.")
            raise bad_field("model", f"No model is called {shorten(name)!r}. Served: {names}.", status=404)
        if not (served := self._served.get(name)):
            raise Overwritten.of(f"model {name!r}")
        return served

    def served(self) -> list[Served]:
        return [each for name in self._paths if (each := self._served.get(name))]

    def intact_files(self) -> list[WatchedFile]:
        return [each.file for each in self.served() if each.file.is_intact()]

    def is_complete(self) -> bool:
        return self.stage is Stage.WARM and len(self.intact_files()) == len(self._paths)

    async def wait_for(self, stage: Stage, seconds: float) -> None:
        if not await _poll(lambda: self.stage >= stage, seconds):
            raise unavailable("The models are not loaded yet.")

    async def wait_for_reverification(self) -> None:
        """Give a file that has just changed a moment to be verified again: it may only have been touched."""
        await _poll(lambda: all(each.file.is_intact() for each in self.served()), _REVERIFICATION_SECONDS)

    async def prepare(self, served: Served, needs: Needs, seconds: float) -> None:
        """Load what a request needs in another thread, so that only such requests wait for it."""

        def work() -> None:
            with self.warming:
                served.prepare(needs)

        try:
            await asyncio.wait_for(asyncio.wrap_future(self._preparer.submit(work)), seconds)
        except TimeoutError:
            raise unavailable("What this request's options need is still being loaded.") from None

    def load(self, *, is_restart: bool = False) -> None:
        """Verify and warm every model. Each stage lets more kinds of request be answered.

        A bad file raises, unless this worker replaces a dead one. Then it serves what it can.
        """
        for name in self._paths:
            try:
                self._load_first(name, is_restart)
            except (nucore.Error, OSError) as error:
                if not is_restart:
                    raise
                logs.event("worker_failed", "error", model=name, detail=reason(error))
        for stage in (Stage.SCORING, Stage.RESCORING, Stage.WARM):
            for served in self.served():
                with contextlib.suppress(Overwritten):  # the first check for changes will load it again
                    served.warm_up(stage)
            if stage is Stage.WARM:
                self._publish()
            self.stage = stage

    def reload_changed(self, *, is_due: bool) -> None:
        """Reload replaced files if the periodic check `is_due`, and overwritten models in any case."""
        for name, path in self._paths.items():
            for kind in self._attachment_paths[name] if is_due else ():
                self._reload_attachment(name, kind)
            served = self._served.get(name)
            is_overwritten = served is not None and not served.file.is_intact()
            if not (is_due or is_overwritten or served is None):
                continue
            stamp = Stamp.of(path)
            if is_overwritten or (
                stamp != self._tried[name, "model"] and not (served and stamp == served.file.stamp)
            ):
                self._tried[name, "model"] = stamp
                self._reload_model(name)

    def _load_first(self, name: str, is_restart: bool) -> None:
        self._tried[name, "model"] = Stamp.of(self._paths[name])
        for kind, path in self._attachment_paths[name].items():
            stamp = self._tried[name, kind] = Stamp.of(path)
            try:
                self._attachments[name] = self._read(name, kind, path)
                self._roster.keep_copy(path, stamp)
            except (nucore.Error, OSError):
                if not is_restart or not (copy := self._roster.kept_copy(path)):
                    raise
                self._attachments[name] = self._read(name, kind, copy)
        try:
            served = self._open(name, self._paths[name])
        except (nucore.Error, OSError):
            if not is_restart or not (inherited := self._open_from_sibling(name)):
                raise
            served = inherited
        self._served[name] = served
        logs.event("model_loaded", model=name, fingerprint=served.model.info.fingerprint)
        _warn_of_mismatch(served)

    def _read(self, name: str, kind: str, path: Path) -> Attachments:
        return self._attachments[name].with_file(kind, path, self._blanks.get(name))

    def _open(self, name: str, path: Path) -> Served:
        for kind, attached in self._attachment_paths[name].items():
            if getattr(self._attachments[name], kind) is None:
                raise nucore.InputError(f"{attached} is not a valid {kind} file")
        return Served.open(name, path, self._attachments[name])

    def _reload_model(self, name: str) -> None:
        try:
            served = self._open(name, self._paths[name])
            self._warm_up(served)
        except Exception as error:
            logs.event("model_refused", "error", model=name, detail=reason(error))
            if name in self._served and not self._served[name].file.is_intact():
                logs.event("model_withdrawn", "error", model=name, detail="Replace models by rename.")
                del self._served[name]
            counter = "model_reload_failures"
        else:
            self._served[name] = served
            logs.event("model_reloaded", model=name, fingerprint=served.model.info.fingerprint)
            _warn_of_mismatch(served)
            counter = "model_reloads"
        # Also after a refusal: a process forked meanwhile has inherited the refused file's mapping.
        self.generation += 1
        self._publish()
        self._metrics.count(counter, name)

    def _reload_attachment(self, name: str, kind: str) -> None:
        path = self._attachment_paths[name][kind]
        if (stamp := Stamp.of(path)) == self._tried.get((name, kind)):
            return
        self._tried[name, kind] = stamp
        try:
            attachments = self._read(name, kind, path)
            if served := self._served.get(name):
                served = Served(name, served.model, served.file, attachments)
                with contextlib.suppress(Overwritten):
                    self._warm_up(served)
        except Exception as error:
            logs.event(f"{kind}_refused", "error", model=name, detail=reason(error))
            self._metrics.count(f"{kind}_reload_failures", name)
            return
        self._attachments[name] = attachments
        self._roster.keep_copy(path, stamp)
        if served:
            self._served[name] = served
            _warn_of_mismatch(served)
        else:
            self._tried[name, "model"] = None  # the model may have waited for this file
        self.generation += 1
        logs.event(f"{kind}_reloaded", model=name)
        self._metrics.count(f"{kind}_reloads", name)

    def _warm_up(self, served: Served) -> None:
        with self.warming:
            for stage in (Stage.SCORING, Stage.RESCORING, Stage.WARM):
                served.warm_up(stage)

    def _open_from_sibling(self, name: str) -> Served | None:
        """Open the file that another worker serves, through Linux's /proc, although it has lost its name."""
        for pid, models in self._roster.ready_workers().items():
            with contextlib.suppress(KeyError, nucore.Error, OSError):
                served = self._open(name, Path(f"/proc/{pid}/fd/{models[name]['descriptor']}"))
                if served.model.info.fingerprint == models[name]["fingerprint"]:
                    return served
        return None

    def _publish(self) -> None:
        self._roster.publish(
            {
                each.name: OpenModel(fingerprint=each.model.info.fingerprint, descriptor=each.file.descriptor)
                for each in self.served()
            }
        )


def _warn_of_mismatch(served: Served) -> None:
    if served.is_tuned_for_another_model:
        detail = (
            "The weights were tuned for another model. They are used all the same; run `nucore tune` again."
        )
        logs.event("weights_for_another_model", "warning", model=served.name, detail=detail)


async def _poll(condition: Callable[[], bool], seconds: float) -> bool:
    """Polling works from any event loop, and a test client may bring a new one for each request."""
    deadline = time.monotonic() + seconds
    while not condition():
        if time.monotonic() > deadline:
            return False
        await asyncio.sleep(_POLL_SECONDS)
    return True
