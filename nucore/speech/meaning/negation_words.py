"""Each language's negations: words such as "not", and affixes such as the "un" of "unsafe".

The tables are model-written, from each language's standard grammar. They err on the side of too much, since a
word that is wrongly taken for a negation only stops an edit.
"""

from typing import NamedTuple


class Grammar(NamedTuple):
    """Each field holds regular expressions, with spaces between them."""

    words: str = ""
    prefixes: str = ""
    #: These may be followed by an inflection.
    suffixes: str = ""
    #: Negations that count anywhere, in a script that doesn't set them off with spaces.
    inside: str = ""


_AUXILIARY = "(?:do|does|did|is|are|was|were|has|have|had|ca|wo|sha|could|would|should|must|might|need|ai)"
_LATIN = "in im il ir anti an?(?=.{5})"
_SCANDINAVIAN = Grammar(
    "ikke ikkje ej nej nei aldrig aldri ingen intet ingenting uden uten hverken verken", "u", "løs fri"
)
_SERBO_CROATIAN = Grammar(
    r"ne ni nije nis(?:am|i|mo|te|u) neć\w+ nem(?:a|am|aš|amo|ate|aju|oj|ojte) nikada? ništa ni[t]?ko "
    r"nigdj?e bez не ни није нис(?:ам|и|мо|те|у) нећ\w+ нем(?:а|ам|аш|амо|ате|ају|ој|ојте) никада? ништа "
    "нико нигде без",
    "ne bez bes не без бес",
)
_MALAY = Grammar("tidak tak bukan belum jangan tanpa tiada nggak enggak gak", "non nir")
_CHINESE = Grammar(inside="[不没沒无無非未别別否勿莫甭唔冇]")
GRAMMARS = {
    "en": Grammar(
        rf"not no never none nobody nothing nowhere neither nor without cannot nope nah non\w* \w*n't "
        rf"{_AUXILIARY}n\s?t hardly scarcely barely (?<=\w-)free",
        f"un dis de(?=.{{6}}) {_LATIN}",
        "less free",
    ),
    "ar": Grammar("[وف]?(?:لا|لم|لن|ما|ليس|ليست|لست|ليسوا|غير|بدون|دون|بلا|عدم|مش|كلا)", "لا"),
    "bg": Grammar(r"не ни нито няма\w* никога нищо никой никъде без недей\w*", "не без"),
    "bn": Grammar("না নয় নেই নি নই নও নন নাই ছাড়া", "অ", "নি হীন"),
    "ca": Grammar("no ni mai res cap ningú tampoc sense enlloc", f"des {_LATIN}"),
    "cs": Grammar(
        r"ne ani není nejs\w+ nikdy nic nikdo nikde žádn\w+ beze? nelze ne(?:m[áaěů]|byl|bud|chc)\w*",
        "ne bez",
    ),
    "da": _SCANDINAVIAN,
    "de": Grammar(
        r"nicht\w* nein kein(?:e[mnrs]?|s|erlei|esfalls|eswegs)? nie niemals niemand\w* nirgend\w+ "
        "ohne weder",
        f"un des {_LATIN}",
        "los frei",
    ),
    "el": Grammar("δεν? μην? όχι ούτε ποτέ τίποτ[αε] κανείς κανέναν?ς? καμία πουθενά χωρίς", "αντι αν?"),
    "es": Grammar(r"no ni nunca jamás nada nadie ning[uú]n(?:[oa]s?)? tampoco sin", f"des {_LATIN}"),
    "fa": Grammar(
        r"نه نیست\w* نمی\w* ندار\w+ نبود\w* نشد\w* نکن\w* نکرد\w* هیچ هرگز بدون خیر", "نا بی غیر ن"
    ),
    "fi": Grammar(r"(?:ei|en|et|emme|ette|eivät)(?:kä|kö)? älä älkää ilman", "epä", "t[oö]n tt[oö]m"),
    "fr": Grammar(
        "ne n(?=') pas non ni jamais rien personne aucune? nulle? guère sans", f"dés? mal mé {_LATIN}"
    ),
    "he": Grammar("[וש]?(?:לא|אין|אל|בלי|ללא|בלתי|אינו|אינה|אינם|אינן|איני|אינני)"),
    "hi": Grammar("नहीं नही न ना मत बिना बगैर", "अन? गैर बे ना", "हीन"),
    "hr": _SERBO_CROATIAN,
    "hu": Grammar(
        r"nem ne sem se nincs\w* sincs\w* soha\w* semmi\w* senki\w* sehol nélkül", "", "t?[ae]?l[ae]n"
    ),
    "id": _MALAY,
    "it": Grammar(r"non no né mai niente nulla nessun[oa]? neanche nemmeno neppure senza", f"dis s {_LATIN}"),
    "ja": Grammar(inside="な[いくか] なけれ ません いいえ [ずぬ不無非未否]"),
    "ko": Grammar("안 마(?:세요|라|십시오)? 말(?:고|아요?)", inside="[못않없] 아[니닌닙냐] 지[마말]"),
    "ms": _MALAY,
    "nb": _SCANDINAVIAN,
    "nl": Grammar(
        "niet niets niks geen nee neen nooit niemand nergens noch zonder", f"on {_LATIN}", "loos loze vrij"
    ),
    "no": _SCANDINAVIAN,
    "pl": Grammar(r"nie ani nigdy nic niczego nikt nikogo nigdzie żaden żadn\w+ beze?", "nie bez"),
    "pt": Grammar(r"não nem nunca jamais nada ninguém nenhum(?:a|as)? tampouco sem", f"des {_LATIN}"),
    "ro": Grammar(r"nu n(?=-) nici\w* nimic nimeni nicăieri fără", f"ne de[sz] {_LATIN}"),
    "ru": Grammar(
        r"не нет нету ни никогда ничего ничто никто никого никому нигде никуда никак\w* нельзя безо?",
        "не бе[зс] анти",
    ),
    "sk": Grammar(r"nie ani nikdy nič nikto nikde žiad\w+ bezo? ne(?:m[áaô]|bol|bud|chc)\w*", "ne bez"),
    "sr": _SERBO_CROATIAN,
    "sv": Grammar(
        "inte icke ej nej aldrig ingen inget inga ingenting ingenstans utan varken", "o", "lös fri"
    ),
    "th": Grammar(inside="ไม่ มิได้ อย่า(?!ง) ห้าม ไร้"),
    "tr": Grammar(
        r"değil\w* yok\w* hayır hiç\w* asla \w{2,}m(?:[ıiuü]yor|[ae](?:z|d[ıi]|m[ıi]ş|y[ae]c[ae]))\w*",
        "gayri",
        "s[ıiuü]z m[ae]y?",
    ),
    "uk": Grammar(r"не ні нема немає ніколи нічого ніщо ніхто нікого ніде ніяк\w* жод\w+ без", "не без анти"),
    "vi": Grammar("không chưa chẳng chả đừng chớ vô bất phi"),
    "yue": _CHINESE,
    "zh": _CHINESE,
}
#: The languages whose negations are known, English first.
LANGUAGES = tuple(GRAMMARS)

#: Sets of prefixes that many languages have borrowed. Swapping two of a set changes the meaning.
CONTRASTS = (
    "h[yi]p(?:er|o)",
    "гип(?:ер|о)",
    "m[ia][ck]ro|milli|kilo|centi",
    "int(?:er|ra)|extra",
    "pre|post|peri",
    "over|under",
    "in|de|ex",
)
