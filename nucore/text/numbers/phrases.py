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
_DIGIT_AT_AN_END = re.compile(r"^\(?\d|\d[.°]?$")


class Phrases:
    def __init__(self, speller: NumberSpeller) -> None:
        before, after = "|".join(speller.joined_before()), "|".join(speller.joined_after())
        # The pattern starts with digits, so that the search skips quickly to them. It fails where neither
        # side matches.
        pattern = (
            rf"\d++(?:(?<=(?P<before>{before})(?<= \(?)\d++))?(?:(?=[.°]? )(?=(?P<after>{after})))?"
            r"(?(before)|(?(after)|(*SKIP)(*FAIL)))"
        )
        self._pattern = regex.compile(pattern.replace(" ", rf"[\x20{_NARROW_SPACES}]"), regex.V0)

    def tied(self, text: str) -> str:
        """Replace the spaces inside each phrase. A text without a phrase is returned itself."""
        pieces: list[str] = []
        done = 0
        for found in self._pattern.finditer(text):
            start = max(found.start("before") if found["before"] else found.start(), done)
            end = max(found.end("after"), found.end(), done)
            pieces += text[done:start], text[start:end].translate(_TIES)
            done = end
        return "".join([*pieces, text[done:]]) if pieces else text


def may_be_in_phrase(chunk: str) -> bool:
    """A phrase has a chunk that starts or ends with a number, so a text without one need not be searched."""
    return _DIGIT_AT_AN_END.search(chunk) is not None


def untied(chunk: str) -> str:
    return chunk.replace(_TIE, " ").replace(_NARROW_TIE, NARROW_SPACE)
