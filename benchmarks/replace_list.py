"""The baseline for corrections that a user would write in an hour: a learnt list of replacements."""

import itertools
from collections import Counter
from collections.abc import Iterator, Sequence

import numpy as np
from rapidfuzz.distance import Levenshtein

from nucore.speech.tuning.folds import Folds

Words = tuple[str, ...]
Replacements = dict[Words, Words]

_LONGEST = 4
# Cross-validation chooses how often a replacement must have helped, and in what share of its uses.
_SETTINGS = list(itertools.product((1, 2, 3, 5), (0.5, 0.7)))


def learn(heard: Sequence[str], references: Sequence[str], folds: Folds) -> Replacements:
    """Return the best setting's list, or an empty one if it fails the check that `tune` applies to itself."""
    pairs = [
        (tuple(text.split()), tuple(truth.split())) for text, truth in zip(heard, references, strict=True)
    ]
    errors, parts = np.zeros((len(_SETTINGS), len(pairs)), np.int64), folds.paired()
    for part in np.unique(parts):
        counts = _count(list(itertools.compress(pairs, parts != part)))
        for row, setting in zip(errors, _SETTINGS, strict=True):
            replacements = _choose(counts, *setting)
            for number in np.flatnonzero(parts == part):
                words, truth = pairs[number]
                row[number] = Levenshtein.distance(apply(replacements, " ".join(words)).split(), truth)
    best = int(errors.sum(axis=1).argmin())
    unchanged = np.array([Levenshtein.distance(*pair) for pair in pairs])
    return _choose(_count(pairs), *_SETTINGS[best]) if folds.clearly_fewer(errors[best], unchanged) else {}


def apply(replacements: Replacements, text: str) -> str:
    """Replace from left to right, the longest match first."""
    words, result, start = tuple(text.split()), [], 0
    while start < len(words):
        spans = (words[start : start + length] for length in range(_LONGEST, 0, -1))
        before = next((span for span in spans if span in replacements), words[start : start + 1])
        result += replacements.get(before, before)
        start += len(before)
    return " ".join(result)


def _differences(words: Words, truth: Words) -> Iterator[tuple[Words, Words]]:
    """Yield each run of errors with its correction: alone, and with a word of context on either side."""
    steps = Levenshtein.opcodes(words, truth)
    for is_equal, group in itertools.groupby(steps, lambda step: step.tag == "equal"):
        run = list(group)
        start, end, after = run[0].src_start, run[-1].src_end, truth[run[0].dest_start : run[-1].dest_end]
        if not is_equal:
            before, left, right = words[start:end], words[max(start - 1, 0) : start], words[end : end + 1]
            yield from ((before, after), (left + before, left + after), (before + right, after + right))


def _count(pairs: list[tuple[Words, Words]]) -> dict[tuple[Words, Words], Counter[str]]:
    """Try each replacement wherever it matches, and count its uses, those that help, and the errors saved."""
    afters: dict[Words, dict[Words, None]] = {}
    for before, after in itertools.chain.from_iterable(itertools.starmap(_differences, pairs)):
        if 0 < len(before) <= _LONGEST and len(after) <= _LONGEST:
            afters.setdefault(before, {})[after] = None
    counts: dict[tuple[Words, Words], Counter[str]] = {}
    for words, truth in pairs:
        errors = Levenshtein.distance(words, truth)
        for start in range(len(words)):
            for end in range(start + 1, min(start + _LONGEST, len(words)) + 1):
                for after in afters.get(words[start:end], ()):
                    saved = errors - Levenshtein.distance(words[:start] + after + words[end:], truth)
                    count = counts.setdefault((words[start:end], after), Counter())
                    count.update(uses=1, helped=saved > 0, saved=saved)
    return counts


def _choose(counts: dict[tuple[Words, Words], Counter[str]], fewest: int, share: float) -> Replacements:
    """Of a phrase's replacements, the one that saves most comes last, and so stays."""
    return {
        before: after
        for (before, after), count in sorted(counts.items(), key=lambda item: item[1]["saved"])
        if count["saved"] > 0 and count["helped"] >= max(fewest, share * count["uses"])
    }
