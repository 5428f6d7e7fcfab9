"""The OpenAPI document, with what FastAPI can't infer: bodies, problems, the limits and the key."""

import copy
from typing import Any

import orjson
from fastapi import FastAPI, Request, Response
from pydantic.json_schema import models_json_schema

from nuserve.api import emissions
from nuserve.api.replies import ProblemDocument
from nuserve.api.requests import DecodeRequest
from nuserve.api.routes import PATHS, ROUTES, Route
from nuserve.api.status import add_get_route
from nuserve.http.problems import MEDIA_TYPE
from nuserve.settings import Settings

DESCRIPTION = (
    "Scores, segments and rescores text with nonuniform Markov language models. "
    "Log probabilities are natural logs unless `log_base` says otherwise. "
    "Errors are RFC 9457 problem documents, and `GET /v1/models` gives the limits."
)
_WARNING_HEADER = {"description": "Sentences about likely mistakes, if any.", "schema": {"type": "string"}}
_POST_PROBLEMS = {
    400: "The body is not JSON, or not the .npy array that it should be.",
    404: "No model has that name.",
    408: "The body took too long to arrive.",
    413: "The body is too large, or the answer would not fit in memory.",
    415: "The body is compressed, or is a form.",
    422: "A field is missing, unknown, of the wrong type or over a limit.",
}


def describe_request(route: Route) -> dict[str, Any]:
    """Return the parts of a route's operation that describe its body and its query."""
    content: dict[str, Any] = {
        "application/json": {"schema": {"$ref": f"#/components/schemas/{route.body.__name__}"}}
    }
    if route.body is DecodeRequest:
        content[emissions.MEDIA_TYPE] = {"schema": {"type": "string", "format": "binary"}}
    return {"requestBody": {"required": True, "content": content}}


def add_document(app: FastAPI, settings: Settings) -> None:
    """Complete `app.openapi()`, and serve it from a route, so that dependencies apply to it too."""
    infer = app.openapi
    inferred: dict[str, Any] | None = None
    completed: dict[str, Any] = {}

    def document() -> dict[str, Any]:
        nonlocal inferred, completed
        if (latest := infer()) is not inferred:
            inferred, completed = latest, copy.deepcopy(latest)
            _complete(completed, settings)
        return completed

    async def openapi(request: Request) -> Response:
        root = request.scope.get("root_path", "").rstrip("/")
        servers = {"servers": [{"url": root}]} if root else {}
        whole = request.app.openapi() | servers
        return Response(orjson.dumps(whole, option=orjson.OPT_NON_STR_KEYS), media_type="application/json")

    app.openapi = document  # type: ignore[method-assign]
    add_get_route(app, "/openapi.json", openapi)


def _complete(document: dict[str, Any], settings: Settings) -> None:
    schemas = document["components"]["schemas"]
    shapes: list[Any] = [ProblemDocument, *(route.body for route in ROUTES.values())]
    _, found = models_json_schema(
        [(shape, "validation") for shape in shapes], ref_template="#/components/schemas/{model}"
    )
    for schema in found["$defs"].values():
        for field in schema["properties"].values():
            if field.get("default", ...) is None:  # FastAPI leaves these out too
                del field["default"]
    schemas.update(found["$defs"])
    if settings.root_path:
        document["servers"] = [{"url": settings.root_path}]
    _add_limits(schemas, settings)
    document["paths"]["/v1/decode/ctc"]["post"]["parameters"] = _as_query(schemas["DecodeRequest"])
    if settings.api_key:
        schemes = document["components"].setdefault("securitySchemes", {})
        schemes["bearer"] = {"type": "http", "scheme": "bearer"}
    for path in PATHS & document["paths"].keys():
        for method, operation in document["paths"][path].items():
            problems = dict(_POST_PROBLEMS) if method == "post" else {}
            if method == "post":
                operation["responses"]["200"]["headers"] = {"X-Warning": _WARNING_HEADER}
            if path.startswith("/v1") and settings.api_key:
                operation["security"] = [{"bearer": []}]
                problems[401] = "The API key is missing or wrong."
            if path.startswith("/v1") or path == "/readyz":
                problems[503] = "Not ready, or overloaded. Try again after `Retry-After` seconds."
            for status, description in problems.items():
                content = {MEDIA_TYPE: {"schema": {"$ref": "#/components/schemas/ProblemDocument"}}}
                operation["responses"][str(status)] = {"description": description, "content": content}


def _add_limits(schemas: dict[str, Any], settings: Settings) -> None:
    """The limits on texts and tokens are sums over several fields, which JSON Schema can't state."""
    limits = settings.limits
    for shape, field, limit in (
        ("NextRequest", "top", limits.max_top),
        ("LatticeRequest", "top", limits.max_lattice_top),
        ("DecodeRequest", "top", limits.max_beam),
        ("GenerateRequest", "count", limits.max_count),
        ("GenerateRequest", "max_tokens", limits.max_generated_tokens),
    ):
        schema = schemas[shape]["properties"][field]
        schema.update(maximum=limit, default=min(schema["default"], limit))
    for shape, field, keyword, limit in (
        ("RescoreRequest", "terms", "maxItems", limits.max_terms),
        ("LatticeRequest", "terms", "maxItems", limits.max_terms),
        ("DecodeRequest", "terms", "maxItems", limits.max_terms),
        ("DecodeRequest", "beam", "maximum", limits.max_beam),
    ):
        schemas[shape]["properties"][field]["anyOf"][0][keyword] = limit
    schemas["DecodeRequest"]["properties"]["emissions"]["maxItems"] = limits.max_frames


def _as_query(body: dict[str, Any]) -> list[dict[str, Any]]:
    """Return a body's options as query parameters, which have no null and no lists of tokens."""
    parameters = []
    for name, field in body["properties"].items():
        schema = field.get("anyOf", [field])[0]
        if schema.get("type") == "array":
            schema = {"type": "array", "items": {"type": "string"}}
        if name != "emissions":
            parameters.append(
                {"name": name, "in": "query", "description": field["description"], "schema": schema}
            )
    return parameters
