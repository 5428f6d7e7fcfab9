"""Making edits in a winning hypothesis, as far as they keep its numbers and negations.

Every edit passes through here, in `rescore` and in the cross-validation of `tune`.
"""

import bisect
import itertools
from collections.abc import Iterator, Sequence

from rapidfuzz.distance import Levenshtein

from nucore.speech.edits import Best, Edit
from nucore.speech.meaning import changes_meaning, has_negation, is_inside_number
from nucore.text.scripts import is_unspaced

#: The confidence of a rule that the user wrote, which no guard stops.
CERTAIN = 1.0
# Characters on each side of an edit, which are enough for the other words of a number.
_CONTEXT = 60
# When an edit is refused, those that it overlapped get a chance. That is repeated at most this often.
_ROUNDS = 3
# Each comparison with the list aligns whole texts. One winner may have this many characters compared.
_MAX_COMPARED = 20_000


def apply_edits(hypotheses: Sequence[str], edits: Sequence[Edit], language: str | None) -> Best:
    """Make `edits` in the first of a list's texts. Of two that overlap, the earlier in `edits` is preferred.

    An edit that would change a number or a negation is left out, unless another hypothesis says the same.
    Each is checked in the text that the earlier ones leave, so several can't do together what none may alone.
    """
    for _ in range(_ROUNDS):
        draft, chosen = _Draft(hypotheses, language), _without_overlaps(edits)
        refused = set()
        for group in _groups(hypotheses[0], chosen, language):
            # Another spelling of a number may take several edits, each of which would change it alone.
            if len(group) == 1 or not draft.try_edits(group):
                refused |= {id(edit) for edit in group if not draft.try_edits([edit])}
        if not refused or len(chosen) == len(edits):
            break
        edits = [edit for edit in edits if id(edit) not in refused]
    return draft.best()


class _Draft:
    """A winner that is being edited from left to right."""

    def __init__(self, hypotheses: Sequence[str], language: str | None) -> None:
        self._winner, self._others, self._language = hypotheses[0], hypotheses[1:], language
        self._made: list[Edit] = []
        # The pieces spell `winner[:done]` as edited, and `tail` is their end.
        self._pieces: list[str] = []
        self._done, self._tail = 0, ""
        self._compared = 0

    def try_edits(self, edits: list[Edit]) -> bool:
        """Make all the edits, or none. Return whether they were made."""
        winner, start, end = self._winner, edits[0].start, edits[-1].end
        kept, before, after = winner[self._done : start], winner[start:end], edits[0].after
        for previous, edit in itertools.pairwise(edits):
            after += winner[previous.end : edit.start] + edit.after
        left, right = (self._tail + kept)[-_CONTEXT:], winner[end : end + _CONTEXT]
        is_certain = len(edits) == 1 and edits[0].confidence == CERTAIN
        if not is_certain and changes_meaning(left + before + right, left + after + right, self._language):
            self._compared += len(winner)
            if not self._others or self._compared > _MAX_COMPARED:
                return False
            head = "".join(self._pieces) + kept
            if not self._is_supported(head + winner[start:], head + after + winner[end:]):
                return False
        self._made += edits
        self._pieces += kept, after
        self._done, self._tail = end, left + after
        return True

    def best(self) -> Best:
        return Best("".join(self._pieces) + self._winner[self._done :], self._made)

    def _is_supported(self, before: str, after: str) -> bool:
        """Tell whether an edit brings the text nearer to a hypothesis, and gives it that one's meaning."""
        by_character = not before.isascii() and any(map(is_unspaced, before[:_CONTEXT]))
        old, new, *others = (
            text if by_character else text.lower().split() for text in (before, after, *self._others)
        )
        return any(
            Levenshtein.distance(new, units) < Levenshtein.distance(old, units)
            and not changes_meaning(after, text, self._language)
            for text, units in zip(self._others, others, strict=True)
        )


def _without_overlaps(edits: Sequence[Edit]) -> list[Edit]:
    """Return the edits that stay, from left to right. One that changes nothing only keeps others away."""
    spans: list[tuple[int, int]] = []
    kept: list[Edit] = []
    for edit in edits:
        span = edit.start, edit.end
        place = bisect.bisect_left(spans, span)
        if place and spans[place - 1][1] > edit.start:
            continue
        if place < len(spans) and (spans[place][0] < edit.end or spans[place] == span):
            continue
        spans.insert(place, span)
        kept.insert(place, edit)
    return [edit for edit in kept if edit.after != edit.before]


def _groups(winner: str, edits: list[Edit], language: str | None) -> Iterator[list[Edit]]:
    """Group the edits that touch, or that have only the words of a number between them.

    An edit with a negation stays alone, or else a group could move the negation to another word.
    """
    group: list[Edit] = []
    for edit in edits:
        if group and (
            not is_inside_number(winner[group[-1].end : edit.start], language)
            or has_negation(f"{group[-1].before} {group[-1].after} {edit.before} {edit.after}", language)
        ):
            yield group
            group = []
        group.append(edit)
    if group:
        yield group
