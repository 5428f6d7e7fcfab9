"""Noticing tuning references that are in the model's corpus.

The model then looks far better on them than on new text, and every weight comes out wrong. The sign is a long
reference of which the model has every n-gram. In a narrow domain that also happens by chance, so the share
to expect by chance is estimated from how many n-grams the other references lack, and is subtracted.
"""

import math
import warnings
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from nucore.errors import InputWarning
from nucore.kernels.arrays import Array
from nucore.model import Model
from nucore.speech.evaluation.wer import Reference
from nucore.speech.formats.transcript import plain_text

if TYPE_CHECKING:
    from nucore.text.normalize import Normalizer

_LONGEST_SHARE = 0.25
_NEARLY_ALL = 0.9
_FEWEST = 5
_ITERATIONS = 50
SUSPECT_SHARE = 0.2


def warn_if_in_corpus(model: Model, references: Sequence[Reference], normalizer: "Normalizer | None") -> None:
    if (share := share_in_corpus(model, references, normalizer)) > SUSPECT_SHARE:
        warnings.warn(
            f"about {share:.0%} of the references seem to be in the model's corpus, since it has all their "
            "n-grams. The weights will trust it too much; train it without them, or use `nucore adapt`",
            InputWarning,
            stacklevel=2,
        )


def share_in_corpus(model: Model, references: Sequence[Reference], normalizer: "Normalizer | None") -> float:
    """Among the longest distinct references, return the share that match at full length beyond chance."""
    texts = list(dict.fromkeys(plain_text(reference.text) for reference in references))
    # Without the sentence marks, since the corpus may be cut into lines at other places.
    tokens = model.tokens_batch(normalizer.batch(texts) if normalizer else texts, bos=False, eos=False)
    sizes = np.diff(tokens.offsets)
    owners = np.repeat(np.arange(len(texts)), sizes)
    possible = np.minimum(np.arange(len(owners)) - tokens.offsets[owners] + 1, model.order)
    missed = tokens.ngram_length < possible
    # One new word spoils several n-grams in a row, which count as one gap.
    gaps = np.bincount(owners, missed & ~(np.roll(missed, 1) & (possible > 1)), len(texts))
    longest = np.argsort(-sizes, kind="stable")[: max(int(_LONGEST_SHARE * len(texts)), _FEWEST)]
    longest = longest[sizes[longest] > model.order]
    # Any text has all the 2-grams of a large corpus, and all the short strings of its letters.
    if len(longest) < _FEWEST or model.order < (8 if model.info.unit == "char" else 3):
        return 0.0
    gaps = gaps[longest]
    whole = float(np.mean(gaps == 0))
    return whole if whole > _NEARLY_ALL else whole - _share_by_chance(gaps[gaps > 0], len(gaps))


def _share_by_chance(gaps: Array, count: int) -> float:
    """Of `count` new sentences, how many would have no gap, if the others' `gaps` are Poisson counts?"""
    if not len(gaps):
        return 0.0
    rate = mean = float(gaps.mean())
    for _ in range(_ITERATIONS):
        rate = mean * -math.expm1(-rate)
    return min(len(gaps) / math.expm1(rate) / count, 1.0)
