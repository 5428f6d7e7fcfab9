"""Keeping a number together with the words that change its reading.

The normaliser cuts a text at white space, and remembers each chunk's words. To make "$5 million" or "June 3"
one chunk, the spaces in it are replaced with characters that are not white space. Positions do not change.
"""

import regex

from nucore.text.numbers.notation import NARROW_SPACE
from nucore.text.numbers.speller import NumberSpeller

_NARROW_SPACES = "\xa0\u2009\u202f\u2007"
# Unicode reserves these two for a program's internal use.
_TIE, _NARROW_TIE = "\ufdd0", "\ufdd1"
_TIES = {" ": _TIE} | dict.fromkeys(_NARROW_SPACES, _NARROW_TIE)


class PhraseTier:
    def __init__(self, speller: NumberSpeller) -> None:
        before, after = "|".join(speller.joined_before()), "|".join(speller.joined_after())
        # The pattern starts with a digit, so that the search skips quickly over text that has none.
        pattern = (
            rf"\d(?:(?<= \(?\d)(?<=(?P<before>{before})\d))?(?:(?!\d)(?=(?P<after>{after})))?"
            r"(?(before)|(?(after)|(*FAIL)))"
        )
        self._pattern = regex.compile(pattern.replace(" ", rf"[\x20{_NARROW_SPACES}]"), regex.V1)
        #: Tells quickly whether `tied` would change a text.
        self.search = self._pattern.search

    def tied(self, text: str) -> str:
        characters = list(text)
        for found in self._pattern.finditer(text):
            for side in "before", "after":
                for position in range(*found.span(side)):
                    characters[position] = _TIES.get(text[position], text[position])
        return "".join(characters)


def untied(chunk: str) -> str:
    return chunk.replace(_TIE, " ").replace(_NARROW_TIE, NARROW_SPACE)
