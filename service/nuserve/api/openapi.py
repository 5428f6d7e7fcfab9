"""The parts of the OpenAPI document that FastAPI can't infer: problems, configured limits and the key."""

from typing import Any

from nuserve.api.replies import ProblemDocument
from nuserve.http.problems import MEDIA_TYPE
from nuserve.settings import Settings

DESCRIPTION = (
    "Scores, segments and rescores text with nonuniform Markov language models. "
    "Log probabilities are natural logs unless `log_base` says otherwise. "
    "Errors are RFC 9457 problem documents, and `GET /v1/models` gives the limits."
)
_POST_PROBLEMS = {
    400: "The body is not JSON.",
    404: "No model has that name.",
    408: "The body took too long to arrive.",
    413: "The body is too large.",
    415: "The body is compressed.",
    422: "A field is missing, unknown, of the wrong type or over a limit.",
}


def complete(document: dict[str, Any], settings: Settings) -> None:
    schemas = document["components"]["schemas"]
    problem = ProblemDocument.model_json_schema(ref_template="#/components/schemas/{model}")
    schemas.update(problem.pop("$defs"), ProblemDocument=problem)
    del schemas["HTTPValidationError"], schemas["ValidationError"]
    _add_limits(schemas, settings)
    if settings.api_key:
        document["components"]["securitySchemes"] = {"bearer": {"type": "http", "scheme": "bearer"}}
    for path, methods in document["paths"].items():
        for method, operation in methods.items():
            problems = dict(_POST_PROBLEMS) if method == "post" else {}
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
        ("GenerateRequest", "count", limits.max_count),
        ("GenerateRequest", "max_tokens", limits.max_generated_tokens),
    ):
        schema = schemas[shape]["properties"][field]
        schema.update(maximum=limit, default=min(schema["default"], limit))
