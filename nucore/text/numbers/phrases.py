"""Keeping a number together with the words that change its reading.

The normaliser cuts a text at white space, and remembers each chunk's words. To make "$5 million" or "June 3"
one chunk, the spaces in it are replaced with characters that are not white space. Positions do not change.
"""

import re

import regex

from nucore.text.numbers.notation import NARROW_SPACE
from nucore.text.numbers.speller import NumberSpeller

_NARROW_SPACES = "\xa0\u2009\u202f\u2007"
# Unicode reserves these two for a program's internal use.
_TIE, _NARROW_TIE = "\ufdd0", "\ufdd1"
_TIES = str.maketrans({" ": _TIE} | dict.fromkeys(_NARROW_SPACES, _NARROW_TIE))
_DIGIT = re.compile(r"\d")
_DIGITS_TO_ZERO = bytes.maketrans(b"123456789", b"0" * 9)


class Phrases:
    def __init__(self, speller: NumberSpeller) -> None:
        before, after = "|".join(speller.joined_before()), "|".join(speller.joined_after())
        # The pattern starts with digits, so that the search skips quickly to them. It fails where neither
        # side matches.
        pattern = (
            rf"\d++(?:(?<=(?P<before>{before})(?<= [(\-]?)\d++))?(?:(?=[.°]? )(?=(?P<after>{after})))?"
            r"(?(before)|(?(after)|(*SKIP)(*FAIL)))"
        )
        self._pattern = regex.compile(pattern.replace(" ", rf"[\x20{_NARROW_SPACES}]"), regex.V0)

    def tied(self, text: str) -> str:
        """Replace the spaces inside each phrase. A text without a phrase is returned itself."""
        if (first := _first_digit(text)) < 0:
            return text
        pieces: list[str] = []
        done = 0
        for found in self._pattern.finditer(text, first):
            start = max(found.start("before") if found["before"] else found.start(), done)
            end = max(found.end("after"), found.end(), done)
            pieces += text[done:start], text[start:end].translate(_TIES)
            done = end
        return "".join([*pieces, text[done:]]) if pieces else text


def _first_digit(text: str) -> int:
    """Return its index, or -1. Every text passes here, and a pattern is slower than a search of bytes."""
    if text.isascii():
        return text.encode().translate(_DIGITS_TO_ZERO).find(b"0")
    return found.start() if (found := _DIGIT.search(text)) else -1


def untied(chunk: str) -> str:
    return chunk.replace(_TIE, " ").replace(_NARROW_TIE, NARROW_SPACE)
