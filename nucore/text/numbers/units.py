"""The spoken names of currency signs, the percent sign and degrees, from ICU's names of units."""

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
_UNITS = {
    "%": "percent",
    "‰": "permille",
    "°": "measure-unit/angle-degree",
    "°C": "measure-unit/temperature-celsius",
    "°F": "measure-unit/temperature-fahrenheit",
}
_DIGITS = re.compile(r"[0-9][0-9.,٫]*")
_NOT_A_NAME = re.compile(rf"[%٪‰؉°{CURRENCY_SIGNS}]|\b[A-Z]{{3}}\b")


class Units:
    """`names` overrides ICU's. Each is a template such as "{} cent", or two, as in "{} cent|{} cents"."""

    def __init__(self, code: str, names: Mapping[str, str]) -> None:
        self._locale, self._names = icu_locale(code), names
        currencies = _CURRENCIES | ({"$": ("MXN", "CUP")} if code[-2:] in PESO_REGIONS else {})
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
        if sign in self._names:
            return self._names[sign].split("|")[0 if amount == 1 else -1]
        names = [self._icu_name(skeleton, amount) for skeleton in self._skeletons.get(sign, [])]
        if len(names) > 1:
            first, second = (re.split(r"[\s-]+", name.lower()) for name in names)
            if len(shared := [word for word in first if word in second]) > 1:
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


def scale_words(code: str) -> set[str]:
    """The words that stand between an amount and its currency, such as "Millionen"."""
    formatter = icu.NumberFormatter.forSkeleton("compact-long").locale(icu_locale(code))
    written = (formatter.formatDouble(k * 10.0**power) for power in (3, 4, 6, 7, 8, 9, 12) for k in (1, 2, 5))
    return {_DIGITS.sub("", each).strip() for each in written} - {""}
