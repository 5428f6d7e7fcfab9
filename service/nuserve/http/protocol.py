"""uvicorn's fast HTTP protocol, with two gaps closed."""

import re

from uvicorn.protocols.http.h11_impl import H11Protocol
from uvicorn.protocols.http.httptools_impl import HttpToolsProtocol

_OFFERS_HTTP2 = re.compile(rb"\r\nupgrade:[ \t]*h2c", re.IGNORECASE)
_MOST_HEADER_BYTES = 64 * 1024


class Protocol(HttpToolsProtocol):
    _header_bytes = 0

    def data_received(self, data: bytes) -> None:
        scope = self.scope
        if not scope and _OFFERS_HTTP2.search(data.partition(b"\r\n\r\n")[0]):
            self._hand_to_h11(data)
            return
        super().data_received(data)
        # httptools gathers headers without bound. A scope gets its path when they end.
        if scope and "path" not in scope:
            self._header_bytes += len(data)
            if self._header_bytes > _MOST_HEADER_BYTES and not self.transport.is_closing():
                self.send_400_response("The request's headers are too large.")
        else:
            self._header_bytes = 0

    def _hand_to_h11(self, data: bytes) -> None:
        """Java's HttpClient offers HTTP/2 by default, and httptools drops the body of such a request."""
        self.connections.discard(self)
        slower = H11Protocol(self.config, self.server_state, self.app_state)
        self.transport.set_protocol(slower)
        slower.connection_made(self.transport)
        slower.data_received(data)
