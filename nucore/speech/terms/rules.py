"""Applying a user's rules, `heard => written`."""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from nucore.speech.edits import Edit
from nucore.speech.terms.term_list import Rule
from nucore.speech.terms.words import Runs, Words, fold, is_separator
from nucore.text.scripts import is_unspaced

_COMMA_AND_SPACES = re.compile(r"[,，、]?[^\S\n]*")


class _Pattern(NamedTuple):
    """What a rule listens for. All but `written` is folded."""

    words: list[str]
    #: What stands between the words, with "" for spaces and hyphens.
    marks: list[str]
    prefix: str
    suffix: str
    written: str


class RuleIndex:
    """The rules of one vocabulary."""

    def __init__(self, rules: Iterable[Rule]) -> None:
        by_letters: dict[str, list[_Pattern]] = defaultdict(list)
        #: Rules that listen for symbols alone, such as "&".
        self._symbols: dict[str, str] = {}
        for rule in rules:
            heard, written = rule.heard, rule.written
            text = Words(heard)
            if count := len(text.folded):
                pattern = _Pattern(
                    text.folded, _marks(text, 0, count), fold(text.gap(0)), fold(text.gap(count)), written
                )
                by_letters["".join(text.folded)].append(pattern)
            else:
                self._symbols[heard] = written
        self._by_letters = dict(by_letters)
        most_words = max((len(each.words) for found in by_letters.values() for each in found), default=0)
        self._runs = Runs(self._by_letters, most_words)

    def matches(self, text: Words) -> Iterator[tuple[int, int, str]]:
        """Yield the start, the end and the replacement of every match. A later rule's comes first."""
        for start, end, letters in self._runs.among(text.folded):
            if text.splits_contraction(start, end) or "_" in (text.gap(start)[-1:], text.gap(end)[:1]):
                continue
            before, after, (left, right) = fold(text.gap(start)), fold(text.gap(end)), text.span(start, end)
            for rule in reversed(self._by_letters[letters]):
                # The rule for ".net" is not meant for "example.net".
                is_glued = (
                    start > 0 and before == rule.prefix != "" and not is_unspaced(text.folded[start - 1])
                )
                if (
                    (rule.words, rule.marks) == (text.folded[start:end], _marks(text, start, end))
                    and before.endswith(rule.prefix)
                    and after.startswith(rule.suffix)
                    and not is_glued
                ):
                    yield left - len(rule.prefix), right + len(rule.suffix), rule.written
        for symbols, written in self._symbols.items():
            for found in (
                re.finditer(rf"(?<!\S){re.escape(symbols)}(?!\S)", text.text) if symbols in text.text else ()
            ):
                yield found.start(), found.end(), written


def rule_edits(text: Words, indexes: Sequence[RuleIndex]) -> list[Edit]:
    """Apply the leftmost match, and of those the longest. No rule is applied to what another wrote.

    Where two indexes have a rule for the same words, the first index counts.
    """
    matches = [match for index in indexes for match in index.matches(text)]
    edits: list[Edit] = []
    done = 0
    for left, right, written in sorted(matches, key=lambda match: (match[0], -match[1])):
        if left < done:
            continue
        if written:
            left, right = _widened(text.text, left, right, written, done)
        else:
            left, right = _with_one_space(text.text, left, right, done)
        edits.append(Edit(left, right, text.text[left:right], written, "terms", 1.0))
        done = right
    return edits


def _marks(text: Words, start: int, end: int) -> list[str]:
    return ["" if is_separator(gap) else gap.strip() for gap in text.inner_gaps(start, end)]


def _widened(text: str, left: int, right: int, written: str, done: int) -> tuple[int, int]:
    """With the rule `york => New York`, take in the "New" that was heard, so that it is not written twice."""
    heard, wanted = fold(text[left:right]), fold(written)
    start = left - wanted.find(heard)
    end = start + len(written)
    if heard not in wanted or start < done or fold(text[start:end]) != wanted:
        return left, right
    outside = text[max(start - 1, 0) : start] + text[end : end + 1]
    return (
        (left, right) if any(each.isalnum() and not is_unspaced(each) for each in outside) else (start, end)
    )


def _with_one_space(text: str, left: int, right: int, done: int) -> tuple[int, int]:
    """A deleted word takes the comma and the space after it, or else the space before it."""
    following = _COMMA_AND_SPACES.match(text, right)
    assert following
    if following[0] and (left == 0 or not text[left - 1].isalnum() or is_unspaced(text[left - 1])):
        return left, following.end()
    kept = text[done:left].rstrip(" ").removesuffix(",")
    return done + len(kept), right
