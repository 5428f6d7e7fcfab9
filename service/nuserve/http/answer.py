"""A successful reply to a POST request."""

import asyncio
from typing import NamedTuple

import orjson
from starlette.responses import Response
from starlette.types import Receive, Scope, Send

from nuserve.http.problems import ClientLeft

_JSON = (b"content-type", b"application/json")


class Summary(NamedTuple):
    """The facts about an answer that go into the log, the metrics and the headers."""

    model: str
    tokens: int = 0
    unknown_tokens: int = 0
    warning: str = ""
    utterances: int = 0
    out_of_domain_utterances: int = 0
    frames: int = 0


class Answer(Response):
    """JSON that is already serialised, in one or more chunks."""

    status_code = 200
    media_type = "application/json"
    background = None

    # Like Starlette's own streaming responses, it has no use for Response.__init__.
    def __init__(self, chunks: list[bytes], summary: Summary, max_seconds: float | None = None) -> None:
        self.chunks = chunks
        self.summary = summary
        self.raw_headers = [_JSON, (b"content-length", b"%d" % sum(map(len, chunks)))]
        if summary.warning:
            self.raw_headers.append((b"x-warning", summary.warning.encode()))
        self._max_seconds = max_seconds

    @classmethod
    def of(cls, summary: Summary, field: str, value: object) -> "Answer":
        return cls([orjson.dumps({"model": summary.model, field: value})], summary)

    @property
    def body(self) -> bytes:  # type: ignore[override]
        return b"".join(self.chunks)

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        await send({"type": "http.response.start", "status": self.status_code, "headers": self.raw_headers})
        if len(self.chunks) == 1:
            await send({"type": "http.response.body", "body": self.chunks[0]})
        else:
            await self._send_chunks(send)
        if self.background is not None:
            await self.background()

    async def _send_chunks(self, send: Send) -> None:
        try:
            async with asyncio.timeout(self._max_seconds):
                for chunk in self.chunks[:-1]:
                    await send({"type": "http.response.body", "body": chunk, "more_body": True})
                    # A fast reader never fills the socket, so nothing else would give other requests a turn.
                    await asyncio.sleep(0)
                await send({"type": "http.response.body", "body": self.chunks[-1]})
        except TimeoutError:
            raise ClientLeft from None
