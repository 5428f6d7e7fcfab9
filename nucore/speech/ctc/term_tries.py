"""A user's terms as the search takes them: the ways to say each, in a trie of the labels' letters."""

import math
import re
import unicodedata
import weakref
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from nucore.errors import InputError
from nucore.model import Model
from nucore.speech.ctc.layout import TermTries
from nucore.speech.ctc.trie import build_trie, look_aheads, spell_out
from nucore.speech.ctc.vocabulary import Alphabet
from nucore.speech.terms import Terms

# A term's log probability is at least this, less half the log of the number of terms. Each further word
# lowers it. So does each letter short of seven, since a short term is near to many other words.
_TERM_LOGPROB, _FURTHER_WORD, _MISSING_LETTER, _ENOUGH_LETTERS = -4.5, -2.0, -0.5, 7
_LONGEST_TERM = 200
_LONGEST_ACRONYM = 6
_CAMEL_CASE_GAP = re.compile(
    r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z]{2})|(?<=[A-Za-z])(?=\d)|(?<=\d)(?=[A-Za-z])"
)


class Entry(NamedTuple):
    """What to write for some words that were heard. A rule's is always written."""

    written: str
    is_rule: bool


class TermTrie:
    """One `Terms`, prepared for one recognizer's letters."""

    def __init__(self, terms: Terms, model: Model, alphabet: Alphabet) -> None:
        self._model, self._alphabet = model, alphabet
        self._letters = set(alphabet.spoken) - alphabet.hidden
        self._is_plain = re.compile(f"[{re.escape(''.join(self._letters))}]+").fullmatch
        #: The entry for each run of folded words, joined by spaces. A later line outranks an earlier one.
        self.entries: dict[str, Entry] = {}
        guessed: dict[str, Entry] = {}
        self.has_unspellable = False
        lines = [(word, Entry(word, False)) for word in terms.words]
        for heard, entry in lines + [(rule.heard, Entry(rule.written, True)) for rule in terms.rules]:
            own, *others = self._ways_to_say(heard, entry.is_rule) or [""]
            self.has_unspellable |= not own
            if own:
                self.entries[own] = entry
                guessed.update(dict.fromkeys(others, entry))
        self.entries = guessed | self.entries
        self.first_words = {heard.partition(" ")[0] for heard in self.entries}
        self.most_words = max((heard.count(" ") + 1 for heard in self.entries), default=0)

        # Words that a rule deletes are not favoured.
        favoured = [heard for heard, entry in self.entries.items() if entry.written]
        spelt = spell_out("".join(f"{heard} \n" for heard in favoured), alphabet.spoken)
        spaces = np.array([heard.count(" ") for heard in favoured])
        # A character that is a word by itself is as telling as several letters.
        is_short = [not alphabet.is_word_alone(heard[0]) for heard in favoured]
        missing = np.maximum(_ENOUGH_LETTERS + 1 - spelt.lengths, 0) * is_short
        usual = _TERM_LOGPROB - math.log(max(len(terms), 1)) / 2
        self.logprobs = (usual + _FURTHER_WORD * spaces + _MISSING_LETTER * missing).astype(np.float32)
        self.nodes, parents, ends = build_trie(spelt)
        self.nodes["look_ahead"] = look_aheads(parents, ends, np.exp(self.logprobs, dtype=float))
        self.nodes["entry"][ends] = np.arange(len(ends))
        del self._model, self._alphabet  # the cache must not keep them alive

    def _ways_to_say(self, written: str, is_rule: bool) -> list[str]:
        """Give a term's own words first, then those of guesses such as "pager duty" and "a w s"."""
        forms = [written]
        if not (is_rule or written.islower() or written.istitle()) or not written.isalpha():
            forms += [] if is_rule else [_CAMEL_CASE_GAP.sub(" ", written), re.sub(r"[^\w\s]", "", written)]
            if written.isupper() and written.isalpha() and len(written) <= _LONGEST_ACRONYM:
                forms.append(" ".join(written))
        if re.search(r"[#+*%@&$]", written) and not self._is_plain(self._alphabet.fold(written)):
            return []  # "C++" is not said as "c"
        return [words for words in dict.fromkeys(map(self._words_of, dict.fromkeys(forms))) if words]

    def _words_of(self, written: str) -> str:
        """Spell a text in the labels' folded letters, or return "" if they can't."""
        text = self._alphabet.fold(written)
        if not self._is_plain(text):
            if any(each.isdigit() and each not in self._letters for each in text):
                text = self._alphabet.fold(self._with_numbers_spelt(written))
            text = "".join(map(self._nearest_letters, text))
        if self._alphabet.tables.is_of_characters:
            text = "".join(f" {each} " if self._alphabet.is_word_alone(each) else each for each in text)
        text = " ".join(text.split())
        return text if self._is_plain(text) and len(text) <= _LONGEST_TERM else ""

    def _nearest_letters(self, character: str) -> str:
        """Drop an accent or an apostrophe that the labels lack. Other punctuation separates words."""
        if character in self._letters:
            return character
        if character == "'" or unicodedata.combining(character):
            return ""
        if unicodedata.category(character)[0] in "PZ":
            return " "
        plain = unicodedata.normalize("NFKD", character.casefold())
        return "".join(each for each in plain if not unicodedata.combining(each))

    def _with_numbers_spelt(self, written: str) -> str:
        # Both are slow to import, and most terms have no digits.
        from nucore.speech.word_frequencies import language_of
        from nucore.text.normalize import fixed_normalizer

        try:
            return fixed_normalizer("word", "lower", language_of(self._model))(written)
        except InputError:  # numbers can't be spelt in this language
            return written


_TRIES: weakref.WeakKeyDictionary[Terms, weakref.WeakKeyDictionary[Alphabet, TermTrie]] = (
    weakref.WeakKeyDictionary()
)
_NO_NODES = build_trie(spell_out(""))[0]
_NO_LOGPROBS = np.empty(0, np.float32)


def trie_of(terms: Terms, model: Model, alphabet: Alphabet) -> TermTrie:
    """Build a trie once, and keep it for as long as both the terms and the alphabet live."""
    own = _TRIES.setdefault(terms, weakref.WeakKeyDictionary())
    if (trie := own.get(alphabet)) is None:
        trie = own[alphabet] = TermTrie(terms, model, alphabet)
    return trie


def for_kernels(tries: Sequence[TermTrie]) -> TermTries:
    nodes = [*(trie.nodes for trie in tries), _NO_NODES, _NO_NODES]
    logprobs = [*(trie.logprobs for trie in tries), _NO_LOGPROBS, _NO_LOGPROBS]
    return TermTries((nodes[0], nodes[1]), (logprobs[0], logprobs[1]))
