"""Finding the place of an edit in the text as it was sent, so that the punctuation around it stays."""

import itertools
import operator
import re
from typing import NamedTuple, TypeAlias

from rapidfuzz.distance import Levenshtein

from nucore.speech.correction.ranked_lists import Spelling
from nucore.speech.correction.written_form import WrittenForms
from nucore.speech.edits import Edit

Span: TypeAlias = tuple[int, int]

_WORD, _CHARACTER = re.compile(r"\S+"), re.compile(r"\S")
_MARK_AND_SPACE = re.compile(r"[^\w\s]+\s+(?=\S)")
# What may lie between words that one edit replaces with another number of words.
_SEPARATORS = re.compile(r"[\s\-‐‑]*")
_CONFIDENCE = operator.attrgetter("confidence")


class Change(NamedTuple):
    """An edit of the units `start:end` of a winner, which are counted in its normalised text."""

    confidence: float
    start: int
    end: int
    after: str
    source: str


def place(
    hypotheses: list[str], spoken: str, changes: list[Change], spelling: Spelling, forms: WrittenForms
) -> list[Edit]:
    """Turn `changes` of the normalised winner, `spoken`, into edits of the first of the sent `hypotheses`.

    The surest come first, and they may overlap.
    """
    sent, by_character = hypotheses[0], spelling.by_character
    spans, edits = _spans(sent, spoken, spelling), []
    model_is_upper = spoken.isupper()
    is_verbatim = sent == spoken and not (spelling.normalizer or forms.has_references)
    for confidence, start, end, after, source in sorted(changes, key=_CONFIDENCE, reverse=True):
        if end > len(spans):
            continue
        if not is_verbatim:
            written = _with_punctuation(sent, spans, start, end, after, by_character)
            if written is None:
                continue
            after = written
        left, right, after = _locate(sent, spans, start, end, after, by_character)
        if not is_verbatim:
            after = forms.write(after, left, right, hypotheses, model_is_upper)
        edits.append(Edit(left, right, sent[left:right], after, source, confidence))
    return edits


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


def _with_punctuation(
    sent: str, spans: list[Span], start: int, end: int, after: str, by_character: bool
) -> str | None:
    """Put into `after` the punctuation between the units that it replaces. None if the edit can't be made."""
    for border in (start, end):
        if 0 < border < len(spans):
            previous, following = spans[border - 1], spans[border]
            # A number, or a word such as "10am", is replaced whole or not at all.
            if previous == following or (not by_character and previous[1] >= following[0]):
                return None
    old = list(dict.fromkeys(spans[start:end]))
    gaps = [sent[left:right] for (_, left), (right, _) in itertools.pairwise(old)]
    if all(map(_SEPARATORS.fullmatch, gaps)):
        return after
    new = list(after) if by_character else after.split()
    return "".join(itertools.chain(*zip(new, [*gaps, ""], strict=True))) if len(new) == len(old) else None


def _locate(
    sent: str, spans: list[Span], start: int, end: int, after: str, by_character: bool
) -> tuple[int, int, str]:
    """Return the characters to replace and their replacement. A word is added or removed with one space."""
    space = "" if by_character else " "
    if not spans:
        return 0, 0, after
    if start == end == 0:
        return spans[0][0], spans[0][0], after + space
    if start == end:
        return spans[start - 1][1], spans[start - 1][1], space + after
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
