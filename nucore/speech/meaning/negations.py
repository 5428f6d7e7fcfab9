"""Finding negations: words such as "not", and affixes such as the "un" of "unsafe".

The tables are model-written, from each language's standard grammar. They err on the side of too much, since a
word that is wrongly taken for a negation only stops an edit.
"""

from collections.abc import Sequence
from typing import NamedTuple

import regex
from rapidfuzz.distance import Levenshtein


class _Grammar(NamedTuple):
    """Each field holds regular expressions, with spaces between them."""

    words: str = ""
    prefixes: str = ""
    #: These may be followed by an inflection.
    suffixes: str = ""
    #: Negations that count anywhere, in a script that doesn't set them off with spaces.
    inside: str = ""


_AUXILIARY = "(?:do|does|did|is|are|was|were|has|have|had|ca|wo|sha|could|would|should|must|might|need|ai)"
_LATIN = "in im il ir anti an?(?=.{5})"
_SCANDINAVIAN = _Grammar(
    "ikke ikkje ej nej nei aldrig aldri ingen intet ingenting uden uten hverken verken", "u", "løs fri"
)
_SERBO_CROATIAN = _Grammar(
    r"ne ni nije nis(?:am|i|mo|te|u) neć\w+ nem(?:a|am|aš|amo|ate|aju|oj|ojte) nikada? ništa ni[t]?ko "
    r"nigdj?e bez не ни није нис(?:ам|и|мо|те|у) нећ\w+ нем(?:а|ам|аш|амо|ате|ају|ој|ојте) никада? ништа "
    "нико нигде без",
    "ne bez bes не без бес",
)
_MALAY = _Grammar("tidak tak bukan belum jangan tanpa tiada nggak enggak gak", "non nir")
_CHINESE = _Grammar(inside="[不没沒无無非未别別否勿莫甭唔冇]")
_GRAMMARS = {
    "en": _Grammar(
        rf"not no never none nobody nothing nowhere neither nor without cannot nope nah non\w* \w*n't "
        rf"{_AUXILIARY}n\s?t hardly scarcely barely (?<=\w-)free",
        f"un dis de(?=.{{6}}) {_LATIN}",
        "less free",
    ),
    "ar": _Grammar("[وف]?(?:لا|لم|لن|ما|ليس|ليست|لست|ليسوا|غير|بدون|دون|بلا|عدم|مش|كلا)", "لا"),
    "bg": _Grammar(r"не ни нито няма\w* никога нищо никой никъде без недей\w*", "не без"),
    "bn": _Grammar("না নয় নেই নি নই নও নন নাই ছাড়া", "অ", "নি হীন"),
    "ca": _Grammar("no ni mai res cap ningú tampoc sense enlloc", f"des {_LATIN}"),
    "cs": _Grammar(
        r"ne ani není nejs\w+ nikdy nic nikdo nikde žádn\w+ beze? nelze ne(?:m[áaěů]|byl|bud|chc)\w*",
        "ne bez",
    ),
    "da": _SCANDINAVIAN,
    "de": _Grammar(
        r"nicht\w* nein kein(?:e[mnrs]?|s|erlei|esfalls|eswegs)? nie niemals niemand\w* nirgend\w+ "
        "ohne weder",
        f"un des {_LATIN}",
        "los frei",
    ),
    "el": _Grammar("δεν? μην? όχι ούτε ποτέ τίποτ[αε] κανείς κανέναν?ς? καμία πουθενά χωρίς", "αντι αν?"),
    "es": _Grammar(r"no ni nunca jamás nada nadie ning[uú]n(?:[oa]s?)? tampoco sin", f"des {_LATIN}"),
    "fa": _Grammar(
        r"نه نیست\w* نمی\w* ندار\w+ نبود\w* نشد\w* نکن\w* نکرد\w* هیچ هرگز بدون خیر", "نا بی غیر ن"
    ),
    "fi": _Grammar(r"(?:ei|en|et|emme|ette|eivät)(?:kä|kö)? älä älkää ilman", "epä", "t[oö]n tt[oö]m"),
    "fr": _Grammar(
        "ne n(?=') pas non ni jamais rien personne aucune? nulle? guère sans", f"dés? mal mé {_LATIN}"
    ),
    "he": _Grammar("[וש]?(?:לא|אין|אל|בלי|ללא|בלתי|אינו|אינה|אינם|אינן|איני|אינני)"),
    "hi": _Grammar("नहीं नही न ना मत बिना बगैर", "अन? गैर बे ना", "हीन"),
    "hr": _SERBO_CROATIAN,
    "hu": _Grammar(
        r"nem ne sem se nincs\w* sincs\w* soha\w* semmi\w* senki\w* sehol nélkül", "", "t?[ae]?l[ae]n"
    ),
    "id": _MALAY,
    "it": _Grammar(
        r"non no né mai niente nulla nessun[oa]? neanche nemmeno neppure senza", f"dis s {_LATIN}"
    ),
    "ja": _Grammar(inside="な[いくか] なけれ ません いいえ [ずぬ不無非未否]"),
    "ko": _Grammar("안", inside="[못않없] 아[니닌닙냐] 지\\s?[마말]"),
    "ms": _MALAY,
    "nb": _SCANDINAVIAN,
    "nl": _Grammar(
        "niet niets niks geen nee neen nooit niemand nergens noch zonder", f"on {_LATIN}", "loos loze vrij"
    ),
    "no": _SCANDINAVIAN,
    "pl": _Grammar(r"nie ani nigdy nic niczego nikt nikogo nigdzie żaden żadn\w+ beze?", "nie bez"),
    "pt": _Grammar(r"não nem nunca jamais nada ninguém nenhum(?:a|as)? tampouco sem", f"des {_LATIN}"),
    "ro": _Grammar(r"nu n(?=-) nici\w* nimic nimeni nicăieri fără", f"ne de[sz] {_LATIN}"),
    "ru": _Grammar(
        r"не нет нету ни никогда ничего ничто никто никого никому нигде никуда никак\w* нельзя безо?",
        "не бе[зс] анти",
    ),
    "sk": _Grammar(r"nie ani nikdy nič nikto nikde žiad\w+ bezo? ne(?:m[áaô]|bol|bud|chc)\w*", "ne bez"),
    "sr": _SERBO_CROATIAN,
    "sv": _Grammar(
        "inte icke ej nej aldrig ingen inget inga ingenting ingenstans utan varken", "o", "lös fri"
    ),
    "th": _Grammar(inside="ไม่ มิได้ อย่า(?!ง) ห้าม ไร้"),
    "tr": _Grammar(
        r"değil\w* yok\w* hayır hiç\w* asla \w{2,}m(?:[ıiuü]yor|[ae](?:z|d[ıi]|m[ıi]ş|y[ae]c[ae]))\w*",
        "gayri",
        "s[ıiuü]z m[ae]y?",
    ),
    "uk": _Grammar(
        r"не ні нема немає ніколи нічого ніщо ніхто нікого ніде ніяк\w* жод\w+ без", "не без анти"
    ),
    "vi": _Grammar("không chưa chẳng chả đừng chớ vô bất phi"),
    "yue": _CHINESE,
    "zh": _CHINESE,
}
#: The languages whose negations are known, English first.
LANGUAGES = tuple(_GRAMMARS)

# Prefixes that many languages have borrowed, and that turn a word into its opposite or another quantity.
_CONTRASTS = [
    regex.compile(f"^(?:{prefixes})")
    for prefixes in (
        "h[yi]p(?:er|o)",
        "гип(?:ер|о)",
        "m[ia][ck]ro|milli|kilo|centi",
        "int(?:er|ra)|extra",
        "pre|post",
        "over|under",
        "in|de|ex",
    )
]
_WORD = regex.compile(r"\w+")
_SHORTEST_STEM = 3
# A stem still counts as the same with one letter in this many changed.
_LETTERS_A_CHANGE = 5
# A longer stretch is no edit of a word, and comparing all its pairs of words would be slow.
_MAX_WORDS, _MAX_LETTERS = 16, 60


class Negations:
    """Finds the negations of some languages in lower-case text."""

    def __init__(self, languages: Sequence[str]) -> None:
        codes = [regex.split("[-_]", language)[0] for language in languages]
        grammars = [_GRAMMARS.get(code, _Grammar()) for code in codes]
        words, prefixes, suffixes, inside = (
            list(dict.fromkeys(" ".join(field).split())) for field in zip(*grammars, strict=True)
        )
        self._negation = regex.compile(rf"\b{_any_of(words)}\b|{_any_of(inside)}")
        self._affixes = [regex.compile(each) for each in (*map("^{}".format, prefixes), *suffixes)]
        self._has_affix = regex.compile(
            "|".join(
                [
                    rf"\b{_any_of(prefixes)}",
                    _any_of(suffixes),
                    *(rf"\b{each.pattern[1:]}" for each in _CONTRASTS),
                ]
            )
        ).search

    def count(self, text: str) -> int:
        return len(self._negation.findall(text))

    def may_be_part(self, word: str) -> bool:
        """Tell whether a word could belong to a negation, as "t" does in "don t"."""
        return len(word) == 1 or self._negation.search(word) is not None

    def differ_by_affix(self, removed: str, added: str) -> bool:
        """Tell whether an edit puts a word's opposite in its place, as "typical" for "atypical"."""
        if not (self._has_affix(removed) or self._has_affix(added)):
            return False
        old, new = (_WORD.findall(text)[:_MAX_WORDS] for text in (removed, added))
        return self._negates_any(old, new) or self._negates_any(new, old)

    def _negates_any(self, words: list[str], others: list[str]) -> bool:
        for word in words:
            if word in others or len(word) > _MAX_LETTERS:
                continue
            rivals = [other for other in others if other not in words]
            for affix in self._affixes:
                for found in affix.finditer(word):
                    if _has_bare_stem(
                        word, found, [other for other in rivals if not affix.search(other)], others
                    ):
                        return True
            for contrast in _CONTRASTS:
                if (own := contrast.match(word)) and any(
                    (theirs := contrast.match(other))
                    and theirs[0] != own[0]
                    and _are_alike(word[own.end() :], other[theirs.end() :])
                    for other in rivals
                ):
                    return True
        return False


def _has_bare_stem(word: str, affix: "regex.Match[str]", rivals: list[str], others: list[str]) -> bool:
    """Tell whether one of the `rivals` is the word without its affix."""
    # "Un able" only spells the word apart, but "in" and "a" are words of their own.
    if affix[0] in others and affix[0] not in ("a", "an", "in", "on"):
        return False
    if affix.start() == 0:
        return any(_are_alike(word[affix.end() :], other) for other in rivals)
    stem = word[: affix.start()]
    return len(stem) >= _SHORTEST_STEM and any(other.startswith(stem) for other in rivals)


def _are_alike(stem: str, other: str) -> bool:
    allowed = len(stem) // _LETTERS_A_CHANGE
    return len(stem) >= _SHORTEST_STEM and Levenshtein.distance(stem, other, score_cutoff=allowed) <= allowed


def _any_of(patterns: list[str]) -> str:
    return f"(?:{'|'.join(patterns) or '(?!)'})"
