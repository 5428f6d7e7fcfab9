"""The lines of a counts file, in each of its layouts."""

import re
from typing import NamedTuple

import numpy as np

from nucore.errors import InputError
from nucore.kernels.arrays import Bytes, Doubles, Ints, Pointer
from nucore.kernels.intrinsics import pointer
from nucore.kernels.jit import inline, lean_kernel
from nucore.text.rules import LIST_END, PADDING, TOKEN_START, encode

#: SRILM and Web 1T; `uniq -c`; Google Books of 2009 and 2012; Google Books of 2020.
PLAIN, COUNT_FIRST, YEAR_A_LINE, YEARS_IN_A_LINE = range(4)
BOOKS = (YEAR_A_LINE, YEARS_IN_A_LINE)
MAX_COUNT = 10**15

_EXPECTED = {
    PLAIN: "words and then a count, as in `of the 12`",
    COUNT_FIRST: "a count and then words, as the first lines are",
    YEAR_A_LINE: "an n-gram, a year and its counts with tabs between them, as the first line is",
    YEARS_IN_A_LINE: "an n-gram and then `year,matches,volumes` after each tab, as the first line is",
}
_FIRST_LINES = {
    YEAR_A_LINE: re.compile(r"\s*+[^\t\n]++\t[12][0-9]{3}(\t[0-9]++){1,3}[ \t]*+\n"),
    YEARS_IN_A_LINE: re.compile(r"\s*+[^\t\n]++\t[12][0-9]{3},[0-9]++,[0-9]++(\t[0-9]{4},|[ \t]*+\n)"),
}
_LINES_EXAMINED = 100
_SPACE, _TAB, _LINE_FEED, _COMMA, _POINT, _ZERO, _NINE = b" \t\n,.09"
_FAULTY = -1.0


class CountedLines(NamedTuple):
    """`words` has each line's n-gram as a list of tokens, packed as `TextRules.pack` does.

    `lengths` has each n-gram's number of words, and `counts` its count. Both have shape (n-grams,).
    """

    words: bytes
    lengths: Ints
    counts: Doubles


def layout_of(block: str) -> int:
    """Tell a file's layout from its first lines."""
    rows = list(filter(None, map(str.split, block.split("\n", _LINES_EXAMINED)[:-1])))
    # Words may be numbers too, so the count comes first only where it cannot come last.
    if all(row[0].isdigit() for row in rows) and not all(row[-1][-1].isdigit() for row in rows):
        return COUNT_FIRST
    return next((layout for layout, line in _FIRST_LINES.items() if line.match(block)), PLAIN)


def parse_lines(block: str, layout: int, name: str, first_line: int) -> CountedLines:
    """Read whole lines. `name` and `first_line` say where they are, for a message."""
    data, room = encode(block), block.count("\n")
    words, lengths, counts = np.empty(len(data) + 1, np.uint8), np.empty(room, np.int32), np.empty(room)
    count, size, position = _parse(data, layout, words, lengths, counts)
    if position < len(data):
        line, number = data[position : data.index(b"\n", position)], data.count(b"\n", 0, position)
        raise InputError(f"{name}, line {first_line + number}: {_fault(line.decode(), layout)}")
    return CountedLines(words[:size].tobytes() + PADDING, lengths[:count], counts[:count])


def _fault(line: str, layout: int) -> str:
    shown, last = repr(line if len(line) <= 70 else f"{line[:70]}…"), line[-40:].split()[-1:]
    if line.strip() == "\\data\\":
        return "this is an ARPA model, not counts; convert it with `nucore import-arpa`"
    if re.search(r"[\t ,][0-9]{16}", line):
        return f"{shown} has a count over {MAX_COUNT:,}, which is the most that nucore takes"
    if layout == PLAIN and last and re.fullmatch(r"-[0-9]+|-?[0-9]*[.e][-+0-9e]*[0-9]", last[0]):
        return f"the count of {shown} is not a plain whole number from 0 up, which Kneser-Ney needs"
    hint = "; to train on text, leave out --counts" if layout == PLAIN else ""
    return f"{shown} is not {_EXPECTED[layout]}{hint}"


@inline
def _skip_spaces(text: Pointer, position: int) -> int:
    while text[position] == _SPACE or text[position] == _TAB:
        position += 1
    return position


@inline
def _read_digits(text: Pointer, position: int) -> tuple[float, int]:
    """Return a whole number, or _FAULTY, and where it ends."""
    value, start = 0.0, position
    while _ZERO <= text[position] <= _NINE:
        value = 10 * value + (text[position] - _ZERO)
        position += 1
    return value if position > start and value <= MAX_COUNT else _FAULTY, position


@inline
def _read_count(text: Pointer, position: int, end: int) -> float:
    """Read a field that is a count. A spreadsheet or a data frame may have written 12 as 12.0."""
    count, position = _read_digits(text, position)
    if text[position] == _POINT and text[position + 1] == _ZERO:
        position += 2
    return count if position == end else _FAULTY


@inline
def _sum_years(text: Pointer, position: int, end: int, layout: int) -> float:
    """Add up the second number of each group: a year, its matches, and then pages or volumes."""
    separator, total = _COMMA if layout == YEARS_IN_A_LINE else _TAB, _FAULTY
    while position < end:
        fields, matches = 0, 0.0
        while position < end and text[position] == (separator if fields else _TAB):
            value, position = _read_digits(text, position + 1)
            if value == _FAULTY:
                return _FAULTY
            matches = value if fields == 1 else matches
            fields += 1
        if not 2 <= fields <= 4:
            return _FAULTY
        total = max(total, 0.0) + matches
    return total


@lean_kernel
def _parse(data: bytes, layout: int, words: Bytes, lengths: Ints, counts: Doubles) -> tuple[int, int, int]:
    """Return the number of n-grams, the bytes of `words` used, and the start of the first line not taken.

    It fills the arrays of a `CountedLines`: `words`, shape (len(data) + 1,), and `lengths` and `counts`,
    shape (lines,).
    """
    text, packed = pointer(data, np.uint8), pointer(words, np.uint8)
    position = count = used = 0
    while position < len(data):
        start = line_end = _skip_spaces(text, position)
        while text[line_end] != _LINE_FEED:
            line_end += 1
        if start < line_end:
            end = line_end
            while text[end - 1] == _SPACE or text[end - 1] == _TAB:
                end -= 1
            words_end = end if layout == PLAIN else start
            if layout == PLAIN:
                while words_end > start and text[words_end - 1] != _SPACE and text[words_end - 1] != _TAB:
                    words_end -= 1
                counts[count] = _read_count(text, words_end, end)
            elif layout == COUNT_FIRST:
                while words_end < end and text[words_end] != _SPACE and text[words_end] != _TAB:
                    words_end += 1
                counts[count] = _read_count(text, start, words_end)
                start, words_end = _skip_spaces(text, words_end), end
            else:
                while words_end < end and text[words_end] != _TAB:
                    words_end += 1
                counts[count] = _sum_years(text, words_end, end, layout)
            if counts[count] == _FAULTY or words_end <= start:
                break
            lengths[count] = 0
            while start < words_end:
                packed[used] = TOKEN_START
                used += 1
                while start < words_end and text[start] != _SPACE and text[start] != _TAB:
                    packed[used] = text[start]
                    used, start = used + 1, start + 1
                lengths[count] += 1
                start = _skip_spaces(text, start)
            packed[used] = LIST_END
            used, count = used + 1, count + 1
        position = line_end + 1
    return count, used, position
