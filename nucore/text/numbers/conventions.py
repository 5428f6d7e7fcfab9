"""What ICU does not know about reading a language's numbers: mostly, how the words around them matter.

Patterns are in the syntax of the `regex` package. In them MONTH stands for any month's name.
"""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from nucore.text.numbers.locales import base_language

#: In place of a rule set: read the digits one by one.
DIGITS = "digits"


class Context(NamedTuple):
    """A whole number that matches `digits`, between `before` and `after`, is read by `rule_set`."""

    before: str
    digits: str
    after: str
    rule_set: str
    template: str = "{}"


@dataclass(frozen=True)
class Conventions:
    #: The rule set of a number that no context claims.
    cardinal: str = "numbering"
    #: The first that matches applies.
    contexts: tuple[Context, ...] = ()
    #: Matches what follows an ordinal's digits. Its last letters choose the gender and the case.
    ordinal_suffix: str = ""
    #: The word between the ends of a range.
    to: str = ""
    #: The words for 1/2, 1/3, 2/3, 1/4 and 3/4 with commas between them, or one template for all fractions.
    fractions: str = ""
    #: A pattern with the groups `hour` and `minute`, and the word that is spoken between the two.
    clock: tuple[str, str] | None = None
    #: Names of signs, where ICU's are missing or are not the spoken ones. See `Units`.
    signs: Mapping[str, str] = field(default_factory=dict)
    #: The signs whose names are feminine nouns.
    feminine_signs: str = ""
    #: How an amount with two decimals is read. Without this it is read as any decimal is.
    cents: str = ""
    #: The word for the + of a telephone number.
    plus: str = ""
    #: The word between "million" and a currency.
    of: str = ""
    #: Patterns and replacements for a number's words.
    respellings: tuple[tuple[str, str], ...] = ()

    def respelt(self, words: str) -> str:
        for pattern, replacement in self.respellings:
            words = re.sub(pattern, replacement, words)
        return words

    def without_context(self) -> "Conventions":
        """Keep only the reading of signs. This is how models of format version 2 read numbers."""
        return replace(
            self, cardinal="numbering", contexts=(), ordinal_suffix="", to="", fractions="", clock=None
        )


_DAY, _YEAR = r"0?[1-9]|[12]\d|3[01]", r"1[1-9]\d\d"
_CALL = r"(?i:\b(?:call|dial|phone|ring|text)(?:s|l?ed|l?ing)?) "


def _dot_ordinals(rule_set: str) -> tuple[Context, ...]:
    """In "3. mai" the full stop marks an ordinal. One that ends a sentence has a capital after it."""
    return (Context("", r"\d{1,3}", r"\. (?:MONTH|\p{Ll})", rule_set),)


def _years(words_before: str) -> tuple[Context, ...]:
    """1984 is read as "nineteen hundred eighty-four", unless it counts something, as 1500 usually does."""
    return (
        Context(rf"(?:(?i:\b(?:{words_before}))|MONTH) ", _YEAR, "", "numbering-year"),
        Context("", _YEAR, r" \p{Lu}", "numbering"),
        Context("", r"1[1-9](?!00)\d\d", "", "numbering-year"),
    )


def _russian_years(before: str, after: str, case: str) -> Context:
    return Context(before, r"[12]\d{3}", rf" ?(?:{after})\b", f"ordinal-masculine{case}")


_CHINESE_MEASURES = "[个個位次天只隻本条條张張件种種岁歲周週千万萬亿億点點]|小[时時]|分[钟鐘]"
_CHINESE = Conventions(
    cardinal="cardinal",
    contexts=(
        Context("", r"1\d{3}|20\d\d", " ?年", DIGITS),
        Context("", r"1[3-9]\d{9}(?<!000)", "", DIGITS),  # a mobile telephone
        Context("(?:^|[^第])", "2", f" ?(?:{_CHINESE_MEASURES})", "cardinal-alternate2"),
    ),
    to="到",
    fractions="{denominator}分之{numerator}",
    signs={"%": "百分之{}", "‰": "千分之{}", "¥": "{}元"},
    respellings=(("〇", "零"),),
)
_NORWEGIAN = Conventions(contexts=(*_dot_ordinals("ordinal-masculine"), *_years("år|i|siden|fra")), to="til")
_ROMANCE_FEMININE = "£₹₺"
# A degree sign is often typed for º, as in "1° lugar". It means degrees before "below zero" and the like.
_DEGREE_AS_ORDINAL = r"(?<=\b\d)°(?= (?!sotto|sopra|bajo|sobre|abaixo|acima|negativ|[CF]\b|[Cc]e[ln])\p{L})"

_CONVENTIONS = {
    "en": Conventions(
        contexts=(
            # "May" and "march" are also verbs, so they need their capitals.
            Context(r"(?:MONTH|\bSept)(?<!may|mar|march)\.? (?:the )?", _DAY, "", "ordinal"),
            Context("", _DAY, r" (?!may|mar)MONTH", "ordinal", "{} of"),
            Context(_CALL, r"[2-9]11|112|999|[1-9]\d{6,10}", "", DIGITS),
            Context("", "911", r" (?!call|operator|dispatch|was|is|has|as)(?:\p{L}+s|people)\b", "numbering"),
            Context("", "911", "", DIGITS),
        ),
        to="to",
        plus="plus",
        signs={
            sign: "|".join(f"{{}} {name}" for name in names.split("|"))
            for sign, names in {
                "%": "percent",
                "$": "dollar|dollars",
                "€": "euro|euros",
                "£": "pound|pounds",
                "¢": "cent|cents",
                "¥": "yen",
                "₩": "won",
                "₺": "lira",
                "₪": "shekel|shekels",
                "₴": "hryvnia|hryvnias",
                "₫": "dong",
                "฿": "baht",
                "₦": "naira",
                "₿": "bitcoin",
            }.items()
        },
    ),
    "de": Conventions(
        contexts=(
            Context(r"(?i:\b(?:[aiz]u?m|vom|beim|zur|de[mns]|bis)) ", r"\d{1,3}", r"\. \p{L}", "ordinal-n"),
            Context(
                r"(?i:\b(?:in|an|auf|bei|mit|nach|seit|von|vor) der) ", r"\d{1,3}", r"\. \p{L}", "ordinal-n"
            ),
            Context(r"(?i:\b(?:der|die|das)) ", r"\d{1,3}", r"\. \p{L}", "ordinal"),
            Context("", _DAY, r"\. MONTH", "ordinal-r"),
            *_years("jahre?s?|jahren|seit|anno|sommer|winter|herbst|frühjahr"),
        ),
        ordinal_suffix=r"-?s?te[mnrs]?",
        to="bis",
        plus="plus",
        fractions="ein halb,ein drittel,zwei drittel,ein viertel,drei viertel",
        clock=(r"(?P<hour>[012]?\d)(?:[:.](?P<minute>[0-5]\d))? (?i:uhr)\b", "Uhr"),
        signs={"¥": "{} Yen", "¢": "{} Cent"},
        feminine_signs="₹",
        cents="{amount} {cents}",
        respellings=(("^eins Uhr", "ein Uhr"),),
    ),
    "fr": Conventions(
        contexts=(Context("", "1", " MONTH", "ordinal-masculine"),),
        ordinal_suffix=r"(?:er|[èe]?re|i?[èe]me|e)s?|ᵉʳ?|ʳᵉ",
        to="à",
        plus="plus",
        fractions="un demi,un tiers,deux tiers,un quart,trois quarts",
        clock=(r"(?P<hour>[012]?\d) ?h(?: ?(?P<minute>[0-5]\d))?\b", "heures"),
        signs={"¥": "{} yen|{} yens", "¢": "{} centime|{} centimes"},
        feminine_signs=_ROMANCE_FEMININE,
        cents="{amount} {cents}",
        of="de",
        respellings=((r"^un heures", "une heure"), ("un heures", "une heures")),
    ),
    "es": Conventions(
        ordinal_suffix=rf"\.?(?:[ºª]|er|[rdtmvn][oa])|{_DEGREE_AS_ORDINAL}",
        to="a",
        fractions="medio,un tercio,dos tercios,un cuarto,tres cuartos",
        signs={"¥": "{} yen|{} yenes", "¢": "{} centavo|{} centavos"},
        feminine_signs=_ROMANCE_FEMININE,
        cents="{amount} con {cents}",
        of="de",
    ),
    "it": Conventions(
        contexts=(Context("", "1", " MONTH", "ordinal-masculine"),),
        ordinal_suffix=f"[ºª]|{_DEGREE_AS_ORDINAL}",
        to="a",
        fractions="mezzo,un terzo,due terzi,un quarto,tre quarti",
        signs={"%": "{} per cento", "¥": "{} yen", "£": "{} sterlina|{} sterline"},
        feminine_signs=_ROMANCE_FEMININE,
        cents="{amount} e {cents}",
        of="di",
    ),
    "pt": Conventions(
        contexts=(Context("", "1", " de MONTH", "ordinal-masculine"),),
        ordinal_suffix=rf"\.?[ºª]|{_DEGREE_AS_ORDINAL}",
        to="a",
        fractions="meio,um terço,dois terços,um quarto,três quartos",
        signs={"R$": "{} real|{} reais", "¥": "{} iene|{} ienes"},
        feminine_signs=_ROMANCE_FEMININE,
        cents="{amount} e {cents} centavos",
        of="de",
    ),
    "ca": Conventions(ordinal_suffix=r"[rntè]|a", to="a", feminine_signs=_ROMANCE_FEMININE, of="de"),
    "nl": Conventions(
        contexts=_years("in|jaar|sinds"),
        ordinal_suffix=r"(?:st|d)?e",
        to="tot",
        fractions="een half,een derde,twee derde,een kwart,drie kwart",
        cents="{amount} {cents}",
    ),
    "ru": Conventions(
        contexts=(
            _russian_years(r"(?i:\bк) ", "году|г", "-dative"),
            _russian_years(r"(?i:\bво?) ", "году|г", "-prepositional"),
            _russian_years("", "году", "-prepositional"),
            _russian_years("", "года|г", "-genitive"),
            _russian_years("", "годом", "-instrumental"),
            _russian_years("", "год", ""),
            Context("", _DAY, " MONTH", "ordinal-neuter-genitive"),
        ),
        ordinal_suffix=r"-(?:[ыои]?[йемх]|а?я|у?ю|[ое]?го|[ое]?му|[тм]и)",
        fractions="одна вторая,одна треть,две трети,одна четверть,три четверти",
        feminine_signs="₹₺₴",
        cents="{amount} {cents}",
        respellings=(("^одна (?=тысяча .*(?:[ыои]й|[оы]м|[ое]го|ему|ому|ьем)$)", ""),),
    ),
    "sv": Conventions(
        contexts=(Context("", _DAY, " MONTH", "ordinal-reale"), *_years("år|sedan|från")),
        ordinal_suffix=":[ae]",
        to="till",
    ),
    "da": Conventions(contexts=(*_dot_ordinals("ordinal-common"), *_years("år|i|siden|fra")), to="til"),
    "no": _NORWEGIAN,
    "nb": _NORWEGIAN,
    "nn": Conventions(contexts=_years("år|i|sidan|frå"), to="til"),
    "is": Conventions(contexts=_years("árið|ári|árinu"), to="til", respellings=((r"sjó(?!r)", "sjö"),)),
    "fi": Conventions(contexts=_dot_ordinals("ordinal")),
    "hu": Conventions(contexts=_dot_ordinals("ordinal")),
    "hr": Conventions(contexts=_dot_ordinals("ordinal-masculine"), to="do"),
    "tr": Conventions(contexts=_dot_ordinals("ordinal"), signs={"₺": "{} lira", "$": "{} dolar"}),
    "hi": Conventions(ordinal_suffix="वा[ंँ]|वें|वीं", to="से"),
    "zh": _CHINESE,
    "yue": _CHINESE,
    "ja": Conventions(
        to="から",
        fractions="{denominator}分の{numerator}",
        signs={"¥": "{}円", "$": "{}ドル", "£": "{}ポンド"},
    ),
    "ko": Conventions(
        contexts=(
            Context("", r"[1-9]\d?", " ?(?:개(?![월국])|명|살|시|마리|잔)", "cardinal-native-attributive"),
        ),
        fractions="{denominator}분의 {numerator}",
        signs={"%": "{} 퍼센트"},
        respellings=((r"^공(?= 점|$)", "영"),),
    ),
    "vi": Conventions(to="đến", signs={"%": "{} phần trăm", "₫": "{} đồng"}),
    "th": Conventions(signs={"฿": "{} บาท", "$": "{} ดอลลาร์", "£": "{} ปอนด์"}),
    "ar": Conventions(signs={"%": "{} بالمئة"}),
    "pl": Conventions(to="do", signs={"%": "{} procent"}),
    "ro": Conventions(
        signs={"%": "{} la sută"},
        respellings=(
            *(("ş", "ș"), ("ţ", "ț"), ("patruspre", "paispre"), ("șase(?=spre|zeci)", "șai")),
            (r"(zeci(?: și \w+)?|sut[ăe]) (mii|mili)", r"\1 de \2"),
        ),
    ),
    "cs": Conventions(to="až", respellings=(("miliardů", "miliard"),)),
    "sk": Conventions(to="až", respellings=(("miliardov", "miliárd"), ("dva miliardy", "dve miliardy"))),
    "az": Conventions(
        respellings=(("atmış", "altmış"), ("səqsən", "səksən"), ("bir (?=yüz)|^bir (?=min)", ""))
    ),
    "be": Conventions(respellings=(("i", "і"),)),  # ICU has a Latin i among the Cyrillic letters
}


def conventions_of(code: str) -> Conventions:
    return _CONVENTIONS.get(base_language(code), Conventions())
