"""Word error rate: substitutions, deletions and insertions over the references' words, in percent."""

import copy
import unicodedata
import warnings
from collections.abc import Callable, Container, Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from rapidfuzz.distance import Levenshtein

from nucore.errors import InputError, InputWarning
from nucore.speech.evaluation.alternations import Readings, fewest_errors
from nucore.speech.formats.markers import without_markers
from nucore.speech.formats.recordings import join_texts
from nucore.speech.formats.transcript import Transcript, plain_text
from nucore.speech.formats.word_lattice import Lattice, Link
from nucore.speech.hypotheses import Ranking
from nucore.text.sound_tags import may_have_sound_tags, without_sound_tags

# The exact oracle of a recording fills a table of its hypotheses' words by its reference's words.
_MAX_ORACLE_CELLS = 2_000_000_000


class Errors(NamedTuple):
    """The errors in one utterance, and the length of its reference."""

    first_pass: int
    rescored: int
    oracle: int
    words: int
    #: With sclite's alternations, how much longer the reading nearest to the first pass is.
    more_first_pass_words: int = 0


@dataclass(frozen=True)
class ErrorRates:
    """In percent: after rescoring, of the recognizer's own choices, and of the best choices there were."""

    wer: float
    first_pass_wer: float
    oracle_wer: float
    reference_words: int

    @classmethod
    def of(cls, utterances: Iterable[Errors]) -> "ErrorRates":
        first_pass, rescored, oracle, words, more = map(
            sum, zip(Errors(0, 0, 0, 0), *utterances, strict=True)
        )
        if not words or not words + more:
            raise InputError("the references have no words, so there is no error rate")
        return cls(100 * rescored / words, 100 * first_pass / (words + more), 100 * oracle / words, words)


class Reference:
    """A true transcript. With `characters`, each character but white space counts as a word.

    It and each text that it is compared with lose their markers and sound tags, and then go through the
    `normalizer`, if there is one.
    """

    def __init__(
        self, text: str, characters: bool = False, normalizer: Callable[[str], str] | None = None
    ) -> None:
        self._characters, self._normalizer = characters, normalizer
        self._read(text)

    def errors(self, text: str) -> int:
        return self._align(text)[0]

    def compare(self, first_pass: str, winner: str, oracle: int) -> Errors:
        """Count the errors of the recognizer's choice and of ours. `oracle` is those of the best choice."""
        (before, words_before), (after, words) = self._align(first_pass), self._align(winner)
        return Errors(before, after, oracle, words, words_before - words)

    def tally(self, ranking: Ranking) -> Errors:
        first_pass, winner, texts = _choices(ranking)
        return self.compare(first_pass, winner, min(map(self.errors, texts)))

    def fewest_errors(self, lattice: Lattice, vocabulary: Container[str]) -> int:
        """Return the errors of a lattice's best path."""
        return self._fewest_errors(lattice, lattice.words(vocabulary))

    def tally_recording(self, segments: Sequence[tuple["Reference", Ranking]]) -> Errors:
        """Compare the joined segments with the whole reference, so that the cuts do not matter."""
        first_pass, winners, lists = zip(*(_choices(ranking) for _, ranking in segments), strict=True)
        errors = self.compare(join_texts(first_pass), join_texts(winners), 0)
        if all(len(set(texts)) == 1 for texts in lists):
            return errors._replace(oracle=errors.first_pass)
        heard = sum(len(self._split(text)) for texts in lists for text in set(texts))
        if heard * len(self.words) <= _MAX_ORACLE_CELLS:
            links = [[Link(n, n + 1, text, 0, 0) for text in set(texts)] for n, texts in enumerate(lists)]
            labels = {text: text for texts in lists for text in texts}
            return errors._replace(oracle=self._fewest_errors(Lattice("", [[], *links]), labels))
        message = "in a very long recording the oracle is chosen segment by segment, and may be a little high"
        warnings.warn(message, InputWarning, stacklevel=2)
        best = (min(texts, key=share.errors) for (share, _), texts in zip(segments, lists, strict=True))
        return errors._replace(oracle=min(errors.first_pass, self.errors(join_texts(best))))

    def whole(self) -> "Reference | None":
        """If this is one segment's share of a recording's reference, return the whole reference."""
        if not isinstance(self.text, Transcript) or self.text.whole is None:
            return None
        whole = copy.copy(self)
        whole._read(self.text.whole)
        return whole

    def _read(self, text: str) -> None:
        self.text, self.words = text, self._split(plain_text(text))
        self._readings = Readings.of(text, self._split)

    def _align(self, text: str) -> tuple[int, int]:
        """Return the errors, and the length of the reference as it was read."""
        if self._readings:
            return self._readings.align(self._split(text))
        return Levenshtein.distance(self.words, self._split(text)), len(self.words)

    def _fewest_errors(self, lattice: Lattice, texts: dict[str, str]) -> int:
        spoken = {label: self._split(text) for label, text in texts.items()}
        if self._readings:
            return self._readings.fewest_errors(lattice, spoken)
        return fewest_errors(self.words, lattice, spoken)

    def _split(self, text: str) -> list[str]:
        text = unicodedata.normalize("NFC", without_markers(text))
        if may_have_sound_tags(text):
            text = without_sound_tags(text, captions=False)
        if self._normalizer:
            text = self._normalizer(text)
        return list("".join(text.split())) if self._characters else text.split()


def error_rates(references: Iterable[Reference], rankings: Iterable[Ranking]) -> ErrorRates:
    """Give the rates of N-best lists. Segments that share a recording's reference are counted together."""
    errors = []
    recordings: dict[int, list[tuple[Reference, Ranking]]] = {}
    for reference, ranking in zip(references, rankings, strict=True):
        if isinstance(reference.text, Transcript) and reference.text.whole is not None:
            recordings.setdefault(id(reference.text.whole), []).append((reference, ranking))
        else:
            errors.append(reference.tally(ranking))
    for segments in recordings.values():
        if whole := segments[0][0].whole():
            errors.append(whole.tally_recording(segments))
    return ErrorRates.of(errors)


def _choices(ranking: Ranking) -> tuple[str, str, list[str]]:
    """Give the recognizer's choice, ours, and all the hypotheses. An empty list counts as an empty text."""
    texts = {ranked.index: ranked.text for ranked in ranking.hypotheses} or {0: ""}
    return texts[0], ranking.best.text, list(texts.values())


def case_warning(references: Sequence[Reference], texts: Sequence[str]) -> str | None:
    """Return a warning if the letter case alone makes a third of the words wrong."""
    pairs = [(plain_text(reference.text), text) for reference, text in zip(references, texts, strict=True)]
    exact = sum(Reference(truth).errors(text) for truth, text in pairs)
    folded = sum(Reference(truth.casefold()).errors(text.casefold()) for truth, text in pairs)
    if exact - folded > max(exact, sum(len(truth.split()) for truth, _ in pairs)) / 3:
        return "the references and the hypotheses differ in letter case, which counts; pass --normalize"
    return None
