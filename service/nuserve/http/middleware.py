"""The outermost layer, for every request: its id, the API key, errors, the access log and the metrics."""

import hashlib
import hmac
import itertools
import re
import secrets
import time
from collections.abc import Collection
from http import HTTPMethod

from starlette.types import ASGIApp, Message, Receive, Scope, Send

from nuserve.http import logs
from nuserve.http.answer import Answer
from nuserve.http.body import ClientLeft, Headers, Upload
from nuserve.http.dispatch import Dispatcher
from nuserve.http.metrics import OTHER, Metrics
from nuserve.http.problems import Problem, answer_to_bug
from nuserve.settings import Settings

_REQUEST_ID = re.compile(rb"[\w.:=/+-]{1,128}")
_METHODS = frozenset(method.value for method in HTTPMethod)
# The status under which nginx logs a client that went away.
_CLIENT_LEFT = 499


class Gateway:
    def __init__(
        self,
        app: ASGIApp,
        dispatcher: Dispatcher,
        metrics: Metrics,
        access_log: logs.AccessLog,
        paths: Collection[str],
        settings: Settings,
    ) -> None:
        self._app = app
        self._dispatcher = dispatcher
        self._metrics = metrics
        self._access_log = access_log if settings.access_log else None
        self._limits = settings.limits
        self._paths = frozenset(paths)
        self._key_digest = hashlib.sha256(settings.api_key.encode()).digest() if settings.api_key else None
        self._id_prefix = secrets.token_hex(6).encode()
        self._serials = itertools.count(1)

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            await self._app(scope, receive, send)
            return
        started = time.perf_counter()
        headers = dict(scope["headers"])
        request_id = headers.get(b"x-request-id")
        if not request_id or not _REQUEST_ID.fullmatch(request_id):
            request_id = b"%b-%x" % (self._id_prefix, next(self._serials))
        status = 0

        async def send_with_id(message: Message) -> None:
            nonlocal status
            if message["type"] == "http.response.start":
                status = message["status"]
                message["headers"] = [*message["headers"], (b"x-request-id", request_id)]
            await send(message)

        upload = Upload(headers, receive, self._limits)
        answer, is_refused = None, False
        try:
            answer = await self._route(scope, headers, upload, send_with_id)
        except ClientLeft:
            status = _CLIENT_LEFT
        except Exception as error:
            answer = error.answer() if isinstance(error, Problem) else answer_to_bug(error)
            if is_refused := not status:
                await answer.send(send_with_id, keep_open=True)
        self._record(scope, request_id.decode(), status, answer, time.perf_counter() - started)
        if is_refused:
            await upload.discard()
            await send({"type": "http.response.body"})

    async def _route(self, scope: Scope, headers: Headers, upload: Upload, send: Send) -> Answer | None:
        path = scope["path"]
        if self._key_digest and path.startswith("/v1"):
            _check_key(headers, self._key_digest)
        route = self._dispatcher.routes.get(path)
        if route and scope["method"] == "POST":
            return await self._dispatcher.handle(route, upload, send)
        upload.has_more = False
        await self._app(scope, upload.receive, send)
        return None

    def _record(
        self, scope: Scope, request_id: str, status: int, answer: Answer | None, seconds: float
    ) -> None:
        # An unknown path is the client's text, and would be an unbounded label.
        route = scope["path"] if scope["path"] in self._paths else OTHER
        self._metrics.count_request(route, status, seconds)
        fields: dict[str, object] = {
            "request_id": request_id,
            "method": scope["method"] if scope["method"] in _METHODS else OTHER,
            "route": route,
            "status": status,
            "duration_ms": int(seconds * 1e6) / 1e3,
        }
        if answer and answer.model:
            self._metrics.count("tokens", answer.model, answer.tokens)
            self._metrics.count("unknown_tokens", answer.model, answer.unknown_tokens)
            fields["model"] = answer.model
            fields["tokens"] = answer.tokens
        if answer and answer.failure:
            logs.event("request", "error", **fields, **answer.failure)
        elif self._access_log:
            self._access_log.add(fields)


def _check_key(headers: Headers, expected_digest: bytes) -> None:
    scheme, _, key = headers.get(b"authorization", b"").partition(b" ")
    # Digests have one length, so the time taken tells nothing of the key's.
    is_right = hmac.compare_digest(hashlib.sha256(key.strip()).digest(), expected_digest)
    if not is_right or scheme.lower() != b"bearer":
        detail = "The API key is missing or wrong. Send it in the header `Authorization: Bearer KEY`."
        raise Problem(401, detail, headers={"WWW-Authenticate": "Bearer"})
