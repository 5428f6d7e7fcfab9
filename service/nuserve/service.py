"""The state of one app, and the thread that reloads files and ends late uploads and idle forked processes."""

import threading
import time

from nuserve.api.routes import PATHS, ROUTES
from nuserve.http import logs
from nuserve.http.answer import Answer
from nuserve.http.deadlines import Deadlines
from nuserve.http.exchange import Payload
from nuserve.settings import Settings
from nuserve.workers.fork_pool import BulkPool
from nuserve.workers.metrics import Metrics
from nuserve.workers.registry import Registry
from nuserve.workers.roster import Roster
from nuserve.workers.served import Stage

_TICK_SECONDS = 0.1


class Service:
    """Nothing here belongs to an event loop or needs lifespan events, which a mounted app never gets."""

    def __init__(self, settings: Settings, roster: Roster) -> None:
        self.settings = settings
        self.roster = roster
        self.metrics = Metrics(roster, sorted(PATHS), list(settings.models))
        self.registry = Registry(settings, roster, self.metrics)
        self.pool = BulkPool(self._answer, self.registry, settings, roster)
        self.deadlines = Deadlines()
        self.is_started = False
        self._stopping = threading.Event()
        self._maintaining = threading.Lock()

    def start(self) -> None:
        """Start the background thread. Called on first use, since a server may fork after making the app."""
        if not self.is_started:
            self.is_started, self._stopping = True, threading.Event()
            threading.Thread(
                target=self._maintain, args=(self._stopping,), name="nuserve", daemon=True
            ).start()

    def stop(self) -> None:
        self.is_started = False
        self._stopping.set()

    def _answer(self, payload: Payload) -> Answer:
        route = ROUTES[payload.path]
        request = route.parse(payload)
        return route.answer(self.registry.find(request.model), [request], self.settings.limits)[0]

    def _maintain(self, stopping: threading.Event) -> None:
        interval = self.settings.reload_interval
        last_check = time.monotonic()
        with self._maintaining:  # after a quick stop and start, the earlier thread may still be loading
            while not stopping.wait(min(_TICK_SECONDS, interval or _TICK_SECONDS)):
                if is_due := 0 < interval <= time.monotonic() - last_check:
                    last_check = time.monotonic()
                try:
                    self.deadlines.check()
                    if self.registry.stage is Stage.WARM:
                        self.registry.reload_changed(is_due=is_due)
                    self.pool.tidy()
                except Exception as error:
                    logs.event("chore_failed", "error", **logs.describe(error))
            self.pool.tidy(idle_seconds=0)
