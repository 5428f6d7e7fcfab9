"""The parts behind one app, and the thread that looks after them between requests."""

import threading
import time

from nuserve.api.parsing import decode
from nuserve.api.routes import PATHS, ROUTES
from nuserve.http import logs
from nuserve.http.answer import Answer
from nuserve.http.metrics import Metrics
from nuserve.settings import Settings
from nuserve.workers.fork_pool import BulkPool
from nuserve.workers.models import Registry
from nuserve.workers.peers import Roster
from nuserve.workers.served import Stage

_CHORE_SECONDS = 0.1


class Service:
    """Nothing here belongs to an event loop or needs lifespan events, which a mounted app never gets."""

    def __init__(self, settings: Settings, roster: Roster) -> None:
        self.settings = settings
        self.roster = roster
        self.access_log = logs.AccessLog()
        self.metrics = Metrics(roster, sorted(PATHS), list(settings.models))
        self.registry = Registry(settings, roster, self.metrics)
        self.pool = BulkPool(self._answer, self.registry, settings, roster)
        self.is_started = False
        self._stopping = threading.Event()
        self._one_keeper = threading.Lock()

    def start(self) -> None:
        """Start the chores. A server may fork after it has made the app, so this waits for the first use."""
        if not self.is_started:
            self.is_started, self._stopping = True, threading.Event()
            threading.Thread(target=self._keep, args=(self._stopping,), name="nuserve", daemon=True).start()

    def stop(self) -> None:
        self.is_started = False
        self._stopping.set()

    def _answer(self, path: str, body: bytes) -> Answer:
        route = ROUTES[path]
        request = decode(body, route.body)
        return route.answer(self.registry.find(request.model), [request], self.settings.limits)[0]

    def _keep(self, stopping: threading.Event) -> None:
        interval = self.settings.reload_interval
        last_look = time.monotonic()
        with self._one_keeper:  # after a quick stop and start, the earlier thread may still be loading
            while not stopping.wait(min(_CHORE_SECONDS, interval or _CHORE_SECONDS)):
                if is_due := 0 < interval <= time.monotonic() - last_look:
                    last_look = time.monotonic()
                try:
                    if self.registry.stage is Stage.WARM:
                        self.registry.reload_changed(is_due=is_due)
                        self.registry.prepare_languages()
                    self.pool.tidy()
                except Exception as error:
                    logs.event("chore_failed", "error", **logs.describe(error))
            self.pool.tidy(idle_seconds=0)
