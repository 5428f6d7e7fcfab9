"""N-grams that do not keep to one line each.

KenLM reads a section as a stream of fields. So it takes an n-gram that runs over several lines, two on one
line, or a probability with no space before its word. No toolkit writes these, so this code may be slow.
"""

import functools
import re
from collections.abc import Callable
from typing import NamedTuple

_NUMBER = rb"(?>([+-]?(?:inf|(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?)))"
_REST_OF_LINE = re.compile(rb"(?<=\n)|[ \t\v\f]*+\n")


class Relined(NamedTuple):
    """`text` has one n-gram a line. `starts` is where each began in the data, and `stop` where the last
    ended.
    """

    text: bytes
    starts: list[int]
    stop: int


def reline(data: bytes, position: int, length: int, is_word: Callable[[bytes], bool]) -> Relined:
    """Read n-grams as KenLM does, up to the end of the last line that is wholly taken."""
    lines: list[bytes] = []
    starts: list[int] = []
    stop, whole = position, 0
    while (entry := _entry(length).match(data, position)) and all(map(is_word, entry.groups()[1:-1])):
        lines.append(b"\t".join(filter(None, entry.groups())) + b"\n")
        starts.append(entry.start(1))
        position = entry.end()
        if rest := _REST_OF_LINE.match(data, position):
            stop, whole = rest.end(), len(lines)
    return Relined(b"".join(lines[:whole]), starts[:whole], stop)


@functools.cache
def _entry(length: int) -> re.Pattern[bytes]:
    """The groups are the probability, each word, and the back-off weight if there is one."""
    words = rb"(?=\t)" * (length == 1) + rb"[ \t\n]*+([^ \t\n]++)" * length
    return re.compile(rb"\s*+" + _NUMBER + words + rb"(?:\t\s*+" + _NUMBER + rb"|\n)")
