"""Checks of callers' arguments, so that a mistake gets a `nucore.Error` that names it."""

import math
import numbers
from collections.abc import Iterable, Sequence
from typing import Any, get_args

from nucore.errors import InputError


def whole_number(name: str, value: object, low: int, high: int | None = None) -> int:
    if isinstance(value, numbers.Integral) and not isinstance(value, bool):
        number = int(value)
        if low <= number and (high is None or number <= high):
            return number
    wanted = f"of {low} or more" if high is None else f"from {low} to {high:,}"
    raise InputError(f"{name} must be a whole number {wanted}, not {value!r:.40}")


def finite_number(name: str, value: object) -> float:
    if isinstance(value, numbers.Real) and not isinstance(value, bool):
        try:
            if math.isfinite(value):
                return float(value)
        except OverflowError:
            raise InputError(f"{name} is too large") from None
    raise InputError(f"{name} must be a finite number, not {value!r:.40}")


def one_of(name: str, value: object, choices: Any) -> None:
    """`choices` is a Literal type."""
    if not isinstance(value, str) or value not in get_args(choices):
        raise InputError(f"{name} must be one of {', '.join(get_args(choices))}, not {value!r:.40}")


def list_of_texts(name: str, texts: Any) -> Sequence[Any]:
    """Refuse a lone string, which would pass for a list of one-letter texts."""
    if isinstance(texts, list | tuple):
        return texts
    if isinstance(texts, str | bytes) or not isinstance(texts, Iterable):
        raise InputError(f"{name} must be a list of texts, not {texts!r:.40}; put a single text in a list")
    return list(texts)
