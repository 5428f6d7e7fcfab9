"""Reading and writing an ARPA file's decimal numbers inside kernels."""

import math

import numpy as np

from nucore.kernels.arrays import Pointer
from nucore.kernels.intrinsics import load_long
from nucore.kernels.jit import inline

LN_10 = math.log(10)
#: The format's customary stand-in for the log10 of zero.
LOG10_ZERO = -99.0
#: A log10 this far from zero is some toolkit's infinity, such as the largest float.
INFINITE = 1e30
#: The most bytes that `write_number` takes.
NUMBER_BYTES = 16

_PLUS, _MINUS, _POINT, _ZERO, _NINE, _E = b"+-.09e"
_LOWER_CASE = 0x20
_INF, _INFINITY, _WINDOWS_INF = (int.from_bytes(word, "little") for word in (b"inf", b"infinity", b"1.#INF"))
_POWERS = 10.0 ** np.arange(309)
# The significant digits that a 32-bit float holds.
_DIGITS = 7
_MAX_DECIMALS = 10


@inline
def _is_infinity(data: Pointer, start: int, length: int) -> bool:
    head = load_long(data, start)
    lower = head | 0x2020202020202020
    found: bool = (
        (length == 3 and lower & 0xFFFFFF == _INF)
        or (length == 8 and lower == _INFINITY)
        or (length >= 6 and head & 0xFFFFFFFFFFFF == _WINDOWS_INF)
    )
    return found


@inline
def _read_sign(data: Pointer, position: int) -> tuple[int, int]:
    if data[position] == _MINUS:
        return -1, position + 1
    return 1, position + (data[position] == _PLUS)


@inline
def _read_digits(data: Pointer, position: int, value: float) -> tuple[float, int]:
    while _ZERO <= data[position] <= _NINE:
        value = 10 * value + (data[position] - _ZERO)
        position += 1
    return value, position


@inline
def read_number(data: Pointer, start: int, end: int) -> float:
    """Return the value of a field that white space follows, or NaN if it is not a number."""
    sign, start = _read_sign(data, start)
    value, position = _read_digits(data, start, 0.0)
    digits, decimals, exponent = position - start, 0, 0.0
    if data[position] == _POINT:
        value, after = _read_digits(data, position + 1, value)
        decimals, position = after - position - 1, after
    if data[position] | _LOWER_CASE == _E:
        exponent_sign, first = _read_sign(data, position + 1)
        exponent, after = _read_digits(data, first, 0.0)
        exponent *= exponent_sign
        position = after if after > first else position
    if position != end or digits + decimals == 0:
        return sign * math.inf if _is_infinity(data, start, end - start) else math.nan
    power: float = _POWERS[int(min(abs(exponent - decimals), len(_POWERS) - 1))]
    return sign * (value / power if exponent < decimals else value * power)


@inline
def write_number(text: Pointer, position: int, value: float) -> int:
    """Spell a value below INFINITE without trailing zeros; return where it ends.

    Only a value of more than seven whole digits gets an exponent.
    """
    size, decimals, exponent = abs(value), _MAX_DECIMALS, 0
    while size >= _POWERS[_DIGITS]:
        size, exponent = size / 10, exponent + 1
    while decimals and size * _POWERS[decimals] >= _POWERS[_DIGITS]:
        decimals -= 1
    digits = int(size * _POWERS[decimals] + 0.5)
    if value < 0 and digits:
        text[position] = _MINUS
        position += 1
    while decimals and digits % 10 == 0:
        digits, decimals = digits // 10, decimals - 1
    count = decimals + 1
    while digits >= _POWERS[count]:
        count += 1
    end = position + count + (decimals > 0)
    for place in range(end - 1, position - 1, -1):
        if decimals and place == end - 1 - decimals:
            text[place] = _POINT
        else:
            text[place] = _ZERO + digits % 10
            digits //= 10
    if exponent:
        text[end], text[end + 1], text[end + 2] = _E, _ZERO + exponent // 10, _ZERO + exponent % 10
        end += 3
    return end
