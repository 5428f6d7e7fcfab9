"""Noticing what a counts file holds beside n-grams and their counts: row numbers, and markup."""

import re

_ROWS_EXAMINED, _FEWEST_ROWS = 100, 3
_ROW_NUMBER = re.compile(r"^[ \t]*+[0-9]++[.):]?[ \t]++", re.MULTILINE)
_MARKUP = re.compile(r'-->|\d\d:\d\d[.,]\d{3}|</(?![sS]>)\w+>|(?<!\S)<(?:doc|div|span|a)(?!\S)|\b[a-z]+="')
_MARKUP_SHARE = 0.05


def has_row_numbers(block: str) -> bool:
    """Tell whether a file's first lines have a rank or an index before the n-gram and its count."""
    lines = _first_lines(block)
    rows = [line.split() for line in lines]
    if len(rows) < _FEWEST_ROWS or not all(map(_ROW_NUMBER.match, lines)) or min(map(len, rows)) < 3:
        return False
    if not all(row[-1][-1].isdigit() for row in rows) and not all(row[1].isdigit() for row in rows):
        return False  # the number is the line's only count
    numbers = [row[0].rstrip(".):") for row in rows]
    # A data frame keeps its index when it is sorted, so the numbers of a table may come in any order.
    is_table = all(line.count("\t") == 2 and not line.split("\t")[1].isdigit() for line in lines)
    return _are_consecutive(numbers) or (is_table and len(set(numbers)) == len(numbers))


def without_row_numbers(block: str) -> str:
    return _ROW_NUMBER.sub("", block)


def stray_content_warning(block: str) -> str | None:
    """Say what is suspect in a file's first lines, once any row numbers are gone."""
    lines = _first_lines(block)
    rows = [line.split() for line in lines]
    if len(rows) > _FEWEST_ROWS and any(_are_consecutive([row[end] for row in rows]) for end in (0, -1)):
        return (
            "its counts rise by one from line to line, so they may be row numbers or the ids of a word list"
        )
    sample = block.split("\n", 100 * _ROWS_EXAMINED)[:-1]
    if sum(map(bool, map(_MARKUP.search, sample))) > _MARKUP_SHARE * len(sample):
        return (
            "it has tags or cue times among its words; count the plain text, or train on the files themselves"
        )
    return None


def _first_lines(block: str) -> list[str]:
    return list(filter(str.strip, block.split("\n", _ROWS_EXAMINED)[:-1]))


def _are_consecutive(numbers: list[str]) -> bool:
    if not all(number.isdecimal() and len(number) < 16 for number in numbers):
        return False
    return all(int(number) == int(numbers[0]) + index for index, number in enumerate(numbers))
