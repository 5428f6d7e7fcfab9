"""A filter between the socket and uvicorn's fast parser, httptools, which has two faults.

httptools drops the body of a request with an `Upgrade` header, which Java's HttpClient sends by default. It
also buffers headers of any size. The filter treats uvicorn's protocol as a plain `asyncio.Protocol`.
"""

import asyncio
import re
from typing import Any, Literal, cast

import uvicorn

from nuserve.http.write_coalescing import CoalescingTransport

MOST_HEAD_BYTES = 64 * 1024
_HEADERS = re.compile(rb"\r\n(?:content-length:[ \t]*0*(\d{1,19})|(transfer-encoding):|(upgrade):)")
_CHUNK_SIZE = re.compile(rb"[0-9a-fA-F]*")
_TOO_LARGE = b"The request's headers are too large."
_REFUSAL = (
    b"HTTP/1.1 400 Bad Request\r\ncontent-type: text/plain; charset=utf-8\r\n"
    b"content-length: %d\r\nconnection: close\r\n\r\n%b" % (len(_TOO_LARGE), _TOO_LARGE)
)


class HeadTooLarge(Exception):
    pass


class UpgradeFilter:
    """Renames each request's `Upgrade` header to `Upgrade-Ignored`, and changes no other byte.

    It follows the requests' framing only to tell a head (request line and headers) from a body. Judging
    what is valid HTTP is left to the parser.
    """

    def __init__(self) -> None:
        #: What has come, and been passed on, of an unfinished head or chunk-size line.
        self._seen = b""
        self._body_left = 0
        self._is_chunked = False

    def feed(self, data: bytes) -> bytes:
        """Return what to pass on for the connection's next bytes. Raises HeadTooLarge."""
        if not (self._seen or self._body_left or self._is_chunked):
            # The usual case is one whole request, whose only header of interest is its length.
            head, _, body = data.partition(b"\r\n\r\n")
            is_short = body and len(data) < MOST_HEAD_BYTES
            if is_short and _HEADERS.findall(head.lower()) == [(b"%d" % len(body), b"", b"")]:
                return data
        colons: list[int] = []
        at, end = 0, len(data)
        while at < end:
            if self._body_left:
                taken = min(self._body_left, end - at)
                self._body_left -= taken
                at += taken
            elif self._is_chunked:
                at = self._pass_chunk_size(data, at)
            elif not self._seen and data[at] in b"\r\n":  # blank lines may come between requests
                at += 1
            else:
                at = self._pass_head(data, at, colons)
        if not colons:
            return data
        return b"-Ignored".join(data[a:b] for a, b in zip([0, *colons], [*colons, end], strict=True))

    def _pass_head(self, data: bytes, at: int, colons: list[int]) -> int:
        earlier = len(self._seen)
        head = self._take_through(b"\r\n\r\n", data, at)
        is_whole = not self._seen
        # An unfinished head is searched only where it has grown, or a slow sender would cost quadratic time.
        start = 0 if is_whole else max(0, earlier - len(b"\r\nupgrade"))
        for header in _HEADERS.finditer(head[start:].lower()):
            length, coding, upgrade = header.groups()
            if upgrade:
                if (colon := start + header.end() - 1) >= earlier:
                    colons.append(at + colon - earlier)
            elif is_whole and coding:
                self._is_chunked = True
            elif is_whole:
                self._body_left = int(length)
        return at + len(head) - earlier

    def _pass_chunk_size(self, data: bytes, at: int) -> int:
        earlier = len(self._seen)
        line = self._take_through(b"\n", data, at)
        if not self._seen:
            size = int(cast(re.Match[bytes], _CHUNK_SIZE.match(line))[0] or b"0", 16)
            # What follows the last chunk, a blank line or trailers, passes as a head with no body does.
            self._is_chunked = size > 0
            self._body_left = size + len(b"\r\n") if size else 0
        return at + len(line) - earlier

    def _take_through(self, ending: bytes, data: bytes, at: int) -> bytes:
        """Return the current head or line as far as it has come. `_seen` keeps it if it is unfinished."""
        seen = self._seen
        if seen:
            data, at = seen + data[at : at + MOST_HEAD_BYTES], 0
        found = data.find(ending, max(at, len(seen) - len(ending)))
        taken = data[at:] if found < 0 else data[at : found + len(ending)]
        if len(taken) > MOST_HEAD_BYTES:
            raise HeadTooLarge
        self._seen = taken if found < 0 else b""
        return taken


def filtered_protocol(app: Any) -> type[asyncio.Protocol] | Literal["h11"]:
    """Return the value for uvicorn's `http` setting."""
    config = uvicorn.Config(app, http="httptools", ws="none", log_config=None)
    config.load()
    fast: Any = getattr(config, "http_protocol_class", None)
    if not (isinstance(fast, type) and issubclass(fast, asyncio.Protocol)):
        return "h11"  # slower, but it has neither fault

    class FilteredProtocol(fast):  # type: ignore[misc]
        def connection_made(self, transport: asyncio.Transport) -> None:
            self.__filter, self.__transport = UpgradeFilter(), CoalescingTransport(transport)
            super().connection_made(cast(asyncio.Transport, self.__transport))

        def data_received(self, data: bytes) -> None:
            try:
                data = self.__filter.feed(data)
            except HeadTooLarge:
                self.__transport.write(_REFUSAL)
                self.__transport.close()
            else:
                super().data_received(data)

    return FilteredProtocol
