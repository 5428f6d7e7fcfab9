import random

import icu
import pytest

from nucore.speech.meaning import changes_meaning
from nucore.speech.meaning.negation_words import LANGUAGES


def pairs(table):
    """Each line is `language: before > after`, with further pairs after a semicolon."""
    lines = (line.strip().split(": ", 1) for line in table.strip().splitlines())
    return [(language, *pair.split(" > ")) for language, rest in lines for pair in rest.split("; ")]


CHANGED = pairs("""
    en: 25 mg > 15 mg; GPT-5 > GPT-4; 2.5 mg > 25 mg; 1,500 > 1.500; at -5 C > at 5 C
    en: .5 mg > 5 mg; ½ cup > ¼ cup
    en: fifty mg > fifteen mg; a table for three at seven > a table the seven; go to town > go two town
    en: twenty five mg > twenty mg; twenty five > twenty to five; take 2 5 mg > take 25 mg; ten five > fifteen
    en: the fourth > the fifth; two point five > two five; minus four > four; half a pill > have a pill
    en: five million > five billion; 2.5 million > 2.5 billion; type II > type III; 3 or 4 > 4 or 3; 007 > 7
    en: one oh five > one five; twice a day > nice a day; twenty and five > twenty five
    en: seven hundred and five > seven five; often > of ten; at sevenpm > at even
    en: stage IIIb > stage IIb; factor VIIa > factor VIIIa; prerenal > perirenal
    en: in otone > in one; the twenties > the twentieth; the twenty first > the twenty one
    en: not expensive > expensive; No, north > North; I can't go > I can go; I don’t > I do; i dont > i do
    en: i don t know > i don know; with sugar > without sugar; never > ever; i know > i no; nonstop > stop
    en: asymptomatic > symptomatic; unresectable > resectible; an expensive one > inexpensive one
    en: is painless > is painful; hypotension > hypertension; milligrams > micrograms; increase > decrease
    en: is not unsafe > is not safe; sugar-free > sugar; disagree > agree; ٢٥ mg > ١٥ mg; २५ > १५
    de: nicht teuer > teuer; keine Milch > eine Milch; unmöglich > möglich; fünfundzwanzig > fünfzehn
    de: zweihundertelf > zweihundertzwölf; der dritte > der vierte; 2,500 > 2500; zwölftausend > elftausend
    fr: je n'aime pas > j'aime; quatre-vingt-dix > quatre-vingts; sans sucre > son sucre; inutile > utile
    es: no quiero > lo quiero; doscientos > trescientos; sesenta > setenta
    ru: не надо > надо; невозможно > возможно; пятнадцати > пятидесяти; двести > триста
    pl: niedrogi > drogi; nie wiem > wiem
    cs: nefunguje > funguje
    tr: gelmiyor > geliyor; şekersiz > şekerli; İki > Üç
    zh: 我不要糖 > 我要糖; 吃三片药 > 吃两片药; 二十五毫克 > 十五毫克
    ja: 行きません > 行きます; 三錠 > 二錠
    ko: 가지 않아요 > 가요; 삼십분 > 사십분
    th: ไม่เอา > เอา; สามเม็ด > สองเม็ด
    ar: لا أريد > أريد; خمسة > ستة
    hi: नहीं चाहिए > चाहिए; पचास > पंद्रह
""")
KEPT = pairs("""
    en: the fairs to dc > the fares to d c; 25 mg > twenty-five mg; 10am > ten a m
    en: 1st > first; 1,000 > 1000
    en: 105 > one hundred and five; a hundred > one hundred; 1991 > nineteen ninety one
    en: 737 > seven three seven
    en: 7:30 > seven thirty; 2.5 > two point five; 3.14 > three point one four; 5 million > 5,000,000
    en: 1905 > nineteen oh five; twelve hundred > 1200; 2021 > two thousand twenty one
    en: -4 > minus four; ٢٥ > 25
    en: seven hundred and five > seven oh five; twenty twenty > two thousand and twenty; fiveth > fifth
    en: at sevenpm > at seven p m; uathree hundred and six > u a three oh six; a double yes > AWS
    en: cannot > can not; don't > do not; i dont > i don't; non-stop > nonstop; un able > unable
    en: in to town > into town; the point is > the paint is; not a valley > not a value; someone > some body
    de: 25 > fünfundzwanzig; 211 > zweihundertelf; 2.500 > 2500; nicht teuer > nicht Feuer
    fr: 97 > quatre-vingt-dix-sept; 21 > vingt et un
    zh: 25毫克 > 二十五毫克; 我不要唐 > 我不要糖
""")


@pytest.mark.parametrize(("language", "before", "after"), CHANGED)
def test_a_change_is_found_in_both_directions(language, before, after):
    assert changes_meaning(before, after, language)
    assert changes_meaning(after, before, language)


@pytest.mark.parametrize(("language", "before", "after"), KEPT)
def test_another_spelling_is_no_change(language, before, after):
    assert not changes_meaning(before, after, language)
    assert not changes_meaning(after, before, language)


@pytest.mark.slow
def test_without_a_language_every_language_counts():
    missed = [case for case in CHANGED if not changes_meaning(*case[1:], None)]
    assert missed == [("de", "2,500", "2500")]
    assert not changes_meaning("cheap fairs", "cheap fares", None)


@pytest.mark.slow
@pytest.mark.parametrize("language", LANGUAGES)
def test_numbers_that_differ_in_one_digit_are_told_apart(language):
    spell = icu.RuleBasedNumberFormat(icu.URBNFRuleSetTag.SPELLOUT, icu.Locale(language)).format
    rng = random.Random(0)
    for _ in range(100):
        digits = rng.choices("0123456789", k=rng.randint(1, 7))
        first = int("".join(digits))
        digits[rng.randrange(len(digits))] = rng.choice("0123456789")
        second = int("".join(digits))
        texts = (spell(each).replace("\xad", "").replace("\u200b", "") for each in (first, second))
        assert changes_meaning(*texts, language) == (first != second), (spell(first), spell(second))


@pytest.mark.parametrize("language", ["EN", "en-US", "en_GB"])
def test_any_form_of_a_language_code_counts(language):
    assert changes_meaning("not cheap", "cheap", language)
    assert changes_meaning("half a pill", "have a pill", language)
