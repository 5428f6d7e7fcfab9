"""Proposing and judging edits in one kernel, which is possible where the model is not a mixture.

The steps are those of `find_candidates`, `Trees.log_odds` and `keep_likely`. For one utterance, going
back to Python between them makes the whole call about a fifth slower.
"""

import math
from collections.abc import Collection
from typing import Any

import numpy as np

from nucore.kernels.arrays import Bytes, Doubles, Ints, Longs
from nucore.kernels.fixed_types import fixed_allocating_kernel
from nucore.kernels.intrinsics import pointer, widen
from nucore.kernels.jit import inline, inner_kernel, kernel
from nucore.model import Model, parts_of
from nucore.scoring.evaluate import conditionals
from nucore.speech.correction.candidates import Inputs, propose_edits
from nucore.speech.correction.changes import Likely, keep_likely
from nucore.speech.correction.evidence import Evidence
from nucore.speech.correction.features.lm import ScoredTokens, compare_windows
from nucore.speech.correction.ranked_lists import RankedLists
from nucore.speech.correction.trees import Trees, sum_leaves
from nucore.speech.correction.units import LINE_FEED, SPACE
from nucore.text.lexicon import encode_into
from nucore.text.rules import PADDING

_PADDING_BYTES = len(PADDING)


def is_plain(model: Model) -> bool:
    return parts_of(model).scorer.ngrams_handle != 0


def find_likely(
    lists: RankedLists, evidence: Evidence, sources: Collection[str], usual_gap: float, trees: Trees
) -> Likely:
    model = lists.spelling.model
    inputs, parts = Inputs.of(model, lists, evidence, sources, usual_gap), parts_of(model)
    return _find_likely(
        inputs, parts.lexicon.handle, parts.scorer.ngrams_handle, model.unigram_logprobs, trees
    )


@fixed_allocating_kernel
def _find_likely(inputs: Inputs, lexicon: int, ngrams: int, unigrams: Doubles, trees: Trees) -> Likely:
    """`lexicon` and `ngrams` are the model's handles, and `unigrams` is its `unigram_logprobs`."""
    winners = inputs.list_offsets[: -1 if len(inputs.vocabulary.logprobs) else 0]
    found = propose_edits(inputs, _score_lines(lexicon, ngrams, inputs.letters, winners))
    edits, features, hypotheses, near_texts, (window_letters, own_tokens, unedited) = found
    scored = _score_lines(lexicon, ngrams, window_letters, np.arange(len(own_tokens)))
    compare_windows(scored, unigrams, own_tokens, unedited, features)
    log_odds = np.empty(len(edits), np.float32)
    sum_leaves(trees, features, log_odds)
    return keep_likely(edits, (hypotheses, inputs.evidence.rules.afters, near_texts), log_odds)


@kernel
def _score_lines(lexicon: int, ngrams: int, letters: Ints, lines: Longs) -> ScoredTokens:
    """Do `ScoredTokens.of` for the lines of `letters` whose numbers are in `lines`, which must rise."""
    data = np.empty(4 * len(letters) + _PADDING_BYTES, np.uint8)
    size = _pack(letters, lines, data)
    offsets, tokens = np.empty(len(lines) + 1, np.int64), np.empty((3, size + len(lines) + 1), np.int32)
    _encode(lexicon, data, size, offsets, tokens)
    ids, predicted = tokens[0][: offsets[-1]], offsets[-1] - len(lines)
    logprobs, lengths = np.empty(predicted), np.empty(predicted, np.uint8)
    if not conditionals(ngrams, ids, logprobs, lengths):
        for token in range(predicted):
            logprobs[token] = math.log(logprobs[token])
    return ScoredTokens(ids, offsets, logprobs, lengths)


@inner_kernel
def _encode(lexicon: int, data: Bytes, size: int, offsets: Longs, tokens: Ints) -> None:
    """Fill `offsets` (lines + 1,), and the rows of `tokens` (3, bytes + lines) with ids, starts and ends."""
    both_markers: Any = np.bool_(True)  # numba would compile the callee again for a literal True
    rows = pointer(tokens[0], np.int32), pointer(tokens[1], np.int32), pointer(tokens[2], np.int32)
    text, line_count = pointer(data, np.uint8), len(offsets) - 1
    encode_into(
        lexicon, text, size, both_markers, both_markers, line_count, pointer(offsets, np.int64), *rows
    )


@inner_kernel
def _pack(letters: Ints, lines: Longs, data: Bytes) -> int:
    """Write the chosen lines, already normalised, to `data` in UTF-8. Count the bytes before the padding."""
    size = line = taken = widen(0)
    for letter in letters:
        if taken < len(lines) and lines[taken] == line:
            size = _append_utf8(letter, data, size)
            taken += letter == LINE_FEED
        line += letter == LINE_FEED
    for place in range(size, size + _PADDING_BYTES):
        data[place] = SPACE
    return size


@inline
def _append_utf8(letter: int, data: Bytes, size: int) -> int:
    if letter < 0x80:
        data[size] = letter
        return size + 1
    following = 1 + (letter >= 0x800) + (letter >= 0x10000)
    data[size] = (0xFF80 >> following) & 0xFF | letter >> 6 * following
    for index in range(1, following + 1):
        data[size + index] = 0x80 | (letter >> 6 * (following - index)) & 0x3F
    return size + following + 1
