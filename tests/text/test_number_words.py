"""Every language's number words, against num2words and against ICU's parser."""

import os
import random
import re
import subprocess
import sys

import icu
import pytest
from num2words import num2words

import nucore
from nucore.text.normalize import fixed_normalizer
from nucore.text.numbers import checked_language, languages, number_words
from nucore.text.numbers.locales import UNVERIFIED, VERIFIED, icu_spellout
from nucore.text.numbers.own_rules import RULES

RANDOM = random.Random(0)
VALUES = sorted(
    {*range(125), *range(200, 1001, 100), *(k * 10**e for e in range(3, 9) for k in (1, 2, 3, 5))}
    | {RANDOM.randrange(10**e) for e in range(4, 10) for _ in range(7)}
)
RELEASED = """af ak am ar az be bg bs ca ccp chr cs cy da de ee el en eo es et fa ff fi fil fo fr ga he hi hr
hu hy id is it ja ka kk kl km ko ky lb lo lrc lt lv mk ms mt my ne nl nn no pl pt qu ro ru se sk sl sq sr su
sv sw ta th tr uk vec vi yue zh zu"""
# Where the two sources choose different forms of the same number, as `pattern>replacement` for both.
NORWEGIAN = r"én>en syv>sju \ben.(?=hundre|tusen)> \bett.(?=hundre|tusen)> \bog\b> millioner>million"
VARIANTS = {
    "be": "дзясят>дзесят васямсот>восемсот",
    "ca": r"\bun\b>u",
    "cs": r"jedna>jeden milió>milio ^jeden.(?=mil)> tisíce>tisíc milion[yů]>milion",
    "da": r"treds>tres og> et.?(?=hundrede|tusind)> tusinde>tusind ioner>ion",
    "en": r"\band\b>",
    "eo": r"nulo>nul ^unu.(?=mil)>",
    "fa": "^یک.(?=هزار)>",
    "fi": "^yksi.(?=mil)>",
    "fr": "cents>cent vingts>vingt",
    "he": r"\bו> שניים>שנים",
    "hu": "kettő>két",
    "it": r"dicotto>diciotto é>e \be\b>",
    "ja": "零>〇",
    "lt": r"vienas.(?=šimtas|tūkstantis)>",
    "nb": NORWEGIAN,
    "nl": "één>een",
    "no": NORWEGIAN,
    "ro": r"două>doi \bde\b> \buna\b>unu",
    "sk": r"dve>dva ^jeden.(?=mil)> jedna>jeden",
    "sl": r"dve\b>dva trije>tri štirje>štiri milijon\w*>milijon",
    "sr": r"\bi\b> šeststo>šesto četiristo>četristo ^jed(na|an).(?=hilj|mil)> hiljad\w>hiljad",
    "sv": "förtio>fyrtio etttusen>ettusen",
    "th": "เอ็ด>หนึ่ง",
    "vi": r"\btư\b>bốn không.trăm> \blẻ\b>",
}
# num2words lacks these languages. The readings are model-labelled.
LABELLED = {
    "hi": {
        0: "शून्य",
        19: "उन्नीस",
        45: "पैंतालीस",
        200: "दो सौ",
        3000: "तीन हज़ार",
        10**5: "एक लाख",
        10**7: "एक करोड़",
    },
    "zh": {
        0: "零",
        12: "十二",
        105: "一百零五",
        110: "一百一十",
        3000: "三千",
        50_000: "五万",
        10**8: "一亿",
    },
    "yue": {0: "零", 12: "十二", 105: "一百零五", 3000: "三千", 50_000: "五萬", 10**8: "一億"},
}


def spelt(language, value):
    return fixed_normalizer(language=language)(f"{value:,}".replace(",", "\u202f"))


@pytest.mark.parametrize("language", VERIFIED.split())
@pytest.mark.slow
def test_a_verified_language_agrees_with_a_second_source(language):
    def plain(words):
        words = fixed_normalizer()(words)
        for variant in VARIANTS.get(language, "").split():
            words = re.sub(*variant.rsplit(">", 1), words)
        return words.replace(" ", "")

    code, theirs = {"sr": "sr-Latn", "pt": "pt-PT"}.get(language, language), language.replace("nb", "no")
    # In 21,000 and 81 million, num2words does not make "one" agree with its noun, or leaves it out.
    values = [n for n in VALUES if not any(n // unit > 1 and n // unit % 10 == 1 for unit in (10**3, 10**6))]
    expected = LABELLED.get(language) or {value: num2words(value, lang=theirs) for value in values}
    assert {n: plain(spelt(code, n)) for n in expected} == {n: plain(words) for n, words in expected.items()}


@pytest.mark.slow
@pytest.mark.parametrize("language", languages())
def test_different_numbers_and_signs_get_different_words(language):
    normalize = fixed_normalizer(language=language)
    readings = [spelt(language, value) for value in [*VALUES, 2 * 10**9, 10**12, 10**15 - 1]]
    assert not any(map(str.isdecimal, "".join(readings)))
    decimals = ["3.5", "3.05"] if language == "en" else ["3,5", "3,05"]
    others = [*decimals, "3 5", "3/5", "-5", "5%", "5 €", "5 £", "$5", "₹5", "¥5", "5 ₭", "5‰"]
    readings += map(normalize, others)
    assert len(set(readings)) == len(readings)
    assert normalize.batch(readings) == readings
    assert normalize("25\u202f000") == normalize("25 000") == normalize("25000")


@pytest.mark.slow
@pytest.mark.parametrize("language", sorted(set(UNVERIFIED.split()) - set(RULES)))
def test_an_unverified_language_has_rules_of_its_own_that_parse_back(language):
    rules = icu_spellout(language)
    assert rules.getLocaleID(icu.ULocDataLocaleType.ACTUAL_LOCALE) == language
    values = range(0, 1000, 37)
    assert [rules.parse(rules.format(value)).getDouble() for value in values] == list(values)


def test_an_unverified_language_gets_a_warning(train):
    with pytest.warns(nucore.InputWarning, match="language ga have not been checked"):
        train(sentences=["20000"], language="ga")
    with pytest.warns(nucore.InputWarning, match="language zu have not been checked"):
        train(sentences=["a"]).score("1", language="zu-ZA")


def test_every_code_that_a_release_took_is_still_taken():
    for code in RELEASED.split():
        for rest in "", "-Cyrl", "_XX", "-Latn-US-posix", "-abc-12345678":
            assert checked_language(code.upper() + rest).partition("-")[0] == code


@pytest.mark.slow
def test_the_systems_language_changes_nothing():
    program = (
        "from nucore.text.normalize import fixed_normalizer as f; from nucore.text.numbers import languages\n"
        "print(ascii([f(language=c)('3,5 $2 5% 1.000 20°C') for c in ('en', 'zu', 'kl', 'lrc', 'vec')]))"
    )
    environments = [os.environ | {"LC_ALL": name} for name in ("C", "ru_RU.UTF-8")]
    assert (
        len({subprocess.check_output([sys.executable, "-c", program], env=each) for each in environments})
        == 1
    )


def test_the_words_of_numbers():
    assert {"deux", "premier", "première", "millions", "vingt"} <= number_words("fr")
    assert "et" in number_words("fr", joiners=True) - number_words("fr")
