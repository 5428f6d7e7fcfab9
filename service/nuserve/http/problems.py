"""Errors. Whatever raises one, `respond` turns it into an RFC 9457 problem document."""

from collections.abc import Iterable, Mapping
from http.client import responses
from typing import Any

import orjson
from fastapi.exceptions import RequestValidationError
from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import Response
from starlette.types import Scope

import nucore
from nuserve.http import logs

MEDIA_TYPE = "application/problem+json"
#: The key under which a request's scope keeps the details of a bug, for the log.
FAILURE = "nuserve.failure"
_LONGEST_QUOTE = 80
_LONGEST_REASON = 600

Location = Iterable[str | int]


class ClientLeft(Exception):
    """The client closed its connection, or stopped reading, before it had the answer."""


class Problem(HTTPException):
    """A request that gets no result. `errors` maps each field at fault to what is wrong with it."""

    def __init__(
        self,
        status: int,
        detail: str,
        errors: Mapping[str, str] | None = None,
        headers: Mapping[str, str] | None = None,
        failure: dict[str, object] | None = None,
    ) -> None:
        super().__init__(status, detail, headers)
        self.errors = errors or {}
        self.failure = failure

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.status_code, self.detail, self.errors, self.headers, self.failure)


def bad_field(field: str, message: str, status: int = 422) -> Problem:
    return bad_fields({field: message}, status)


def bad_fields(errors: Mapping[str, str], status: int = 422) -> Problem:
    return Problem(status, "; ".join(f"{field}: {message}" for field, message in errors.items()), errors)


def unavailable(detail: str) -> Problem:
    return Problem(503, detail, headers={"Retry-After": "1"})


def as_problem(error: Exception) -> Problem:
    if isinstance(error, Problem):
        return error
    if isinstance(error, nucore.InputError):
        return Problem(422, reason(error))
    if isinstance(error, RequestValidationError):  # from the parameters of a user's dependency
        return bad_fields({field_name(each["loc"]): each["msg"] for each in error.errors()})
    if isinstance(error, HTTPException):  # from the router, or a user's dependency
        detail = error.detail
        if allowed := (error.headers or {}).get("Allow"):
            detail = f"This route takes {allowed}."
        elif detail == responses[404]:
            detail = f"{detail}. /docs lists the routes."
        return Problem(error.status_code, detail, headers=error.headers)
    detail = "The service failed. Its log has the details under this request's id."
    return Problem(500, detail, failure=logs.describe(error))


def respond(scope: Scope, error: Exception) -> Response:
    problem = as_problem(error)
    scope[FAILURE], status = problem.failure, problem.status_code
    if status < 400:
        return Response(status_code=status, headers=problem.headers)
    title = responses.get(status, "Error")
    document = {"type": "about:blank", "title": title, "status": status, "detail": problem.detail}
    if problem.errors:
        document["errors"] = [{"field": name, "message": text} for name, text in problem.errors.items()]
    return Response(orjson.dumps(document), status, problem.headers, MEDIA_TYPE)


async def _handle(request: Request, error: Exception) -> Response:
    return respond(request.scope, error)


HANDLERS: dict[Any, Any] = dict.fromkeys((HTTPException, RequestValidationError, nucore.InputError), _handle)


def field_name(location: Location) -> str:
    """Spell a place in the body as `utterances[0].hypotheses[2].score`."""
    parts = (f"[{part}]" if isinstance(part, int) else f".{shorten(part)}" for part in location)
    return "".join(parts).removeprefix(".") or "body"


def shorten(text: str, longest: int = _LONGEST_QUOTE) -> str:
    """Make a client's text safe to quote: short, and encodable."""
    cut = text if len(text) <= longest else text[:longest] + "…"
    return cut.encode(errors="backslashreplace").decode()


def reason(error: Exception) -> str:
    """The library's message, which may quote any amount of its input."""
    return shorten(str(error), _LONGEST_REASON)
