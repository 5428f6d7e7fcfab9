"""Fitting a mixture of existing models to development text."""

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from nucore.errors import InputError
from nucore.kernels.arrays import Doubles, Ints
from nucore.mixture.members import TINY
from nucore.text.split import BOS, UNK
from nucore.training.mixture.sources import InputModel, JointVocabulary
from nucore.training.mixture.weights import describe_fit, fit_weights, mixed

#: The part of a model's `<unk>` that stays unknown in the mixture, where no text says otherwise.
USUAL_KEPT = 0.5

_MAX_TOKENS = 1_000_000
_ROUNDS = 4


class Tuned(NamedTuple):
    """`weights` and `kept` have an item for each source."""

    weights: list[float]
    kept: list[float]
    fit: dict[str, Any] | None = None


def tune(
    sources: Sequence[InputModel], joint: JointVocabulary, batches: Iterable[list[str]], name: str
) -> Tuned:
    """Fit in turn the weights, and how each source divides its `<unk>`."""
    ids, own = _score(sources, joint, batches, name)
    unknown, lacked = ids == UNK, np.array([own_ids[ids] == UNK for own_ids in joint.ids])
    kept = [USUAL_KEPT] * len(sources)
    for remaining in reversed(range(_ROUNDS)):
        shares = np.array([joint.projection(*source).shares[ids] for source in enumerate(kept)], float)
        probabilities = np.maximum(own * shares, TINY)
        weights = fit_weights(probabilities)
        total = mixed(weights, probabilities)
        if remaining:
            # An EM step for `kept`: of the tokens that a model explains by its <unk>, the part that no
            # model knows. One made-up token, split as usual, keeps it from 0 and 1.
            credit = weights[:, None] * probabilities / total
            kept = (
                ((credit * unknown).sum(axis=1) + USUAL_KEPT) / ((credit * lacked).sum(axis=1) + 1)
            ).tolist()
    best_alone = probabilities[np.log(probabilities).sum(axis=1).argmax()]
    return Tuned(weights.tolist(), kept, describe_fit(best_alone, total))


def _score(
    sources: Sequence[InputModel], joint: JointVocabulary, batches: Iterable[list[str]], name: str
) -> tuple[Ints, Doubles]:
    """Return the predicted ids, thinned evenly if they are many, and each source's own probabilities."""
    ids, logprobs, stride = np.empty(0, np.int32), np.empty((len(sources), 0)), 1
    for lines in batches:
        encoded = joint.lexicon.encode(lines, True, True)
        scored = [
            source.scorer.conditionals(encoded._replace(ids=own_ids[encoded.ids]), None)[0][::stride]
            for source, own_ids in zip(sources, joint.ids, strict=True)
        ]
        ids = np.concatenate([ids, encoded.ids[encoded.ids > BOS][::stride]])
        logprobs = np.concatenate([logprobs, scored], axis=1)
        if len(ids) > _MAX_TOKENS:
            ids, logprobs, stride = ids[::2], logprobs[:, ::2], 2 * stride
    if not len(ids):
        raise InputError(f"{name} has no text to fit the weights on; give one sentence a line")
    return ids, np.exp(logprobs)
