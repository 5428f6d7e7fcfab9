"""A place where a term may have been said, and the edit that writes the term there."""

from collections.abc import Iterator
from typing import NamedTuple

from nucore.speech.edits import Edit
from nucore.speech.meaning import changes_meaning
from nucore.speech.terms.index import Term, TermIndex
from nucore.speech.terms.language import Language
from nucore.speech.terms.words import Words, fold, is_separator

# A word of a history's sentence is a term only if it is rarer than this.
_RARE_ZIPF = 3.5
# A number or a negation may reach this many words beyond an edit.
_CONTEXT_WORDS = 3
_SHORTEST_WITH_PLURAL = 3


class Match(NamedTuple):
    """The words `start:end` of a text stand for `term`, followed by `ending`: a plural's "s", or nothing."""

    start: int
    end: int
    term: Term
    ending: str = ""

    def heard(self, text: Words) -> list[str]:
        """Return the folded words without the ending."""
        return [*text.folded[self.start : self.end - 1], text.folded[self.end - 1].removesuffix(self.ending)]

    def fits(self, text: Words, language: Language) -> bool:
        """Tell whether the punctuation in and around the words allows the term."""
        start, end, term, _ = self
        marks = [gap for gap in text.inner_gaps(start, end) if not is_separator(gap)]
        before, after = text.gap(start), text.gap(end)
        return (
            all(mark in term.marks for mark in marks)
            and all(mark in marks for mark in term.marks if mark[0] in "+#")
            and before.endswith(term.prefix)
            and after.startswith(term.suffix)
            and not after[len(term.suffix) :].startswith(("++", "#"))  # C is not C++
            and not text.splits_contraction(start, end)
            and not text.is_in_code(start, end)
            and not (term.is_from_sentence and language.zipf(term.written) >= _RARE_ZIPF)
        )

    def spelling(self, text: Words, language: Language) -> str:
        """Write the term. One in lower case takes the capitals that its place in the text calls for."""
        heard, written = text.written(self.start, self.end), self.term.written
        if written.islower() and text.is_upper:
            written = written.upper()
        elif written.islower() and heard[0].isupper():
            # A history is often the recognizer's own lower-case output, which says nothing of a name's case.
            is_name = self.term.source == "history" or language.is_name(self.term.words[0])
            if is_name and fold(heard).removesuffix(self.ending) == written:
                return heard
            if is_name or text.starts_sentence(self.start):
                written = written[0].upper() + written[1:]
        closing = "" if text.gap(self.end).startswith(self.term.closing) else self.term.closing
        return written + closing + (heard[-1] if self.ending else "")

    def edit(self, text: Words, after: str, confidence: float) -> Edit:
        left, right = text.span(self.start, self.end)
        return Edit(left, right, text.text[left:right], after, self.term.source, confidence)

    def changes_meaning(self, text: Words, language: Language) -> bool:
        """Tell whether writing the term would change a number or a negation."""
        left, right = text.span(self.start, self.end)
        first, last = text.span(
            max(self.start - _CONTEXT_WORDS, 0), min(self.end + _CONTEXT_WORDS, len(text.folded))
        )
        after = text.text[first:left] + self.term.written + self.ending + text.text[right:last]
        return changes_meaning(text.text[first:last], after, language.code)


def exact_matches(text: Words, index: TermIndex, language: Language) -> Iterator[Match]:
    """Yield each place that has a term's own letters, in any case and spacing, perhaps as a plural."""
    for start, end, letters in index.spellings.among(text.folded):
        ending = "" if letters in index.by_letters else "s"
        if ending and (len(letters) <= _SHORTEST_WITH_PLURAL or text.folded[end - 1] == "s"):
            continue
        for term in index.by_letters[letters.removesuffix(ending)]:
            if (match := Match(start, end, term, ending)).fits(text, language):
                yield match
