"""Reading the values of a text's numbers, whether they are in digits of any script or in words.

Where a reading is in doubt, two spellings of one number count as different numbers. That only stops an edit.
"""

import unicodedata
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import icu
import regex

from nucore.speech.meaning.number_words import MINUS, POINT, WORD, Ordinal, Value, number_phrases
from nucore.speech.word_frequencies import frequencies_of
from nucore.text.scripts import UNSPACED

_DIGITS = r"(?:(?<![\w\-])[\-−])?(?:(?<![\w.])\.)?\d+(?:[.,٫٬]\d+)*"
_TOKEN = regex.compile(rf"{_DIGITS}|\p{{N}}|{WORD}")
_DIGITS_OR_MARK = regex.compile(r"\d+|\D")
# Korean has spaces, but joins a number to the word after it.
_JOINS_NUMBERS = regex.compile(rf"[{UNSPACED}\p{{Hangul}}]", regex.V1)
# Between two number words these are zeros, as in "nineteen oh five".
_ZEROS = ("oh", "o")
# These are ordinary words unless a number follows.
_MODIFIERS = (POINT, MINUS, "double", "triple")
_LONGEST_PHRASE = 5
# A shorter word that splits into number words does so by chance.
_SHORTEST_COMPOUND, _LONGEST_COMPOUND = 7, 120
_GLUED_ENDINGS = ("st", "nd", "rd", "th", "am", "pm")
_SHORTEST_GLUED_NUMBER = 3
# "Often" and "alone" are words of their own, and hold no number.
_LEAST_ZIPF_OF_A_WORD = 2.0
_LONGEST_MULTIPLIED = 15


class Number(NamedTuple):
    #: ASCII digits, or a mark such as the decimal point.
    value: str
    is_in_words: bool
    is_ordinal: bool = False


def have_same_values(first: Sequence[Number], second: Sequence[Number]) -> bool:
    """Three digits or more may be read in groups, so that 1991 equals "nineteen ninety-one"."""
    left, right = list(reversed(first)), list(reversed(second))
    while left and right:
        if len(left[-1].value) < len(right[-1].value):
            left, right = right, left
        whole, group = left.pop(), right.pop()
        read = group.value
        if len(whole.value) > 2 and group.is_in_words:
            while len(read) < len(whole.value) and right and right[-1].is_in_words:
                read += right.pop().value
        # Digits may be read as either a cardinal or an ordinal.
        if read != whole.value or (
            whole.is_in_words and group.is_in_words and whole.is_ordinal != group.is_ordinal
        ):
            return False
    return not (left or right)


def number_tokens(text: str) -> list[str]:
    """Cut lower-case text into the words and the runs of digits that a `NumberReader` takes."""
    return _TOKEN.findall(text)


class NumberReader:
    """Finds the numbers of some languages in lower-case text."""

    def __init__(self, languages: Sequence[str]) -> None:
        self._language = languages[0]
        self._phrases: dict[str, Value] = {}
        # A word of a further language only equals itself, or the Danish "to" would be a spelling of "two".
        for language in languages[1:]:
            self._phrases |= {phrase: phrase for phrase in number_phrases(language)}
        self._phrases |= number_phrases(languages[0])
        self._words = {word for phrase in self._phrases for word in phrase.split()}
        #: The most words of a phrase that starts with each word.
        self._longest_from = {
            words[0]: min(len(words), _LONGEST_PHRASE)
            for words in sorted(map(str.split, self._phrases), key=len)
        }
        self._pieces = {phrase.replace(" ", ""): value for phrase, value in self._phrases.items()}
        self._longest_piece = max(map(len, self._pieces))
        symbols = icu.DecimalFormatSymbols(icu.Locale(languages[0]))
        self._decimal_marks = symbols.getSymbol(icu.DecimalFormatSymbols.kDecimalSeparatorSymbol) + "٫"

    def may_be_part(self, tokens: list[str]) -> bool:
        """Tell whether any of the tokens could belong to a number, given the right words beside it."""
        return any(
            token in self._words
            or token in _ZEROS
            or not token[0].isalpha()
            or any(each is not None for each in self._split(token))
            for token in tokens
        )

    def read(self, tokens: list[str]) -> list[Number]:
        numbers: list[Number] = []
        run: list[Value | Number] = []
        for item in [*self._items(tokens), None]:
            if item is not None:
                run.append(item)
            elif run:
                numbers += _numbers_in_run(run)
                run = []
        return numbers

    def _items(self, tokens: list[str]) -> Iterator[Value | Number | None]:
        """Yield a `Number` for digits, a `Value` for a number's phrase, and None for any other word."""
        place = 0
        while place < len(tokens):
            token, following, size = tokens[place], "".join(tokens[place + 1 : place + 2]), 1
            if not token[0].isalpha():
                yield from self._read_digits(token)
            elif token in self._words and (size := self._phrase_size(tokens, place)):
                yield self._phrases[" ".join(tokens[place : place + size])]
            elif token in _ZEROS and 0 < place < len(tokens) - 1:
                is_inside = all(isinstance(self._phrases.get(tokens[place + side]), int) for side in (-1, 1))
                yield 0 if is_inside else None
            elif following in self._phrases and self._is_glued(token, token[2:]):  # "uathree hundred"
                yield from (None, self._phrases[token[2:]])
            elif token.isascii() and len(token) < _SHORTEST_COMPOUND and not token.endswith(_GLUED_ENDINGS):
                yield None
            else:
                yield from self._split(token)
            place += size or 1

    def _phrase_size(self, tokens: list[str], place: int) -> int:
        sizes = range(min(self._longest_from.get(tokens[place], 0), len(tokens) - place), 0, -1)
        return next((size for size in sizes if " ".join(tokens[place : place + size]) in self._phrases), 0)

    def _read_digits(self, token: str) -> list[Number]:
        if len(token) == 1 and not token.isdecimal():  # such as ½
            return [Number(token, False)]
        parts = _DIGITS_OR_MARK.findall(token)
        values: list[str] = []
        for place, part in enumerate(parts):
            if part.isdecimal():
                digits = "".join(str(unicodedata.decimal(each)) for each in part)
                values.append(values.pop() + digits if values and values[-1].isdecimal() else digits)
            elif part in "-−":
                values.append(MINUS)
            elif part in self._decimal_marks or not values or len(parts[place + 1]) != 3:
                values.append(POINT)
        return [Number(value, False) for value in values]

    def _split(self, word: str) -> list[Value | None]:
        """Find the numbers inside a word: a compound such as "zweihundertelf", or text without spaces."""
        if _JOINS_NUMBERS.search(word):
            found: list[Value | None] = []
            start = 0
            while start < len(word):
                end = next(self._piece_ends(word, start), start + 1)
                found.append(self._pieces.get(word[start:end]))
                start = end
            return found
        if word.endswith(_GLUED_ENDINGS) and self._is_glued(word, word[:-2]):
            value = int(self._phrases[word[:-2]])
            return [value if word.endswith("m") else Ordinal(value), None]
        if not _SHORTEST_COMPOUND <= len(word) <= _LONGEST_COMPOUND:
            return [None]
        values_from: dict[int, list[Value | None]] = {len(word): []}
        for start in range(len(word) - 1, -1, -1):
            for end in self._piece_ends(word, start):
                if end in values_from:
                    values_from[start] = [self._pieces[word[start:end]], *values_from[end]]
                    break
        return values_from.get(0, [None])

    def _is_glued(self, word: str, number: str) -> bool:
        """Tell whether a word is a `number` with letters glued on, as when "7pm" is spelt "sevenpm"."""
        if not isinstance(self._phrases.get(number), int) or len(number) < _SHORTEST_GLUED_NUMBER:
            return False
        frequencies = frequencies_of(self._language)
        return frequencies is not None and frequencies.zipf(word) < _LEAST_ZIPF_OF_A_WORD

    def _piece_ends(self, word: str, start: int) -> Iterator[int]:
        ends = range(min(len(word), start + self._longest_piece), start, -1)
        return (end for end in ends if word[start:end] in self._pieces)


def _numbers_in_run(run: list[Value | Number]) -> list[Number]:
    """Join adjacent items into numbers: two, hundred, five is 205, while two, five stays two numbers."""
    while run and run[-1] in _MODIFIERS:
        run.pop()
    numbers: list[Number] = []
    #: The addends of the number that is being read, largest first.
    addends: list[int] = []

    def add(number: Number) -> None:
        if (
            len(numbers) > 1
            and numbers[-2].value == POINT
            and number.is_in_words
            and number.value.isdecimal()
        ):
            number = Number(numbers.pop().value + number.value, True)  # a further decimal place
        numbers.append(number)

    def close() -> None:
        if addends:
            add(Number(str(sum(addends)), True, isinstance(addends[-1], Ordinal)))
            addends.clear()

    for item in run:
        if not isinstance(item, int):
            close()
            add(item if isinstance(item, Number) else Number(item, True))
        elif _is_scale(item) and numbers[-2:-1] and numbers[-2].value == POINT:  # as in "2.5 million"
            close()
            numbers.append(Number(f"×{item}", True))
        elif _is_scale(item) and addends and 0 < addends[-1] < item:
            factor = 0
            while addends and addends[-1] < item:
                factor += addends.pop()
            addends.append(factor * item)
        elif addends and addends[-1] >= 20 and item and addends[-1] % 10 ** len(str(item)) == 0:
            addends.append(item)
        elif _is_scale(item) and not addends and numbers and _is_factor(numbers[-1]):  # as in "5 million"
            addends.append(int(numbers.pop().value) * item)
        else:
            close()
            addends.append(item)
    close()
    return numbers


def _is_scale(value: int) -> bool:
    return value >= 100 and str(value).rstrip("0") == "1"


def _is_factor(number: Number) -> bool:
    return number.value.isdecimal() and len(number.value) <= _LONGEST_MULTIPLIED
