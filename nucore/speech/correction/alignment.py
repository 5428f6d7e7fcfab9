"""Aligning texts: where two differ, and how many errors an edit would mend."""

import numpy as np

from nucore.kernels.arrays import Ints, Longs
from nucore.kernels.jit import inline, lean_kernel
from nucore.speech.correction.proposals import (
    END,
    FIRST,
    LAST,
    LIST,
    LONGEST,
    SOURCE,
    START,
    TEXT,
    propose,
    room_for,
)
from nucore.speech.correction.units import Texts

# Texts that differ over a stretch longer than about 1,000 units are not aligned.
_MAX_CELLS = 1 << 20


def differences(texts: Texts, bases: Longs, others: Texts, compared: Longs, loose: bool) -> Longs:
    """Propose each span in which the text `bases[i]` differs from the text `compared[i]` of `others`.

    A span of several units is also proposed in pieces, since often only a part of it is right. Unless
    `loose`, one unit that became several is not cut: "dc" may be "d c", but is never just "d".
    """
    sizes = np.diff(texts.offsets)[bases] + 1, np.diff(others.offsets)[compared] + 1
    rows = room_for(3 * int(sizes[0].sum()))
    cells = np.empty(min(int((sizes[0] * sizes[1]).max(initial=0)), _MAX_CELLS), np.int32)
    return rows[: _differences(texts, bases, others, compared, loose, cells, rows)]


def gains(texts: Texts, truths: Texts, truth_of: Longs, sources: tuple[Texts, ...], rows: Longs) -> Longs:
    """Count the errors that each proposal alone would mend, against the text `truth_of[TEXT]` of `truths`."""
    order = np.argsort(rows[:, TEXT], kind="stable")
    mended = np.zeros(len(rows), np.int64)
    _gains(texts, truths, truth_of, sources, rows, order, np.empty((3, _MAX_CELLS), np.int32), mended)
    return mended


@inline
def _fill(
    cells: Ints, left: Longs, start: int, count: int, right: Longs, first: int, width: int, step: int
) -> None:
    """Fill the table of edit distances between prefixes, or with a `step` of -1 between suffixes."""
    for column in range(width):
        cells[column] = column
    for line in range(count):
        _next_line(
            cells, line * width, (line + 1) * width, left[start + step * line], right, first, width, step
        )


@inline
def _next_line(
    cells: Ints, above: int, here: int, unit: int, right: Longs, first: int, width: int, step: int
) -> None:
    cells[here] = cells[above] + 1
    for column in range(1, width):
        replaced = cells[above + column - 1] + (unit != right[first + step * (column - 1)])
        cells[here + column] = min(replaced, cells[above + column] + 1, cells[here + column - 1] + 1)


@inline
def _propose_span(
    rows: Longs, count: int, text: int, start: int, end: int, first: int, last: int, item: int, loose: bool
) -> int:
    taken, given = end - start, last - first
    if 0 < max(taken, given) <= LONGEST:
        count = propose(rows, count, text, start, end, LIST, first, last, item)
    if max(taken, given) > 1 and min(taken, given) > (0 if loose else 1):
        for piece in range(taken if taken == given else 1):
            count = propose(
                rows,
                count,
                text,
                start + piece,
                start + piece + 1,
                LIST,
                first + piece,
                first + piece + 1,
                item,
            )
        if taken != given:
            count = propose(rows, count, text, end - 1, end, LIST, last - 1, last, item)
    return count


@lean_kernel
def _differences(
    texts: Texts, bases: Longs, others: Texts, compared: Longs, loose: bool, cells: Ints, rows: Longs
) -> int:
    left, right = texts.hashes, others.hashes
    count = 0
    for pair in range(len(bases)):
        text, item = bases[pair], compared[pair]
        start, end = texts.offsets[text], texts.offsets[text + 1]
        first, last = others.offsets[item], others.offsets[item + 1]
        while start < end and first < last and left[start] == right[first]:
            start, first = start + 1, first + 1
        while start < end and first < last and left[end - 1] == right[last - 1]:
            end, last = end - 1, last - 1
        line, column, width = end - start, last - first, last - first + 1
        if (line + 1) * width > len(cells):
            continue
        _fill(cells, left, start, line, right, first, width, 1)
        # Walk back through the table. `end` and `last` close the span that is being passed.
        while line and column:
            here = line * width + column
            if left[start + line - 1] == right[first + column - 1]:
                count = _propose_span(rows, count, text, start + line, end, first + column, last, item, loose)
                line, column = line - 1, column - 1
                end, last = start + line, first + column
            elif cells[here] == cells[here - width] + 1:
                line -= 1
            elif cells[here] == cells[here - 1] + 1:
                column -= 1
            else:
                line, column = line - 1, column - 1
        count = _propose_span(rows, count, text, start, end, first, last, item, loose)
    return count


@lean_kernel
def _gains(
    texts: Texts,
    truths: Texts,
    truth_of: Longs,
    sources: tuple[Texts, ...],
    rows: Longs,
    order: Longs,
    cells: Ints,
    mended: Longs,
) -> None:
    """Only the edit's own lines are new: those before it and after it come from two tables for the text."""
    prefixes, suffixes, lines = cells[0], cells[1], cells[2]
    filled = -1
    for row in order:
        text = rows[row, TEXT]
        start, end = texts.offsets[text], texts.offsets[text + 1]
        first, last = truths.offsets[truth_of[text]], truths.offsets[truth_of[text] + 1]
        width = last - first + 1
        if (end - start + 1 + 2 * LONGEST) * width > len(lines):
            continue
        if text != filled:
            _fill(prefixes, texts.hashes, start, end - start, truths.hashes, first, width, 1)
            _fill(suffixes, texts.hashes, end - 1, end - start, truths.hashes, last - 1, width, -1)
            filled = text
        for column in range(width):
            lines[column] = prefixes[(rows[row, START] - start) * width + column]
        given, here = sources[rows[row, SOURCE]].hashes, 0
        for unit in range(rows[row, FIRST], rows[row, LAST]):
            _next_line(lines, here, width - here, given[unit], truths.hashes, first, width, 1)
            here = width - here
        rest = (end - rows[row, END] + 1) * width - 1
        errors = lines[here] + suffixes[rest]
        for column in range(1, width):
            errors = min(errors, lines[here + column] + suffixes[rest - column])
        mended[row] = prefixes[(end - start + 1) * width - 1] - errors
