"""A request's body, read within the limits on its size and time."""

import asyncio
import contextlib

from starlette.types import Receive

from nuserve.http.problems import Problem
from nuserve.settings import Limits

Headers = dict[bytes, bytes]

_CLOSE = {"Connection": "close"}
_DISCARD_SECONDS = 5


class ClientLeft(Exception):
    """The client closed its connection, or stopped reading, before it had the answer."""


class Upload:
    __slots__ = ("_chunks", "_headers", "_length", "_limits", "has_more", "receive")

    def __init__(self, headers: Headers, receive: Receive, limits: Limits) -> None:
        self.receive = receive
        self.has_more = True
        self._headers = headers
        self._limits = limits
        self._chunks: list[bytes] = []
        self._length = 0

    def check_headers(self) -> int:
        """Return the declared length, which is 0 for a chunked body."""
        if self._headers.get(b"content-encoding", b"identity").lower() != b"identity":
            raise Problem(415, "Compressed bodies are not accepted. Send JSON with no Content-Encoding.")
        declared = int(self._headers.get(b"content-length", 0))
        self._check_length(declared)
        return declared

    async def read(self, enough: int) -> bytes:
        """Read on until the body ends or is longer than `enough`, and return all of it so far."""
        try:
            async with asyncio.timeout(self._limits.max_seconds):
                while self.has_more and self._length <= enough:
                    self._chunks.append(await self._next_chunk())
                    self._length += len(self._chunks[-1])
                    self._check_length(self._length)
        except TimeoutError:
            self.has_more = False
            detail = f"The body took longer than the limit max_seconds, {self._limits.max_seconds:g}."
            raise Problem(408, detail, headers=_CLOSE) from None
        self._chunks = [b"".join(self._chunks)]
        return self._chunks[0]

    async def discard(self) -> None:
        """Let a refused client finish sending. Closing now would reset the connection, reply and all."""
        self._chunks.clear()
        with contextlib.suppress(TimeoutError, ClientLeft):
            async with asyncio.timeout(_DISCARD_SECONDS):
                while self.has_more:
                    await self._next_chunk()

    async def _next_chunk(self) -> bytes:
        message = await self.receive()
        if message["type"] == "http.disconnect":
            raise ClientLeft
        self.has_more = message.get("more_body", False)
        chunk: bytes = message["body"]
        return chunk

    def _check_length(self, length: int) -> None:
        if length > (limit := self._limits.max_body_bytes):
            detail = f"The body is over the limit max_body_bytes, {limit}. Send less at once."
            raise Problem(413, detail, headers=_CLOSE)
