"""Ranked lists in the form that corrections work on."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from nucore.errors import InputError
from nucore.kernels.arrays import Doubles, Longs
from nucore.model import Model, parts_of
from nucore.speech.correction.features.nbest import SCORE_LIMIT, Standing
from nucore.speech.score_terms import Lists, Order

if TYPE_CHECKING:
    from nucore.text.normalize import Normalizer

# Hypotheses further down seldom have a right word that these lack.
_HYPOTHESES = 20
# Lists are worked on in pieces of about this many characters, so that their arrays stay in the cache.
_PIECE_CHARACTERS = 1 << 16


class Spelling(NamedTuple):
    """How the texts that were sent become those that are corrected: as the model has them."""

    model: Model
    normalizer: "Normalizer | None"
    by_character: bool

    def as_scored(self, spoken: list[str]) -> list[str]:
        """Give normalised texts the letter case and the composed accents of the model's corpus."""
        rules = parts_of(self.model).lexicon.rules
        try:
            is_plain = "".join(spoken).isascii() and rules.case == "keep"
        except TypeError:
            raise InputError("corrections need each text as a string, not as a list of tokens") from None
        return spoken if is_plain else list(map(rules.normalize, spoken))

    def of(self, sent: list[str]) -> list[str]:
        return self.as_scored(self.normalizer.batch(sent) if self.normalizer else sent)


class RankedLists(NamedTuple):
    """The lists that are not empty. List i has the items `offsets[i]:offsets[i + 1]`, winner first."""

    spelling: Spelling
    #: Each list's utterance, and its winner as it was sent.
    utterances: Longs
    sent: list[str]
    offsets: Longs
    #: Each item's text, how far its total lies behind the winner's, and the recognizer's place and score.
    spoken: list[str]
    gaps: Doubles
    indexes: Longs
    scores: Doubles

    @classmethod
    def of(cls, spelling: Spelling, lists: Lists, order: Order, most: int | None = None) -> "RankedLists":
        sizes = np.minimum(np.diff(lists.offsets), most or _HYPOTHESES)
        utterances = np.flatnonzero(sizes)
        firsts, sizes = lists.offsets[utterances], sizes[utterances]
        offsets, items = _runs(firsts, sizes)
        with np.errstate(over="ignore"):
            gaps = np.repeat(order.totals[firsts], sizes) - order.totals[items]
        sent = list(map(lists.texts.__getitem__, order.places[firsts].tolist()))
        spoken = spelling.as_scored(list(map(lists.spoken.__getitem__, order.places[items].tolist())))
        scores = np.maximum(np.minimum(lists.scores[order.places[items]], SCORE_LIMIT), -SCORE_LIMIT)
        return cls(spelling, utterances, sent, offsets, spoken, gaps, order.indexes[items], scores)

    def winners(self) -> list[str]:
        return list(map(self.spoken.__getitem__, self.offsets[:-1].tolist()))

    def usual_gap(self) -> float:
        """The median lead of a winner over its runner-up, which puts any recognizer's totals on one scale."""
        gaps = self.gaps[self.offsets[:-1][np.diff(self.offsets) > 1] + 1]
        gaps = gaps[(gaps > 0) & np.isfinite(gaps)]
        return float(f"{np.median(gaps):.3g}") if len(gaps) else 1.0

    def standing(self, usual_gap: float) -> Standing:
        with np.errstate(over="ignore"):
            return Standing(self.offsets, self.gaps / usual_gap, self.indexes, self.scores)

    def take(self, chosen: Longs) -> "RankedLists":
        offsets, items = _runs(self.offsets[chosen], np.diff(self.offsets)[chosen])
        sent, spoken = (
            list(map(self.sent.__getitem__, chosen.tolist())),
            list(map(self.spoken.__getitem__, items.tolist())),
        )
        return RankedLists(
            self.spelling,
            self.utterances[chosen],
            sent,
            offsets,
            spoken,
            self.gaps[items],
            self.indexes[items],
            self.scores[items],
        )

    def pieces(self) -> Iterator["RankedLists"]:
        if len(self.sent) == 1:
            yield self
        elif self.sent:
            # A winner counts several times, since it is where the work lies.
            sizes = np.fromiter(map(len, self.sent), np.int64) * (np.diff(self.offsets) + 4)
            cuts = np.flatnonzero(np.diff(sizes.cumsum() // _PIECE_CHARACTERS)) + 1
            yield from map(self.take, np.split(np.arange(len(sizes)), cuts)) if len(cuts) else [self]


def _runs(firsts: Longs, sizes: Longs) -> tuple[Longs, Longs]:
    """Lay runs of consecutive numbers end to end. Return their offsets, and the numbers."""
    offsets = np.concatenate([[0], sizes.cumsum()])
    return offsets, np.arange(offsets[-1]) + np.repeat(firsts - offsets[:-1], sizes)
