"""What a language says of a word: whether it is an ordinary word, a known one, or no word at all.

Three sources are asked. wordfreq lists what people write, names and misspellings included, but in lower case.
simplemma's dictionaries tell "slack" from "Paris", and give the base forms of inflected words. The model's
vocabulary adds the jargon of the user's own field.
"""

import contextlib
import enum
import functools
import weakref
from collections.abc import Mapping, Sequence

from simplemma.strategies.dictionaries import StreamDictionaryFactory

from nucore.model import Model
from nucore.speech.word_frequencies import frequencies_of, language_of

# A word this common is ordinary even if the dictionary lacks it. The commonest names are just below.
_ORDINARY_ZIPF = 5.5
# Without a dictionary, a rarer word than this is taken for a name or a technical term.
_RARE_ZIPF = 2.5
# A list that stops above this frequency lacks many real words.
_DEEP_LIST_ZIPF = 2.0
# Running text has a mean of about 5.5 by its own language's list, and about 2.5 by another's.
_FOREIGN_MEAN_ZIPF = 3.3
_COMPOUNDING = frozenset({"da", "de", "fi", "hu", "is", "nb", "nl", "sv"})
_COMPOUND_PART_LETTERS, _COMPOUND_PART_ZIPF = 4, 1.5
_DICTIONARY_NAMES = {"sh": "hbs", "fil": "tl"}
# A dictionary takes 3 to 50 MB and up to two seconds to load. Each model keeps that of its own language.
_OTHER_DICTIONARIES = 2
_REMEMBERED_WORDS, _LONGEST_WORD = 1 << 15, 64
_OWN_DICTIONARIES: weakref.WeakKeyDictionary[Model, "_Dictionary"] = weakref.WeakKeyDictionary()


class Standing(enum.IntEnum):
    """How sure it is that a word which was heard is a real one."""

    UNKNOWN = 0
    #: A name, a technical term, a common misspelling, or a word that the lists are too short to judge.
    KNOWN = 1
    ORDINARY = 2


class _Dictionary:
    """The base form of each word of a language, or of none if simplemma lacks the language."""

    def __init__(self, code: str | None) -> None:
        forms: Mapping[str, str] = {}
        if code is not None:
            with contextlib.suppress(ValueError):  # simplemma's answer for a language that it lacks
                forms = StreamDictionaryFactory().get_dictionary(_DICTIONARY_NAMES.get(code, code))
        self.has_words = len(forms) > 0
        self._look_up = functools.lru_cache(_REMEMBERED_WORDS)(forms.get)

    def base_form(self, word: str) -> str:
        """Return "" for a word that is not there in this letter case."""
        return (self._look_up(word) or "") if len(word) <= _LONGEST_WORD else ""


_NO_DICTIONARY = _Dictionary(None)
_load_dictionary = functools.lru_cache(_OTHER_DICTIONARIES)(_Dictionary)


class Language:
    """The language of one call. Its methods take folded words."""

    def __init__(self, model: Model, stated: str | None) -> None:
        self._model = model
        self.code = language_of(model, stated)
        self._frequencies = frequencies_of(self.code)
        self.has_word_list = self._frequencies is not None
        self.has_deep_list = self._frequencies is not None and self._frequencies.lowest_zipf < _DEEP_LIST_ZIPF
        self.zipf = self._frequencies.zipf if self._frequencies else lambda word: 0.0

    def is_ordinary(self, word: str) -> bool:
        """Tell whether the language writes a word in lower case. Without a word list, every word may be."""
        if not self.has_word_list or word.isdigit() or self.zipf(word) >= _ORDINARY_ZIPF:
            return True
        if not self.has_dictionary:
            return self.zipf(word) >= _RARE_ZIPF
        base = self._dictionary.base_form(word)
        # The dictionary takes "fort" for a form of "Fort", but has "forts" as a form of "fort".
        if base.islower() or (base and self._dictionary.base_form(word + "s") == word):
            return True
        # German nouns have capitals, so its dictionary cannot tell them from names.
        return self.code == "de" and self.is_name(word)

    def is_name(self, word: str) -> bool:
        """Tell whether the dictionary has a word with a capital, as it has both "Mark" and "mark"."""
        return self._dictionary.base_form(word.capitalize())[:1].isupper()

    def is_mostly_name(self, word: str) -> bool:
        """Tell whether the dictionary takes even the lower-case word for a name, as it does "york"."""
        return self._dictionary.base_form(word)[:1].isupper()

    def is_adjective(self, word: str) -> bool:
        """Tell whether an English word has a superlative, as "cold", "blue", "red" and "happy" have."""
        stems = (word, word[:-1], word + word[-1], word[:-1] + "i")
        return any(self._dictionary.base_form(stem + "est") == word for stem in stems)

    def base_form(self, word: str) -> str:
        return (
            self._dictionary.base_form(word) or self._dictionary.base_form(word.capitalize()) or word
        ).lower()

    def standing(self, word: str, neighbours: Sequence[str]) -> Standing:
        """Judge a word. The words around it show whether the speaker uses this language at all."""
        if self.is_ordinary(word) or (self._dictionary.base_form(word) and not self.is_name(word)):
            return Standing.ORDINARY
        if not self.has_deep_list or self.zipf(word) or self.is_name(word) or self.is_in_model(word):
            return Standing.KNOWN
        return Standing.KNOWN if self.is_foreign(neighbours) or self._is_compound(word) else Standing.UNKNOWN

    def is_foreign(self, words: Sequence[str], at_least: int = 1) -> bool:
        """Tell whether there are enough words, and they are too rare to be of this language."""
        return len(words) >= at_least and sum(map(self.zipf, words)) < _FOREIGN_MEAN_ZIPF * len(words)

    @property
    def has_dictionary(self) -> bool:
        return self._dictionary.has_words

    def is_in_model(self, word: str) -> bool:
        return any(form in self._model for form in (word, word.capitalize(), word.upper()))

    def model_has_phrase(self, words: Sequence[str]) -> bool:
        """Tell whether the model's corpus has each of these words after the one before it."""
        for spelt in (words, [word.upper() for word in words]):
            tokens = self._model.tokens(list(spelt), bos=False, eos=False)
            if not any(token.oov for token in tokens) and all(token.ngram_length > 1 for token in tokens[1:]):
                return True
        return False

    def phrase_zipf(self, words: Sequence[str]) -> float:
        """Return how often the words would follow each other by chance. Real phrases are commoner."""
        return sum(map(self.zipf, words)) - 9 * (len(words) - 1)

    def _is_compound(self, word: str) -> bool:
        """No list can hold all the words of a language that joins its nouns."""
        cuts = range(_COMPOUND_PART_LETTERS, len(word) - _COMPOUND_PART_LETTERS + 1)
        return self.code in _COMPOUNDING and any(
            min(self.zipf(word[:cut]), self.zipf(word[cut:])) >= _COMPOUND_PART_ZIPF for cut in cuts
        )

    @functools.cached_property
    def _dictionary(self) -> _Dictionary:
        """A language that contradicts the model's gets none, so a service's clients cannot load many."""
        own = frequencies_of(language_of(self._model))
        if self._frequencies is None or own not in (None, self._frequencies):
            return _NO_DICTIONARY
        if own is None:
            return _load_dictionary(self._frequencies.language)
        if self._model not in _OWN_DICTIONARIES:
            _OWN_DICTIONARIES[self._model] = _load_dictionary(own.language)
        return _OWN_DICTIONARIES[self._model]
