"""How a locale writes a number: the marks that group its digits, and the one before its decimals."""

import re
from typing import Any, NamedTuple

import regex

from nucore.text.numbers.locales import MIXED_NOTATION, base_language, decimal_mark
from nucore.text.numbers.patterns import SIGNS

#: What every no-break or thin space is turned into before numbers are looked for.
NARROW_SPACE = "\u202f"

_PLAIN_SIGNS = dict(zip("．％﹪٪＄﹩￠￡￥￦⁄‐‑－～،，º", ".%%%$$¢£¥₩/---~,,°", strict=True))
# The last three have other uses. They count only inside a number, before zeros, and before a C or an F.
_NOT_PLAIN = re.compile(
    rf"[\d{''.join(_PLAIN_SIGNS)[:-3]}](?<![0-9])|(?<=\d)،(?=\d)|(?<=\d)，(?=[0０]{{3}})|º(?=[CF]\b)"
)
_FIRST_GROUP = r"[1-9]\d{0,2}"


class Number(NamedTuple):
    """The digits before and after the decimal mark, and whether the former were written in groups."""

    whole: str
    fraction: str = ""
    is_grouped: bool = False

    @property
    def value(self) -> float:
        return float(f"0{self.whole}.{self.fraction}")


def compiled(pattern: str) -> "regex.Pattern[str]":
    """Compile a pattern for text from `in_plain_characters`. In it a space stands for NARROW_SPACE too."""
    pattern = pattern.replace(r"\d", "[0-9]").replace(" ", rf"[\x20{NARROW_SPACE}]")
    return regex.compile(pattern, regex.V1)


def in_plain_characters(text: str) -> str:
    """Write digits and signs in their ASCII forms. Every character keeps its position."""
    if text.isascii():
        return text
    return _NOT_PLAIN.sub(lambda found: _PLAIN_SIGNS.get(found[0]) or str(int(found[0])), text)


def number_pattern(code: str) -> str:
    """Return a pattern for one number, with the groups `whole` and `fraction`. See `number_in`.

    A notation that can mean only one thing, such as 1,234.5 or 1 234,5, is read in every language. The
    locale decides only what a single mark before three digits is.
    """
    is_english, mark = base_language(code) == "en", decimal_mark(code)
    # Where thousands are not grouped by spaces, "25 500" is more likely two numbers, but "25 000" is not.
    has_spaces = "," in (mark, decimal_mark(base_language(code)))
    not_phone = r"(?!(?<!00)-\d\d(?:-|\d\d))"  # as 514 555-0142 and 8 800 555-35-35 are
    # Limits on groups keep a long row of numbers from being scanned again for each of them.
    spaced = r"(?:\x20\d{3}(?!\d)){1,6}+" + (not_phone if has_spaces else "(?<=000)")
    # The Swiss group with apostrophes or spaces, and write decimals with either mark.
    decimal_marks = "." if is_english else mark + "," * code.endswith(("-CH", "-LI"))
    forms = [
        (rf"(?<![A-Za-z]|\d[:/]){_FIRST_GROUP}(?:{spaced}|(?:[{NARROW_SPACE}'’٬]\d{{3}})+)", "[.,٫]"),
        (r"[1-9]\d?(?:,\d\d){1,6},\d{3}", r"\."),  # lakhs and crores
    ]
    for group, point in (",", r"\."), (".", ","):
        groups = rf"(?:[{group}]\d{{3}})"
        if group not in decimal_marks:
            forms.append((f"{_FIRST_GROUP}{groups}+", point))
        elif is_english:  # 192.168.100.200 is an address
            forms.append((f"{_FIRST_GROUP}{groups}{{2,6}}(?<=000)", point))
        else:
            # Decimals seldom end in 0. So where the region is unknown, 1,500 and 1.500 are both thousands.
            is_round = "|(?<=0)" if code in MIXED_NOTATION else ""
            forms.append((rf"{_FIRST_GROUP}{groups}(?:{groups}+|(?={point}\d){is_round})", point))
    # In a list such as 1,2,3 the commas are no decimal marks. In English one is only as in 1,5% or 1,50 €.
    after_comma = rf"(?=\d\d? ?[{SIGNS}](?!\d))" if is_english and mark != "," else r"(?!\d+,\d)"
    forms.append((r"\d+", rf"(?:[.٫]|(?<!\d,\d+),{after_comma})"))
    return "|".join(rf"(?P<whole>{whole})(?!\d)(?:{point}(?P<fraction>\d+))?" for whole, point in forms)


def number_in(found: Any) -> Number:
    """Read the groups of a match of `number_pattern`."""
    digits = re.sub("[^0-9]", "", found["whole"])
    return Number(digits, found["fraction"] or "", digits != found["whole"])
