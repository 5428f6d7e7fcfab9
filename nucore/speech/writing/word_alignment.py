"""Pairing a transcript's words before and after its edits, so that each keeps its place and its times."""

import itertools
import re
from collections.abc import Iterator, Sequence

from rapidfuzz.distance import Indel, Levenshtein

_PUNCTUATION = re.compile(r"\W+")
#: How many old words may become how many new ones in one step.
_STEPS = [(1, 1), (1, 0), (0, 1), *((1, n) for n in range(2, 6)), *((n, 1) for n in range(2, 6))]
# A longer stretch of changed words is paired in order, since comparing their spellings takes quadratic time.
_MOST_COMPARED_PAIRS = 900
_TIE_BREAK = 0.01


def aligned_words(old: Sequence[str], new: Sequence[str]) -> Iterator[tuple[Sequence[str], Sequence[str]]]:
    """Yield groups of old words with the new words that they became. One side may be empty.

    >>> list(aligned_words("uh fairs pager duty".split(), "fares PagerDuty".split()))
    [(['uh'], []), (['fairs'], ['fares']), (['pager', 'duty'], ['PagerDuty'])]
    """
    bare_old, bare_new = list(map(_bare, old)), list(map(_bare, new))
    for is_equal, run in itertools.groupby(Indel.opcodes(bare_old, bare_new), lambda op: op.tag == "equal"):
        opcodes = list(run)
        at_old, at_new = opcodes[0].src_start, opcodes[0].dest_start
        removed, added = bare_old[at_old : opcodes[-1].src_end], bare_new[at_new : opcodes[-1].dest_end]
        in_order = is_equal or not 0 < len(removed) * len(added) <= _MOST_COMPARED_PAIRS
        for old_count, new_count in (_steps_in_order if in_order else _steps_by_spelling)(removed, added):
            yield old[at_old : at_old + old_count], new[at_new : at_new + new_count]
            at_old, at_new = at_old + old_count, at_new + new_count


def _steps_in_order(old: Sequence[str], new: Sequence[str]) -> list[tuple[int, int]]:
    pairs = min(len(old), len(new))
    return [(1, 1)] * pairs + [(1, 0)] * (len(old) - pairs) + [(0, 1)] * (len(new) - pairs)


def _steps_by_spelling(old: Sequence[str], new: Sequence[str]) -> list[tuple[int, int]]:
    """Find the steps that change the fewest letters, by dynamic programming over the two prefixes."""
    best: dict[tuple[int, int], tuple[float, list[tuple[int, int]]]] = {(0, 0): (0.0, [])}
    for i, j in list(itertools.product(range(len(old) + 1), range(len(new) + 1)))[1:]:
        best[i, j] = min(
            (best[i - m, j - n][0] + _cost(old[i - m : i], new[j - n : j]), [*best[i - m, j - n][1], (m, n)])
            for m, n in _STEPS
            if m <= i and n <= j
        )
    return best[len(old), len(new)][1]


def _cost(old: Sequence[str], new: Sequence[str]) -> float:
    """In a tie, `uh fairs` to `fares` drops a word, but the unlike `twenty five` to `25` merges two."""
    before, after = "".join(old), "".join(new)
    distance, extra_words = Levenshtein.distance(before, after), max(len(old), len(new)) - 1
    return distance + extra_words * (_TIE_BREAK if distance < max(len(before), len(after)) else -_TIE_BREAK)


def _bare(word: str) -> str:
    """A word that only changes its case or its punctuation is still the same word."""
    return _PUNCTUATION.sub("", word).casefold() or word
