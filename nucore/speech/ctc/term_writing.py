"""Writing the terms that the search found in their own spelling, and undoing those that would mislead."""

import functools
import itertools
from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

from nucore.kernels.arrays import Array
from nucore.model import Model
from nucore.speech.ctc.emissions import greedy_letters
from nucore.speech.ctc.labels import CtcLabels
from nucore.speech.ctc.term_tries import Entry, TermTrie
from nucore.speech.ctc.vocabulary import Alphabet

if TYPE_CHECKING:
    from nucore.speech.terms.language import Language

# The audio is clear where the labels that it spells have at least this mean probability.
_CLEAR = 0.8
# A number or a negation may reach this many words beyond a term.
_CONTEXT_WORDS = 2
# Rarer words in the lists are mostly names and misspellings.
_REAL_WORD_ZIPF = 1.5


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
        self, replacements: list[Replacement], spelt: list[str], heard: Array, peaks: Array, first_frame: int
    ) -> list[Replacement]:
        """Put back what was clearly heard, wherever a term would change a number or a negation in it.

        `spelt` and `heard` are the path's words, and `peaks` the `PEAK`s of the frames from `first_frame` on.
        """
        # Word i and the pauses on both sides of it have the frames `afters[i]:befores[i]` of `peaks`.
        afters = [0, *(heard["end"] - first_frame).tolist()]
        befores = [*(heard["start"] - first_frame).tolist()[1:], len(peaks)]

        def lacks_space_after(word: int) -> bool:
            return not self._alphabet.has_space(peaks["label"][afters[word + 1] - 1 : befores[word] + 1])

        kept: list[Replacement] = []
        for found, limit in zip(
            replacements, [*(each.first for each in replacements[1:]), len(spelt)], strict=True
        ):
            first, stop = found.first, found.stop
            # The search may have cut a word in two to find the term, as in "a symptomatic".
            first -= first > (kept[-1].stop if kept else 0) and lacks_space_after(first - 1)
            stop += stop < limit and lacks_space_after(stop - 1)
            letters = greedy_letters(peaks[afters[first] : befores[stop - 1]], self._labels.blank)
            greedy = self._alphabet.text_of(letters["label"])
            is_clear_and_different = (
                greedy not in ("", self._joined(spelt[first:stop]))
                and letters["probability"].mean() >= _CLEAR
            )
            is_undone = is_clear_and_different and self._changes_meaning(greedy, spelt, first, stop)
            kept.append(Replacement(first, stop, greedy, False) if is_undone else found)
        return kept

    def _changes_meaning(self, greedy: str, spelt: list[str], first: int, stop: int) -> bool:
        """Tell whether the words `first:stop` differ in meaning from a greedy text of real words."""
        from nucore.speech.meaning import changes_meaning  # slow to import

        before, after = spelt[max(first - _CONTEXT_WORDS, 0) : first], spelt[stop : stop + _CONTEXT_WORDS]
        old, new = (self._joined([*before, *middle, *after]) for middle in ([greedy], spelt[first:stop]))
        if not changes_meaning(old, new, self._model.info.language):
            return False
        language = self._language
        own_words = set(greedy.lower().split()) - set(new.lower().split())
        return not language.has_word_list or all(
            language.zipf(word) >= _REAL_WORD_ZIPF or language.is_in_model(word) for word in own_words
        )

    def _joined(self, words: list[str]) -> str:
        return ("" if self._alphabet.is_word_alone(words[0][0]) else " ").join(words)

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
