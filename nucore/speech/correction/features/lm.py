"""What the model thinks of an edit. Only a window of units around it is scored, with and without it."""

from collections.abc import Sequence

import numpy as np

from nucore.kernels.arrays import Array, Bytes, Doubles, Floats, Ints, Longs
from nucore.kernels.jit import inline, lean_kernel
from nucore.model import Model, parts_of
from nucore.scoring.scorer import History
from nucore.speech.correction.proposals import END, FIRST, LAST, LIST, SOURCE, START, TEXT
from nucore.speech.correction.units import LINE_FEED, SPACE, Texts, is_space, letters_of, to_string
from nucore.text.split import FIRST_PREDICTED, UNK

#: Sums over a window, then figures of the part that is replaced or put in.
_FIGURES = ("logprob", "lift", "unknown", "matched", "own_logprob", "own_unigram", "own_match", "next_match")
_LOGPROB, _LIFT, _UNKNOWN, _MATCHED, _OWN_LOGPROB, _OWN_UNIGRAM, _OWN_MATCH, _NEXT_MATCH = range(
    len(_FIGURES)
)
_SUMS = 4
FEATURES = (
    *(f"{name}_change" for name in _FIGURES[:_SUMS]),
    *(f"{name}_{side}" for side in ("after", "before") for name in _FIGURES[_SUMS:]),
    "unknown_before",
    "lift_before",
    "lift_after",
)

# Units on each side. Longer matches are too rare to pay for.
_CONTEXT_WORDS, _CONTEXT_CHARACTERS = 3, 5


def score_tokens(model: Model, texts: Sequence[str], history: History) -> tuple[Ints, Longs, Doubles, Bytes]:
    """Return the ids with each `<s>`, their offsets, and each predicted token's score and n-gram length."""
    parts = parts_of(model)
    encoded = parts.lexicon.encode(texts, True, True)
    return encoded.ids, encoded.offsets, *parts.scorer.conditionals(encoded, history)


def tokens_of_units(
    model: Model, spoken: Sequence[str], texts: Texts, chosen: Longs, history: History
) -> tuple[Doubles, Bytes, Bytes]:
    """Give each unit of the `chosen` texts its log probability, n-gram length, and whether it is unknown."""
    scored = score_tokens(model, list(map(spoken.__getitem__, chosen.tolist())), history)
    logprobs, (matches, unknown) = np.zeros(len(texts.hashes)), np.zeros((2, len(texts.hashes)), np.uint8)
    _by_unit(*scored, texts, chosen, model.info.unit == "char", logprobs, matches, unknown)
    return logprobs, matches, unknown


def describe_by_model(
    model: Model,
    sources: tuple[Texts, ...],
    by_character: bool,
    rows: Longs,
    history: History,
    features: Floats,
) -> None:
    """Fill a row of `features` for each of `FEATURES`."""
    spans = rows[:, START] << 32 | (rows[:, END] - rows[:, START]) << 28 | rows[:, TEXT] & 0xFFFFFFF
    _, unique, unchanged_of = np.unique(spans, return_index=True, return_inverse=True)
    unchanged = rows[unique]
    unchanged[:, SOURCE], unchanged[:, FIRST], unchanged[:, LAST] = (
        LIST,
        unchanged[:, START],
        unchanged[:, END],
    )
    windows = np.concatenate([rows, unchanged])
    by_letter = model.info.unit == "char"
    context = min(max(model.order - 1, 1), _CONTEXT_CHARACTERS if by_character else _CONTEXT_WORDS)
    marks = np.empty((len(windows), 2), np.int64)
    letters = np.empty(0, np.int32)
    # The first run only measures.
    while (used := _write(sources, windows, context, by_character, by_letter, letters, marks)) > len(letters):
        letters = np.empty(used, np.int32)
    scored = score_tokens(model, to_string(letters[:-1]).split("\n"), history)
    figures = np.empty((len(windows), len(_FIGURES)), np.float32)
    _measure(*scored, model.unigram_logprobs, marks, figures)
    _compare(figures, unchanged_of + len(rows), features)


@lean_kernel
def _by_unit(
    ids: Ints,
    offsets: Longs,
    token_logprobs: Doubles,
    token_matches: Bytes,
    texts: Texts,
    chosen: Longs,
    by_letter: bool,
    logprobs: Doubles,
    matches: Bytes,
    unknown: Bytes,
) -> None:
    for number in range(len(chosen)):
        first, last = texts.offsets[chosen[number]], texts.offsets[chosen[number] + 1]
        token, end = offsets[number] + 1, offsets[number + 1] - 1
        for unit in range(first, last):
            if by_letter and unit > first and texts.starts[unit] > texts.ends[unit - 1]:
                token += 1  # the space
            # A marker such as <unk> is one token of several letters, so the tokens may end early.
            for _ in range(min(texts.ends[unit] - texts.starts[unit] if by_letter else 1, end - token)):
                logprobs[unit] += token_logprobs[token - number - 1]
                matches[unit] = max(token_matches[token - number - 1], 1)
                unknown[unit] |= ids[token] == UNK
                token += 1


@inline
def _copy(texts: Texts, first: int, last: int, letters: Ints, used: int) -> int:
    start, end = letters_of(texts, first, last)
    if len(letters):
        for place in range(end - start):
            letters[used + place] = texts.letters[start + place]
    return used + end - start


@inline
def _put(letter: int, wanted: bool, letters: Ints, used: int) -> int:
    if wanted and len(letters):
        letters[used] = letter
    return used + wanted


@lean_kernel
def _write(
    sources: tuple[Texts, ...],
    windows: Longs,
    context: int,
    by_character: bool,
    by_letter: bool,
    letters: Ints,
    marks: Longs,
) -> int:
    """Write a line for each window, and mark the tokens at which its new part starts and ends."""
    texts = sources[LIST]
    used = 0
    for row in range(len(windows)):
        start, end, first, last = (
            windows[row, START],
            windows[row, END],
            windows[row, FIRST],
            windows[row, LAST],
        )
        left = max(start - context, texts.offsets[windows[row, TEXT]])
        right = min(end + context, texts.offsets[windows[row, TEXT] + 1])
        line = used
        used = _copy(texts, left, start, letters, used)
        spaced = left < start and (not by_character or is_space(texts.letters[texts.ends[start - 1]]))
        used = _put(SPACE, spaced, letters, used)
        marks[row, 0] = used - line if by_letter else start - left
        used = _copy(sources[windows[row, SOURCE]], first, last, letters, used)
        marks[row, 1] = used - line if by_letter else start - left + last - first
        if end < right and first < last:
            spaced = not by_character or (start < end and is_space(texts.letters[texts.starts[end] - 1]))
            used = _put(SPACE, spaced, letters, used)
        used = _put(LINE_FEED, True, letters, _copy(texts, end, right, letters, used))
    return used


@lean_kernel
def _measure(
    ids: Ints,
    offsets: Longs,
    logprobs: Doubles,
    matches: Bytes,
    unigrams: Doubles,
    marks: Longs,
    figures: Floats,
) -> None:
    for window in range(len(marks)):
        first, count = offsets[window] - window, offsets[window + 1] - offsets[window] - 1
        logprob = alone = own = own_alone = 0.0
        unknown = matched = own_match = next_match = 0
        for token in range(count):
            word = ids[offsets[window] + 1 + token]
            logprob += logprobs[first + token]
            alone += unigrams[word - FIRST_PREDICTED]
            unknown += word == UNK
            matched += matches[first + token] - 1
            if marks[window, 0] <= token < marks[window, 1]:
                own += logprobs[first + token]
                own_alone += unigrams[word - FIRST_PREDICTED]
                own_match = matches[first + token]
            elif token == marks[window, 1]:
                next_match = matches[first + token]
        figures[window, _LOGPROB], figures[window, _LIFT] = logprob, logprob - alone
        figures[window, _UNKNOWN], figures[window, _MATCHED] = unknown, matched
        figures[window, _OWN_LOGPROB], figures[window, _OWN_UNIGRAM] = own, own_alone
        figures[window, _OWN_MATCH], figures[window, _NEXT_MATCH] = own_match, next_match


@lean_kernel
def _compare(figures: Floats, unchanged_of: Array, features: Floats) -> None:
    own = len(_FIGURES) - _SUMS
    for row in range(len(unchanged_of)):
        after, before = figures[row], figures[unchanged_of[row]]
        for figure in range(_SUMS):
            features[figure, row] = after[figure] - before[figure]
        for figure in range(_SUMS, len(_FIGURES)):
            features[figure, row], features[figure + own, row] = after[figure], before[figure]
        features[-3, row], features[-2, row], features[-1, row] = (
            before[_UNKNOWN],
            before[_LIFT],
            after[_LIFT],
        )
