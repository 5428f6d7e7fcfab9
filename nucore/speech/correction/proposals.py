"""The table of proposed edits, which every source fills and every later stage reads."""

import numpy as np

from nucore.kernels.arrays import Longs
from nucore.kernels.jit import inline

#: A proposal's columns. It replaces the units START:END of the text numbered TEXT with the units FIRST:LAST
#: of its SOURCE's texts. ITEM numbers the hypothesis or the rule that proposed it.
TEXT, START, END, SOURCE, FIRST, LAST, ITEM = range(7)
COLUMNS = 7

SOURCES = ("list", "rule", "vocabulary")
LIST, RULE, VOCABULARY = range(len(SOURCES))

#: The most units that an edit takes out, or puts in.
LONGEST = 4


def room_for(count: int) -> Longs:
    return np.empty((count, COLUMNS), np.int64)


@inline
def propose(
    rows: Longs, count: int, text: int, start: int, end: int, source: int, first: int, last: int, item: int
) -> int:
    """Add a row if there is room for it, and return the new number of rows."""
    if count == len(rows):
        return count
    rows[count, TEXT], rows[count, START], rows[count, END] = text, start, end
    rows[count, SOURCE], rows[count, FIRST], rows[count, LAST], rows[count, ITEM] = source, first, last, item
    return count + 1
