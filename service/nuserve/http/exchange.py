"""Receives one request's body within the limits, and adds the request's id to the reply."""

import asyncio
import contextlib
import time
from collections.abc import Awaitable, Callable
from typing import NamedTuple

from starlette.types import Message, Receive, Send

from nuserve.http.answer import Summary
from nuserve.http.deadlines import Deadlines
from nuserve.http.problems import ClientLeft, Problem
from nuserve.settings import Limits

#: The key under which a request's scope keeps its Exchange.
EXCHANGE = "nuserve.exchange"
_CLOSE = {"Connection": "close"}
_DISCARD_SECONDS = 5


class Payload(NamedTuple):
    """All that the answer to a POST request depends on, before it is parsed."""

    path: str
    body: bytes
    query: bytes = b""
    content_type: bytes = b""


class Exchange:
    """One request and its reply. The app uses this `receive` and `send`, which wrap the server's."""

    status = 0
    summary: Summary | None = None
    #: Frees a large request's place in the queue. Called when the request ends, with or without a reply.
    release: Callable[[], None] | None = None
    is_body_read = False
    #: The client has its whole reply, but the server has yet to be told so: see `discard_body`.
    is_held_open = False
    _received = 0
    _deadline = 0.0

    def __init__(
        self,
        headers: dict[bytes, bytes],
        request_id: bytes,
        receive: Receive,
        send: Send,
        limits: Limits,
        deadlines: Deadlines,
    ) -> None:
        self.headers = headers
        self.request_id = request_id
        self._receive = receive
        self._send = send
        self._limits = limits
        self._deadlines = deadlines

    def declared_length(self) -> int:
        """Return the length of the body, or 0 if it is chunked. Refuses a compressed or oversized body."""
        if self.headers.get(b"content-encoding", b"identity").lower() != b"identity":
            raise Problem(415, "Compressed bodies are not accepted. Send one with no Content-Encoding.")
        declared = int(self.headers.get(b"content-length", 0))
        if declared > self._limits.max_body_bytes:
            raise self._too_large()
        return declared

    async def receive(self) -> Message:
        if self.is_body_read:
            return await self._receive()
        self._deadline = self._deadline or time.monotonic() + self._limits.max_seconds
        try:
            message = await self._deadlines.receive_by(self._deadline, self._receive)
        except TimeoutError:
            self.is_body_read = True
            detail = f"The body took longer than the limit max_seconds, {self._limits.max_seconds:g}."
            raise Problem(408, detail, headers=_CLOSE) from None
        self.is_body_read = not message.get("more_body")
        self._received += len(message.get("body", b""))
        if self._received > self._limits.max_body_bytes:
            raise self._too_large()
        return message

    async def read(self, enough: float) -> bytes:
        """Return the next part of the body: up to its end, or until more than `enough` bytes have come."""
        chunks = []
        while not self.is_body_read and self._received <= enough:
            message = await self.receive()
            if message["type"] == "http.disconnect":
                raise ClientLeft
            chunks.append(message.get("body", b""))
        return b"".join(chunks)

    def send(self, message: Message) -> Awaitable[None]:
        if message["type"] == "http.response.start":
            self.status = message["status"]
            message["headers"] = [*message.get("headers", ()), (b"x-request-id", self.request_id)]
        elif self.status >= 400 and not message.get("more_body") and self._is_body_coming():
            message["more_body"] = self.is_held_open = True
        return self._send(message)

    async def discard_body(self) -> None:
        """Let a refused client finish sending. Closing sooner resets the connection and loses the reply."""
        with contextlib.suppress(TimeoutError):
            async with asyncio.timeout(_DISCARD_SECONDS):
                while (await self._receive()).get("more_body"):
                    pass
        await self._send({"type": "http.response.body", "body": b""})

    def _is_body_coming(self) -> bool:
        has_body = self.headers.get(b"content-length", b"0") != b"0" or b"transfer-encoding" in self.headers
        return has_body and not self.is_body_read

    def _too_large(self) -> Problem:
        detail = (
            f"The body is over the limit max_body_bytes, {self._limits.max_body_bytes}. Send less at once."
        )
        return Problem(413, detail, headers=_CLOSE)
