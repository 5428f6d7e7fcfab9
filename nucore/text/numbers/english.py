"""The readings that only English has: years in pairs, clock times, plurals, fractions and cents."""

import re
from collections.abc import Callable

from nucore.text.numbers.notation import Number, number_in
from nucore.text.numbers.patterns import NOT_AFTER_NUMBER, NOT_BEFORE_NUMBER
from nucore.text.numbers.speller import Match, NumberSpeller, Reader
from nucore.text.numbers.spellout import MAX_DIGITS, NUMBERING
from nucore.text.numbers.units import CURRENCY_SIGNS

_WITH_AND, _YEAR, _ORDINAL = "numbering-verbose", "numbering-year", "ordinal"
_ABBREVIATIONS = {"thousand": "k", "million": "m mm mn mln", "billion": "b bn bln", "trillion": "t tn trn"}
_SCALES = {short: word for word, shorts in _ABBREVIATIONS.items() for short in shorts.split()}
_OPERATORS = {"+": "plus", "±": "plus or minus", "×": "times", "÷": "divided by"}
_HUNDREDTHS = {
    "$": ("cent", "cents"),
    "€": ("cent", "cents"),
    "£": ("penny", "pence"),
    "₹": ("paisa", "paise"),
}
_DENOMINATORS = {2: "half", 4: "quarter", 100: "hundredth", 1000: "thousandth"}
# North America's numbers. Without an area code, two round numbers such as 500-1000 are a range.
_PHONE = r"(?:\+?1[\-.\s])?(?:\(\d{3}\) ?|\d{3}[\-.\s])\d{3}[\-.\s]\d{4}"
_PHONE += r"|(?!\d\d0-[1-9]\d[05]0|\d[27]5-1\d[05]0)[2-9]\d\d-\d{4}"
_WORD_AFTER = re.compile(r"\s?[^\W\d]")

_ARTICLE = re.compile(r"(?<!\S)a(?= (?:hundred|thousand|[mb]illion)\b)")
_AND_INSIDE = re.compile(
    r"\b(hundred|thousand|[mb]illion) and (?=(?:one|two|three|four|five|six|seven|eight|nine|ten|eleven"
    r"|twelve|(?:twen|thir|for|four|fif|six|seven|eigh|nine)t(?:y|een))\b)"
)
_LONG_YEAR = re.compile(
    r"(?<!ty )(?<!hundred )\btwo thousand (?=(?:ten|eleven|twelve|\w+teen|\w{3,5}ty)\b(?! hundred))"
)


def with_one_reading(spoken: str) -> str:
    """Respell the numbers that English reads in two ways, so that error rates take both ways as right.

    >>> with_one_reading("a hundred and six days of two thousand and twenty one")
    'one hundred six days of twenty twenty one'
    """
    if "hundred" not in spoken and "thousand" not in spoken and "illion" not in spoken:
        return spoken
    return _LONG_YEAR.sub("twenty ", _AND_INSIDE.sub(r"\1 ", _ARTICLE.sub("one", spoken)))


class EnglishSpeller(NumberSpeller):
    """English has several readings, as "twenty twenty-one" and "two thousand and twenty-one".

    `choose(readings)` gives the index of the one to follow; by default, the first.
    """

    start = rf"{NumberSpeller.start}|[&.±×÷]"

    def __init__(
        self, code: str, uses_context: bool = True, choose: Callable[[list[str]], int] = lambda readings: 0
    ) -> None:
        super().__init__(code, uses_context)

        def chosen(example: int, rule_sets: list[str]) -> str:
            return rule_sets[choose([self._spellout.words(example, each) for each in rule_sets])]

        self._cardinal = chosen(120, [NUMBERING, _WITH_AND])
        self._recent_year = chosen(2021, [_YEAR, NUMBERING, _WITH_AND])

    def joined_after(self) -> list[str]:
        return [*super().joined_after(), r"(?<=\b\d-\d) \p{L}", r"(?<=\b1) \(", r"(?<=\.\d\d) [AaPp]"]

    def _patterns(self) -> list[tuple[str, Reader]]:
        number = f"(?:{self._number})"
        first: list[tuple[str, Reader]] = [
            (f"{NOT_AFTER_NUMBER}(?:{_PHONE}){NOT_BEFORE_NUMBER}", self._read_american_phone),
            (r"(?P<hour>1?\d)\.(?P<minute>[0-5]\d)(?= ?(?i:[ap]\.?m)\b)", self._read_clock),
        ]
        last: list[tuple[str, Reader]] = [
            (r"(?<=[\d%])[+×÷](?!\+)|(?<![\w+])[+±](?=[$€£]?\d)|(?<=\d)±", lambda found: _OPERATORS[found[0]])
        ]
        return [
            *first * self._uses_context,
            (r"(?P<hour>[012]?\d):(?P<minute>[0-5]\d)(?!\d)", self._read_clock),
            (r"(?P<whole>\d+|[1-9]\d{0,2}(?:,\d{3})+)(?P<fraction>)(?i:st|nd|rd|th)\b", self._read_ordinal),
            (rf"{number}(?<=0)['’]?[sS]\b", self._read_plural),
            (
                rf"(?<![^\s(])(?P<minus>[\-−])?(?P<lead>[{CURRENCY_SIGNS}])?\.(?P<fraction>\d+)(?!\.\d)",
                self._read_decimals_alone,
            ),
            ("&", lambda found: "and"),
            *super()._patterns(),
            *last * self._uses_context,
        ]

    def _scale_pattern(self) -> str:
        # "T" is taken only where it touches the number, unlike that of "$5 T-shirts".
        more = r"|(?<=\d)t|mm|ml?n|bln|tr?n" * self._uses_context
        return rf"(?i:thousand|[mb]illion|trillion|lakhs?|crores?|bn|[kmb]{more})\b"

    def _with_scale(self, words: str, scale: str, number: Number) -> str:
        return f"{words} {_SCALES.get(scale.lower(), scale)}"

    def _read_clock(self, found: Match) -> str:
        minute = int(found["minute"])
        minutes = f"{'oh ' * (minute < 10)}{self._spellout.words(minute)}" if minute else ""
        return f"{self._spellout.words(int(found['hour']))} {minutes}"

    def _read_ordinal(self, found: Match) -> str | None:
        digits = number_in(found).whole
        return self._spellout.words(int(digits), _ORDINAL) if len(digits) <= MAX_DIGITS else None

    def _read_plural(self, found: Match) -> str:
        number = number_in(found)
        words = self._spell(number) if number.fraction or number.is_grouped else self._spell_plain(number)
        return words[:-1] + "ies" if words.endswith("y") else words + "s"

    def _read_decimals_alone(self, found: Match) -> str:
        words = f"point {self._spellout.digits(found['fraction'])}"
        if found["lead"] and self._uses_context and len(found["fraction"]) == 2:
            words = self._with_sign(Number("0", found["fraction"]), found["lead"])
        elif found["lead"]:
            words = self._named(words, found["lead"], 0.5)
        return self._spellout.negative(words) if found["minus"] else words

    def _read_american_phone(self, found: Match) -> str:
        groups = re.findall("[0-9]+", found[0])
        return "plus " * found[0].startswith("+") + " ".join(map(self._spell_phone_group, groups))

    def _spell_phone_group(self, digits: str) -> str:
        return "eight hundred" if digits == "800" else self._spellout.digits(digits)

    def _read_dotted(self, found: Match) -> str:
        return " point ".join(self._spell(Number(part)) for part in found[0].split("."))

    def _read_range(self, found: Match) -> str | None:
        """Two single digits with nothing to count, as in "they won 2-3", are a result."""
        if re.fullmatch(r"\d-\d", found[0]) and not _WORD_AFTER.match(found.string, found.end()):
            before = found.string[max(found.start() - 20, 0) : found.start()]
            if not self._context_of(Number(found["low"]), before, ""):  # as June 3-5 has
                return None
        return super()._read_range(found)

    def _spell_fraction(self, whole: str | None, numerator: int, denominator: int) -> str:
        part = _DENOMINATORS.get(denominator) or self._spellout.words(denominator, _ORDINAL)
        if numerator > 1:
            words = f"{self._spellout.words(numerator)} {part}s"
        elif whole:
            words = f"{'an' if part == 'eighth' else 'a'} {part}"
        else:
            words = "half" if part == "half" else f"one {part}"
        return f"{self._spell(Number(whole))} and {words}" if whole else words

    def _spell_plain(self, number: Number) -> str:
        if len(number.whole) == 4 and 1100 <= (year := int(number.whole)) < 2100:
            return self._spellout.words(year, _YEAR if year < 2000 else self._recent_year)
        return self._spell(number)

    def _with_sign(self, number: Number, sign: str) -> str:
        if len(number.fraction) != 2 or sign not in _HUNDREDTHS:
            return super()._with_sign(number, sign)
        large, cents = super()._with_sign(Number(number.whole), sign), int(number.fraction)
        small = f"{self._spellout.words(cents)} {_HUNDREDTHS[sign][cents != 1]}"
        return large if not cents else small if number.whole == "0" else f"{large} {small}"
