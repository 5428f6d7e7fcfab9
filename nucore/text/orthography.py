"""How a model spells its words: their letter case, apostrophes and hyphens."""

import copy
import itertools
import re
import sys
import unicodedata
from collections.abc import Iterator, Sequence

# These three go inside the brackets of patterns.
APOSTROPHES = "'’‘ʼ`´′＇"
HYPHENS = r"\-‐‑"
#: The soft hyphen, the word joiner, the byte-order mark and the marks of writing direction.
INVISIBLE = "\xad\u2060\ufeff\u200e\u200f\u061c"

_UNKNOWN = sys.maxsize
_DOTLESS_I_LANGUAGES = ("tr", "az")
# A vocabulary's letter case and apostrophe are judged by its most frequent words.
_FREQUENT = 2000
_NEARLY_ALL = 0.98
_WORDS_AT_ONCE = 10_000

_PLAIN_MARKS = str.maketrans(
    dict.fromkeys(APOSTROPHES, "'") | dict.fromkeys("‐‑", "-") | dict.fromkeys(INVISIBLE)
)
_PART = re.compile(rf"(?:[^{HYPHENS}.&/_]|(?<=\d)\.(?=\d))+")
_HYPHEN = re.compile(f"[{HYPHENS}]")
_APOSTROPHE = re.compile(f"[{APOSTROPHES}]")


def has_dotless_i(language: str | None) -> bool:
    return language is not None and language.partition("-")[0] in _DOTLESS_I_LANGUAGES


class Orthography:
    """Spells words in one letter case with plain apostrophes, or as a vocabulary has them.

    Words are compared by their key: the spelling with case and kinds of apostrophe and hyphen folded.
    """

    def __init__(self, upper: bool, language: str | None, by_character: bool) -> None:
        self.by_character = by_character
        self._upper, self.language = upper, language
        self._dotless_i = has_dotless_i(language)
        self._words: Sequence[str] = ()
        self._ranks: dict[str, int] = {}
        #: What an apostrophe is in a word that the vocabulary lacks. Empty if the model has none.
        self._apostrophe = "'"

    @classmethod
    def of_vocabulary(
        cls, words: Sequence[str], case: str, language: str | None, by_character: bool
    ) -> "Orthography":
        """`words` come by falling frequency. Of several with one key, the most frequent is the spelling."""
        frequent = [word for word in words[:_FREQUENT] if word[:1].isalpha()]
        upper, lower = sum(map(str.isupper, frequent)), sum(map(str.islower, frequent))
        cased = sum(word.lower() != word.upper() for word in frequent)
        self = cls(case == "upper" or (case == "keep" and upper > cased / 2), language, by_character)
        marks = _APOSTROPHE.findall("".join(words[: _FREQUENT * 10]))
        self._apostrophe = max(APOSTROPHES, key=marks.count) if marks else ""
        if by_character:
            return self
        self._words, keys = words, list(map(self._key, words))
        # Working in pieces lets other threads take the GIL. Commoner words are entered last, and so win.
        starts = range(0, len(keys), _WORDS_AT_ONCE)
        pieces = [slice(first, first + _WORDS_AT_ONCE) for first in starts]
        for piece in reversed(pieces):
            self._ranks.update(zip(keys[piece][::-1], range(len(keys))[piece][::-1], strict=True))
        # In a vocabulary of one case, the exceptions are symbols: the Penn Treebank's N is a number.
        for piece in pieces if max(upper, lower) >= _NEARLY_ALL * cased else ():
            in_that_case = map(str.__eq__, keys[piece], words[piece])
            ranked = zip(keys[piece], itertools.count(piece.start))
            self._ranks.update(itertools.compress(ranked, in_that_case))
        return self

    def for_language(self, language: str | None) -> "Orthography":
        """Share this index of the vocabulary with another language that has the same letter case."""
        other = copy.copy(self)
        other.language = language
        return other

    @property
    def has_vocabulary(self) -> bool:
        return bool(self._ranks)

    def rank(self, word: str) -> int:
        """A word's place by frequency. Unknown words come last."""
        key = self._key(word)
        if self._dotless_i and key not in self._ranks:
            # A model that was trained without the language has Işık as işık, and İzmir as İZMIR.
            undotted = key.replace("İ", "I")
            forms = [key[:1] + undotted[1:], undotted] if self._upper else [re.sub("^ı", "i", key)]
            key = next(filter(self._ranks.__contains__, forms), key)
        return self._ranks.get(key, _UNKNOWN)

    def knows(self, word: str) -> bool:
        return self.rank(word) != _UNKNOWN

    def spell(self, word: str) -> str:
        rank = self.rank(word)
        return self._key(word).replace("'", self._apostrophe) if rank == _UNKNOWN else self._words[rank]

    def split(self, word: str) -> Iterator[tuple[str, int, int]]:
        """Yield what the model has for a word that may hold hyphens, dots and apostrophes, with spans."""
        parts = list(_PART.finditer(word))
        if len(parts) > 1 and self._ranks:
            forms = [word, word + "."]  # as in u.s.
            closed = _HYPHEN.sub("", word)  # as in email
            if self.rank(closed) < max(self.rank(part[0]) for part in parts):
                forms.append(closed)
            if whole := next(filter(self.knows, forms), None):
                yield self.spell(whole), 0, len(word)
                return
        for part in parts:
            for form, start, end in self._split_at_apostrophe(part[0]):
                if spelling := self.spell(form):
                    yield spelling, part.start() + start, part.start() + end

    def _split_at_apostrophe(self, word: str) -> list[tuple[str, int, int]]:
        end = len(word)
        if not self._ranks or self.knows(word):
            return [(word, 0, end)]
        if self.knows(word + "."):  # as in mr.
            return [(word + ".", 0, end)]
        if not (mark := _APOSTROPHE.search(word, 1, end - 1)):
            return [(word, 0, end)]
        at = mark.start()
        # Treebanks and tokenisers write do n't, it 's and l' eau.
        for cut, clitic in (at - 1, word[at - 1 :]), (at, word[at:]), (at + 1, word[: at + 1]):
            is_clitic = cut == at or (self._key(clitic).lower() == "n't" if cut < at else at <= 2)
            if cut and is_clitic and self.knows(word[:cut]) and self.knows(word[cut:]):
                return [(word[:cut], 0, cut), (word[cut:], cut, end)]
        if not self._apostrophe:
            closed = _APOSTROPHE.sub("", word)
            if not self.knows(closed) and self.knows(word[:at]) and self.knows(word[at + 1 :]):
                return [(word[:at], 0, at), (word[at + 1 :], at + 1, end)]
            return [(closed, 0, end)]
        return [(word, 0, end)]

    def _key(self, word: str) -> str:
        if word.isascii() and not self._dotless_i:
            return (word.upper() if self._upper else word.lower()).replace("`", "'")
        word = unicodedata.normalize("NFC", word.translate(_PLAIN_MARKS))
        if self._dotless_i and word[:1] not in "<[":  # markers are not Turkish
            word = word.replace("i\u0307", "i")
            word = word.replace("i", "İ") if self._upper else word.replace("I", "ı")
        # Unicode's lower case of İ is an i with a second dot.
        word = word.upper() if self._upper else word.lower().replace("i\u0307", "i")
        return unicodedata.normalize("NFC", word)
