"""How common a word is in its language, from wordfreq's lists, and which language a model is of.

Frequencies are on the Zipf scale: the base-10 logarithm of a word's occurrences in a billion words. "the" has
7.7, "cooler" 4.0 and "hydralazine" 1.4. A word that is not listed has 0.

wordfreq's own look-up keeps each list as a dictionary of 40 to 100 MB. Here a list is kept as sorted hashes,
at 10 bytes a word, so that a service can hold every language that its clients ask for.
"""

import functools
import gzip
import re
import threading
import weakref
from collections.abc import Iterator, Sequence

import numpy as np
import regex

from nucore.kernels.arrays import Doubles
from nucore.model import Model

_LIST_NAMES = {"bs": "sh", "hr": "sh", "sr": "sh", "no": "nb", "tl": "fil"}
_MAX_REMEMBERED = 1 << 15
_MAX_REMEMBERED_LENGTH = 64
_SEVERAL_DIGITS = re.compile(r"\d{2,}")
_PART = regex.compile(r"[\p{L}\p{M}\p{N}]+")

# A model's language is chosen by comparing its commonest words with those of each language.
_MODEL_WORDS = 1000
_COMMON_ZIPF = 5.0
# The chosen list must have this share of those words. A related language, as Dutch is to Afrikaans, has less.
_MIN_LISTED_SHARE = 0.8
_SCRIPTS = {"ja": r"[\p{Hiragana}\p{Katakana}]", "ko": r"\p{Hangul}", "zh": r"\p{Han}"}


class WordFrequencies:
    """The words of one language. Get one from `frequencies_of`. It is safe to share between threads."""

    def __init__(self, language: str) -> None:
        from wordfreq.preprocess import preprocess_text

        self.language = language
        # wordfreq documents a code here, although its annotation names a class.
        self._fold = functools.partial(preprocess_text, language=language)  # type: ignore[arg-type]
        bands = [(zipf, np.fromiter(map(hash, words), np.int64)) for zipf, words in read_bands(language)]
        #: The frequency of the rarest listed word: about 1 in the 21 large lists, and 3 in the others.
        self.lowest_zipf = bands[-1][0]
        hashes = np.concatenate([band for _, band in bands])
        hundredths = np.repeat([round(100 * zipf) for zipf, _ in bands], [len(band) for _, band in bands])
        order = hashes.argsort()
        self._hashes, self._hundredths = hashes[order], hundredths[order].astype(np.int16)
        self._remembered: dict[str, float] = {}

    def zipf(self, word: str) -> float:
        """Return the frequency of a word in any letter case, with or without punctuation around it.

        A word of several parts that is not listed whole, such as "long-term", has that of its rarest part.
        """
        zipf = self._remembered.get(word)
        if zipf is None:
            zipf = self.listed_zipf(word) or min(map(self.listed_zipf, _PART.findall(word)), default=0.0)
            if len(self._remembered) >= _MAX_REMEMBERED:
                self._remembered.clear()
            if len(word) <= _MAX_REMEMBERED_LENGTH:
                self._remembered[word] = zipf
        return zipf

    def zipfs(self, words: Sequence[str]) -> Doubles:
        """Return `zipf` of each word."""
        return np.fromiter(map(self.zipf, words), float, len(words))

    def listed_zipf(self, word: str) -> float:
        """Return the frequency of exactly this word, in any letter case."""
        # The lists count all numbers of one length together, as zeros.
        key = _SEVERAL_DIGITS.sub(lambda digits: "0" * len(digits[0]), self._fold(word).replace("’", "'"))
        place = min(int(self._hashes.searchsorted(hash(key))), len(self._hashes) - 1)
        return int(self._hundredths[place]) / 100 if self._hashes[place] == hash(key) else 0.0


_LOADED: dict[str, WordFrequencies] = {}
_LOADING = threading.Lock()
_MODEL_LANGUAGES: weakref.WeakKeyDictionary[Model, str | None] = weakref.WeakKeyDictionary()


def frequencies_of(language: str | None) -> WordFrequencies | None:
    """Return the words of a language such as "en" or "pt-BR", or None if there is no list for it."""
    if language is None:
        return None
    code = language.replace("_", "-").partition("-")[0].lower()
    code = _LIST_NAMES.get(code, code)
    if code not in _LOADED and code in _list_paths():
        with _LOADING:
            if code not in _LOADED:
                _LOADED[code] = WordFrequencies(code)
    return _LOADED.get(code)


def language_of(model: Model, language: str | None = None) -> str | None:
    """Return the given language, else the one that the model was trained with, else that of its words.

    None means that its words are of no language that has a list.
    """
    if stated := language or model.info.language:
        return stated
    if model not in _MODEL_LANGUAGES:
        commonest = np.argsort(-model.unigram_logprobs, kind="stable")[:_MODEL_WORDS].tolist()
        tokens = [model.vocabulary[index] for index in commonest]
        is_of_words = model.info.unit == "word"
        _MODEL_LANGUAGES[model] = language_of_words(tokens) if is_of_words else _language_of_script(tokens)
    return _MODEL_LANGUAGES[model]


def language_of_words(tokens: Sequence[str]) -> str | None:
    """Tell the language of a corpus from its commonest tokens, which come by falling frequency."""
    words = list(dict.fromkeys(token.casefold() for token in tokens if _PART.fullmatch(token)))
    words = [word for word in words if not word.isdigit()]
    if not words:
        return None

    def agreement(language: str) -> float:
        common = _common_words(language)
        return sum(common.get(word, 0.0) / (rank + 10) for rank, word in enumerate(words))

    language = max(sorted(_list_paths()), key=agreement)
    frequencies = frequencies_of(language)
    assert frequencies is not None
    # Commoner words weigh more, since the rarer words of a small corpus are its names and its jargon.
    share = np.average(frequencies.zipfs(words) > 0, weights=1 / np.sqrt(np.arange(len(words)) + 10))
    return language if agreement(language) > 0 and share >= _MIN_LISTED_SHARE else None


def _language_of_script(characters: list[str]) -> str | None:
    """Letters do not tell a language, apart from the scripts that few languages use."""
    commonest = "".join(character for character in characters[:100] if character.isalpha())
    for language, script in _SCRIPTS.items():
        if len(regex.findall(script, commonest)) > len(commonest) / 4:
            return language
    return None


@functools.cache
def _list_paths() -> dict[str, str]:
    import wordfreq  # takes 0.15 s

    return dict(wordfreq.available_languages("best"))


@functools.cache
def _common_words(language: str) -> dict[str, float]:
    """Return the commonest thousand or so words, each with how far its frequency is above the least."""
    common: dict[str, float] = {}
    for zipf, words in read_bands(language):
        if zipf <= _COMMON_ZIPF:
            break
        common.update(dict.fromkeys(words, zipf - _COMMON_ZIPF))
    return common


def read_bands(language: str) -> Iterator[tuple[float, list[str]]]:
    """Yield each frequency with its words, commonest first, without holding the whole list in memory.

    wordfreq's "cBpack" file is an array of a header and then one array of words for each hundredth of a Zipf.
    """
    import msgpack

    with gzip.open(_list_paths()[language]) as file:
        unpacker = msgpack.Unpacker(file, read_size=1 << 14)
        band_count = unpacker.read_array_header() - 1
        unpacker.skip()
        for band in range(band_count):
            if words := unpacker.unpack():
                yield (900 - band) / 100, words
