"""Describing an edit by the model's scores for a window of units around it, with and without the edit."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from nucore.kernels.arrays import Array, Bytes, Doubles, Ints, Longs
from nucore.kernels.intrinsics import widen
from nucore.kernels.jit import inline, inner_kernel, kernel, lean_kernel
from nucore.model import Model, parts_of
from nucore.scoring.scorer import History
from nucore.speech.correction.proposals import LIST, PROPOSAL, Proposal, Proposals, SourceTexts, propose
from nucore.speech.correction.units import (
    LINE_FEED,
    SPACE,
    Texts,
    append_letters,
    is_space,
    letters_of,
    to_string,
)
from nucore.speech.weights.corrections import LONGEST_RULE
from nucore.text.split import FIRST_PREDICTED, UNK

# Units on each side. Longer matches are too rare to pay for.
_CONTEXT_WORDS, _CONTEXT_CHARACTERS = 3, 5
_OWN_TOKENS = np.dtype([("start", np.int64), ("end", np.int64)])


class ScoredTokens(NamedTuple):
    #: Text i has the tokens `ids[offsets[i]:offsets[i + 1]]`, from `<s>` to `</s>`.
    ids: Ints
    offsets: Longs
    #: The log probability and the n-gram length of each token but `<s>`.
    logprobs: Doubles
    lengths: Bytes

    @classmethod
    def of(cls, model: Model, texts: Sequence[str], history: History) -> "ScoredTokens":
        parts = parts_of(model)
        encoded = parts.lexicon.encode(texts, True, True)
        return cls(encoded.ids, encoded.offsets, *parts.scorer.conditionals(encoded, history))


NO_TOKENS = ScoredTokens(np.empty(0, np.int32), np.zeros(1, np.int64), np.empty(0), np.empty(0, np.uint8))


class Layout(NamedTuple):
    """How windows are written: the units on each side, and whether units, and tokens, are characters."""

    context: int
    by_character: bool
    has_character_tokens: bool

    @classmethod
    def of(cls, model: Model, by_character: bool) -> "Layout":
        context = min(max(model.order - 1, 1), _CONTEXT_CHARACTERS if by_character else _CONTEXT_WORDS)
        return cls(context, bool(by_character), model.info.unit == "char")


class _Scores(NamedTuple):
    """Sums over a window, and then over its `own` tokens. They are rounded to the features' precision."""

    logprob: np.float32
    #: How much likelier the tokens are than they would be without context.
    lift: np.float32
    unknown: int
    #: The tokens of context that the n-grams matched.
    matched: int
    own_logprob: float
    own_unigram: float
    #: The n-gram lengths of the last own token, and of the token after it.
    own_match: int
    next_match: int


class Windows(NamedTuple):
    """Window i is around candidate i, with its edit made. The later ones are the same spans unedited."""

    #: A line for each window.
    letters: Ints
    #: (windows,) records of the tokens that a window's edit puts in.
    own_tokens: Array
    #: (candidates,) the number of the window without the edit.
    unedited: Longs


@kernel
def windows_around(texts: SourceTexts, candidates: Proposals, layout: Layout) -> tuple[Ints, Array, Longs]:
    """Return the fields of `Windows`."""
    hypotheses = texts[LIST]
    windows, unedited = np.empty(2 * len(candidates), PROPOSAL), np.empty(len(candidates), np.int64)
    by_span = np.zeros((len(hypotheses.hashes) + len(hypotheses.offsets), LONGEST_RULE + 1), np.int32)
    count, most_letters = _list_windows(texts, candidates, layout.context, by_span, windows, unedited)
    letters, own_tokens = np.empty(most_letters, np.int32), np.empty(count, _OWN_TOKENS)
    return (
        letters[: _write_windows(texts, windows[:count], layout, letters, own_tokens)],
        own_tokens,
        unedited,
    )


def describe(model: Model, windows: Windows, history: History, described: Array) -> None:
    """Fill this module's fields of `described`, which has a `FEATURE_RECORD` for each candidate."""
    scored = ScoredTokens.of(model, to_string(windows.letters).split("\n")[:-1], history)
    compare_windows(scored, model.unigram_logprobs, windows.own_tokens, windows.unedited, described)


@inline
def _borders(hypotheses: Texts, window: Any, context: int) -> tuple[int, int]:
    left = max(window.start - context, hypotheses.offsets[window.text])
    return left, min(window.end + context, hypotheses.offsets[window.text + 1])


@inner_kernel
def _list_windows(
    texts: SourceTexts,
    candidates: Proposals,
    context: int,
    by_span: Ints,
    windows: Proposals,
    unedited: Longs,
) -> tuple[int, int]:
    """List the candidates in `windows`, and after them each of their spans once, replaced by itself.

    `unedited` (candidates,) gets the number of that window for each candidate. `by_span` (units + texts,
    lengths) is zeroed, and is overwritten. Return the number of windows, and a bound on their letters.
    """
    hypotheses, count = texts[LIST], len(candidates)
    for index in range(len(candidates)):
        candidate = windows[index] = candidates[index]
        start, end = candidate.start, candidate.end
        # Adding the text's number tells the end of one text from the start of the next.
        by_length = by_span[start + candidate.text]
        if not by_length[end - start]:
            by_length[end - start] = count
            count = propose(windows, count, Proposal(candidate.text, start, end, LIST, start, end, widen(0)))
        unedited[index] = by_length[end - start]
    letters = 0
    for window in windows[:count]:
        left, right = _borders(hypotheses, window, context)
        old_start, old_end = letters_of(hypotheses, left, right)
        new_start, new_end = letters_of(texts[window.source], window.new_start, window.new_end)
        letters += old_end - old_start + new_end - new_start + 3  # two spaces and a line feed
    return count, letters


@inner_kernel
def _write_windows(
    texts: SourceTexts, windows: Proposals, layout: Layout, letters: Ints, own_tokens: Array
) -> int:
    """Write a line for each window to `letters`, and fill `own_tokens` (windows,). Count the letters."""
    old, used = texts[LIST], widen(0)
    for index in range(len(windows)):
        window, own, line_start = windows[index], own_tokens[index], used
        start, end, added = window.start, window.end, window.new_end - window.new_start
        left, right = _borders(old, window, layout.context)
        used = append_letters(old, left, start, letters, used)
        if left < start and (not layout.by_character or is_space(old.letters[old.ends[start - 1]])):
            letters[used] = SPACE
            used += 1
        own.start = used - line_start if layout.has_character_tokens else start - left
        used = append_letters(texts[window.source], window.new_start, window.new_end, letters, used)
        own.end = used - line_start if layout.has_character_tokens else start - left + added
        has_both_sides = end < right and added > 0
        if has_both_sides and (
            not layout.by_character or (start < end and is_space(old.letters[old.starts[end] - 1]))
        ):
            letters[used] = SPACE
            used += 1
        used = append_letters(old, end, right, letters, used)
        letters[used] = LINE_FEED
        used += 1
    return used


@inline
def _scores_of(scored: ScoredTokens, unigrams: Doubles, window: int, own: Any) -> _Scores:
    first_id = scored.offsets[window] + 1
    first_score = scored.offsets[window] - window
    logprob = unigram = own_logprob = own_unigram = 0.0
    unknown = matched = own_match = next_match = 0
    for token in range(scored.offsets[window + 1] - first_id):
        word, length = scored.ids[first_id + token], widen(scored.lengths[first_score + token])
        logprob += scored.logprobs[first_score + token]
        unigram += unigrams[word - FIRST_PREDICTED]
        unknown += word == UNK
        matched += length - 1
        if own.start <= token < own.end:
            own_logprob += scored.logprobs[first_score + token]
            own_unigram += unigrams[word - FIRST_PREDICTED]
            own_match = length
        elif token == own.end:
            next_match = length
    lift = np.float32(logprob - unigram)
    return _Scores(
        np.float32(logprob), lift, unknown, matched, own_logprob, own_unigram, own_match, next_match
    )


@lean_kernel
def compare_windows(
    scored: ScoredTokens, unigrams: Doubles, own_tokens: Array, unedited: Longs, described: Array
) -> None:
    """Candidate i has the windows i and `unedited[i]`. `unigrams` is the model's `unigram_logprobs`."""
    for index in range(len(unedited)):
        after = _scores_of(scored, unigrams, index, own_tokens[index])
        before = _scores_of(scored, unigrams, unedited[index], own_tokens[unedited[index]])
        features = described[index]
        features.logprob_change = after.logprob - before.logprob
        features.lift_change = after.lift - before.lift
        features.unknown_change = after.unknown - before.unknown
        features.matched_change = after.matched - before.matched
        features.own_logprob_after, features.own_logprob_before = after.own_logprob, before.own_logprob
        features.own_unigram_after, features.own_unigram_before = after.own_unigram, before.own_unigram
        features.own_match_after, features.own_match_before = after.own_match, before.own_match
        features.next_match_after, features.next_match_before = after.next_match, before.next_match
        features.lift_after, features.lift_before = after.lift, before.lift
        features.unknown_before = before.unknown
