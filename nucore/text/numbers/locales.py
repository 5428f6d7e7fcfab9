"""Language codes: which are accepted, and which parts of a code change how numbers are read."""

import functools
import re
import warnings

import icu

from nucore.errors import InputError, InputWarning

#: The tests compare these languages' number words with a source other than ICU.
VERIFIED = "az be ca cs da de en eo es fa fi fr he hi hu id it ja ko lt nb nl no pl pt ro ru sk sl sr sv "
VERIFIED += "th tr uk vi yue zh"
#: For these, the tests only show that different numbers get different words.
UNVERIFIED = "af ak am ar bg bs ccp chr cy ee el et ff fil fo ga gu hr hy is ka kk kl km ky lb lo lrc lv "
UNVERIFIED += "mk ms mt my ne nn qu se sq su sw ta vec zu"

#: Some regions of these languages write a decimal comma, and others a point.
MIXED_NOTATION = ("ar", "es")
#: Where $ stands for a peso.
PESO_REGIONS = ("AR", "CL", "CO", "CU", "DO", "MX", "UY")

_CODE = re.compile(
    r"(?P<language>[a-z]{2,3})(?:[-_](?P<script>[a-z]{4}))?(?:[-_](?P<region>[a-z]{2}|[0-9]{3}))?"
    r"(?:[-_][a-z0-9]{2,8}){0,3}",
    re.IGNORECASE | re.ASCII,
)
# Regional rules differ in these: dezasseis, dreissig, septante, huitante, lakh, and the word for the point.
_TELLING_NUMBERS = (16, 30, 70, 80, 10**5, 10**9, 3.5)


@functools.cache
def languages() -> tuple[str, ...]:
    """The codes that `--language` takes, without scripts and regions."""
    return tuple(sorted(f"{VERIFIED} {UNVERIFIED}".split()))


def checked_language(code: object) -> str | None:
    """Return a code in its usual spelling, with the script and the region only where they change a reading.

    >>> [checked_language(code) for code in ("EN", "en-US", "es_mx", "zh-TW", "sr-Latn-RS", "iw")]
    ['en', 'en', 'es-MX', 'zh-Hant', 'sr-Latn', 'he']
    """
    if code is None:
        return None
    if not (isinstance(code, str) and len(code) < 50 and (shortest := _shortest_form(code))):
        raise InputError(
            f"there are no rules for the language {code!r:.40}; normalize without one, "
            f"or give one of {' '.join(languages())}"
        )
    return shortest


def base_language(code: str) -> str:
    """Leave out the script and the region of a checked code."""
    return code.partition("-")[0]


@functools.lru_cache(256)
def unverified_warning(code: str | None) -> str | None:
    """Return a warning if the tests cannot vouch for a language's number words."""
    if not (code := checked_language(code)) or base_language(code) in VERIFIED.split():
        return None
    return (
        f"the number words of the language {code} have not been checked against a second source, "
        "and some may be wrong; look at a few with `nucore score --tokens`"
    )


def warn_if_unverified(code: str) -> None:
    if message := unverified_warning(code):
        warnings.warn(message, InputWarning, stacklevel=2)


def icu_locale(code: str) -> icu.Locale:
    """The locale of a checked code. Its formatters write ASCII digits."""
    return icu.Locale(f"{code.replace('-', '_')}@numbers=latn")


def icu_spellout(code: str) -> icu.RuleBasedNumberFormat:
    """For a language that ICU lacks, this silently gives the rules of the system's language."""
    return icu.RuleBasedNumberFormat(icu.URBNFRuleSetTag.SPELLOUT, icu_locale(code))


def decimal_mark(code: str) -> str:
    symbols = icu.DecimalFormatSymbols(icu_locale(code))
    return str(symbols.getSymbol(symbols.kDecimalSeparatorSymbol))


@functools.lru_cache(256)
def _shortest_form(code: str) -> str | None:
    if not (found := _CODE.fullmatch(code)):
        return None
    shortest: str = found["language"].lower()
    if shortest not in languages():  # it may be an older or a longer code, as iw and deu are
        shortest = icu.Locale.createCanonical(shortest).getLanguage()
    if shortest not in languages():
        return None
    language, script, region = shortest, (found["script"] or "").title(), (found["region"] or "").upper()
    if region and not script:  # Taiwan implies the traditional script
        script = icu.Locale(f"{language}_{region}").addLikelySubtags().getScript()
    if script and _differ(f"{language}-{script}", language):
        shortest += f"-{script}"
    if region and (language in MIXED_NOTATION or _differ(f"{shortest}-{region}", shortest)):
        shortest += f"-{region}"
    return shortest


def _differ(longer: str, shorter: str) -> bool:
    """Tell whether the longer code has rules of its own. Where ICU has none for a script, it gives digits."""
    first, second = (
        decimal_mark(code) + "".join(map(icu_spellout(code).format, _TELLING_NUMBERS))
        for code in (longer, shorter)
    )
    return first != second and not any(map(str.isdecimal, first))
