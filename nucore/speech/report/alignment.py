"""Lining transcripts up with their reference, token by token."""

import unicodedata
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from rapidfuzz.distance import Levenshtein

Tokens = list[str]


class Difference(NamedTuple):
    """The tokens `start:end` of one text stand where another text has `tokens`."""

    start: int
    end: int
    tokens: Tokens


def split(text: str, characters: bool) -> Tokens:
    """Cut a text as the error rates do."""
    words = unicodedata.normalize("NFC", text).split()
    return list("".join(words)) if characters else words


def differences(one: Tokens, other: Tokens) -> Iterator[Difference]:
    """Yield each run of edits that turns `one` into `other`. Matching tokens separate the runs."""
    start = other_start = 0
    for match in Levenshtein.editops(one, other).as_matching_blocks():
        if (match.a, match.b) != (start, other_start):
            yield Difference(start, match.a, other[other_start : match.b])
        start, other_start = match.a + match.size, match.b + match.size


def columns(reference: Tokens, transcripts: Sequence[Tokens]) -> list[list[str]]:
    """Return columns that hold the reference's token and then each transcript's, with "" for none.

    Whatever the transcripts insert at one place shares a column.
    """
    # Even slots lie between the reference's tokens, and odd slots are the tokens themselves.
    rows = [_slots(reference, tokens) for tokens in (reference, *transcripts)]
    return [[" ".join(slot) for slot in column] for column in zip(*rows, strict=True) if any(column)]


def _slots(reference: Tokens, tokens: Tokens) -> list[Tokens]:
    slots = [[reference[slot // 2]] if slot % 2 else [] for slot in range(2 * len(reference) + 1)]
    for edit in Levenshtein.editops(reference, tokens):
        if edit.tag == "insert":
            slots[2 * edit.src_pos].append(tokens[edit.dest_pos])
        else:
            slots[2 * edit.src_pos + 1] = [tokens[edit.dest_pos]] if edit.tag == "replace" else []
    return slots
