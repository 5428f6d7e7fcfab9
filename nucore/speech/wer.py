"""Word error rate: substitutions, deletions and insertions over the references' words, in percent."""

import unicodedata
from collections.abc import Container, Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from rapidfuzz.distance import Levenshtein

from nucore.errors import InputError
from nucore.kernels.arrays import Longs
from nucore.speech.lattice.graph import Lattice
from nucore.speech.nbest import Ranking


class Errors(NamedTuple):
    """The errors in one utterance, and the length of its reference."""

    first_pass: int
    rescored: int
    oracle: int
    words: int


@dataclass(frozen=True)
class ErrorRates:
    """In percent: after rescoring, of the recognizer's own choices, and of the best choices there were."""

    wer: float
    first_pass_wer: float
    oracle_wer: float
    reference_words: int

    @classmethod
    def of(cls, utterances: Iterable[Errors]) -> "ErrorRates":
        first_pass, rescored, oracle, words = map(sum, zip(Errors(0, 0, 0, 0), *utterances, strict=True))
        if not words:
            raise InputError("the references have no words, so there is no error rate")
        return cls(100 * rescored / words, 100 * first_pass / words, 100 * oracle / words, words)


class Reference:
    """A true transcript. With `characters`, each character but white space counts as a word."""

    def __init__(self, text: str, characters: bool = False) -> None:
        self.text, self._characters = text, characters
        self.words = self._split(text)

    def errors(self, text: str) -> int:
        return Levenshtein.distance(self.words, self._split(text))

    def tally(self, ranking: Ranking) -> Errors:
        """An utterance without hypotheses counts as one that was heard as silence."""
        errors = {ranked.index: self.errors(ranked.text) for ranked in ranking.hypotheses} or {
            0: len(self.words)
        }
        return Errors(errors[0], next(iter(errors.values())), min(errors.values()), len(self.words))

    def fewest_errors(self, lattice: Lattice, vocabulary: Container[str]) -> int:
        """Return the errors of a lattice's best path, from one row of the edit table for each node."""
        spoken = {label: self._split(word) for label, word in lattice.words(vocabulary).items()}
        reference = np.array(self.words, str)
        rows = [np.arange(len(reference) + 1)]
        for links in lattice.incoming[1:]:
            row = np.min(
                [_next_row(rows[link.source], reference, spoken[link.label]) for link in links], axis=0
            )
            rows.append(row)
        return int(rows[-1][-1])

    def _split(self, text: str) -> list[str]:
        text = unicodedata.normalize("NFC", text)
        return list("".join(text.split())) if self._characters else text.split()


def _next_row(row: Longs, reference: np.ndarray, words: Sequence[str]) -> Longs:
    deletions = np.arange(len(row))
    for word in words:
        following = row + 1
        np.minimum(following[1:], row[:-1] + (reference != word), out=following[1:])
        row = np.minimum.accumulate(following - deletions) + deletions
    return row


def case_warning(references: Sequence[Reference], texts: Sequence[str]) -> str | None:
    """Return a warning if the letter case alone makes a third of the words wrong."""
    pairs = list(zip(references, texts, strict=True))
    exact = sum(Reference(reference.text).errors(text) for reference, text in pairs)
    folded = sum(Reference(reference.text.casefold()).errors(text.casefold()) for reference, text in pairs)
    if exact - folded > max(exact, sum(len(reference.text.split()) for reference in references)) / 3:
        return "the references and the hypotheses differ in letter case, which counts as errors; convert one"
    return None
