"""Turning written text into the words that are spoken: one letter case, and no punctuation.

A text is cut at white space into chunks, and each chunk is normalised without regard to its neighbours.
So a chunk is worked out once and then looked up, and `aligned` cannot disagree with `batch`. A number and
the words that change its reading are one chunk.
"""

import copy
import functools
import re
import weakref
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple, Protocol, TypeVar

import regex

from nucore.errors import InputError
from nucore.results import ModelInfo, Totals
from nucore.text.numbers.english import EnglishSpeller, with_one_reading
from nucore.text.numbers.locales import base_language, checked_language, warn_if_unverified
from nucore.text.numbers.patterns import SIGNS
from nucore.text.numbers.phrases import Phrases, untied
from nucore.text.numbers.speller import NumberSpeller
from nucore.text.orthography import APOSTROPHES, HYPHENS, INVISIBLE, Orthography, has_dotless_i
from nucore.text.scripts import is_unspaced
from nucore.text.sound_tags import may_have_sound_tags, without_sound_tags

_Item = TypeVar("_Item")

_MAX_REMEMBERED = 1 << 17
_MAX_REMEMBERED_LENGTH = 64
_MAX_LANGUAGES = 8

# Marks (\p{M}) are the vowels and tones of Indic, Arabic and Thai script. The zero-width joiners shape
# Persian and Indic words. A variation selector is a mark too, but belongs to emoji.
_LETTERS = rf"[\p{{L}}\p{{N}}--ʼ][\p{{L}}\p{{N}}\p{{M}}\u200c\u200d{INVISIBLE}--[ʼ\ufe0f\u20e3]]*+"
# With Catalan's middle dot, and Hebrew's marks of abbreviation.
_JOINER = rf"[{APOSTROPHES}{HYPHENS}.&/_·׳״]|(?<=\d)[,:](?=\d)"
_MARKER = r"</?[A-Za-z][A-Za-z0-9_\-]{0,40}>|\[\p{L}[\p{L}\p{M}_\-]{1,40}\]"
_TOKEN = regex.compile(rf"(?P<marker>{_MARKER})|{_LETTERS}(?:(?:{_JOINER}){_LETTERS})*+", regex.V1)
_CHUNK = re.compile(r"\S+")
_UNSPELT = re.compile(f"[0-9{SIGNS}]")
# Symbols that some vocabularies have at a word's ends, as in 'em, th-, %hesitation, ++noise++ or c#.
_BEFORE = regex.compile(rf"(?r)[{APOSTROPHES}%+#*~_@!{{(\-]{{0,2}}")
_AFTER = regex.compile(rf"[{APOSTROPHES}+#*~_}})\-]{{0,2}}")


class AlignedWord(NamedTuple):
    """A normalised word, and where it was written. The words of one number share its span."""

    word: str
    start: int
    end: int


class _Remembered(dict[str, str]):
    """A cache of one of its owner's methods, whose hits run no Python code.

    It refers to the owner weakly. A cycle would keep a replaced model's vocabulary until a full collection.
    """

    def __init__(self, method: Callable[[str], str]) -> None:
        self._method = weakref.WeakMethod(method)

    def __missing__(self, chunk: str) -> str:
        compute = self._method()
        assert compute is not None
        value = compute(chunk)
        if len(chunk) <= _MAX_REMEMBERED_LENGTH:
            if len(self) >= _MAX_REMEMBERED:
                self.clear()
            self[chunk] = value
        return value


class Normalizer:
    """Spells texts as they are spoken. Get one from `normalizer_for`. It is safe to share between threads."""

    def __init__(self, orthography: Orthography, numbers: NumberSpeller | None = None) -> None:
        self._orthography, self._numbers = orthography, numbers
        self.language = orthography.language
        self._phrases = numbers and Phrases(numbers)
        self._spoken = _Remembered(self._normalize_chunk).__getitem__
        self._number_words = _Remembered(self._spell_number_part).__getitem__
        #: A copy shares the caches of the original, and so must keep it alive.
        self._owner_of_caches: Normalizer | None = None

    def __call__(self, text: str) -> str:
        """Return the words of a text, with one space between them."""
        chunks = (self._phrases.tied(text) if self._phrases else text).split()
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
            for chunk in _CHUNK.finditer(self._phrases.tied(text) if self._phrases else text)
            for word, start, end in self._words_of(chunk[0])
        ]

    @property
    def for_error_rates(self) -> "Normalizer":
        """The normaliser that error rates use. It has this one's language, and nothing of its model."""
        return _error_rate_normalizer(self.language)

    def asked_as(self, language: str) -> "Normalizer":
        """Spell texts in the same way, but count errors by the rules of another region or script."""
        other = copy.copy(self)
        other.language, other._owner_of_caches = language, self
        return other

    def _normalize_chunk(self, chunk: str) -> str:
        return " ".join([word for word, _, _ in self._words_of(chunk)])

    def _words_of(self, chunk: str) -> list[tuple[str, int, int]]:
        words: list[tuple[str, int, int]] = []
        chunk, done = untied(chunk), 0
        for start, end, spoken in self._numbers_in(chunk):
            words += self._written_words(chunk, done, start)
            words += [
                (word, start, end) for word in " ".join(map(self._number_words, spoken.split())).split()
            ]
            done = end
        words += self._written_words(chunk, done, len(chunk))
        return _close_up(words) if self._orthography.by_character else words

    def _numbers_in(self, chunk: str) -> Iterable[tuple[int, int, str]]:
        """Markers are no numbers, and nor are names such as "mp3" and "r&d" that the vocabulary has."""
        if self._numbers is None or not self._numbers.may_be_in(chunk):
            return ()

        def hide_if_name(token: "regex.Match[str]") -> str:
            is_name = token[0][0].isalpha() and not token[0].isalpha() and self._orthography.knows(token[0])
            return "x" * len(token[0]) if token["marker"] or is_name else token[0]

        may_have_names = self._orthography.has_vocabulary or "<" in chunk or "[" in chunk
        return self._numbers.find(_TOKEN.sub(hide_if_name, chunk) if may_have_names else chunk)

    def _spell_number_part(self, part: str) -> str:
        """Spell part of a number's reading. Digits and signs that the language has no words for stay."""
        if _UNSPELT.search(part):
            return self._orthography.spell(part)
        return " ".join([word for word, _, _ in self._written_words(part, 0, len(part))])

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


class _ErrorRateNormalizer(Normalizer):
    """Also drops sound tags, and gives each English number one reading. `aligned` does neither."""

    def __call__(self, text: str) -> str:
        if may_have_sound_tags(text):
            # The second pass drops fillers such as [noise]. By then no spoken words are in parentheses.
            spoken = without_sound_tags(super().__call__(without_sound_tags(text, captions=False)))
        else:
            spoken = super().__call__(text)
        return with_one_reading(spoken) if isinstance(self._numbers, EnglishSpeller) else spoken


@functools.lru_cache(_MAX_LANGUAGES)
def _error_rate_normalizer(language: str | None) -> Normalizer:
    return _ErrorRateNormalizer(Orthography(False, language, False), _speller(language))


@functools.lru_cache(_MAX_LANGUAGES)
def fixed_normalizer(
    unit: str = "word", case: str = "lower", language: str | None = None, numbers_in_context: bool = True
) -> Normalizer:
    """The rule that `train --normalize` stores. It consults no vocabulary, since training has none yet."""
    orthography = Orthography(case == "upper", language, unit == "char")
    return Normalizer(orthography, _speller(language, numbers_in_context))


def _speller(
    language: str | None, uses_context: bool = True, choose: Callable[[list[str]], int] = lambda readings: 0
) -> NumberSpeller | None:
    if language is None:
        return None
    if base_language(language) == "en":
        return EnglishSpeller(language, uses_context, choose)
    return NumberSpeller(language, uses_context)


class ScoringModel(Protocol):
    """What this package needs of `nucore.Model`, which it cannot import."""

    info: ModelInfo

    @property
    def vocabulary(self) -> tuple[str, ...]: ...

    def totals_batch(self, texts: Iterable[str], *, bos: bool, eos: bool) -> Totals: ...


class _ModelNormalizers:
    """What is kept for one model. A service's clients choose the languages, so their number is bounded."""

    def __init__(self) -> None:
        self.by_language: dict[str | None, Normalizer] = {}
        # Indexing a vocabulary takes time and memory, and only the Turkic letter case needs its own index.
        self._by_casing: dict[bool, Orthography] = {}

    def add(self, model: ScoringModel, language: str | None) -> Normalizer:
        info, casing = model.info, has_dotless_i(language)
        if casing not in self._by_casing:
            words, by_character = model.vocabulary, info.unit == "char"
            self._by_casing[casing] = Orthography.of_vocabulary(words, info.case, language, by_character)
        orthography = self._by_casing[casing].for_language(language)
        normalizer = Normalizer(orthography, _speller(language, True, _chooser(model, orthography)))
        newest = list(self.by_language.items())[1 - _MAX_LANGUAGES :]
        self.by_language = dict(newest) | {language: normalizer}
        return normalizer


_BY_MODEL: weakref.WeakKeyDictionary[ScoringModel, _ModelNormalizers] = weakref.WeakKeyDictionary()


def normalizer_for(model: ScoringModel, normalize: bool, language: str | None) -> Normalizer | None:
    """Return what spells texts as this model has them, or None if they are to be scored as they are.

    A language implies `normalize`. A model that stores a rule always gets that rule.
    """
    info, language = model.info, checked_language(language)
    if info.normalize and (language is None or info.language is not None):
        if language and info.language and base_language(language) != base_language(info.language):
            raise InputError(f"the model was trained with --language {info.language}; leave out {language}")
        stored = fixed_normalizer(info.unit, info.case, info.language, info.format_version > 2)
        return stored if language is None or language == info.language else stored.asked_as(language)
    if not normalize and language is None:
        return None
    kept = _BY_MODEL.get(model) or _BY_MODEL.setdefault(model, _ModelNormalizers())
    if normalizer := kept.by_language.get(language):
        return normalizer
    if language is not None:
        warn_if_unverified(language)
    return kept.add(model, language)


def _chooser(model: ScoringModel, orthography: Orthography) -> Callable[[list[str]], int]:
    def likeliest(readings: list[str]) -> int:
        """The index of the reading that the model prefers; 0 if it lacks words of any."""
        totals = model.totals_batch(Normalizer(orthography).batch(readings), bos=False, eos=False)
        return 0 if totals.oov_count.any() else int(totals.logprob.argmax())

    return likeliest
