"""The words for numbers in a language, found by having ICU spell numbers by the Unicode CLDR's rules."""

import itertools
import unicodedata
from collections.abc import Iterator

import icu
import regex

#: What a phrase stands for: a whole number, or a mark that only equals itself.
Value = int | str
POINT, MINUS = ".", "-"

#: Marks (\p{M}) are the vowels of Indic and Thai script.
WORD = r"\p{L}[\p{L}\p{M}]*"
_WORD = regex.compile(WORD)
# With the myriads of East Asia, and India's lakh and crore.
_SCALES = [10**power for power in (2, 3, 4, 5, 6, 7, 8, 9, 12)]
_COMPOSITES = [
    *range(21, 120),
    *range(120, 200, 10),
    *range(1180, 2000, 100),
    *range(1_001_000, 1_012_000, 1000),
]
_TENS = ["twen", "thir", "for", "fif", "six", "seven", "eigh", "nine"]
_ROMAN = "ii iii iv v vi vii viii ix x xi xii xiii xiv xv xvi xvii xviii xix xx"
# As in "stage IIIb" and "factor VIIa". "via" is a word.
_ROMAN_BEFORE_A_LETTER = ("ii", "iii", "iv", "vii", "viii")
_AMOUNTS = (
    "half halves thirds quarter quarters fourths fifths eighths tenths hundredths twice thrice double triple "
    "dozen dozens hundreds thousands millions billions trillions"
)
# The CLDR has no fractions, multiples or plurals. The numerals "i", "v" and "x" are also words and letters.
_ENGLISH: dict[str, Value] = {
    **{word: word for word in _AMOUNTS.split()},
    **{f"{stem}ties": f"{tens}0s" for tens, stem in enumerate(_TENS, 2)},
    **{numeral: value for value, numeral in enumerate(_ROMAN.split(), 2) if len(numeral) > 1},
    **{numeral + letter: numeral + letter for numeral in _ROMAN_BEFORE_A_LETTER for letter in "abc"},
    "nought": 0,
    "negative": MINUS,
}


class Ordinal(int):
    """The value of a word such as "fifth"."""


def number_phrases(language: str) -> dict[str, Value]:
    """Return the phrases that numbers are made of, in every gender and case, as cardinals and ordinals.

    A phrase is in lower case, with one space between its words.
    """
    speller = icu.RuleBasedNumberFormat(icu.URBNFRuleSetTag.SPELLOUT, icu.Locale(language))

    def spell(number: float, between_parts: str = "") -> str:
        """ICU puts a soft hyphen between the parts of a compound."""
        text = unicodedata.normalize("NFC", speller.format(number)).lower().replace("ʼ", "'")
        is_in_words = not any(map(str.isdigit, text))
        return (
            " ".join(_WORD.findall(text.replace("\xad", between_parts).replace("\u200b", ""))) * is_in_words
        )

    seven = spell(7)
    marks = {spell(-7).replace(seven, "").strip(): MINUS, spell(7.7).replace(seven, "").strip(): POINT}
    phrases: dict[str, Value] = dict(_ENGLISH) if language.startswith("en") else {}
    large: list[tuple[str, int, int]] = []
    composites: list[tuple[int, list[str]]] = []
    for name in map(speller.getRuleSetName, range(speller.getNumberOfRuleSetNames())):
        if "year" in name:
            continue
        speller.setDefaultRuleSet(name)
        for number in range(100):
            phrases.setdefault(spell(number), Ordinal(number) if "ordinal" in name else number)
        composites += [(number, spell(number, " ").split()) for number in _COMPOSITES]
        for scale, times in _multiples():
            # A scale may have another form when more follows, as Portuguese "cem" and "cento e dois".
            longer, ending = spell(times * scale + 2), spell(2)
            large.append((spell(times * scale), scale, times))
            if ending and longer.endswith(ending):
                large.append((longer.removesuffix(ending).strip(), scale, times))
    _add_scales(phrases, large)
    _add_bound_forms(phrases, composites)
    return {phrase: value for phrase, value in {**marks, **phrases}.items() if phrase}


def _multiples() -> Iterator[tuple[int, int]]:
    for scale in _SCALES:
        yield from zip(itertools.repeat(scale), range(1, 10) if scale == 100 else (1, 2, 3, 5))


def _add_scales(phrases: dict[str, Value], large: list[tuple[str, int, int]]) -> None:
    """Take the word for a scale from the spelling of a multiple: "mila" from the Italian "duemila"."""
    small = {
        times: [each for each, value in phrases.items() if each and value == times] for times in range(10)
    }
    known: set[str] = set()
    last_scale = 0
    for phrase, scale, times in sorted(set(large), key=lambda each: (each[1], each[2], each[0])):
        if times == 1 and scale > last_scale:
            known, last_scale = set(" ".join(phrases).split()), scale
        # "Ten thousand" has no word of its own.
        if scale > 100 and known.issuperset(phrase.split()):
            continue
        factor = max(filter(phrase.startswith, small[times]), key=len, default="")
        rest = phrase.removeprefix(factor)
        if not rest.startswith(" "):
            phrases.setdefault(phrase, times * scale)
        if factor and (len(rest.strip()) > 2 or not rest.isascii()):
            phrases.setdefault(rest.strip(), scale)
        elif not factor:  # the factor comes last, as in the Swahili "mia mbili"
            for word in phrase.split():
                if len(word) > 2 and word not in known:
                    phrases.setdefault(word, scale)


def _add_bound_forms(phrases: dict[str, Value], composites: list[tuple[int, list[str]]]) -> None:
    """Add the forms that only stand inside larger numbers, as Hebrew's with "and", as marks."""
    joiners = {"and"}
    for number, parts in composites:
        if sum(value for value in map(phrases.get, parts) if isinstance(value, int)) == number:
            joiners.update(parts)
    for _, parts in composites:
        for part in set(parts) - joiners:
            phrases.setdefault(part, part)
