"""The words for a value in one language, from ICU's rule-based number formats."""

import functools
import re
import unicodedata

import icu

from nucore.text.numbers.conventions import conventions_of
from nucore.text.numbers.locales import base_language, checked_language, icu_locale, icu_spellout
from nucore.text.numbers.own_rules import REPAIRS, RULES

#: The rule set for counting, which every language has. Names are ICU's, without "%spellout-".
NUMBERING = "numbering"
#: ICU calculates with doubles. Longer runs of digits are codes, and are read digit by digit.
MAX_DIGITS = 15

_REMEMBERED = 1 << 12
_PREFIX = "%spellout-"
_WITHOUT_ICU_RULES = ("zu",)
# These read 3.5 as "three and five tenths". ICU has such words for a limited number of places.
_DECIMALS_AS_FRACTIONS, _MOST_PLACES = ("kk", "ky", "lt", "ru"), 6
_SOFT_HYPHEN, _ZERO_WIDTH_SPACE = "\xad", "\u200b"
_DIGIT = re.compile(r"\d")


class NoWordsError(Exception):
    """The language has no words for a notation, so it is to be kept as it is written."""


class Spellout:
    """`code` is a checked language code."""

    def __init__(self, code: str) -> None:
        self._language = base_language(code)
        self._icu = None if self._language in _WITHOUT_ICU_RULES else icu_spellout(code)
        own = RULES.get("-".join(code.split("-")[:2]), RULES.get(self._language))
        self._own = own and icu.RuleBasedNumberFormat(own, icu_locale(code))
        self._repairs = REPAIRS.get(self._language, [])
        self.words = functools.lru_cache(_REMEMBERED)(self._words)
        count = 0 if self._icu is None else self._icu.getNumberOfRuleSetNames()
        names = [self._icu.getRuleSetName(index).removeprefix(_PREFIX) for index in range(count) if self._icu]
        #: The language's forms of number words, such as "cardinal-feminine" and "ordinal".
        self.rule_sets: list[str] = [NUMBERING, *(name for name in names if "ordinal" in name or not own)]

    def _words(self, value: int, rule_set: str = NUMBERING) -> str:
        """Spell a whole number from 0 up. A rule set that the language lacks is taken as NUMBERING."""
        words = _visible(self.with_soft_hyphens(value, rule_set))
        if _DIGIT.search(words):  # the rules end below this number
            return self.digits(str(value)) if rule_set == NUMBERING else self.words(value)
        for pattern, replacement in self._repairs:
            words = re.sub(pattern, replacement, words)
        return words

    def with_soft_hyphens(self, value: int, rule_set: str) -> str:
        """ICU marks the parts of a compound, as of the German for 21, with soft hyphens."""
        rule_set = rule_set if rule_set in self.rule_sets else NUMBERING
        if self._own and rule_set == NUMBERING:
            return str(self._own.format(value))
        assert self._icu is not None
        return str(self._icu.format(value, _PREFIX + rule_set))

    def digits(self, digits: str) -> str:
        """Read ASCII digits one by one."""
        return " ".join(map(self._digit_names.__getitem__, digits))

    def decimal(self, whole: str, whole_words: str, fraction: str) -> str:
        """Spell a number with the digits `whole` before its decimal mark, and `fraction` after it."""
        if self._icu is None:
            raise NoWordsError
        if self._language not in _DECIMALS_AS_FRACTIONS:
            return f"{whole_words} {self.point} {self.digits(fraction)}"
        if len(fraction) > _MOST_PLACES or len(whole + fraction) > MAX_DIGITS or not int(fraction):
            raise NoWordsError
        no_units = "ноль целых " * (self._language == "ru" and not int(whole))
        return no_units + _visible(self._icu.format(float(f"{whole}.{fraction}")))

    def negative(self, words: str) -> str:
        if self._icu is None:
            raise NoWordsError
        before, _, after = _visible(self._icu.format(-7)).partition(_visible(self._icu.format(7)))
        return f"{before}{words}{after}"

    @functools.cached_property
    def point(self) -> str:
        """The word for the decimal mark: what ICU puts between the sevens of 7.7."""
        if self._language == "ja":  # ICU writes the mark ・
            return "点"
        assert self._icu is not None
        seven = _visible(self._icu.format(7))
        return _visible(self._icu.format(7.7)).removeprefix(seven).removesuffix(seven).strip()

    @functools.cached_property
    def _digit_names(self) -> dict[str, str]:
        return {str(digit): self.words(digit) for digit in range(10)}


def _visible(words: str) -> str:
    return words.replace(_SOFT_HYPHEN, "").replace(_ZERO_WIDTH_SPACE, "")


@functools.lru_cache(32)
def number_words(language: str, joiners: bool = False) -> frozenset[str]:
    """Return the words that a language's numbers are made of, in lower case and in every form that ICU has.

    Compounds up to 100 are listed both whole and as their parts. `joiners` adds the words that only stand
    inside a number, such as "and".

    >>> {"drei", "dritten", "einundzwanzig", "millionen"} <= number_words("de"), "und" in number_words("de")
    (True, False)
    """
    code = checked_language(language)
    assert code is not None
    spellout, conventions = Spellout(code), conventions_of(code)
    values = [*range(101), *range(200, 1000, 100), *(k * 10**n for n in range(3, 13) for k in (1, 2, 5))]
    words: set[str] = set()
    outer: set[str] = set()
    for rule_set in spellout.rule_sets:
        for value in values:
            whole, parted = spellout.words(value, rule_set), spellout.with_soft_hyphens(value, rule_set)
            for spelling in whole, conventions.respelt(whole), parted:
                parts = re.split("[-\\s,\xad\u200b]+", unicodedata.normalize("NFC", spelling).lower().strip())
                words.update(parts)
                outer.update([parts[0], parts[-1]])
    return frozenset(word for word in (words if joiners else outer) if word and not _DIGIT.search(word))
