"""Spelling out numbers, by the Unicode CLDR's rules for each language."""

import functools
import re
from collections.abc import Callable, Iterator

from unicode_rbnf import RbnfEngine
from unicode_rbnf.engine import RbnfError

from nucore.errors import InputError

#: Each symbol's unit and its hundredth, in the singular and the plural.
CURRENCIES = {
    "$": ("dollar", "dollars", "cent", "cents"),
    "€": ("euro", "euros", "cent", "cents"),
    "£": ("pound", "pounds", "penny", "pence"),
}
_SCALES = {"k": "thousand", "m": "million", "b": "billion", "bn": "billion"}
_SCALE_WORD = r"(?i:thousand|[mb]illion|trillion)\b"
AMOUNT_WITH_SCALE = rf"[$€£]\d[\d.,]{{0,30}} {_SCALE_WORD}"

# Longer runs are codes and telephone numbers, which are read digit by digit.
_MAX_DIGITS = 15
_REMEMBERED = 1 << 14
_CARDINAL, _WITH_AND = "spellout-numbering", "spellout-numbering-verbose"
_YEAR, _ORDINAL = "spellout-numbering-year", "spellout-ordinal"
_DECIMAL_POINT_LANGUAGES = "am en fil ga he hi ja km ko ms mt my ne sw ta th yue zh zu".split()  # noqa: SIM905
_PERCENT = {
    "en": "percent",
    "de": "Prozent",
    "es": "por ciento",
    "fr": "pour cent",
    "it": "per cento",
    "nl": "procent",
    "pl": "procent",
    "pt": "por cento",
    "sv": "procent",
    "tr": "yüzde",
}
_NUMBER = r"(?P<whole>[1-9]\d{{0,2}}(?:{group}\d{{3}})+(?!\d)|\d+)(?:{point}(?P<fraction>\d+))?"
_SUFFIX = r"(?P<suffix>['’][^\W\d_]+)?"
_ENGLISH = re.compile(
    r"(?P<hour>[012]?\d):(?P<minute>[0-5]\d)(?!\d)"
    r"|(?P<minus>^[-−])?(?P<currency>[$€£])?(?:(?<![^\s$€£(])(?P<point>\.))?"
    + _NUMBER.format(group=",", point=r"\.")
    + rf"(?(currency)(?: ?(?P<scale>{_SCALE_WORD}|(?i:bn|[kmb])\b))?)"
    + rf"(?:(?P<ordinal>(?i:st|nd|rd|th)\b)|(?P<plural>(?<=0)['’]?[sS]\b)|{_SUFFIX})|[%&]"
)


@functools.cache
def languages() -> tuple[str, ...]:
    """The codes that `--language` takes."""
    return tuple(sorted(code for code in RbnfEngine.get_supported_languages() if len(code) <= 3))


def checked_language(language: object) -> str | None:
    """Return the language of a code such as en, en-US or pt_BR."""
    if language is None:
        return None
    found = isinstance(language, str) and re.fullmatch(
        r"([A-Za-z]{2,3})([-_][A-Za-z0-9]{2,8}){0,3}", language
    )
    if not found or found[1].lower() not in languages():
        raise InputError(
            f"there are no rules for the language {language!r:.40}; normalize without one, "
            f"or give one of {' '.join(languages())}"
        )
    return found[1].lower()


class NumberSpeller:
    """Finds the numbers in a text, and says how each is read.

    English has several readings, as "twenty twenty-one" and "two thousand and twenty-one".
    `choose(readings)` gives the index of the one to follow; by default, the first.
    """

    def __init__(self, language: str, choose: Callable[[list[str]], int] = lambda readings: 0) -> None:
        self.english = language == "en"
        self._engine = RbnfEngine.for_language(language)
        self._say = functools.lru_cache(_REMEMBERED)(self._spell)
        self._symbols = {"%": _PERCENT.get(language, ""), "&": "and"}
        self._cardinal = self._recent_year = _CARDINAL
        if self.english:
            self._pattern = _ENGLISH
            self._cardinal = self._chosen(choose, 120, [_CARDINAL, _WITH_AND])
            self._recent_year = self._chosen(choose, 2021, [_YEAR, _CARDINAL, _WITH_AND])
        else:
            group, point = (",", r"\.") if language in _DECIMAL_POINT_LANGUAGES else (r"\.", "[,.]")
            self._pattern = re.compile(_NUMBER.format(group=group, point=point) + _SUFFIX + "|%")
        self._point = self._word_for_point()

    def find(self, text: str) -> Iterator[tuple[int, int, str]]:
        """Yield the span and the words of each number, and of each symbol that is spoken."""
        for found in self._pattern.finditer(text):
            if found[0] in self._symbols:
                words = self._symbols[found[0]]
            elif self.english:
                words = self._read_english(found)
            else:
                words = self._read(found["whole"], found["fraction"]) + (found["suffix"] or "")
            yield *found.span(), words

    def _read(self, whole: str, fraction: str | None = None) -> str:
        digits = whole.replace(",", "").replace(".", "")
        is_code = len(digits) > _MAX_DIGITS or (len(digits) > 1 and int(digits[0]) == 0)
        words = self._digit_by_digit(digits) if is_code else self._say(int(digits), self._cardinal)
        return f"{words} {self._point} {self._digit_by_digit(fraction)}" if fraction else words

    def _read_english(self, found: re.Match[str]) -> str:
        if found["hour"]:
            minute = int(found["minute"])
            minutes = f"{'oh ' * (minute < 10)}{self._say(minute)}" if minute else ""
            return f"{self._say(int(found['hour']))} {minutes}"
        whole, fraction = found["whole"], found["fraction"]
        digits = whole.replace(",", "")
        value = int(digits) if len(digits) <= _MAX_DIGITS and not fraction else None
        if found["point"] and not fraction and whole == digits:
            words = f"point {self._digit_by_digit(digits)}"
        elif found["ordinal"] and value is not None:
            words = self._say(value, _ORDINAL)
        elif len(whole) == 4 and value and 1100 <= value < 2100 and not found["currency"]:
            words = self._say(value, _YEAR if value < 2000 else self._recent_year)
        else:
            words = self._read(whole, fraction)
        if found["currency"]:
            words = self._with_currency(found, words)
        if found["plural"]:
            words = words[:-1] + "ies" if words.endswith("y") else words + "s"
        return "minus " * bool(found["minus"]) + words + (found["suffix"] or "")

    def _with_currency(self, found: re.Match[str], words: str) -> str:
        unit, units, cent, cents = CURRENCIES[found["currency"]]
        whole, fraction, scale = found["whole"], found["fraction"], found["scale"]
        if scale:
            return f"{words} {_SCALES.get(scale.lower(), scale)} {units}"
        if not fraction or len(fraction) != 2:
            return f"{words} {unit if words == 'one' else units}"
        large = f"{self._read(whole)} {unit if whole == '1' else units}"
        small = f"{self._say(int(fraction))} {cent if fraction == '01' else cents}"
        return large if not int(fraction) else small if whole == "0" else f"{large} {small}"

    def _digit_by_digit(self, digits: str) -> str:
        return " ".join(map(self._digit_names.__getitem__, map(int, digits)))

    @functools.cached_property
    def _digit_names(self) -> list[str]:
        return list(map(self._say, range(10)))

    def _spell(self, number: int, rules: str = _CARDINAL) -> str:
        try:
            words = self._engine.format_number(number, ruleset_names=[rules]).text
        except (RbnfError, RecursionError):  # some languages' rules end below the largest numbers
            words = ""
        if not words and number > 9:
            return self._digit_by_digit(str(number))
        return words.replace("\u200b", "")

    def _chosen(self, choose: Callable[[list[str]], int], example: int, rules: list[str]) -> str:
        return rules[choose([self._say(example, each) for each in rules])]

    def _word_for_point(self) -> str:
        """What stands between the sevens of 7.7. Empty where a language reads decimals as fractions."""
        try:
            reading = self._engine.format_number("7.7").text.replace("\u200b", "")
        except RbnfError:
            return ""
        seven = re.escape(self._say(7))
        found = re.fullmatch(f"{seven}(.+){seven}", reading)
        return found[1].strip() if found else ""
