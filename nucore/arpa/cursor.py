"""Reading an ARPA file's lines: headings one at a time, and n-grams by the block."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from nucore.arpa.numbers import INFINITE, LN_10, LOG10_ZERO, read_number
from nucore.errors import InputError
from nucore.kernels.arrays import Floats, Longs, Pointer
from nucore.kernels.intrinsics import pointer
from nucore.kernels.jit import inline, lean_kernel
from nucore.text.files import FilePath, display_name, read_blocks
from nucore.text.rules import PADDING, encode

_SPACE, _TAB, _LINE_FEED, _BACKSLASH = b" \t\n\\"
_FINE, _BAD_PROBABILITY, _TOO_SHORT, _BAD_BACKOFF, _TOO_LONG = range(5)
_PROBLEMS = {
    _BAD_PROBABILITY: "does not start with a log probability such as -1.25",
    _TOO_SHORT: "has too few words for a {length}-gram",
    _BAD_BACKOFF: "has too many words for a {length}-gram, or a back-off weight that is not a finite number",
    _TOO_LONG: "has too many fields for a {length}-gram",
}


class Block(NamedTuple):
    """Some n-grams of one length. `spans`, shaped (n-grams, length, 2), is where their words are in `data`.

    The values are natural logs.
    """

    data: bytes
    spans: Longs
    logprob: Floats
    backoff: Floats
    lines: Longs

    def spelling(self, index: int, first: int = 0, last: int = -1) -> str:
        """Quote an n-gram, or some of its words, for a message."""
        return quoted(self.data[self.spans[index, first, 0] : self.spans[index, last, 1]].decode())


def quoted(text: str) -> str:
    return repr(text if len(text) <= 70 else f"{text[:70]}…")


class Cursor:
    """A place in a file. `line` is the number of the last line that was read."""

    def __init__(self, path: FilePath, encoding: str | None) -> None:
        self.name = display_name(path)
        self.line = 0
        self._blocks = read_blocks(path, encoding)
        self._data, self._position, self._end = b"", 0, 0

    def error(self, problem: str, line: int | None = None) -> InputError:
        return InputError(f"{self.name}, line {line or self.line}: {problem}")

    def next_line(self) -> str | None:
        """Return the next line that is not blank, trimmed, or None at the end of the file."""
        while self._fill():
            if text := self._take_line().strip():
                return text
        return None

    def ngrams(self, length: int) -> Iterator[Block]:
        """Yield the n-grams up to the next heading or the end of the file."""
        while self._fill():
            room = min(self._data.count(b"\n", self._position), len(self._data) // (2 * length)) + 1
            spans, lines = np.empty((room, length, 2), np.int64), np.empty(room, np.int64)
            logprob, backoff = np.empty((2, room), np.float32)
            count, self._position, self.line, problem = _parse(
                self._data, self._position, self._end, self.line, spans, logprob, backoff, lines
            )
            if problem:
                text = quoted(self._take_line())
                hint = "" if self._fill() else "; the file ends here, so it may be cut short"
                raise self.error(f"{text} {_PROBLEMS[problem].format(length=length)}{hint}")
            if count:
                yield Block(self._data, spans[:count], logprob[:count], backoff[:count], lines[:count])
            if self._position < self._end:
                return

    def finish(self) -> None:
        """Read to the end, where a compressed file has its checksum."""
        for _ in self._blocks:
            pass

    def _fill(self) -> bool:
        if self._position == self._end:
            block = encode(next(self._blocks, ""))
            self._data, self._position, self._end = block + PADDING, 0, len(block)
        return self._position < self._end

    def _take_line(self) -> str:
        start, self._position = self._position, self._data.index(b"\n", self._position) + 1
        self.line += 1
        return self._data[start : self._position - 1].decode()


@inline
def _next_field(text: Pointer, position: int) -> tuple[int, int]:
    """Return a field's start and end, which are equal at the end of the line.

    Only spaces and tabs separate: lmplz leaves form feeds and the like inside words.
    """
    while text[position] == _SPACE or text[position] == _TAB:
        position += 1
    start = position
    while text[position] > _SPACE or text[position] not in (_SPACE, _TAB, _LINE_FEED):
        position += 1
    return start, position


@inline
def _natural_log(log10: float) -> float:
    # Adding zero turns -0 into 0, as the tables keep -0 for blanks.
    return float(np.float32(LN_10 * (log10 if log10 > -INFINITE else LOG10_ZERO)) + np.float32(0))


@lean_kernel
def _parse(
    data: bytes,
    position: int,
    stop: int,
    line: int,
    spans: Longs,
    logprob: Floats,
    backoff: Floats,
    lines: Longs,
) -> tuple[int, int, int, int]:
    """Return the number of n-grams, the start of the first line not taken, the last line taken, and why."""
    text, count = pointer(data, np.uint8), 0
    while position < stop:
        start, end = _next_field(text, position)
        if text[start] == _BACKSLASH:
            break
        if start < end:
            value = read_number(text, start, end)
            if not value < INFINITE:
                return count, position, line, _BAD_PROBABILITY
            logprob[count] = _natural_log(min(value, 0.0))
            for word in range(spans.shape[1]):
                start, end = _next_field(text, end)
                spans[count, word, 0], spans[count, word, 1] = start, end
            if start == end:
                return count, position, line, _TOO_SHORT
            start, end = _next_field(text, end)
            value = read_number(text, start, end) if start < end else 0.0
            if not value < INFINITE:
                return count, position, line, _BAD_BACKOFF
            start, end = _next_field(text, end)
            if start < end:
                return count, position, line, _TOO_LONG
            backoff[count], lines[count] = _natural_log(value), line + 1
            count += 1
        position, line = end + 1, line + 1
    return count, position, line, _FINE
