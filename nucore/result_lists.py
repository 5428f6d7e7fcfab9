"""Turning the kernels' flat arrays into one Python value for each text, token or segment.

Everything here goes through `map` and `zip`, so that no bytecode runs per token.
"""

import itertools
import math
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, TypeVar

import numpy as np

from nucore.kernels.arrays import Array, Bytes, Doubles, Longs
from nucore.results import TokenArrays, Totals
from nucore.scoring.decode import SegmentArrays
from nucore.scoring.evaluate import list_predicted
from nucore.text.lexicon import Encoded, Lexicon
from nucore.text.split import BOS, FIRST_PREDICTED, UNK

Item = TypeVar("Item")
Columns = Sequence[Iterable[Any]]

# The largest exponent that stays finite, since JSON has no infinity.
_MAX_EXPONENT = 709.0


def slices(items: list[Item], starts: Array, stops: Array) -> Iterator[list[Item]]:
    return map(items.__getitem__, map(slice, starts.tolist(), stops.tolist()))


def per_text(items: Iterable[Item], offsets: Longs) -> Iterator[list[Item]]:
    return slices(list(items), offsets[:-1], offsets[1:])


def as_dicts(fields: Sequence[str], columns: Columns) -> Iterator[dict[str, Any]]:
    return map(dict, map(zip, itertools.repeat(fields), zip(*columns, strict=True)))


def as_tuples(kind: type[Item], columns: Columns) -> list[Item]:
    return list(map(tuple.__new__, itertools.repeat(kind), zip(*columns, strict=True)))  # type: ignore[arg-type]


def token_offsets(encoded: Encoded) -> Longs:
    """Where each text's predicted tokens start, once the sentences' opening ids are left out."""
    return encoded.offsets - np.arange(len(encoded.offsets))


def token_arrays(encoded: Encoded, logprobs: Doubles, lengths: Bytes) -> TokenArrays:
    offsets, ids = np.empty_like(encoded.offsets), np.empty(len(logprobs), np.int32)
    list_predicted(encoded.ids, encoded.offsets, offsets, ids)
    oov = ids == UNK - FIRST_PREDICTED if encoded.inner_starts is None else _is_unknown(encoded)
    return TokenArrays(offsets, ids, logprobs, lengths, oov)


def _is_unknown(encoded: Encoded) -> Array:
    unknown: Array = encoded.exact_ids()[encoded.ids > BOS] == UNK
    return unknown


def token_columns(lexicon: Lexicon, encoded: Encoded, logprobs: Doubles, lengths: Bytes) -> Columns:
    """The fields of `Token`."""
    tokens = itertools.compress(lexicon.tokens(encoded), (encoded.ids > BOS).tolist())
    return tokens, logprobs.tolist(), lengths.tolist(), _is_unknown(encoded).tolist()


def segment_columns(lexicon: Lexicon, encoded: Encoded, found: SegmentArrays, scale: float) -> Columns:
    """The fields of `Segment`."""
    tokens = lexicon.tokens(encoded)
    first = np.repeat(encoded.offsets[:-1] + 1, np.diff(found.offsets)) + found.start
    return (
        found.start.tolist(),
        slices(tokens, first - found.context_length, first),
        slices(tokens, first, first + found.prediction_length),
        (found.logprob * scale).tolist(),
        found.posterior.tolist(),
    )


def total_dicts(totals: Totals, scale: float) -> list[dict[str, Any]]:
    """The results of `/v1/score`. A text with no token to score has no perplexity."""
    exp, most = math.exp, float(_MAX_EXPONENT)  # and no call of `min`, which takes as long as the rest
    return [
        {
            "logprob": logprob * scale,
            "probability": exp(logprob if logprob < most else most),
            "perplexity": exp(mean if (mean := -logprob / tokens) < most else most) if tokens else None,
            "token_count": tokens,
            "oov_count": unknown,
        }
        for logprob, tokens, unknown in zip(*map(np.ndarray.tolist, totals), strict=True)
    ]
