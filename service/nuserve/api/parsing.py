"""Parses a body into a validated request, or raises a problem that names the field."""

import codecs
import contextlib
import difflib
import json
import re
from typing import TypeVar

from pydantic import ValidationError
from pydantic_core import ErrorDetails

from nuserve.api import emissions
from nuserve.api.requests import DecodeRequest, Request
from nuserve.http.exchange import Payload
from nuserve.http.problems import Problem, bad_field, bad_fields, field_name

RequestT = TypeVar("RequestT", bound=Request)

_MOST_ERRORS = 10
_MOST_ERRORS_TO_LIST = 1000
_NOT_TEXT = re.compile("[\0\ud800-\udfff]")
_BYTE_ORDER_MARKS = (codecs.BOM_UTF8, codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE, codecs.BOM_UTF32_BE)


def parse_json(body: bytes, shape: type[RequestT]) -> RequestT:
    """The content type is not consulted, so `curl -d` works as it is."""
    if body.startswith(_BYTE_ORDER_MARKS):
        body = _to_text(body, json.detect_encoding(body)).encode()
    try:
        request: RequestT = shape.__pydantic_validator__.validate_json(body)
    except ValidationError as error:
        raise _explain(error, body, shape) from None
    # The search for one byte is many times quicker, and most bodies have no escape at all.
    if b"\\" in body and b"\\u0000" in body:
        _refuse_non_text(request.model_dump(), ())
    return request


def parse_decoding(payload: Payload) -> DecodeRequest:
    """Parse an .npy array, a JSON object or a JSON list of frames, and the options in the query."""
    given = emissions.read_query(payload.query) if payload.query else {}
    try:
        options = DecodeRequest.model_validate({"emissions": [], **given}, strict=False)
    except ValidationError as error:
        raise _explain(error, b"", DecodeRequest) from None
    _refuse_non_text(given, ())
    body, content_type = payload.body, payload.content_type.lower()
    if content_type.startswith(b"multipart/"):
        raise Problem(415, "Forms are not accepted. Send the .npy array itself as the body.")
    if content_type.startswith(emissions.MEDIA_TYPE.encode()) or body.startswith((emissions.MAGIC, b"PK")):
        return options.model_copy(update={"emissions": emissions.read_npy(body)})
    is_bare_list = body.lstrip().startswith(b"[")
    request = parse_json(b'{"emissions":%b}' % body if is_bare_list else body, DecodeRequest)
    if twice := given.keys() & request.model_fields_set:
        raise bad_field(min(twice), "It is in both the query and the body. Give it once.")
    return request.model_copy(update={name: getattr(options, name) for name in given})


def _to_text(body: bytes, encoding: str) -> str:
    try:
        return body.decode(encoding)
    except UnicodeDecodeError as error:
        detail = f"Byte {error.start} of the body is not valid {error.encoding.upper()}. Send JSON in UTF-8."
        raise Problem(400, detail) from None


def _explain(error: ValidationError, body: bytes, shape: type[Request]) -> Problem:
    if error.error_count() > _MOST_ERRORS_TO_LIST:
        return bad_field("body", f"{error.error_count()} fields are unknown.")
    found = error.errors(include_url=False, include_input=False)
    if found[0]["type"] == "json_invalid":
        return _explain_broken_json(body, found[0]["msg"])
    return bad_fields({field_name(each["loc"]): _message(each, shape) for each in found[:_MOST_ERRORS]})


def _explain_broken_json(body: bytes, message: str) -> Problem:
    if not body.strip():
        return Problem(400, "The body is empty. Send a JSON object; /docs has examples.")
    text = _to_text(body, "utf-8")
    with contextlib.suppress(ValueError, RecursionError):
        # This parser lets a lone surrogate through, so that its field can be named.
        _refuse_non_text(json.loads(text), ())
    return Problem(400, f"{message}.")


def _message(error: ErrorDetails, shape: type[Request]) -> str:
    if error["type"] in ("less_than_equal", "greater_than_equal"):
        ((relation, bound),) = error["ctx"].items()
        return f"Input should be at {'most' if relation == 'le' else 'least'} {bound:g}"
    if error["type"] not in ("extra_forbidden", "unexpected_keyword_argument"):
        return error["msg"]
    known = shape.model_fields if len(error["loc"]) == 1 else ()
    similar = difflib.get_close_matches(field_name(error["loc"][-1:]), known, n=1)
    return f"Unknown field. Did you mean {similar[0]}?" if similar else "Unknown field"


def _refuse_non_text(value: object, location: tuple[str | int, ...]) -> None:
    if isinstance(value, str):
        if found := _NOT_TEXT.search(value):
            kind = "NUL" if found[0] == "\0" else "half of a surrogate pair"
            message = f"Character {found.start()} is U+{ord(found[0]):04X}, {kind}, which is not text."
            raise bad_field(field_name(location), message)
    elif isinstance(value, list | tuple | dict):
        for key, item in value.items() if isinstance(value, dict) else enumerate(value):
            _refuse_non_text(item, (*location, key))
