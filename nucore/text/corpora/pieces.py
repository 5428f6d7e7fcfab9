"""Packing a corpus for the kernels in pieces of bounded size, however long its lines are."""

import re
import unicodedata
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from nucore.errors import InputError
from nucore.text.rules import TextRules

#: A line that grows past this many characters is cut.
PIECE_CHARACTERS = 1 << 20
MAX_WORD_CHARACTERS = 1 << 22

_ASCII_SPACE = " \t\v\f"
_ENDS_IN_MARKER = re.compile(r"</?s>$", re.IGNORECASE)
# No marker, number or run of combining marks is longer than this.
_LOOK_BACK = 64


class Piece(NamedTuple):
    """Packed lines, of which the last goes on in the next piece.

    White space at a line's start is no token, but in the middle it is one in a model of characters. So a
    piece that starts in the middle `is_padded` with a letter in front, which is not counted.
    """

    data: bytes
    is_padded: bool = False


def packed_pieces(chunks: Iterable[str], rules: TextRules) -> Iterator[Piece]:
    """Pack text so that the pieces' tokens, joined, are those of the whole. The text ends in a line feed."""
    held, padding = "", ""
    spaces = _ASCII_SPACE if rules.verbatim else None
    for chunk in chunks:
        for start in range(0, len(chunk), PIECE_CHARACTERS):
            held += chunk[start : start + PIECE_CHARACTERS]
            if end := held.rfind("\n") + 1:
                yield Piece(rules.pack_lines(padding + held[:end]), bool(padding))
                held, padding = held[end:], ""
            elif len(held) > PIECE_CHARACTERS:
                cut = _place_to_cut(held, rules)
                text = held[:cut].rstrip(spaces)
                held = " " * (len(text) < cut) + held[cut:]
                if text:
                    yield Piece(rules.pack_lines(padding + text), bool(padding))
                    padding = "a" * (rules.unit == "char" and not _ENDS_IN_MARKER.search(text[-4:]))


def _place_to_cut(line: str, rules: TextRules) -> int:
    """After the last white space; or, in a model of characters, between two that cannot combine."""
    if rules.verbatim:
        cut = max(map(line.rfind, _ASCII_SPACE)) + 1
    else:
        cut = len(line) if line[-1].isspace() else len(line) - len(line.rsplit(None, 1)[-1])
    if rules.unit == "char" and len(line) - cut > 2 * _LOOK_BACK:
        places = range(len(line) - _LOOK_BACK, len(line) - 2 * _LOOK_BACK, -1)
        return next((place for place in places if _is_clean_cut(line, place)), places[0])
    if len(line) - cut > MAX_WORD_CHARACTERS:
        raise InputError(
            f"the corpus has over {MAX_WORD_CHARACTERS:,} characters without white space, which is no word; "
            "train with --unit char, or segment it first"
        )
    return cut


def _is_clean_cut(line: str, place: int) -> bool:
    before, after = line[place - 4 : place], line[place : place + 4]
    apart = unicodedata.normalize("NFC", before).lower() + unicodedata.normalize("NFC", after).lower()
    is_in_word = before[-1].isalpha() and after[0].isalpha()
    return is_in_word and "<" not in before and apart == unicodedata.normalize("NFC", before + after).lower()
