"""Cross-validation: which utterances are held out together, and whether a gain is more than chance."""

import math
import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from nucore.kernels.arrays import Array, Longs

FOLDS = 10
#: Cross-validation needs this many utterances, or a few long ones that have this many words in all.
FEWEST_UTTERANCES, FEWEST_LONG_UTTERANCES, FEWEST_WORDS = 10, 3, 1000

_DEEPEST_PREFIX = 6
# A prefix that most ids share names the corpus, and not a speaker.
_LARGEST_SHARE = 0.75
# With fewer groups than this, a standard error over groups is unreliable, and it is taken over utterances.
_GROUPS_FOR_SPREAD = 20
_LONGEST_RUN = 20
# A gain counts if it is over this many standard errors, which happens by chance once in ten times.
_SIGNIFICANT = 1.28
_SEPARATOR = re.compile(r"(?=[-_#/.:\s])")


def can_cross_validate(utterances: int, words: int) -> bool:
    return utterances >= (FEWEST_LONG_UTTERANCES if words >= FEWEST_WORDS else FEWEST_UTTERANCES)


class Folds(NamedTuple):
    """Each utterance's fold, and its group: the utterances of one speaker or recording."""

    folds: Longs
    groups: Longs
    #: Whether the groups come from the ids' prefixes. If not, each utterance is its own.
    by_prefix: bool

    @classmethod
    def of(cls, ids: Sequence[str]) -> "Folds":
        """Cut the sorted groups into folds of about one size. Neighbouring ids often share a speaker too."""
        prefixes = _groups_by_prefix(ids)
        groups = _numbered(_natural_order(ids)) if prefixes is None else prefixes
        sizes = np.bincount(groups)
        middles = np.cumsum(sizes) - sizes / 2
        return cls(_numbered((middles * FOLDS // len(ids))[groups]), groups, prefixes is not None)

    def describe(self) -> str:
        kept = f"{self.groups.max() + 1:,} id prefixes" if self.by_prefix else "runs of neighbouring ids"
        return f"cross-validation held out {kept}, in {len(np.unique(self.paired()))} folds"

    def paired(self) -> Longs:
        """Give half as many folds, for a fit that is too costly to repeat for each."""
        return self.folds // 2 if self.folds.max() > FOLDS // 2 else self.folds

    def standard_error(self, values: Array) -> float:
        """The standard error of a sum over utterances. A speaker's values are correlated, so pooled."""
        if self.groups.max() + 1 >= _GROUPS_FOR_SPREAD:
            values = np.bincount(self.groups, values)
        return math.sqrt(np.square(values, dtype=float).sum())

    def standard_error_of_rate(self, errors: Longs, words: Longs) -> float:
        """In percent. Without prefixes, neighbouring ids are pooled, as they often share a speaker."""
        residuals = errors - errors.sum() / words.sum() * words
        run = 1 if self.by_prefix else int(np.clip(len(errors) // _GROUPS_FOR_SPREAD, 1, _LONGEST_RUN))
        pooled = self._replace(groups=self.groups // run)
        return 100 * max(self.standard_error(residuals), pooled.standard_error(residuals)) / int(words.sum())

    def clearly_fewer(self, errors: Longs, than: Longs) -> bool:
        return bool((than - errors).sum() > _SIGNIFICANT * self.standard_error(than - errors))


def _groups_by_prefix(ids: Sequence[str]) -> Longs | None:
    """Take the shortest prefix that divides the ids. A longer one could put a speaker in two folds."""
    parts = [_SEPARATOR.split(str(id), _DEEPEST_PREFIX) for id in ids]
    for depth in range(1, max(map(len, parts))):
        groups = _numbered(["".join(each[:depth]) for each in parts])
        sizes = np.bincount(groups)
        if len(sizes) == len(ids):
            break
        if sizes.max() <= _LARGEST_SHARE * len(ids):
            return groups
    return None


def _natural_order(ids: Sequence[str]) -> list[str]:
    """Give keys by which "u9" comes before "u10"."""
    return [f"{len(str(id)):04}{id!s:.200}" for id in ids]


def _numbered(keys: Sequence[str] | Array) -> Longs:
    return np.unique(np.asarray(keys, object if isinstance(keys, list) else None), return_inverse=True)[1]
