"""Ranked lists in the form that corrections work on."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from nucore.errors import InputError
from nucore.kernels.arrays import Array, Doubles, Longs
from nucore.kernels.fixed_types import fixed_kernel
from nucore.model import Model, parts_of
from nucore.speech.correction.features.nbest import SCORE_LIMIT, STANDING
from nucore.speech.score_terms import Lists, Order

if TYPE_CHECKING:
    from nucore.text.normalize import Normalizer

# Hypotheses further down seldom have a right word that these lack.
_HYPOTHESES = 20
# Lists are worked on in pieces of about this many characters, so that their arrays stay in the cache.
_PIECE_CHARACTERS = 1 << 16
# Most of the work is on the winner, which therefore counts as this many more hypotheses.
_WINNER_COST = 4


class Spelling(NamedTuple):
    """Turns the texts that were sent into those that are corrected, which are spelt as the model's corpus."""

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
    """The lists that are not empty. List i has the hypotheses `offsets[i]:offsets[i + 1]`, winner first."""

    spelling: Spelling
    #: (lists,) the number of each list's utterance.
    utterances: Longs
    offsets: Longs
    #: Each hypothesis as it was sent, as it is corrected, and its `STANDING` record.
    sent: list[str]
    spoken: list[str]
    standings: Array

    @classmethod
    def of(cls, spelling: Spelling, lists: Lists, order: Order, most: int | None = None) -> "RankedLists":
        """Keep the best hypotheses of each list: by default 20, or else `most`."""
        utterances, offsets = np.empty(len(lists.offsets), np.int64), np.zeros(len(lists.offsets), np.int64)
        places, standings = np.empty(len(lists.scores), np.int64), np.empty(len(lists.scores), STANDING)
        list_count, count = _keep_best(
            lists.offsets, lists.scores, order, most or _HYPOTHESES, utterances, offsets, places, standings
        )
        kept = places[:count].tolist()
        sent = list(map(lists.texts.__getitem__, kept))
        spoken = spelling.as_scored(list(map(lists.spoken.__getitem__, kept)))
        return cls(
            spelling, utterances[:list_count], offsets[: list_count + 1], sent, spoken, standings[:count]
        )

    def winners(self) -> list[str]:
        return list(map(self.spoken.__getitem__, self.offsets[:-1].tolist()))

    def usual_gap(self) -> float:
        """The median lead of a winner over its runner-up, which puts any recognizer's totals on one scale."""
        gaps = self.standings["gap"][self.offsets[:-1][np.diff(self.offsets) > 1] + 1]
        gaps = gaps[(gaps > 0) & np.isfinite(gaps)]
        return float(f"{np.median(gaps):.3g}") if len(gaps) else 1.0

    def take(self, chosen: Longs) -> "RankedLists":
        """Return the lists with the `chosen` numbers."""
        sizes = np.diff(self.offsets)[chosen]
        offsets = np.concatenate([[0], sizes.cumsum()])
        hypotheses = np.arange(offsets[-1]) + np.repeat(self.offsets[chosen] - offsets[:-1], sizes)
        sent, spoken = (list(map(each.__getitem__, hypotheses.tolist())) for each in (self.sent, self.spoken))
        return RankedLists(
            self.spelling, self.utterances[chosen], offsets, sent, spoken, self.standings[hypotheses]
        )

    def pieces(self) -> Iterator["RankedLists"]:
        if len(self.utterances) == 1:
            yield self
        elif len(self.utterances):
            sizes = np.fromiter(map(len, self.winners()), np.int64) * (np.diff(self.offsets) + _WINNER_COST)
            cuts = np.flatnonzero(np.diff(sizes.cumsum() // _PIECE_CHARACTERS)) + 1
            yield from map(self.take, np.split(np.arange(len(sizes)), cuts)) if len(cuts) else [self]


@fixed_kernel
def _keep_best(
    all_offsets: Longs,
    scores: Doubles,
    order: Order,
    most: int,
    utterances: Longs,
    offsets: Longs,
    places: Longs,
    standings: Array,
) -> tuple[int, int]:
    """Fill the arrays of `RankedLists`, and `places` with each kept hypothesis's index in `Lists`.

    `all_offsets` and `scores` are those of `Lists`. Return the numbers of lists and of hypotheses kept.
    """
    list_count = count = 0
    for utterance in range(len(all_offsets) - 1):
        winner, end = all_offsets[utterance], all_offsets[utterance + 1]
        for ranked in range(winner, min(end, winner + most)):
            standing, places[count] = standings[count], order.places[ranked]
            standing.gap, standing["index"] = (
                order.totals[winner] - order.totals[ranked],
                order.indexes[ranked],
            )
            standing.score = max(min(scores[places[count]], SCORE_LIMIT), -SCORE_LIMIT)
            count += 1
        if end > winner:
            utterances[list_count], offsets[list_count + 1] = utterance, count
            list_count += 1
    return list_count, count
