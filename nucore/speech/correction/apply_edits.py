"""Making edits in a text as it was sent, so that its letter case and punctuation stay."""

import itertools
import re
from collections.abc import Iterable
from typing import NamedTuple, TypeAlias

from rapidfuzz.distance import Levenshtein

from nucore.speech.correction.ranked_lists import Spelling
from nucore.speech.edits import Best, Edit

Span: TypeAlias = tuple[int, int]

_WORD, _CHARACTER = re.compile(r"\S+"), re.compile(r"\S")
_MARK_AND_SPACE = re.compile(r"[^\w\s]+\s+(?=\S)")
# What may lie between words that one edit replaces with another number of words.
_SEPARATORS = re.compile(r"[\s\-‐‑]*")


class Change(NamedTuple):
    """An edit of the units `start:end` of a winner. Without `after`, it only keeps other edits away."""

    confidence: float
    start: int
    end: int
    after: str | None
    source: str


def without_overlaps(changes: Iterable[Change]) -> list[Change]:
    """Keep the surest, and return them from left to right."""
    taken: set[int] = set()
    kept = []
    for change in sorted(changes, key=lambda change: -change.confidence):
        # Even numbers stand for the gaps between units, and odd ones for the units.
        own = range(2 * change.start + 1, 2 * change.end) or [2 * change.start]
        if taken.isdisjoint(own):
            taken.update(own)
            kept.append(change)
    return sorted(kept, key=lambda change: (change.start, change.end))


def place(sent: str, spoken: str, changes: Iterable[Change], spelling: Spelling) -> Best:
    """Make `changes`, which count the units of `spoken`, in the text that it came from."""
    spans = _spans(sent, spoken, spelling)
    edits: list[Edit] = []
    pieces, done = [], 0
    for change in without_overlaps(changes):
        confidence, start, end, after, source = change
        if after is None or end > len(spans):
            continue
        if sent == spoken:
            left, right, after = _locate(sent, spans, start, end, after, spelling.by_character)
        elif found := _locate_in_written(sent, spoken, spans, change, spelling.by_character):
            left, right, after = found
        else:
            continue
        if left >= done and after != sent[left:right]:
            edits.append(Edit(left, right, sent[left:right], after, source, confidence))
            pieces += [sent[done:left], after]
            done = right
    return Best("".join([*pieces, sent[done:]]), edits)


def _spans(sent: str, spoken: str, spelling: Spelling) -> list[Span]:
    """Give each unit of `spoken` its place in `sent`. The words of one number share a span."""
    if sent == spoken or not (spelling.normalizer or spelling.by_character):
        return list(map(re.Match.span, (_CHARACTER if spelling.by_character else _WORD).finditer(sent)))
    if spelling.normalizer and not spelling.by_character:
        return [(start, end) for _, start, end in spelling.normalizer.aligned(sent)]
    spans: list[Span] = []
    done = written = 0
    for start, place, size in Levenshtein.editops(_folded(spoken), _folded(sent)).as_matching_blocks():
        spans += [(written, place)] * (start - done)
        spans += zip(range(place, place + size), range(place + 1, place + size + 1), strict=True)
        done, written = start + size, place + size
    return [span for span, letter in zip(spans, spoken, strict=True) if not letter.isspace()]


def _folded(text: str) -> str:
    lower = text.lower()
    return lower if len(lower) == len(text) else text


def _locate(
    sent: str, spans: list[Span], start: int, end: int, after: str, by_character: bool
) -> tuple[int, int, str]:
    """Return the characters to replace and their replacement. A word comes and goes with a space."""
    space = "" if by_character else " "
    if not spans:
        return 0, 0, after
    if start == end:
        return (
            (spans[0][0], spans[0][0], after + space)
            if start == 0
            else (spans[start - 1][1], spans[start - 1][1], space + after)
        )
    left, right = spans[start][0], spans[end - 1][1]
    if after or by_character:
        return left, right, after
    if end < len(spans) and sent[right : spans[end][0]].isspace():
        return left, spans[end][0], ""
    if start > 0 and sent[spans[start - 1][1] : left].isspace():
        return spans[start - 1][1], right, ""
    # Between two marks, as in "well, um, yes", one of them goes too.
    if mark := _MARK_AND_SPACE.match(sent, right):
        return left, mark.end(), ""
    return (spans[start - 1][1] if start > 0 and end == len(spans) else left), right, ""


def _locate_in_written(
    sent: str, spoken: str, spans: list[Span], change: Change, by_character: bool
) -> tuple[int, int, str] | None:
    """As `_locate`, where the text has case, punctuation or digits. None if the edit would lose those."""
    _, start, end, after, source = change
    assert after is not None
    # A number is replaced whole or not at all, and the words that remain of it would be a worse spelling.
    if any(0 < border < len(spans) and spans[border - 1] == spans[border] for border in (start, end)):
        return None
    old = list(dict.fromkeys(spans[start:end]))
    gaps = [sent[left:right] for (_, left), (right, _) in itertools.pairwise(old)]
    new = list(after) if by_character else after.split()
    if not all(map(_SEPARATORS.fullmatch, gaps)):
        if len(new) != len(old):
            return None
        after = "".join(itertools.chain(*zip(new, [*gaps, ""], strict=True)))
    left, right, after = _locate(sent, spans, start, end, after, by_character)
    if source == "history" and not after.islower():  # a name keeps the user's own spelling
        return left, right, after
    return (
        left,
        right,
        _cased_like(after, sent[left:right] or (sent[left:] if start == 0 else ""), sent, spoken),
    )


def _cased_like(after: str, before: str, sent: str, spoken: str) -> str:
    if sent.isupper():
        return after.upper()
    if spoken.isupper():
        after = after.lower()
    return after[:1].upper() + after[1:] if before[:1].isupper() else after
