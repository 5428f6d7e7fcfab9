"""The middleware for every request: handles the root path, request id, API key, log and metrics."""

import hashlib
import hmac
import itertools
import re
import secrets
import time
from http import HTTPMethod

from starlette.requests import ClientDisconnect
from starlette.types import ASGIApp, Receive, Scope, Send

from nuserve.api.routes import PATHS
from nuserve.http import logs
from nuserve.http.exchange import EXCHANGE, Exchange
from nuserve.http.problems import FAILURE, ClientLeft, Problem, respond
from nuserve.service import Service
from nuserve.workers.metrics import OTHER

_REQUEST_ID = re.compile(rb"[\w.:=/+-]{1,128}")
_METHODS = frozenset(method.value for method in HTTPMethod)
# The status under which nginx logs a client that went away.
_CLIENT_LEFT = 499


class Gateway:
    def __init__(self, app: ASGIApp, service: Service) -> None:
        self._app = app
        self._service = service
        self._settings = settings = service.settings
        self._key_digest = hashlib.sha256(settings.api_key.encode()).digest() if settings.api_key else None
        self._id_prefix = secrets.token_hex(6).encode()
        self._serials = itertools.count(1)

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            await self._app(scope, receive, send)
            return
        started = time.perf_counter()
        if not self._service.is_started:
            self._service.start()
        path = self._path_below_root(scope)
        headers = dict(scope["headers"])
        request_id = headers.get(b"x-request-id")
        if not request_id or not _REQUEST_ID.fullmatch(request_id):
            request_id = b"%b-%x" % (self._id_prefix, next(self._serials))
        limits, deadlines = self._settings.limits, self._service.deadlines
        exchange = scope[EXCHANGE] = Exchange(headers, request_id, receive, send, limits, deadlines)
        try:
            if self._key_digest and path.startswith("/v1"):
                _check_key(headers, self._key_digest)
            if not path:
                # The pages name their files by relative addresses, which need the closing slash.
                raise Problem(307, "", headers={"Location": f"{scope['root_path']}/"})
            await self._app(scope, exchange.receive, exchange.send)
        except (ClientLeft, ClientDisconnect):
            if not exchange.status:
                # Nobody will read it, but middleware further out expects a reply.
                await respond(scope, Problem(_CLIENT_LEFT, "The client left."))(scope, receive, send)
            exchange.status = _CLIENT_LEFT
        except Exception as error:
            response = respond(scope, error)
            if not exchange.status:
                await response(scope, exchange.receive, exchange.send)
        finally:
            if exchange.release:
                exchange.release()
            # The server's objects lead back to the scope, and a cycle would wait for the garbage collector.
            del scope[EXCHANGE]
        self._record(scope, path, exchange, time.perf_counter() - started)
        if exchange.is_held_open:
            await exchange.discard_body()

    def _path_below_root(self, scope: Scope) -> str:
        """Return the path as the router will see it. A mount's or server's root path overrides the option."""
        path: str = scope["path"]
        root = scope.get("root_path")
        if not root and (root := self._settings.root_path):
            scope["root_path"] = root
            # Some proxies take the prefix off, and others leave it on.
            if path in PATHS or not f"{path}/".startswith(f"{root}/"):
                path = scope["path"] = root + path
        return path[len(root) :] if root and f"{path}/".startswith(f"{root}/") else path

    def _record(self, scope: Scope, path: str, exchange: Exchange, seconds: float) -> None:
        # An unknown path is the client's text, and would be an unbounded label.
        route = path if path in PATHS else OTHER
        summary = exchange.summary
        self._service.metrics.count_request(route, exchange.status, seconds, summary)
        failure = scope.get(FAILURE)
        if not failure and not self._settings.access_log:
            return
        fields: dict[str, object] = {
            "request_id": exchange.request_id.decode(),
            "method": scope["method"] if scope["method"] in _METHODS else OTHER,
            "route": route,
            "status": exchange.status,
            "duration_ms": int(seconds * 1e6) / 1e3,
        }
        if summary:
            fields["model"] = summary.model
            fields["tokens"] = summary.tokens
        if failure:
            logs.write("request", "error", fields | failure)
        else:
            logs.write("request", "info", fields)


def _check_key(headers: dict[bytes, bytes], expected_digest: bytes) -> None:
    scheme, _, key = headers.get(b"authorization", b"").partition(b" ")
    # Comparing digests, which all have the same length, keeps the key's length out of the timing.
    is_right = hmac.compare_digest(hashlib.sha256(key.strip()).digest(), expected_digest)
    if not is_right or scheme.lower() != b"bearer":
        detail = "The API key is missing or wrong. Send it in the header `Authorization: Bearer KEY`."
        raise Problem(401, detail, headers={"WWW-Authenticate": "Bearer"})
