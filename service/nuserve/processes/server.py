"""The command's own process: binds the port, runs the workers and cleans up after them."""

import contextlib
import gc
import ipaddress
import os
import shutil
import signal
import socket
import tempfile
from collections.abc import Iterator
from pathlib import Path

from nuserve.http import logs
from nuserve.processes.supervisor import STOP_SIGNALS, Supervisor
from nuserve.settings import Settings, StartupError
from nuserve.workers.roster import SharedRoster


def bind(host: str, port: int) -> socket.socket:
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


@contextlib.contextmanager
def private_folder() -> Iterator[Path]:
    """Yield a temporary folder that is removed at the end, also after a signal to stop."""
    with tempfile.TemporaryDirectory(prefix="nuserve-", ignore_cleanup_errors=True) as folder:

        def abandon(*_: object) -> None:
            # An exception would be swallowed if it came up in one of the compiler's callbacks.
            shutil.rmtree(folder, ignore_errors=True)
            os._exit(0)

        for number in STOP_SIGNALS:
            signal.signal(number, abandon)
        yield Path(folder)


def run(settings: Settings, listener: socket.socket, folder: Path, workers: int) -> None:
    """Serve until SIGTERM or Ctrl-C. Raises StartupError if a model can't be loaded."""
    # Imported before the workers are forked, so that they share the memory and a new one starts quickly.
    # Imports make many objects and little garbage, so collecting meanwhile would only slow the start.
    gc.disable()
    from nuserve.processes.worker import serve

    gc.freeze()
    gc.enable()
    address, port = listener.getsockname()[:2]
    logs.event("listening", host=address, port=port, workers=workers)
    if settings.api_key is None and not ipaddress.ip_address(address).is_loopback:
        logs.event("no_api_key", "warning", detail="Anyone who can reach the port can use /v1.")
    roster = SharedRoster(folder, workers)
    Supervisor(
        lambda heartbeat: serve(settings, roster, listener, heartbeat), settings, roster, listener
    ).run()
