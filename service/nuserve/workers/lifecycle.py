"""A worker's life around its requests: loading, looking for replaced models, and stopping."""

import asyncio
import concurrent.futures
import contextlib
import gc
import json
import os
import shlex
import signal
import sys
import threading
import time
from collections.abc import AsyncIterator, Awaitable, Callable

import nucore
from nuserve.http import logs
from nuserve.http.metrics import Metrics
from nuserve.settings import Settings
from nuserve.workers.fork_pool import BulkPool
from nuserve.workers.models import Registry
from nuserve.workers.peers import Roster

_TIDY_SECONDS = 0.5
_RETRY_SECONDS = 2


class Lifecycle:
    def __init__(
        self, settings: Settings, roster: Roster, registry: Registry, pool: BulkPool, metrics: Metrics
    ) -> None:
        self._settings = settings
        self._roster = roster
        self._registry = registry
        self._pool = pool
        self._metrics = metrics

    def rejoin(self) -> None:
        """Load before taking any connection, as a worker must that joins a service already open."""
        logs.event("worker_restarted", level="warning")
        try:
            self._registry.load()
        except (nucore.Error, OSError) as error:
            logs.event("worker_failed", level="error", detail=str(error))
            # The parent starts another, by when the file may be good again.
            time.sleep(_RETRY_SECONDS)
            sys.exit(1)

    @contextlib.asynccontextmanager
    async def running(self) -> AsyncIterator[None]:
        tasks = [
            asyncio.create_task(self._keep_models()),
            asyncio.create_task(_repeat(self._tidy, _TIDY_SECONDS)),
        ]
        try:
            yield
        finally:
            for task in tasks:
                task.cancel()
            self._pool.tidy(idle_seconds=0)
            self._registry.close()

    async def _keep_models(self) -> None:
        try:
            if not self._registry.is_loaded:
                await _in_daemon_thread(self._registry.load)
        except Exception as error:
            if not isinstance(error, nucore.Error | OSError):
                logs.event("worker_failed", "error", **logs.describe(error))
            self._roster.give_up(str(error) or type(error).__name__)
            return
        finally:
            self._registry.finish_loading()
        # The compiler leaves very many lasting objects; a collection that walked them would pause requests.
        gc.freeze()
        if self._roster.open_if_complete():
            logs.event("ready")
            with contextlib.suppress(OSError):
                print(_greeting(self._settings), flush=True)
        if self._settings.reload_interval:
            await _repeat(self._reload, self._settings.reload_interval)

    async def _reload(self) -> None:
        await self._registry.reload_changed(self._metrics.count)

    async def _tidy(self) -> None:
        self._pool.tidy()
        if self._roster.is_orphaned():
            os.kill(os.getpid(), signal.SIGTERM)


async def _repeat(chore: Callable[[], Awaitable[None]], seconds: float) -> None:
    while True:
        await asyncio.sleep(seconds)
        try:
            await chore()
        except Exception as error:
            logs.event("chore_failed", "error", **logs.describe(error))


async def _in_daemon_thread(work: Callable[[], None]) -> None:
    """Like `asyncio.to_thread`, but Ctrl-C need not wait for the work to end."""
    outcome: concurrent.futures.Future[None] = concurrent.futures.Future()
    outcome.set_running_or_notify_cancel()

    def run() -> None:
        try:
            work()
        except Exception as error:
            outcome.set_exception(error)
        else:
            outcome.set_result(None)

    threading.Thread(target=run, daemon=True).start()
    await asyncio.wrap_future(outcome)


def _greeting(settings: Settings) -> str:
    host = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(settings.host, settings.host)
    url = f"http://[{host}]:{settings.port}" if ":" in host else f"http://{host}:{settings.port}"
    body: dict[str, object] = {"texts": ["the value is returned", "value the returned is"]}
    if len(settings.models) > 1:
        body["model"] = next(iter(settings.models))
    key = ' -H "Authorization: Bearer $NUSERVE_API_KEY"' if settings.api_key else ""
    return (
        f"Ready at {url} with a playground, and API docs under /docs. Try:\n"
        f"  curl {url}/v1/score{key} -H 'Content-Type: application/json' -d {shlex.quote(json.dumps(body))}"
    )
