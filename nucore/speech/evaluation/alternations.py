"""Counting errors where there are several paths: a lattice's, or the readings of sclite's alternations."""

import itertools
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from nucore.kernels.arrays import Array, Longs
from nucore.speech.formats.transcript import Role, Transcript
from nucore.speech.formats.word_lattice import Lattice, Link

# An alignment's cost packs three counts into one integer: errors, substitutions and reference words, from the
# highest bits down. Of two with equal errors, the one with fewer substitutions wins, as is usual in sclite.
_WORD = 1
_SUBSTITUTION = 1 << 20
_ERROR = 1 << 40
_NO_WORD = ""


class _Arc(NamedTuple):
    source: int
    target: int
    word: str
    #: The errors for passing this arc without a word of the hypothesis: 0 if its word is optional.
    deletion_cost: int


class Readings:
    """A reference as a network of words, whose paths from state 0 to the last state are its readings."""

    def __init__(self, transcript: Transcript, split: Callable[[str], list[str]]) -> None:
        """`split` turns a stretch of text into the words that are compared."""
        self._arcs: list[_Arc] = []
        self._last = current = 0
        self._trunk = [0]
        open_groups: list[tuple[int, list[int]]] = []
        for role, run in itertools.groupby(transcript.tokens, lambda token: token.role):
            if role in (Role.WORD, Role.OPTIONAL):
                for word in split(" ".join(token.word for token in run)):
                    current = self._add([current], word, int(role is Role.WORD))
                    self._trunk += [] if open_groups else [current]
                continue
            for _ in run:
                if role is Role.OPEN:
                    open_groups.append((current, []))
                    continue
                start, ends = open_groups[-1]
                ends.append(current)
                current = start if role is Role.OR else self._add(open_groups.pop()[1], _NO_WORD, 0)
                self._trunk += [] if open_groups else [current]

    @classmethod
    def of(cls, text: str, split: Callable[[str], list[str]]) -> "Readings | None":
        """Return None for a reference that has only one reading."""
        return cls(text, split) if isinstance(text, Transcript) and text.tokens else None

    def align(self, words: Sequence[str]) -> tuple[int, int]:
        """Return the errors against the nearest reading, and its length, optional words included."""
        numbers = {word: number for number, word in enumerate(words)}
        heard = np.array([numbers[word] for word in words], np.int32)
        insertions = _ERROR * np.arange(len(heard) + 1)
        last_use = {arc.source: arc for arc in self._arcs}
        # For each state, the cost of reaching it with each number of the hypothesis's words.
        rows = {0: insertions}
        for arc in self._arcs:
            row = reached = rows.pop(arc.source) if last_use[arc.source] is arc else rows[arc.source]
            if arc.word:
                reached = row + arc.deletion_cost * _ERROR
                np.minimum(
                    reached[1:],
                    row[:-1] + (heard != numbers.get(arc.word, -1)) * (_ERROR + _SUBSTITUTION),
                    out=reached[1:],
                )
                reached = np.minimum.accumulate(reached - insertions) + insertions + _WORD
            rows[arc.target] = np.minimum(rows.get(arc.target, reached), reached)
        cost = int(rows[self._last][-1])
        return cost // _ERROR, cost % _SUBSTITUTION

    def fewest_errors(self, lattice: Lattice, spoken: Mapping[str, Sequence[str]]) -> int:
        """Return the errors of the lattice's best path. `spoken` has the words of each label."""
        worded = [arc for arc in self._arcs if arc.word]
        sources, targets = (np.array([arc[end] for arc in worded], np.int64) for end in (0, 1))
        numbers = {arc.word: number for number, arc in enumerate(worded)}
        reference = np.array([numbers[arc.word] for arc in worded], np.int32)
        with_deletions = _DeletionClosure(self._arcs, self._trunk)

        def after(row: Longs, words: Sequence[str]) -> Longs:
            for position, word in enumerate(words):
                row = with_deletions(row) if position else row
                following = row + 1
                # A state has one arc with a word leading to it at most, so no target is repeated.
                differs = reference != numbers.get(word, -1)
                following[targets] = np.minimum(following[targets], row[sources] + differs)
                row = following
            return row

        # For each node of the lattice, the errors of reaching it in each state.
        rows = [with_deletions(np.array([0, *[_ERROR] * self._last]))]
        for links in lattice.incoming[1:]:
            arrivals = [after(rows[link.source], spoken[link.label]) for link in links]
            rows.append(with_deletions(np.min(arrivals, axis=0)))
        return int(rows[-1][-1])

    def _add(self, sources: list[int], word: str, deletion_cost: int) -> int:
        self._last += 1
        self._arcs += [_Arc(source, self._last, word, deletion_cost) for source in sources]
        return self._last


class _DeletionClosure:
    """Lowers each state's errors where it is cheaper to reach it from an earlier state by deletions."""

    def __init__(self, arcs: Sequence[_Arc], trunk: Sequence[int]) -> None:
        """Every reading passes through the states of the `trunk`. The others lie inside alternations."""
        self._trunk, on_trunk = np.array(trunk), set(trunk)
        from_start = {0: 0}
        # How many arcs into its alternation a state lies. All the arcs of one depth are taken at once.
        depths: dict[int, int] = {}
        layers: dict[int, list[tuple[int, int, int]]] = {}
        for source, target, word, deletion_cost in arcs:
            from_start[target] = min(from_start.get(target, _ERROR), from_start[source] + deletion_cost)
            depth = 0 if source in on_trunk else depths[source]
            depths[target] = max(depths.get(target, 0), depth + 1)
            if not (word and target in on_trunk):
                layers.setdefault(depth, []).append((source, target, deletion_cost))
        self._along_trunk = np.array([from_start[state] for state in trunk])
        self._layers = [np.array(layers[depth]).T for depth in sorted(layers)]

    def __call__(self, row: Longs) -> Longs:
        self._cross_alternations(row)
        row[self._trunk] = np.minimum.accumulate(row[self._trunk] - self._along_trunk) + self._along_trunk
        self._cross_alternations(row)
        return row

    def _cross_alternations(self, row: Longs) -> None:
        for sources, targets, deletion_cost in self._layers:
            np.minimum.at(row, targets, row[sources] + deletion_cost)


def fewest_errors(words: Sequence[str], lattice: Lattice, spoken: Mapping[str, Sequence[str]]) -> int:
    """Return the errors of the lattice's best path against plain `words`. `spoken` has each label's words."""
    numbers = {word: number for number, word in enumerate(words)}
    reference = np.array([numbers[word] for word in words], np.int32)
    deletions = np.arange(len(words) + 1, dtype=np.int32)

    def after(link: Link) -> Array:
        row = rows[link.source]
        for word in spoken[link.label]:
            following = row + 1
            np.minimum(following[1:], row[:-1] + (reference != numbers.get(word, -1)), out=following[1:])
            row = np.minimum.accumulate(following - deletions) + deletions
        return row

    # One row of the edit table for each node.
    rows: list[Array] = [deletions]
    for links in lattice.incoming[1:]:
        rows.append(np.min(list(map(after, links)), axis=0))
    return int(rows[-1][-1])
