"""The parent process: binds the port, runs the workers and cleans up after them."""

import functools
import ipaddress
import math
import os
import shutil
import signal
import socket
import sys
import tempfile
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import uvicorn
from starlette.types import ASGIApp
from uvicorn.supervisors import Multiprocess

from nuserve import demo
from nuserve.http import logs
from nuserve.http.protocol import Protocol
from nuserve.settings import Settings, StartupError
from nuserve.workers.peers import Roster

# Longer than the idle time of common load balancers, so that they close a connection first.
_KEEP_ALIVE_SECONDS = 75


class _Supervisor(Multiprocess):
    def terminate_all(self) -> None:
        # Left open here, the port would go on taking connections that no worker will answer.
        for listener in self.sockets:
            listener.close()
        super().terminate_all()


def run(settings: Settings) -> None:
    """Serve until SIGTERM or Ctrl-C. Raises StartupError if a model can't be loaded."""
    with (
        _bind(settings.host, settings.port) as listener,
        tempfile.TemporaryDirectory(prefix="nuserve-", ignore_cleanup_errors=True) as folder,
    ):
        address, port = listener.getsockname()[:2]
        settings = replace(settings, host=address, port=port)
        if settings.demo:
            _on_stop_signal(lambda: _abandon(folder))
            settings = replace(settings, models={"demo": demo.train(Path(folder))})
        # uvicorn raises the signal again once it has drained; exiting normally removes the folder.
        _on_stop_signal(sys.exit)
        roster = Roster(Path(folder), parent=os.getpid(), workers=settings.workers)
        config = _configure(settings, roster)
        logs.event("listening", host=address, port=port, workers=settings.workers)
        if settings.api_key is None and not ipaddress.ip_address(address).is_loopback:
            logs.event("no_api_key", level="warning", detail="Anyone who can reach the port can use /v1.")
        try:
            if settings.workers == 1:
                uvicorn.Server(config).run([listener])
            else:
                _Supervisor(config, sockets=[listener]).run()
        finally:
            if failure := roster.failure():
                raise StartupError(failure)


def _on_stop_signal(action: Callable[[], object]) -> None:
    for number in (signal.SIGTERM, signal.SIGINT):
        signal.signal(number, lambda *_: action())


def _abandon(folder: str) -> None:
    """Exit at once. An exception would be swallowed if it came up in one of the compiler's callbacks."""
    shutil.rmtree(folder, ignore_errors=True)
    os._exit(0)


def _bind(host: str, port: int) -> socket.socket:
    try:
        found = socket.getaddrinfo(host.strip("[]"), port, type=socket.SOCK_STREAM)
        # Where a name such as localhost has both, more clients can reach the IPv4 address.
        family, kind, protocol, _, address = min(found, key=lambda entry: entry[0] != socket.AF_INET)
        listener = socket.socket(family, kind, protocol)
        listener.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        listener.bind(address)
    except (OSError, UnicodeError) as error:
        cause = getattr(error, "strerror", error)
        raise StartupError(
            f"Can't listen on {host}:{port}: {cause}. Choose another --host or --port."
        ) from error
    return listener


def _configure(settings: Settings, roster: Roster) -> uvicorn.Config:
    return uvicorn.Config(
        functools.partial(_start_worker, settings, roster),
        factory=True,
        workers=settings.workers,
        lifespan="on",
        http=Protocol,
        ws="none",
        proxy_headers=False,
        server_header=False,
        access_log=False,
        log_config=logs.CONFIG,
        # Upload, answer and download each have this long; only a client that never reads takes longer.
        timeout_graceful_shutdown=math.ceil(3 * settings.limits.max_seconds),
        timeout_keep_alive=_KEEP_ALIVE_SECONDS,
        # Compiling kernels on a busy machine can keep a worker from answering its parent for seconds.
        timeout_worker_healthcheck=60,
    )


def _start_worker(settings: Settings, roster: Roster) -> ASGIApp:
    # Imported here, so that a parent that only supervises stays small.
    from nuserve.app import create_app

    return create_app(settings, roster)
