"""Writing the terms that the search found in their own spelling, and undoing those that would mislead."""

import functools
import itertools
import re
from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

from nucore.kernels.arrays import Array
from nucore.model import Model
from nucore.speech.ctc.emissions import greedy_letters
from nucore.speech.ctc.labels import CtcLabels
from nucore.speech.ctc.results import CtcWord
from nucore.speech.ctc.term_tries import Entry, TermTrie
from nucore.speech.ctc.vocabulary import Alphabet

if TYPE_CHECKING:
    from nucore.speech.terms.language import Language

# The audio is clear where the labels that it spells have at least this mean probability.
_CLEAR = 0.8
# A number or a negation may reach this many words beyond a term.
_CONTEXT_WORDS = 2


class Replacement(NamedTuple):
    """`written` takes the place of the words `first:stop`. It is empty if a rule deletes them."""

    first: int
    stop: int
    written: str
    is_term: bool


class TermWriter:
    """The terms of one call. Where two tries have the same words, the later trie counts."""

    def __init__(
        self, model: Model, labels: CtcLabels, alphabet: Alphabet, tries: Sequence[TermTrie]
    ) -> None:
        self._model, self._labels, self._alphabet, self._tries = model, labels, alphabet, tries[::-1]
        self._hidden = "".join(alphabet.hidden)
        self._without_hidden = dict.fromkeys(map(ord, self._hidden))

    def replacements(self, spelt: list[str], heard: Array) -> list[Replacement]:
        """Find the terms among a path's words: the leftmost, and of those the longest."""
        folded = self._alphabet.fold("\n".join(spelt)).translate(self._without_hidden).split("\n")
        starts = {
            place
            for trie in self._tries
            for place in itertools.compress(itertools.count(), map(trie.first_words.__contains__, folded))
        }
        found: list[Replacement] = []
        for first in sorted(starts):
            if found and first < found[-1].stop:
                continue
            longest = min(first + max(trie.most_words for trie in self._tries), len(folded))
            for stop in range(longest, first, -1):
                if entry := self._entry_of(" ".join(folded[first:stop])):
                    written = self._written(entry, spelt[first:stop], folded[first:stop], heard[first:stop])
                    found.append(Replacement(first, stop, written, True))
                    break
        return found

    def guarded(
        self, replacements: list[Replacement], words: list[CtcWord], peaks: Array, first_frame: int
    ) -> list[Replacement]:
        """Put back what was clearly heard, wherever a term would change a number or a negation in it."""
        return [self._guard(each, words, peaks, first_frame) for each in replacements]

    def _entry_of(self, words: str) -> Entry | None:
        return next((trie.entries[words] for trie in self._tries if words in trie.entries), None)

    def _written(self, entry: Entry, spelt: list[str], folded: list[str], heard: Array) -> str:
        """Keep the punctuation around the words. Ordinary words that the model knows stay as they are."""
        plain = " ".join(spelt)
        if plain == entry.written or not entry.written:
            return entry.written
        core = plain.strip(self._hidden)
        if not (entry.is_rule or heard["unknown_tokens"].any()) and self._are_ordinary(folded):
            return plain
        before, _, after = plain.partition(core)
        return before + entry.written + after.removeprefix(entry.written[-1])

    def _are_ordinary(self, words: list[str]) -> bool:
        if self._alphabet.is_word_alone(words[0][0]) or not self._language.has_word_list:
            return False
        from nucore.speech.terms.respelling import is_ordinary_phrase

        if len(words) > 1 and (max(map(len, words)) == 1 or not is_ordinary_phrase(words, self._language)):
            return False
        return all(map(self._language.is_ordinary, words))

    @functools.cached_property
    def _language(self) -> "Language":
        from nucore.speech.terms.language import Language  # its word lists are slow to load

        return Language(self._model, None)

    def _guard(self, found: Replacement, words: list[CtcWord], peaks: Array, first_frame: int) -> Replacement:
        first, stop = found.first, found.stop
        start = words[first - 1].end - first_frame if first else 0
        end = words[stop].start - first_frame if stop < len(words) else len(peaks)
        letters = greedy_letters(peaks[start:end], self._labels.blank)
        greedy = self._alphabet.text_of(letters["label"])
        searched = " ".join(word.text for word in words[first:stop])
        if not greedy or self._letters_of(greedy) == self._letters_of(searched):
            return found
        if letters["probability"].mean() < _CLEAR:
            return found
        from nucore.speech.meaning import changes_meaning  # slow to import

        before = [word.text for word in words[max(first - _CONTEXT_WORDS, 0) : first]]
        after = [word.text for word in words[stop : stop + _CONTEXT_WORDS]]
        texts = (" ".join([*before, middle, *after]) for middle in (greedy, searched))
        if changes_meaning(*texts, self._model.info.language):
            return Replacement(first, stop, greedy, False)
        return found

    def _letters_of(self, text: str) -> str:
        return re.sub(r"\s", "", self._alphabet.fold(text))
