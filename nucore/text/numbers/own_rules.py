"""Number words for the languages where ICU has none, or has wrong ones.

`RULES` are in the syntax of ICU's RuleBasedNumberFormat: `<<` is the quotient, `>>` the remainder, and the
text in brackets is left out where the remainder is 0. They replace the language's cardinals.
"""

_SERBIAN = """
%numbering: 0: =%%masculine=;
%%masculine: нула; један; два; три; четири; пет; шест; седам; осам; девет; десет; једанаест; дванаест;
    тринаест; четрнаест; петнаест; шеснаест; седамнаест; осамнаест; деветнаест;
    20: <<десет[ и >>]; 40: четрдесет[ и >>]; 50: педесет[ и >>]; 60: шездесет[ и >>];
    70: <<десет[ и >>]; 90: деведесет[ и >>];
    100: сто[ >>]; 200: двеста[ >>]; 300: триста[ >>]; 400: <<сто[ >>]; 1000: хиљаду[ >>];
    2000: <%%feminine< $(cardinal,few{хиљаде}other{хиљада})$[ >>];
    1000000: милион[ >>]; 2000000: << $(cardinal,one{милион}other{милиона})$[ >>];
    1000000000: милијарду[ >>];
    2000000000: <%%feminine< $(cardinal,one{милијарда}few{милијарде}other{милијарди})$[ >>];
    1000000000000: билион[ >>]; 2000000000000: << $(cardinal,one{билион}other{билиона})$[ >>];
%%feminine: нула; једна; две; =%%masculine=;
    20: <%%masculine<десет[ и >>]; 40: четрдесет[ и >>]; 50: педесет[ и >>]; 60: шездесет[ и >>];
    70: <<десет[ и >>]; 90: деведесет[ и >>];
    100: сто[ >>]; 200: двеста[ >>]; 300: триста[ >>]; 400: <<сто[ >>];
"""
_TO_LATIN = str.maketrans(
    dict(zip("абвдезијлмнопрстухчш", "abvdezijlmnoprstuhčš", strict=True)) | {"љ": "lj"}
)

_SLOVENE = """
%numbering: nič; ena; dva; tri; štiri; pet; šest; sedem; osem; devet; deset; enajst; dvanajst; trinajst;
    štirinajst; petnajst; šestnajst; sedemnajst; osemnajst; devetnajst;
    20: [>>in]dvajset; 30: [>>in]<<deset; 100: sto[ >>]; 200: dvesto[ >>]; 300: <<sto[ >>];
    1000: tisoč[ >>]; 2000: << tisoč[ >>];
    1000000: milijon[ >>];
    2000000: << $(cardinal,one{milijon}two{milijona}few{milijone}other{milijonov})$[ >>];
    1000000000: milijarda[ >>]; 2000000000: dve milijardi[ >>];
    3000000000: << $(cardinal,one{milijarda}two{milijardi}few{milijarde}other{milijard})$[ >>];
    1000000000000: bilijon[ >>];
    2000000000000: << $(cardinal,one{bilijon}two{bilijona}few{bilijone}other{bilijonov})$[ >>];
"""

# A Zulu numeral agrees with the class of the noun that it counts, and "and" fuses with the word after it.
# From 20,000 up the rules give digits, which are then read one by one.
_ZULU = """
%numbering: iqanda; kunye; kubili; kuthathu; kune; kuhlanu; isithupha; isikhombisa; isishiyagalombili;
    isishiyagalolunye; 10: ishumi[ >%%and>]; 20: amashumi <%%ama<[ >%%and>]; 100: ikhulu[ >%%and>];
    200: amakhulu <%%ama<[ >%%and>]; 1000: inkulungwane[ >%%and>]; 2000: izinkulungwane <%%izin<[ >%%and>];
    20000: =0=;
%%and: 1: nanye; nambili; nantathu; nane; nanhlanu; nesithupha; nesikhombisa; nesishiyagalombili;
    nesishiyagalolunye; 10: neshumi[ >>]; 20: namashumi <%%ama<[ >>]; 100: nekhulu[ >>];
    200: namakhulu <%%ama<[ >>];
%%ama: 2: amabili; amathathu; amane; amahlanu; ay=%numbering=;
%%izin: 2: ezimbili; ezintathu; ezine; ezinhlanu; eziy=%numbering=;
"""

RULES = {"sl": _SLOVENE, "sr": _SERBIAN, "sr-Latn": _SERBIAN.translate(_TO_LATIN), "zu": _ZULU}

# "One thousand" at the start of a number, or after its millions.
_ONE_THOUSAND = r"(^|(?:mil|bil)\w+ ){}"
#: Patterns and their replacements, for faults that are too small to need whole rules.
REPAIRS = {
    "cs": [
        (_ONE_THOUSAND.format("jedna tisíc"), r"\1tisíc"),
        ("jedna tisíc", "jeden tisíc"),
        ("dvě tisíc", "dva tisíc"),
    ],
    "ro": [
        ("una sută", "o sută"),
        (_ONE_THOUSAND.format("una mie"), r"\1o mie"),
        (r"\bunu (mil|bil)", r"un \1"),
    ],
    "sk": [("jednasto", "sto"), (_ONE_THOUSAND.format("jedna tisíc"), r"\1tisíc")],
}
