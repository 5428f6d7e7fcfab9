"""Finding the numbers in a text, and choosing how each is read."""

import re
import unicodedata
from collections.abc import Callable, Iterator
from typing import TypeAlias

import regex

from nucore.text.numbers import patterns
from nucore.text.numbers.conventions import DIGITS, Context, conventions_of
from nucore.text.numbers.locales import base_language
from nucore.text.numbers.notation import (
    NARROW_SPACE,
    Number,
    compiled,
    in_plain_characters,
    number_in,
    number_pattern,
)
from nucore.text.numbers.patterns import SIGNS, VULGAR_FRACTIONS
from nucore.text.numbers.spellout import MAX_DIGITS, NoWordsError, Spellout
from nucore.text.numbers.units import CURRENCY_SIGNS, MANY, Scales, Units, month_names
from nucore.text.scripts import is_unspaced

Match: TypeAlias = "regex.Match[str]"
#: Gives the words for a match, or None to leave it to the next pattern.
Reader: TypeAlias = Callable[[Match], str | None]

_NUMERIC = re.compile(rf"[\d&{VULGAR_FRACTIONS}{SIGNS}％﹪٪＄﹩￠￡￥￦]")
_COMMON_FRACTIONS = [(1, 2), (1, 3), (2, 3), (1, 4), (3, 4)]
_USUAL_DENOMINATORS = {*range(2, 11), 16, 32, 64, 100, 1000}
_CONTEXT_CHARACTERS = 30
_FEWEST_PHONE_DIGITS = 8
# An ordinal's ending is compared without superscripts, punctuation and Hindi's nasal marks.
_PLAIN_ENDING = str.maketrans("ºª°èᵉʳ", "oaoeer", ".-:\u0901\u0902")


class NumberSpeller:
    """Reads the numbers of the language `code`. Without `uses_context`, see `Conventions.without_context`."""

    start = patterns.START

    def __init__(self, code: str, uses_context: bool = True) -> None:
        self._code, self._uses_context = code, uses_context
        self._conventions = conventions_of(code) if uses_context else conventions_of(code).without_context()
        self._spellout, self._units = Spellout(code), Units(code, self._conventions.signs)
        self._cardinal = self._conventions.cardinal
        self._number = number_pattern(code)
        self._scales = Scales(code)
        self._scale = self._scale_pattern()
        self._currency = f"{patterns.NAMED_DOLLAR}|" * uses_context + patterns.CURRENCY
        months = rf"\b(?i:{'|'.join(map(re.escape, month_names(code)))})\b"
        #: The conventions' contexts, with the months' names filled in.
        self.contexts = [
            each._replace(
                before=each.before.replace("MONTH", months), after=each.after.replace("MONTH", months)
            )
            for each in self._conventions.contexts
        ]
        self._context_patterns = [
            compiled(f"{each.before}\0(?:{each.digits})\0{each.after}") for each in self.contexts
        ]
        self._start, self._one_number = compiled(self.start), compiled(self._number)
        self._readers = [(compiled(pattern), read) for pattern, read in self._patterns()]

    def may_be_in(self, text: str) -> bool:
        """Tell quickly whether `find` could find anything."""
        return _NUMERIC.search(text) is not None

    def find(self, text: str) -> Iterator[tuple[int, int, str]]:
        """Yield the span and the words of each number, and of each sign that is spoken.

        What the language has no words for is yielded as it is written.
        """
        text, position = in_plain_characters(text), 0
        while start := self._start.search(text, position):
            position = start.start() + 1
            for pattern, read in self._readers:
                if (found := pattern.match(text, start.start())) and (words := self._words(found, read)):
                    position = found.end()
                    yield start.start(), position, words
                    break

    def joined_before(self) -> list[str]:
        """Patterns for the text with a space in it that may matter before a number."""
        before = [each.before for each in self.contexts if each.before.endswith((" ", " )?"))]
        return [*before, rf"(?:[{CURRENCY_SIGNS}]|\$S) -?", r"(?:\+|\b0)\d[\d()\-\s]{0,14} \(?", r"\d{3}\) "]

    def joined_after(self) -> list[str]:
        """Patterns for the text with a space in it that may matter after a number."""
        sign = rf"(?:[{SIGNS}]|[A-Z]{{1,2}}\$)"
        # The first that matches is taken, so the one that reaches furthest comes first.
        after = [
            rf" (?:{self._scale})(?: {sign})?",
            *(f"(?<={each.digits}){each.after}" for each in self.contexts if " " in each.after),
            rf" (?:{sign}|[{VULGAR_FRACTIONS}]|\d{{3}}|\d/|º[CF])",
            "° ",
        ]
        return [*after, r" (?:(?i:uhr)|h\b(?: \d)?)"] if self._conventions.clock else after

    def _patterns(self) -> list[tuple[str, Reader]]:
        """The notations in the order in which they are tried. Each is matched at a number's start."""
        conventions = self._conventions
        parts = self._number, self._scale, self._currency, base_language(self._code) in ("ar", "fa", "tr")
        found: list[tuple[str, Reader]] = []
        if self._uses_context:
            found.append((patterns.PHONE, self._read_phone))
            found.append((patterns.dotted(self._number), self._read_dotted))
            found.append((patterns.FRACTION, self._read_fraction))
        if conventions.clock:
            found.append((conventions.clock[0], self._read_clock))
        if conventions.ordinal_suffix:
            found.append((patterns.ordinal(conventions.ordinal_suffix), self._read_ordinal))
        if conventions.to:
            found.append((patterns.amount_range(*parts), self._read_range))
            found.append((patterns.RANGE_DASH, lambda found: conventions.to))
        return [*found, (patterns.amount(*parts), self._read_amount), (patterns.SIGN_ALONE, self._read_sign)]

    def _scale_pattern(self) -> str:
        words, abbreviations = (
            "|".join(map(re.escape, sorted(each, key=len, reverse=True))).replace("\\ ", " ") or "(*FAIL)"
            for each in (self._scales.words, self._scales.abbreviations)
        )
        return rf"(?:(?i:{words})(?![a-zа-я])|(?:{abbreviations})(?![\p{{L}}\p{{M}}]))"

    def _words(self, found: Match, read: Reader) -> str | None:
        try:
            words = read(found)
        except NoWordsError:
            return found[0].replace(NARROW_SPACE, " ")
        return words and self._conventions.respelt(words) if self._uses_context else words

    def _read_amount(self, found: Match) -> str:
        number = number_in(found)
        if (sign := found["lead"] or found["trail"]) and not found["scale"]:
            return self._finished(found, self._with_sign(number, sign))
        return self._finished(found, self._scaled(found, self._spell_in_context(number, found), number))

    def _read_range(self, found: Match) -> str | None:
        low, high = (number_in(self._one_number.fullmatch(found[end])) for end in ("low", "high"))
        sign = found["lead"] or found["trail"]
        if found["inner"] not in (None, sign):
            return None
        if not sign and found["dash"] == "-":
            # A hyphen also joins the goals of a result, such as 3-2, and the parts of a code.
            is_years = len(low.whole) == 4 and len(high.whole) == 2 and low.whole[2:] < high.whole
            has_code = any(re.match(r"0\d", end.whole) for end in (low, high))
            if not is_years and (low.value >= high.value or has_code):
                return None
        first, last = (self._spell_in_context(end, found, end is high) for end in (low, high))
        if sign and not found["scale"]:
            last = self._spell(high, self._agreeing_with(sign))
        return self._finished(found, self._scaled(found, f"{first} {self._conventions.to} {last}", high))

    def _read_phone(self, found: Match) -> str | None:
        groups = re.findall("[0-9]+", found[0])
        is_date = re.fullmatch(r"\d\d([-/])\d\d\1\d{4}", found[0])
        is_round = found[0].endswith("000") and len(groups[-1]) in (3, len("".join(groups)))
        is_amount = is_round and not re.match(r"0\d", found[0])
        if len("".join(groups)) < _FEWEST_PHONE_DIGITS or is_date or is_amount:
            return None
        plus = f"{self._conventions.plus} " * found[0].startswith("+")
        return plus + " ".join(map(self._spell_phone_group, groups))

    def _spell_phone_group(self, digits: str) -> str:
        """Pairs of digits are read as numbers, as they are in France and Scandinavia."""
        return self._spell(Number(digits)) if len(digits) == 2 else self._spellout.digits(digits)

    def _read_dotted(self, found: Match) -> str:
        """A date such as 03.05.2024 is read as three numbers. A version or an address is kept."""
        if not (date := re.fullmatch(r"([0-3]?\d)\.([01]?\d)\.([12]\d{3})", found[0])):
            raise NoWordsError
        day, month, year = (Number(str(int(part))) for part in date.groups())
        return f"{self._spell(day)} {self._spell(month)} {self._spell_between(year, '', '')}"

    def _read_fraction(self, found: Match) -> str | None:
        written = unicodedata.normalize("NFKD", found["vulgar"]).split("⁄") if found["vulgar"] else None
        numerator, denominator = map(int, written or found.group("numerator", "denominator"))
        if numerator >= denominator or denominator not in _USUAL_DENOMINATORS:  # as in 24/7 and 9/11
            return None
        words = self._spell_fraction(found["whole"], numerator, denominator)
        return self._spellout.negative(words) if found["minus"] else words

    def _spell_fraction(self, whole: str | None, numerator: int, denominator: int) -> str:
        known, say = self._conventions.fractions, self._spellout.words
        if "{" in known:
            words = known.format(numerator=say(numerator), denominator=say(denominator, self._cardinal))
        elif known and (numerator, denominator) in _COMMON_FRACTIONS:
            words = known.split(",")[_COMMON_FRACTIONS.index((numerator, denominator))]
        else:
            words = f"{numerator}/{denominator}"
        return f"{self._spell(Number(whole))} {words}" if whole else words

    def _read_clock(self, found: Match) -> str:
        assert self._conventions.clock
        minute = self._spellout.words(int(found["minute"])) if int(found["minute"] or 0) else ""
        return f"{self._spellout.words(int(found['hour']))} {self._conventions.clock[1]} {minute}"

    def _read_ordinal(self, found: Match) -> str | None:
        """Take the first form that ends as the suffix does: 1re is première, and 1er is premier."""
        ending = found["suffix"].translate(_PLAIN_ENDING)
        # The singular masculine comes first, and cardinals last, for suffixes as in the Russian 5-ти.
        order = sorted(
            self._spellout.rule_sets,
            key=lambda name: (
                "ordinal" not in name,
                "plural" in name,
                name.endswith(("adjective", "feminine")),
            ),
        )
        forms = (self._spellout.words(int(found["digits"]), rule_set) for rule_set in order)
        return next((form for form in forms if form.translate(_PLAIN_ENDING).endswith(ending)), None)

    def _read_sign(self, found: Match) -> str:
        return self._units.template(found[0], MANY).replace("{}", "")

    def _spell(self, number: Number, rule_set: str | None = None) -> str:
        whole = number.whole
        is_code = len(whole) > MAX_DIGITS or (whole.startswith("0") and len(whole) > 1)
        if is_code:
            words = self._spellout.digits(whole)
        else:
            words = self._spellout.words(
                int(whole), rule_set if rule_set and not number.fraction else self._cardinal
            )
        return self._spellout.decimal(whole, words, number.fraction) if number.fraction else words

    def _spell_in_context(self, number: Number, found: Match, is_last: bool = True) -> str:
        """Spell the number of an amount, or one end of a range, as the words around the match ask."""
        if found["lead"] or found["trail"] or found["minus"] or number.fraction or number.is_grouped:
            return self._spell(number)
        before = found.string[max(found.start() - _CONTEXT_CHARACTERS, 0) : found.start()]
        return self._spell_between(
            number, before, found.string[found.end() : found.end() + _CONTEXT_CHARACTERS], is_last
        )

    def _spell_between(self, number: Number, before: str, after: str, is_last: bool = True) -> str:
        if not (context := self._context_of(number, before, after)):
            return self._spell_plain(number)
        if context.rule_set == DIGITS:
            digits = self._spellout.digits(number.whole)
            return digits.replace(" ", "") if is_unspaced(digits) else digits
        words = self._spellout.words(int(number.whole), context.rule_set)
        return context.template.format(words) if is_last else words

    def _context_of(self, number: Number, before: str, after: str) -> Context | None:
        marked = f"{before}\0{number.whole}\0{after}"
        pairs = zip(self.contexts, self._context_patterns, strict=True)
        return next((context for context, pattern in pairs if pattern.search(marked)), None)

    def _spell_plain(self, number: Number) -> str:
        """Spell a whole number that has no sign, and that no context claims."""
        return self._spell(number)

    def _with_sign(self, number: Number, sign: str) -> str:
        has_cents = len(number.fraction) == 2 and sign not in ("%", "‰", "¢") and sign[0] not in "°℃℉"
        if has_cents and self._conventions.cents and number.whole != "0":
            amount = self._with_sign(Number(number.whole), sign)
            cents = self._spellout.words(int(number.fraction))
            return (
                self._conventions.cents.format(amount=amount, cents=cents) if int(number.fraction) else amount
            )
        return self._named(self._spell(number, self._agreeing_with(sign)), sign, number.value)

    def _agreeing_with(self, sign: str) -> str:
        """Before a noun, "one" has the noun's gender: ein Euro, une livre."""
        gender = "cardinal-feminine" if sign in self._conventions.feminine_signs else "cardinal-masculine"
        is_noun = sign not in ("%", "‰") or (self._uses_context and base_language(self._code) in ("de", "ru"))
        return gender if is_noun and gender in self._spellout.rule_sets else self._cardinal

    def _scaled(self, found: Match, words: str, number: Number) -> str:
        """Add the match's scale word and sign, if it has them: "$5 million" is "five million dollars"."""
        if found["scale"]:
            words = self._with_scale(words, found["scale"], number)
        sign = found["lead"] or found["trail"]
        return self._named(words, sign, MANY if found["scale"] else number.value) if sign else words

    def _with_scale(self, words: str, scale: str, number: Number) -> str:
        value = self._scales.abbreviations.get(scale) or self._scales.words.get(scale.lower())
        # Spelling the product makes the number agree with the word: "eine Million", "две тысячи".
        is_small = not number.fraction and 0 < number.value < 1000 and words == self._spell(number)
        if value and is_small and not is_unspaced(scale):
            return self._spellout.words(int(number.whole) * value, self._cardinal)
        return f"{words} {self._scales.in_full(scale, number.value)}"

    def _named(self, words: str, sign: str, amount: float) -> str:
        if self._conventions.of and re.search(r"(?i)\b[mb]il+[ihoóõa]\w+$", words) and sign not in "%‰":
            words = f"{words} {self._conventions.of}"
        named = self._units.template(sign, min(amount, 10.0**MAX_DIGITS)).replace("{}", words)
        return named.replace(" de euros", " d'euros") if base_language(self._code) == "fr" else named

    def _finished(self, found: Match, words: str) -> str:
        return (self._spellout.negative(words) if found["minus"] else words) + (found["suffix"] or "")
