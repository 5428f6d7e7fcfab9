"""Errors, as RFC 9457 problem documents."""

from collections.abc import Iterable, Mapping
from http import HTTPStatus

import orjson

from nuserve.http import logs
from nuserve.http.answer import Answer

MEDIA_TYPE = "application/problem+json"
_LONGEST_QUOTE = 80
_LONGEST_REASON = 600

Location = Iterable[str | int]


class Problem(Exception):
    """A request that gets no result. `errors` maps each field at fault to what is wrong with it."""

    def __init__(
        self,
        status: int,
        detail: str,
        *,
        errors: Mapping[str, str] | None = None,
        headers: Mapping[str, str] | None = None,
    ) -> None:
        super().__init__(detail)
        self.status = status
        self.detail = detail
        self.errors = errors or {}
        self.headers = headers or {}

    def document(self) -> bytes:
        document: dict[str, object] = {
            "type": "about:blank",
            "title": HTTPStatus(self.status).phrase,
            "status": self.status,
            "detail": self.detail,
        }
        if self.errors:
            document["errors"] = [{"field": name, "message": text} for name, text in self.errors.items()]
        return orjson.dumps(document)

    def answer(self) -> Answer:
        headers = [(name.lower().encode(), value.encode()) for name, value in self.headers.items()]
        return Answer(self.status, [self.document()], MEDIA_TYPE.encode(), headers)


def bad_field(field: str, message: str, status: int = 422) -> Problem:
    return Problem(status, f"{field}: {message}", errors={field: message})


def unavailable(detail: str) -> Problem:
    return Problem(503, detail, headers={"Retry-After": "1"})


def answer_to_bug(error: Exception) -> Answer:
    answer = Problem(500, "The service failed. Its log has the details under this request's id.").answer()
    answer.failure = logs.describe(error)
    return answer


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
