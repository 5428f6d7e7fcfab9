"""Reading an ARPA file's lines: headings one at a time, and n-grams by the block."""

import contextlib
import warnings
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from nucore.arpa.numbers import INFINITE, LN_10, LOG10_ZERO, read_number
from nucore.arpa.wrapped_lines import reline
from nucore.errors import InputError, InputWarning
from nucore.kernels.arrays import Floats, Longs, Pointer
from nucore.kernels.intrinsics import pointer
from nucore.kernels.jit import inline, lean_kernel
from nucore.text.files import FilePath, display_name, read_blocks
from nucore.text.invalid_bytes import original_bytes, with_stand_ins
from nucore.text.rules import PADDING, encode

_SPACE, _TAB, _LINE_FEED, _VERTICAL_TAB, _FORM_FEED, _BACKSLASH = b" \t\n\v\f\\"
# An n-gram that runs over several lines is found if it is within this many bytes.
_LOOK_AHEAD = 1 << 16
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
    """Quote a piece of a file for a message, with any stray bytes as they were."""
    shown = original_bytes(text[:70]).decode(errors="surrogateescape") + "…" * (len(text) > 70)
    return repr(shown).replace("\\udc", "\\x")


class Cursor:
    """A place in a file. `line` is the number of the last line that was read."""

    def __init__(self, path: FilePath, encoding: str | None) -> None:
        self.name = display_name(path)
        self.line = 0
        self.has_stray_bytes = False
        self._blocks = read_blocks(path, encoding, verbatim=True, any_bytes=True)
        self._data, self._position, self._end = b"", 0, 0

    def error(self, problem: str, line: int | None = None) -> InputError:
        return InputError(f"{self.name}, line {line or self.line}: {problem}")

    def next_line(self) -> str | None:
        """Return the next line that is not blank, trimmed, or None at the end of the file."""
        while self._fill():
            if text := self._take_line().strip():
                return text
        return None

    def warn(self, problem: str, line: int) -> None:
        warnings.warn(f"{self.name}, line {line}: {problem}", InputWarning, stacklevel=2)

    def ngrams(self, length: int, is_word: Callable[[bytes], bool]) -> Iterator[Block]:
        """Yield the n-grams up to the next heading or the end of the file.

        `is_word` is asked only about a faulty line, to tell whether KenLM could still read it.
        """
        while self._fill():
            start, first_line = self._position, self.line
            block, self._position, self.line, problem = _parse_block(self._data, start, self.line, length)
            if problem:
                yield from self._read_loosely(block, start, first_line, problem, is_word)
                continue
            if len(block.lines):
                yield block
            if self._position < self._end:
                return

    def finish(self) -> None:
        """Read to the end, where a compressed file has its checksum."""
        for _ in self._blocks:
            pass

    def _read_loosely(
        self, before: Block, start: int, first_line: int, problem: int, is_word: Callable[[bytes], bool]
    ) -> Iterator[Block]:
        """Yield `before`, which was read from `start`, then the faulty line if KenLM would take it."""
        length, lines = before.spans.shape[1], before.lines
        shift = 0
        if self._end - self._position < _LOOK_AHEAD:
            # What has been read is dropped, or a file of such lines would pile up in memory.
            self._load(self._data[start : self._end] + self._next_block())
            self._position, start, shift = self._position - start, 0, start
        # The faulty line may hold the back-off weight of the n-gram before it.
        kept = max(len(lines) - 1, 0)
        if len(lines):
            start, first_line = (
                self._data.rfind(b"\n", 0, before.spans[-1, 0, 0] - shift) + 1,
                int(lines[-1]) - 1,
            )
        relined = reline(self._data, start, length, is_word)
        if relined.stop <= self._position and len(lines):  # or KenLM would not take the line before
            kept, start, first_line = len(lines), self._position, self.line
            relined = reline(self._data, start, length, is_word)
        block, _, _, still_wrong = _parse_block(relined.text + PADDING, 0, 0, length)
        if relined.stop <= self._position or still_wrong:
            text = quoted(self._take_line())
            hint = "" if self._fill() else "; the file ends here, so it may be cut short"
            raise self.error(f"{text} {_PROBLEMS[problem].format(length=length)}{hint}")
        if kept:
            yield Block._make([before.data, *(column[:kept] for column in before[1:])])
        line_ends = np.flatnonzero(np.frombuffer(self._data[start : relined.stop], np.uint8) == _LINE_FEED)
        self._position, self.line = relined.stop, first_line + len(line_ends)
        yield block._replace(lines=first_line + 1 + np.searchsorted(start + line_ends, relined.starts))

    def _fill(self) -> bool:
        if self._position == self._end:
            self._position = 0
            self._load(self._next_block())
        return self._position < self._end

    def _load(self, data: bytes) -> None:
        self._data, self._end = data + PADDING, len(data)

    def _next_block(self) -> bytes:
        text = next(self._blocks, "")
        if "\0" not in text:
            with contextlib.suppress(UnicodeEncodeError):
                return text.encode()
        self.has_stray_bytes = True
        return encode(with_stand_ins(text))

    def _take_line(self) -> str:
        start, self._position = self._position, self._data.index(b"\n", self._position) + 1
        self.line += 1
        return self._data[start : self._position - 1].decode()


def _parse_block(data: bytes, position: int, line: int, length: int) -> tuple[Block, int, int, int]:
    """Return the n-grams from `position` in padded data, and then what `_parse` does."""
    room = min(data.count(b"\n", position), len(data) // (2 * length)) + 1
    spans, lines = np.empty((room, length, 2), np.int64), np.empty(room, np.int64)
    logprob, backoff = np.empty((2, room), np.float32)
    count, position, line, problem = _parse(
        data, position, len(data) - len(PADDING), line, spans, logprob, backoff, lines
    )
    return (
        Block(data, spans[:count], logprob[:count], backoff[:count], lines[:count]),
        position,
        line,
        problem,
    )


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
    # Adding zero turns -0 into 0: a weight of -0 marks an entry that the file did not list.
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
    """Parse the n-gram lines of `data[position:stop]` into the arrays of a `Block`, an item for each n-gram.

    `line` is the number of the line before. Return the number of n-grams, the start of the first line that
    was not parsed, the number of the last that was, and the reason for stopping.
    """
    text, count = pointer(data, np.uint8), 0
    while position < stop:
        start = position
        while text[start] in (_SPACE, _TAB, _VERTICAL_TAB, _FORM_FEED):
            start += 1
        start, end = _next_field(text, start)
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
