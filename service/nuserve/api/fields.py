"""The types of the requests' fields, with their checks and their JSON schemas."""

from typing import Annotated, Literal

from pydantic import BeforeValidator, Field, GetPydanticSchema, WithJsonSchema
from pydantic_core import core_schema

# Far beyond any recognizer's scores, yet no weighted sum of such numbers overflows.
_LARGEST_NUMBER = 1e100
_STRING_SCHEMA = {"type": "string", "pattern": r"^[^\u0000]*$"}


def _text_schema(*_: object) -> core_schema.CoreSchema:
    word = core_schema.str_schema(strict=True)
    return core_schema.union_schema(
        [word, core_schema.list_schema(word, strict=True, fail_fast=True)],
        mode="left_to_right",
        custom_error_type="text_type",
        custom_error_message="Input should be a string, or a list of tokens that are strings",
    )


def _id_schema(*_: object) -> core_schema.CoreSchema:
    whole = core_schema.int_schema(strict=True, ge=-(2**63), lt=2**64)
    # Beyond 2**53 a float can't tell neighbouring ids apart.
    fraction = core_schema.float_schema(strict=True, ge=-(2**53), le=2**53, allow_inf_nan=False)
    return core_schema.union_schema(
        [core_schema.str_schema(strict=True), whole, fraction],
        mode="left_to_right",
        custom_error_type="id_type",
        custom_error_message="Input should be a string, or a number that fits in 64 bits",
    )


def _base_name(base: object) -> object:
    return str(int(base)) if isinstance(base, int | float) and base in (2, 10) else base


def _whole(number: object) -> object:
    """JSON has one kind of number, so 10.0 is an integer."""
    return int(number) if isinstance(number, float) and number.is_integer() else number


String = Annotated[str, WithJsonSchema(_STRING_SCHEMA)]
Text = Annotated[
    str | list[str],
    GetPydanticSchema(_text_schema),
    WithJsonSchema({"anyOf": [_STRING_SCHEMA, {"type": "array", "items": _STRING_SCHEMA}]}),
]
# Lists stop at their first bad item: a million of them would make a million errors.
Texts = Annotated[list[Text], Field(fail_fast=True)]
Number = Annotated[float, Field(ge=-_LARGEST_NUMBER, le=_LARGEST_NUMBER, allow_inf_nan=False)]
Count = Annotated[int, Field(ge=1), BeforeValidator(_whole)]
Seed = Annotated[int, Field(ge=0, lt=2**63), BeforeValidator(_whole)]
LogBase = Annotated[
    Literal["e", "10", "2"],
    BeforeValidator(_base_name),
    WithJsonSchema({"enum": ["e", "10", "2", 10, 2]}),
    Field(description="The base of the reply's log probabilities."),
]
Id = Annotated[
    str | int | float,
    GetPydanticSchema(_id_schema),
    WithJsonSchema({"anyOf": [_STRING_SCHEMA, {"type": "number"}]}),
    Field(description="Comes back as it was sent."),
]
Terms = Annotated[
    Annotated[tuple[String, ...], Field(fail_fast=True)] | None,
    Field(
        description="Your own words, each as it should be written, or as a rule `heard => written`. "
        "They add to the served terms, for this request alone.",
    ),
]
Bos = Annotated[bool, Field(description="Whether the text starts a sentence.")]
