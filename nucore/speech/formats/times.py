"""Reading times. They only describe a transcript, so one that cannot be read is None and never an error."""

import re
from collections.abc import Iterable

from nucore.speech.formats.origins import TimedWord

#: Azure and HTK count in units of 100 ns.
TICKS_PER_SECOND = 10_000_000
MILLISECONDS = 1000

_CLOCK = re.compile(r"(?:([0-9]{1,4}):)?([0-9]{1,4}):([0-9]{1,2}(?:[.,][0-9]{1,9})?)")
_LATEST = 1e18


def parse_seconds(value: object, per_second: int = 1) -> float | None:
    """Read a number of units, a clock time, or a duration of Google's: `1.5s`, or `seconds` and `nanos`.

    >>> parse_seconds("1500", MILLISECONDS), parse_seconds("01:02,5"), parse_seconds("1.5s")
    (1.5, 62.5, 1.5)
    """
    if isinstance(value, dict):
        whole, nanos = value.get("seconds"), value.get("nanos")
        parts = [parse_seconds(each) if isinstance(each, str | int) else 0 for each in (whole, nanos)]
        return (parts[0] or 0) + (parts[1] or 0) / 1e9
    if isinstance(value, str):
        if clock := _CLOCK.fullmatch(value := value.replace(",", ".")):
            return 3600 * int(clock[1] or 0) + 60 * int(clock[2]) + float(clock[3])
        try:
            value = float(value.removesuffix("s"))
        except ValueError:
            return None
    is_time = isinstance(value, int | float) and not isinstance(value, bool) and 0 <= value < _LATEST
    return value / per_second if is_time else None  # type: ignore[operator]


def end_after(start: float | None, duration: float | None) -> float | None:
    return None if start is None or duration is None else round(start + duration, 7)


def timed_words(words: Iterable[tuple[str, float | None, float | None]]) -> tuple[TimedWord, ...]:
    """Make words of texts, starts and ends. An untimed word, such as a digit of WhisperX's, takes no time."""
    listed = [(text, start, end) for text, start, end in words if text]
    now = next((start for _, start, _ in listed if start is not None), None)
    if now is None:
        return ()
    found = []
    for text, start, end in listed:
        start = now if start is None else start
        now = start if end is None else end
        found.append(TimedWord(text, start, now))
    return tuple(found)
