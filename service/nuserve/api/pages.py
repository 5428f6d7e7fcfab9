"""The playground at `/` and the API docs at `/docs`. Neither loads anything from another host."""

import functools
import hashlib
from importlib.resources import files
from importlib.resources.abc import Traversable

from fastapi import FastAPI, Request, Response

from nuserve.api.status import add_get_route

# Not the `mimetypes` module: it reads the system's tables, which may call JavaScript plain text.
_MEDIA_TYPES = {"css": "text/css", "html": "text/html", "js": "text/javascript", "svg": "image/svg+xml"}
_HEADERS = {
    # Swagger UI's style sheet holds its icons as data URLs.
    "Content-Security-Policy": "default-src 'none'; script-src 'self'; style-src 'self'; "
    "img-src 'self' data:; connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "no-referrer",
    # Browsers ask again each time, so an upgrade never mixes old scripts with new ones.
    "Cache-Control": "no-cache",
}


def add_pages(app: FastAPI) -> None:
    """Give each page and asset a route of its own, so that no request names a file."""
    own, swagger = files("nuserve") / "static", files("fastapi_offline") / "static"
    assets = [file for file in own.iterdir() if file.name.endswith((".css", ".js", ".svg"))]
    assets += [swagger / "swagger-ui-bundle.js", swagger / "swagger-ui.css"]
    served = {"/": own / "index.html", "/docs": own / "docs.html"}
    served |= {f"/static/{file.name}": file for file in assets}
    for path, file in served.items():
        add_get_route(app, path, _Asset(file).send)


class _Asset:
    def __init__(self, file: Traversable) -> None:
        self._file = file
        self._media_type = _MEDIA_TYPES[file.name.rpartition(".")[2]]

    @functools.cached_property
    def _content(self) -> tuple[bytes, str]:
        body = self._file.read_bytes()
        return body, f'"{hashlib.sha256(body).hexdigest()[:16]}"'

    async def send(self, request: Request) -> Response:
        body, tag = self._content
        headers = {**_HEADERS, "ETag": tag}
        if tag in request.headers.get("if-none-match", ""):
            return Response(status_code=304, headers=headers)
        return Response(body, headers=headers, media_type=self._media_type)
