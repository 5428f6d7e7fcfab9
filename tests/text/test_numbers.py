"""How numbers are read in their context. The readings are model-labelled."""

from pathlib import Path

import pytest

import nucore
from nucore.text.normalize import fixed_normalizer, normalizer_for
from nucore.text.numbers import checked_language, languages
from nucore.text.numbers.conventions import conventions_of
from nucore.text.numbers.units import Units

READINGS = """
en | Call 555-0142 or 911. | call five five five zero one four two or nine one one
en | (212) 555-0142 | two one two five five five zero one four two
en | 1-800-555-0142 | one eight hundred five five five zero one four two
en | +44 20 7946 0958 | plus four four two zero seven nine four six zero nine five eight
en | 911 people | nine hundred eleven people
en | It costs $5-10 million. | it costs five to ten million dollars
en | 10-20%, $5-$10, 2-3 days | ten to twenty percent five to ten dollars two to three days
en | 500-1000 in 1990–95 | five hundred to one thousand in nineteen ninety to ninety five
en | won 3-2, open 24/7 | won three two open twenty four seven
en | Add 1/2 cup, 1 1/2, 3/4 or 2⅓ | add half cup one and a half three quarters or two and a third
en | ₹500, 5¢, 5€, ¥1, 3 ₭ | five hundred rupees five cents five euros one yen three ₭
en | On June 3, May 4-5, 3 June | on june third may fourth to fifth third of june
en | you may 3 | you may three
en | 25 000 and 25 500 | twenty five thousand and twenty five five hundred
en | -20°C, v1.2.3, $.50 | minus twenty degrees celsius v one point two point three fifty cents
en-IN | 2,00,000 | two lakh
en-ZA | 1,500 and 3,5 | one thousand five hundred and three point five
de | im Jahr 1984 | im jahr neunzehnhundertvierundachtzig
de | 1984 Menschen | eintausendneunhundertvierundachtzig menschen
de | am 3. Mai, der 2. Weltkrieg | am dritten mai der zweite weltkrieg
de | Es waren 3. Dann | es waren drei dann
de | 5,50 €, 1 €, $5 Millionen | fünf euro fünfzig ein euro fünf millionen dollar
de | 10 000, 1,000, 14:30 Uhr | zehntausend eins komma null null null vierzehn uhr dreißig
de | 1/2, 5/7, 5-10 | ein halb 5/7 fünf bis zehn
de-CH | 1'000.5 | eintausend komma fünf
fr | 10 000 habitants, 25\u202f000,5 | dix mille habitants vingt cinq mille virgule cinq
fr | le 1er mai, 1re, 2ème, 14h30 | le premier mai première deuxième quatorze heures trente
fr | 1 £, 2 000 000 € | une livre deux millions d'euros
fr | 06 12 34 56 78 | zéro six douze trente quatre cinquante six soixante dix huit
fr-BE | 70 | septante
es | 1,000 pesos, 1.000, 3,141 | mil pesos mil tres coma uno cuatro uno
es | 21 €, 2.ª | veintiún euros segunda
es-ES | 1,000 | uno coma cero cero cero
es-MX | 1,234 y 1.5 y $20 | mil doscientos treinta y cuatro y uno punto cinco y veinte pesos
pt | R$ 5 milhões | cinco milhões de reais
pt-PT | 16 | dezasseis
ru | рост 5%, 2%, 3,5, 0,5 | рост пять процентов два процента три целых пять десятых ноль целых пять десятых
ru | в 1984 году, 3 мая | в тысяча девятьсот восемьдесят четвертом году третьего мая
ru | 5-го, 100 ₽ | пятого сто рублей
pl | 3,5 | trzy przecinek pięć
cs | 10 000, 1000 | deset tisíc tisíc
lt | 200000 | du šimtai tūkstančių
ga | 20000 | fiche míle
mt | 5%, $5 | ħamsa % ħames $
sl | 3000 | tri tisoč
sr-Latn | 1000 | hiljadu
zu | 21 3.5 | amashumi amabili nanye 3.5
hi | 1,00,000 | एक लाख
ar | ١٫٥ | واحد فاصل خمسة
tr | %50'si, 3. sınıf | yüzde elli'si üçüncü sınıf
zh | 2024年增长了50% | 二零二四 年增长了 百分之五十
zh-TW | 10000 | 一萬
ja | 3.5、¥500 | 三 点 五 五百円
en | "-5", -1/2, ±5, +5, 2×3 | minus five minus half plus or minus five plus five two times three
en | 1-1/2, 1/3rd, 1/2-3/4 | one and a half one third half to three quarters
en | 9:00-5:00, 3.30 pm, 1st-3rd | nine to five three thirty pm first to third
en | US$5, $2T, $5mn | five us dollars two trillion dollars five million dollars
en | $5 T-shirts | five dollars t shirts
en | 750-1250 mg, 1,5%, 1,5 | seven hundred fifty to twelve fifty mg one point five percent one five
en | 20℃, 20° C | twenty degrees celsius twenty degrees celsius
en | 0800 123 000 | zero eight zero zero one two three zero zero zero
de | 1 Mio. €, 5 Mrd. $ | eine million euro fünf milliarden dollar
de-CH | 12 500, 1,500 | zwölftausendfünfhundert eins komma fünf null null
nl | € -5 | min vijf euro
fr | 2 M€, 9h-12h, 1ᵉʳ | deux millions d'euros neuf heures à douze heures premier
fr | 06.12.34.56.78 | zéro six douze trente quatre cinquante six soixante dix huit
es-MX | US$5, $5, 20 ºC | cinco dólares estadounidenses cinco pesos veinte grados celsius
pt | 1° lugar, 5° abaixo de zero, R$ 2 bi | primeiro lugar cinco graus abaixo de zero dois bilhões de reais
ru | 8 800 555-35-35 | восемь восемьсот пятьсот пятьдесят пять тридцать пять тридцать пять
ru | 2 тыс. ₽, 1,5 млн ₽ | две тысячи рублей одна целая пять десятых миллиона рублей
de | 1500 Mio. €, 1 500-2000 | eintausendfünfhundert millionen euro eintausendfünfhundert bis zweitausend
en | 1-2mg at 5-7pm | one to two mg at five to seven pm
zh | 是-5度，3度-5度，1，000 | 是 负五 度 三 度 五 度 一千
ar | ٪٥٠, ١،٠٠٠ | خمسون بالمئة ألف
hi | 5वीं | पाँचवी
sw | $5 | dola tano
"""


@pytest.mark.parametrize("row", READINGS.strip().split("\n"), ids=lambda row: ascii(row[:20]))
def test_readings(row):
    language, written, spoken = row.split(" | ")
    normalizer = fixed_normalizer(language=checked_language(language))
    assert normalizer(written) == spoken
    assert [word for word, _, _ in normalizer.aligned(written)] == spoken.split()
    assert normalizer(spoken) == spoken


def test_a_long_row_of_numbers_is_not_one_number():
    assert fixed_normalizer(language="en")("100 " * 3000 + "000").startswith("one hundred one hundred ")
    assert fixed_normalizer(language="en")("10," * 3000 + "000").startswith("ten ten ")


def test_a_phrase_has_one_span_and_its_neighbours_keep_theirs():
    text = "am 3. Mai 25 000 €!"
    spans = [text[start:end] for _, start, end in fixed_normalizer(language="de").aligned(text)]
    assert spans == ["am", "3", "Mai", "25 000 €", "25 000 €"]


@pytest.mark.slow
def test_no_two_signs_of_a_language_have_the_same_name():
    signs = [*"$€£¥₹₽₩₺₱₴₪₫฿₦₸¢%‰°", "R$", "°C", "°F"]
    for code in languages():
        units = Units(code, conventions_of(code).signs)
        assert len({units.template(sign, 5).lower() for sign in signs}) == len(signs), code


def test_a_model_of_version_2_reads_numbers_without_their_context(train):
    old = nucore.load(Path(__file__).parents[1] / "formats/2/normalized.lmdb")
    for options in {}, {"normalize": True}, {"language": "en-IN"}:
        assert " ".join(old.tokenize("June 3, 5-10, 5€", **options)) == "june three five ten five euros"
    assert " ".join(old.tokenize("+5, 3:30-4:30, US$5")) == "five three thirty four thirty us five dollars"
    assert fixed_normalizer("word", "lower", "ru", False)("+7 495 123-45-67").startswith("семь четыреста")
    assert train(sentences=["a"], language="en").tokenize("June 3") == ["june", "third"]


def test_languages_share_one_index_and_few_are_kept(train):
    model = train(sentences=["a b"])
    codes = ["en", "de", "fr", "es", "es-MX", "es-AR", "it", "nl", "pl", "pt"]
    first, *others = (normalizer_for(model, True, code) for code in codes)
    assert all(other._orthography._ranks is first._orthography._ranks for other in others)
    assert normalizer_for(model, True, "PT_br") is others[-1]
    assert normalizer_for(model, True, "en") is not first
