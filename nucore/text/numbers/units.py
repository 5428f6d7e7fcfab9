"""The spoken names of currency signs, the percent sign and degrees, from ICU's names of units."""

import itertools
import re
from collections.abc import Mapping

import icu

from nucore.text.numbers.locales import PESO_REGIONS, icu_locale

#: Unicode's currency symbols, to go inside the brackets of a pattern.
CURRENCY_SIGNS = "$¢-¥֏؋৲৳૱௹฿៛₠-⃀﷼"
#: The amount that a name agrees with where no number is known.
MANY = 1000

# ICU names a currency with its country, as in "US dollars", and speakers leave the country out. So each sign
# has a second currency of the same name, if there is one, and the words that both names share are spoken.
_CURRENCIES = {
    "$": ("USD", "CAD"),
    "R$": ("BRL",),
    "€": ("EUR",),
    "£": ("GBP", "EGP"),
    "¥": ("JPY",),
    "₹": ("INR", "NPR"),
    "₽": ("RUB", "BYN"),
    "₩": ("KRW", "KPW"),
    "₺": ("TRY", "ITL"),
    "₱": ("PHP", "MXN"),
    "₴": ("UAH",),
    "₪": ("ILS",),
    "₫": ("VND",),
    "฿": ("THB",),
    "₦": ("NGN",),
    "₸": ("KZT",),
}
#: Signs that say whose dollar is meant. These are spoken with the country.
DOLLARS = {
    "US$": "USD",
    "U$S": "USD",
    "A$": "AUD",
    "AU$": "AUD",
    "C$": "CAD",
    "CA$": "CAD",
    "HK$": "HKD",
    "MX$": "MXN",
    "NT$": "TWD",
    "NZ$": "NZD",
    "S$": "SGD",
}
_UNITS = {
    "%": "percent",
    "‰": "permille",
    "°": "measure-unit/angle-degree",
    "°C": "measure-unit/temperature-celsius",
    "°F": "measure-unit/temperature-fahrenheit",
}
# What is left of "of America" once the country is gone, in Swahili, Filipino and Irish.
_DANGLING_OF = ("za", "ya", "ng", "na")
_DIGITS = re.compile(r"[0-9][0-9.,٫]*")
_NOT_A_NAME = re.compile(rf"[%٪‰؉°{CURRENCY_SIGNS}]|\b[A-Z]{{3}}\b")


class Units:
    """`names` overrides ICU's. Each is a template such as "{} cent", or two, as in "{} cent|{} cents"."""

    def __init__(self, code: str, names: Mapping[str, str]) -> None:
        self._locale, self._names = icu_locale(code), names
        currencies = _CURRENCIES | ({"$": ("MXN", "CUP")} if code[-2:] in PESO_REGIONS else {})
        currencies |= {sign: (currency,) for sign, currency in DOLLARS.items()}
        if code in ("bg", "ro"):  # there the pound is a lira too
            currencies["₺"] = ("TRY",)
        most = 1 if code == "chr" else 2  # Cherokee's names share only their word for money
        self._skeletons = {sign: [f"currency/{c}" for c in both[:most]] for sign, both in currencies.items()}
        self._skeletons |= {sign: [unit] for sign, unit in _UNITS.items()}
        self._formatters: dict[str, icu.LocalizedNumberFormatter] = {}

    def template(self, sign: str, amount: float) -> str:
        """Return a sign's name in the form that agrees with `amount`, and with {} for the number's words.

        A sign that has no name in the language is kept.

        >>> russian, turkish = Units("ru", {}), Units("tr", {})
        >>> russian.template("$", 2), turkish.template("%", 5), turkish.template("₿", 1)
        ('{} доллара', 'yüzde {}', '{} ₿')
        """
        sign = sign.replace("℃", "°C").replace("℉", "°F")
        sign = sign[0] + sign[-1] if len(sign) == 3 and sign[0] == "°" else sign  # "° C"
        if sign in self._names:
            return self._names[sign].split("|")[0 if amount == 1 else -1]
        names = [self._icu_name(skeleton, amount) for skeleton in self._skeletons.get(sign, [])]
        if len(names) > 1:
            first, second = (re.split(r"[\s-]+", name.lower()) for name in names)
            if len(shared := [word for word in first if word in second and word not in _DANGLING_OF]) > 1:
                names = [" ".join(shared)]
        if not names or "{}" not in names[0] or _NOT_A_NAME.search(names[0]):
            # Some languages name a unit in its plural only.
            return "{} " + sign if amount == MANY else self.template(sign, MANY)
        return names[0]

    def _icu_name(self, skeleton: str, amount: float) -> str:
        if skeleton not in self._formatters:
            options = f"{skeleton} unit-width-full-name precision-unlimited group-off"
            self._formatters[skeleton] = icu.NumberFormatter.forSkeleton(options).locale(self._locale)
        return _DIGITS.sub("{}", self._formatters[skeleton].formatDouble(float(amount)), count=1)


def month_names(code: str) -> list[str]:
    """The months as they are written in a date, in full and abbreviated."""
    symbols = icu.DateFormatSymbols(icu_locale(code))
    return [name.rstrip(".") for name in (*symbols.getMonths(), *symbols.getShortMonths())]


class Scales:
    """The words that stand between an amount and its currency, such as "Millionen" and "Mio."."""

    def __init__(self, code: str) -> None:
        self._long, short = (
            icu.NumberFormatter.forSkeleton(f"compact-{width}").locale(icu_locale(code))
            for width in ("long", "short")
        )
        #: The value of each word, in lower case, and of each abbreviation, in its own case.
        self.words = {word.lower(): value for word, value in self._values(self._long).items()}
        self.abbreviations = {
            spelling: value
            for word, value in self._values(short).items()
            for spelling in (word, word.rstrip("."))
            if word.lower() not in self.words
        }

    def in_full(self, written: str, amount: float) -> str:
        """Write out an abbreviation, in the form that agrees with `amount`.

        >>> Scales("ru").in_full("млн", 2), Scales("de").in_full("Mrd", 5)
        ('миллиона', 'Milliarden')
        """
        if written not in self.abbreviations:
            return written
        # From 1,000 up ICU would go on to the next word.
        return _without_digits(self._long, (amount if 1 <= amount < 999 else 5) * self.abbreviations[written])

    @staticmethod
    def _values(formatter: icu.LocalizedNumberFormatter) -> dict[str, int]:
        values: dict[str, int] = {}
        for power, count in itertools.product(range(3, 13), (1, 2, 5)):
            values.setdefault(_without_digits(formatter, count * 10**power), 10**power)
        return {word: value for word, value in values.items() if word}


def _without_digits(formatter: icu.LocalizedNumberFormatter, amount: float) -> str:
    return " ".join(_DIGITS.sub("", formatter.formatDouble(float(amount))).split())
