"""A reply on its way to the client."""

import asyncio
from collections.abc import Sequence
from dataclasses import dataclass

from starlette.types import Send


@dataclass(slots=True)
class Answer:
    """A finished reply, with what the log and the metrics want to know of it."""

    status: int
    chunks: list[bytes]
    media_type: bytes = b"application/json"
    headers: Sequence[tuple[bytes, bytes]] = ()
    model: str | None = None
    tokens: int = 0
    unknown_tokens: int = 0
    failure: dict[str, object] | None = None

    async def send(self, send: Send, *, keep_open: bool = False) -> None:
        """With `keep_open` the client gets the whole reply, but the caller has yet to end it."""
        chunks = self.chunks
        headers = [
            (b"content-type", self.media_type),
            (b"content-length", b"%d" % sum(map(len, chunks))),
            *self.headers,
        ]
        await send({"type": "http.response.start", "status": self.status, "headers": headers})
        for chunk in chunks[:-1]:
            await send({"type": "http.response.body", "body": chunk, "more_body": True})
            # A fast reader never fills the socket, so nothing else would give other requests a turn.
            await asyncio.sleep(0)
        await send({"type": "http.response.body", "body": chunks[-1], "more_body": keep_open})
