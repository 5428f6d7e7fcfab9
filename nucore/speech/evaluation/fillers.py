"""Deciding which pauses and fillers of the references count as words, with a warning in doubtful cases."""

from collections import Counter
from collections.abc import Container, Sequence

from nucore.speech.formats.fields import warn
from nucore.speech.formats.markers import common_pauses, is_filler, is_pause, noises_in, non_words
from nucore.speech.formats.transcript import without_words
from nucore.speech.formats.word_lattice import Lattice
from nucore.speech.hypotheses import Utterance


class ReferenceFillers:
    """`texts` are the references. With `has_pauses` they are HTK's labels. `vocabulary` is the model's."""

    def __init__(self, name: str, texts: list[str], has_pauses: bool, vocabulary: Container[str]) -> None:
        self._name, self._vocabulary = name, vocabulary
        self._in_references = noises_in(texts)
        certain = non_words(self._in_references, texts)
        # The format or their positions show these to be pauses. A model of phones may have them as words.
        self._sure_pauses = set(filter(is_pause, self._in_references if has_pauses else certain))
        self._likely_pauses = self._not_in_model(common_pauses(texts)) - self._sure_pauses
        self._dropped = self._not_in_model(certain | self._sure_pauses)
        self._pauses_not_in_hypotheses: set[str] = set()
        self._lattices = 0
        self._lattices_with: Counter[str] = Counter()

    def removed_from(self, text: str) -> str:
        return (
            without_words(text, self._dropped | self._pauses_not_in_hypotheses)
            if self._in_references
            else text
        )

    def compare_with_lists(self, utterances: Sequence[Utterance]) -> None:
        heard = noises_in(each.text for utterance in utterances for each in utterance.hypotheses)
        self._pauses_not_in_hypotheses = self._sure_pauses - heard
        self._drop(self._likely_pauses - heard, "is taken as a pause, since the model has no such word")
        firsts = [utterance.hypotheses[0].text for utterance in utterances if utterance.hypotheses]
        self._warn_of_errors(set(filter(is_filler, self._in_references)) - self._dropped - heard, self._name)
        chosen = {*filter(is_filler, noises_in(firsts)), *common_pauses(firsts)}
        self._warn_of_errors(chosen - (self._in_references - self._dropped), "the hypotheses")

    def compare_with_lattice(self, lattice: Lattice) -> None:
        """Fillers that the model lacks are dropped from a lattice, so drop them from the references too."""
        lacking = self._likely_pauses | self._not_in_model(set(filter(is_filler, self._in_references)))
        self._drop(lacking, "is left out, as it is from lattices, since the model has no such word")
        heard = noises_in(lattice.words(self._vocabulary).values())
        self._pauses_not_in_hypotheses = self._sure_pauses - heard
        self._lattices += 1
        self._lattices_with.update(heard)

    def warn_of_lattice_fillers(self) -> None:
        usual = {token for token, count in self._lattices_with.items() if 2 * count > self._lattices}
        self._warn_of_errors(usual - self._in_references, "the lattices and the model")

    def _not_in_model(self, tokens: set[str]) -> set[str]:
        return {token for token in tokens if token not in self._vocabulary}

    def _drop(self, tokens: set[str], reason: str) -> None:
        if more := tokens - self._dropped:
            self._dropped |= more
            warn(f"{min(more)!r:.40} in {self._name} {reason}")

    def _warn_of_errors(self, tokens: set[str], side: str) -> None:
        if tokens:
            token = min(tokens)
            warn(f"{token!r:.40} is only in {side}, so it counts as an error; if it is no word, remove it")
