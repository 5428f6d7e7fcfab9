"""Turning written text into the words that are spoken: one letter case, and no punctuation.

A text is cut at white space into chunks, and each chunk is normalised without regard to its neighbours.
So a chunk is worked out once and then looked up, and `aligned` cannot disagree with `batch`.
"""

import functools
import re
import weakref
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple, Protocol, TypeVar

import regex

from nucore.errors import InputError
from nucore.results import ModelInfo, Totals
from nucore.text.numbers import AMOUNT_WITH_SCALE, CURRENCIES, NumberSpeller, checked_language
from nucore.text.orthography import APOSTROPHES, HYPHENS, INVISIBLE, Orthography
from nucore.text.scripts import is_unspaced

_Item = TypeVar("_Item")

_MAX_REMEMBERED = 1 << 17
_MAX_REMEMBERED_LENGTH = 64

# Marks (\p{M}) are the vowels and tones of Indic, Arabic and Thai script. The zero-width joiners shape
# Persian and Indic words. A variation selector is a mark too, but belongs to emoji.
_LETTERS = rf"[\p{{L}}\p{{N}}--ʼ][\p{{L}}\p{{N}}\p{{M}}\u200c\u200d{INVISIBLE}--[ʼ\ufe0f\u20e3]]*+"
# With Catalan's middle dot, and Hebrew's marks of abbreviation.
_JOINER = rf"[{APOSTROPHES}{HYPHENS}.&/_·׳״]|(?<=\d)[,:](?=\d)"
_MARKER = r"</?[A-Za-z][A-Za-z0-9_\-]{0,40}>|\[\p{L}[\p{L}\p{M}_\-]{1,40}\]"
_TOKEN = regex.compile(rf"(?P<marker>{_MARKER})|{_LETTERS}(?:(?:{_JOINER}){_LETTERS})*+", regex.V1)
_CHUNK = re.compile(r"\S+")
_CHUNK_OR_AMOUNT = re.compile(rf"\S*?{AMOUNT_WITH_SCALE}\S*|\S+")
_CURRENCY = re.compile(f"[{''.join(CURRENCIES)}]")
# Symbols that some vocabularies have at a word's ends, as in 'em, th-, %hesitation, ++noise++ or c#.
_BEFORE = regex.compile(rf"(?r)[{APOSTROPHES}%+#*~_@!{{(\-]{{0,2}}")
_AFTER = regex.compile(rf"[{APOSTROPHES}+#*~_}})\-]{{0,2}}")


class AlignedWord(NamedTuple):
    """A normalised word, and where it was written. The words of one number share its span."""

    word: str
    start: int
    end: int


class _Remembered(dict[str, str]):
    """A cache whose hits run no Python code."""

    def __init__(self, compute: Callable[[str], str]) -> None:
        self._compute = compute

    def __missing__(self, chunk: str) -> str:
        value = self._compute(chunk)
        if len(chunk) <= _MAX_REMEMBERED_LENGTH:
            if len(self) >= _MAX_REMEMBERED:
                self.clear()
            self[chunk] = value
        return value


class Normalizer:
    """Spells texts as they are spoken. Get one from `normalizer_for`. It is safe to share between threads."""

    def __init__(self, orthography: Orthography, numbers: NumberSpeller | None = None) -> None:
        self._orthography, self._numbers = orthography, numbers
        self._spoken = _Remembered(self._normalize_chunk).__getitem__

    def __call__(self, text: str) -> str:
        """Return the words of a text, with one space between them."""
        chunks = _CHUNK_OR_AMOUNT.findall(text) if self._has_amounts(text) else text.split()
        return " ".join(filter(None, map(self._spoken, chunks)))

    def batch(self, texts: Iterable[str]) -> list[str]:
        """Normalise each text."""
        return list(map(self.__call__, texts))

    def strings_among(self, texts: Iterable[_Item]) -> list[_Item | str]:
        """Normalise the strings. A list of tokens is left as it is."""
        return [self(text) if isinstance(text, str) else text for text in texts]

    def aligned(self, text: str) -> list[AlignedWord]:
        """Return each normalised word with its span of code points, without the punctuation around it."""
        return [
            AlignedWord(word, chunk.start() + start, chunk.start() + end)
            for chunk in (_CHUNK_OR_AMOUNT if self._has_amounts(text) else _CHUNK).finditer(text)
            for word, start, end in self._words_of(chunk[0])
        ]

    @functools.cached_property
    def for_error_rates(self) -> "Normalizer":
        """The same without the vocabulary's spellings, so that "long-term" always matches "long term"."""
        return Normalizer(self._orthography.without_vocabulary(), self._numbers)

    def _has_amounts(self, text: str) -> bool:
        """In "$5 million" the currency is spoken last, so the two are one chunk."""
        return self._numbers is not None and self._numbers.english and bool(_CURRENCY.search(text))

    def _normalize_chunk(self, chunk: str) -> str:
        return " ".join([word for word, _, _ in self._words_of(chunk)])

    def _words_of(self, chunk: str) -> list[tuple[str, int, int]]:
        words: list[tuple[str, int, int]] = []
        done = 0
        for start, end, spoken in self._numbers_in(chunk):
            words += self._written_words(chunk, done, start)
            words += [(word, start, end) for word, _, _ in self._written_words(spoken, 0, len(spoken))]
            done = end
        words += self._written_words(chunk, done, len(chunk))
        return _close_up(words) if self._orthography.by_character else words

    def _numbers_in(self, chunk: str) -> Iterable[tuple[int, int, str]]:
        """Names such as "mp3" and "r&d" stay whole where the vocabulary has them so."""
        if self._numbers is None or not (numbers := list(self._numbers.find(chunk))):
            return ()
        kept = bytearray(len(chunk))
        for token in _TOKEN.finditer(chunk):
            if token["marker"] or (token[0][0].isalpha() and self._orthography.knows(token[0])):
                kept[token.start() : token.end()] = b"\1" * len(token[0])
        return [number for number in numbers if not kept[number[0]]]

    def _written_words(self, text: str, first: int, last: int) -> Iterator[tuple[str, int, int]]:
        for token in _TOKEN.finditer(text, first, last):
            start, end = token.span()
            if token["marker"]:
                yield self._orthography.spell(token[0]), start, end
            elif span := self._span_with_symbols(text, first, start, end, last):
                yield self._orthography.spell(text[span[0] : span[1]]), *span
            else:
                for word, word_start, word_end in self._orthography.split(token[0]):
                    yield word, start + word_start, start + word_end
            first = end

    def _span_with_symbols(
        self, text: str, first: int, start: int, end: int, last: int
    ) -> tuple[int, int] | None:
        """Widen a word over the symbols beside it, if the vocabulary has it more often with them."""
        if not self._orthography.has_vocabulary or (first, last) == (start, end):
            return None
        before, after = _BEFORE.match(text, first, start), _AFTER.match(text, end, last)
        assert before
        assert after
        rank = self._orthography.rank
        spans = [
            (left, right)
            for left in range(start, before.start() - 1, -1)
            for right in range(end, after.end() + 1)
        ]
        best = min(spans, key=lambda span: rank(text[span[0] : span[1]]))
        return None if best == (start, end) else best


def _close_up(words: list[tuple[str, int, int]]) -> list[tuple[str, int, int]]:
    """In a script without spaces, a model of characters must not see one where a comma was."""
    runs: list[list[tuple[str, int, int]]] = []
    for word in words:
        if runs and (is_unspaced(runs[-1][-1][0][-1]) or is_unspaced(word[0])):
            runs[-1].append(word)
        else:
            runs.append([word])
    return [("".join([word for word, _, _ in run]), run[0][1], run[-1][2]) for run in runs]


@functools.cache
def fixed_normalizer(unit: str = "word", case: str = "lower", language: str | None = None) -> Normalizer:
    """The rule that `train --normalize` stores. It consults no vocabulary, since training has none yet."""
    numbers = None if language is None else NumberSpeller(language)
    return Normalizer(Orthography(case == "upper", language, unit == "char"), numbers)


class ScoringModel(Protocol):
    """What this package needs of `nucore.Model`, which it cannot import."""

    info: ModelInfo

    @property
    def vocabulary(self) -> tuple[str, ...]: ...

    def totals_batch(self, texts: Iterable[str], *, bos: bool, eos: bool) -> Totals: ...


_BY_MODEL: weakref.WeakKeyDictionary[ScoringModel, dict[str | None, Normalizer]] = weakref.WeakKeyDictionary()


def normalizer_for(model: ScoringModel, normalize: bool, language: str | None) -> Normalizer | None:
    """Return what spells texts as this model has them, or None if they are to be scored as they are.

    A language implies `normalize`. A model that stores a rule always gets that rule.
    """
    info, language = model.info, checked_language(language)
    if info.normalize and language in (None, info.language):
        return fixed_normalizer(info.unit, info.case, info.language)
    if info.normalize and info.language is not None:
        raise InputError(f"the model was trained with --language {info.language}; leave out {language}")
    if not normalize and language is None:
        return None
    made = _BY_MODEL.setdefault(model, {})
    if language not in made:
        orthography = Orthography.of_vocabulary(model.vocabulary, info.case, language, info.unit == "char")
        numbers = None if language is None else NumberSpeller(language, _chooser(model, orthography))
        made[language] = Normalizer(orthography, numbers)
    return made[language]


def _chooser(model: ScoringModel, orthography: Orthography) -> Callable[[list[str]], int]:
    def likeliest(readings: list[str]) -> int:
        """The index of the reading that the model prefers; 0 if it lacks words of any."""
        totals = model.totals_batch(Normalizer(orthography).batch(readings), bos=False, eos=False)
        return 0 if totals.oov_count.any() else int(totals.logprob.argmax())

    return likeliest
