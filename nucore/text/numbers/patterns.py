"""The notations that a number can be part of, as patterns for `notation.compiled`.

Each is matched where a number, or the sign before it, starts.
"""

import re

from nucore.text.numbers.units import CURRENCY_SIGNS, DOLLARS

#: These two go inside the brackets of a pattern.
VULGAR_FRACTIONS = "¼-¾⅐-⅞"
SIGNS = f"%‰°℃℉{CURRENCY_SIGNS}"

#: A range or a fraction is not part of a longer run, such as a date or a part number.
NOT_AFTER_NUMBER, NOT_BEFORE_NUMBER = r"(?<![A-Za-z]|\d[\-–/.:])", r"(?![\-–/]?\d)"

#: A dollar sign with its country, as in US$5.
NAMED_DOLLAR = rf"(?<![A-Za-z])(?:{'|'.join(map(re.escape, DOLLARS))})"
_MINUS = (
    r"(?:(?<![^\s(\[=:（：，])|(?<=(?<!\S)[\"'“‘„«]))[\-–]|(?<!\d)−"
    # Chinese and Japanese have no space before a minus. There a hyphen also joins names and ranges.
    r"|(?<=[\p{Han}\p{Hiragana}])(?<!\d\D{1,3})-(?=[\d.]+[%°℃度])"
)

#: What a notation may start with.
START = rf"[\d{VULGAR_FRACTIONS}{SIGNS}\-–−+(]|[A-Z]{{1,2}}\$"
#: Groups of digits after a + or a 0.
PHONE = rf"{NOT_AFTER_NUMBER}(?:0\d(?:\.\d\d){{4}}|(?:\+|(?=0))\d+(?:(?:[\-/]| \(?|\) ?)\d+){{0,6}})"
FRACTION = (
    rf"(?P<minus>{_MINUS})?(?:(?P<whole>\d{{1,3}})(?: |-(?=\d/))?)??"
    rf"(?:(?:{NOT_AFTER_NUMBER}|(?<=\b\d{{1,2}}-)(?<!\d-\d+-))(?<!\d)"
    r"(?P<numerator>[1-9]\d?)/(?P<denominator>[1-9]\d{0,3})(?![/.,]?\d)(?:(?:rd|th)s?\b)?"
    rf"|(?P<vulgar>[{VULGAR_FRACTIONS}]))"
)
#: The dash of a range whose ends are read on their own: two clock times, ordinals or fractions.
RANGE_DASH = (
    r"(?<=\d:\d\d|\dh\d{0,2}|\d(?i:[ap]m))[\-–](?=\d\d?(?:[:h]|(?i:[ap]m)))"
    r"|(?<=\d(?:st|nd|rd|th))[\-–](?=\d+(?:st|nd|rd|th))"
    rf"|(?<=\b\d/\d|[{VULGAR_FRACTIONS}])[\-–](?=\d/\d\b|[{VULGAR_FRACTIONS}])"
)
SIGN_ALONE = f"[%‰{CURRENCY_SIGNS}]"

#: A currency's sign, without `NAMED_DOLLAR`.
CURRENCY = rf"R\$|[{CURRENCY_SIGNS}]"
_UNIT = r"[%‰℃℉]|°(?: ?[CF](?![A-Za-z]))?"


def dotted(number: str) -> str:
    """A date, a version or an address: parts with dots between them that are not one `number`."""
    return rf"(?!(?:{number})(?!\.?\d))\d{{1,4}}(?:\.\d{{1,4}}){{2,3}}(?!\.?\d)"


def ordinal(suffix: str) -> str:
    return rf"(?P<digits>\d{{1,4}})(?P<suffix>{suffix})(?![\p{{L}}\p{{M}}\d])"


def amount(number: str, scale: str, currency: str, percent_leads: bool) -> str:
    """A number with what may stand around it, as in -$5 million, 5 Mio. €, 5% or the Turkish %5'i.

    The groups are `minus`, the sign as `lead` or as `trail`, `scale`, `suffix`, and those of `number`.
    """
    start = rf"(?P<minus>{_MINUS})?(?:(?P<lead>{currency}{'|%' * percent_leads}) ?(?P<minus>[\-−])?)?"
    # A scale word is taken only beside a sign. A sign after a space belongs to the number that it touches.
    scaled = rf"(?: ?(?P<scale>{scale})(?(lead)|(?= ?(?:{currency}))))?"
    trail = rf"(?: ?(?P<trail>{_UNIT})|(?(lead)(*FAIL))(?: (?!.\d))?(?P<trail>{currency}))?"
    return rf"{start}(?:{number}){scaled}{trail}(?P<suffix>['’]\p{{L}}+)?"


def amount_range(number: str, scale: str, currency: str, percent_leads: bool) -> str:
    """As `amount`, with two numbers `low` and `high`. A sign may be written twice, as in $5-$10 and 5%-9%."""
    dash = rf"(?P<inner>[{SIGNS}])?(?P<dash>[\-–~〜])(?(lead)(?P=lead)?)"
    ends = rf"(?P<low>{number}){dash}(?P<high>{number}){NOT_BEFORE_NUMBER}"
    return NOT_AFTER_NUMBER + amount(ends, scale, currency, percent_leads)
