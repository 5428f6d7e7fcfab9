"""One of the command's workers: the app under uvicorn, with its models loading in the background."""

import asyncio
import contextlib
import gc
import json
import logging.config
import math
import os
import shlex
import signal
import socket
import threading
import warnings

import uvicorn
import uvloop

import nucore
from nuserve.app import build_app
from nuserve.http import logs
from nuserve.http.protocol import MOST_HEAD_BYTES, filtered_protocol
from nuserve.processes.supervisor import BEAT_SECONDS, Heartbeat, drain_seconds
from nuserve.service import Service
from nuserve.settings import Settings
from nuserve.workers.bus_errors import survive_truncation
from nuserve.workers.precompiling import precompiling
from nuserve.workers.roster import SharedRoster

# Longer than the idle time of common load balancers, so that they close a connection first.
_KEEP_ALIVE_SECONDS = 75


def serve(settings: Settings, roster: SharedRoster, listener: socket.socket, heartbeat: Heartbeat) -> None:
    """Answer requests until a signal says to stop, or the parent dies."""
    logging.config.dictConfig(logs.CONFIG)
    logging.captureWarnings(True)
    # These may quote a client's text. What a client needs to know is in its reply's headers.
    warnings.simplefilter("ignore", nucore.InputWarning)
    survive_truncation()
    service = Service(settings, roster)
    app = build_app(service, lambda: len(server.server_state.tasks))
    config = uvicorn.Config(
        app,
        interface="asgi3",
        lifespan="on",
        http=filtered_protocol(app),
        h11_max_incomplete_event_size=MOST_HEAD_BYTES,
        ws="none",
        proxy_headers=False,
        server_header=False,
        access_log=False,
        log_config=None,
        timeout_graceful_shutdown=math.ceil(drain_seconds(settings)),
        timeout_keep_alive=_KEEP_ALIVE_SECONDS,
    )
    server: uvicorn.Server = uvicorn.Server(config)
    if is_restart := roster.is_open():
        logs.event("worker_restarted", "warning")
    greeting = _greeting(settings, *listener.getsockname()[:2])
    loader = threading.Thread(target=_load, args=(service, roster, is_restart, greeting), daemon=True)
    loader.start()
    if is_restart and roster.ready_workers():
        loader.join()  # the other workers answer sooner than a cold one could
    uvloop.run(_run(server, listener, heartbeat))


async def _run(server: uvicorn.Server, listener: socket.socket, heartbeat: Heartbeat) -> None:
    async def beat() -> None:
        while True:
            heartbeat.beat()
            await asyncio.sleep(BEAT_SECONDS)
            if heartbeat.is_orphaned():
                os.kill(os.getpid(), signal.SIGTERM)

    beating = asyncio.create_task(beat())
    await server.serve([listener])
    beating.cancel()


def _load(service: Service, roster: SharedRoster, is_restart: bool, greeting: str) -> None:
    try:
        with precompiling(roster.folder):
            service.registry.load(is_restart=is_restart)
    except Exception as error:
        if is_restart or not isinstance(error, nucore.Error | OSError):
            logs.event("worker_failed", "error", **logs.describe(error))
        roster.report_failure(str(error) or type(error).__name__)
        os._exit(1)
    # The compiler leaves very many lasting objects; a collection that walked them would pause requests.
    gc.freeze()
    if roster.open_if_complete():
        logs.event("ready")
        with contextlib.suppress(OSError):
            print(greeting, flush=True)


def _greeting(settings: Settings, address: str, port: int) -> str:
    host = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(address, address)
    url = f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"
    body: dict[str, object] = {"texts": ["the value is returned", "value the returned is"]}
    if len(settings.models) > 1:
        body["model"] = next(iter(settings.models))
    key = ' -H "Authorization: Bearer $NUSERVE_API_KEY"' if settings.api_key else ""
    return (
        f"Ready at {url} with a playground, and API docs under /docs. Try:\n"
        f"  curl {url}/v1/score{key} -H 'Content-Type: application/json' -d {shlex.quote(json.dumps(body))}"
    )
