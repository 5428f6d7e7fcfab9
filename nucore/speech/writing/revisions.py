"""What changed between the recognizer's text and ours, and where those words stand in a file's own text.

A file's text has more than the hypothesis that was read from it: line breaks, markers and sound tags. The two
are therefore aligned by their letters, by which this package means every character but white space.
"""

import itertools
import re
from collections.abc import Sequence
from typing import NamedTuple

from rapidfuzz.distance import Levenshtein

from nucore.speech.writing.word_alignment import aligned_words
from nucore.text.sound_tags import sound_tag_spans

_MARKER = re.compile(r"<[^<>\s]{1,50}>|\[[^\[\]]{1,50}\]|\([0-9]+\)|(?<!\S)(?:[!@+]\S+|sil|sp)(?!\S)")
_SUBWORD_MARK = re.compile("\N{LOWER ONE EIGHTH BLOCK}|\N{LATIN CAPITAL LETTER G WITH DOT ABOVE}|@@ | ##")


class RevisedWord(NamedTuple):
    """A word of the recognizer's, and what stands in its place: nothing, a word, or several words."""

    old: str
    new: str
    #: The word is gone because it and the word before it became one, as in `pager duty` to `PagerDuty`.
    is_merged: bool = False

    def new_letters(self) -> list[str]:
        """Say what each letter of `old` becomes, so that styling and times inside a word stay in place."""
        letters = list(self.old)
        if self.new == self.old:
            return letters
        before = [""] * len(letters)
        for step in Levenshtein.opcodes(self.old, self.new):
            tag, start, end = step.tag, step.src_start, step.src_end
            text = self.new[step.dest_start : step.dest_end]
            if tag == "replace":
                letters[start:end] = text
            elif tag == "delete":
                letters[start:end] = [""] * (end - start)
            elif tag == "insert" and start < len(letters) and (start == 0 or text.endswith(" ")):
                before[start] = text
            elif tag == "insert":
                letters[start - 1] += text
        return list(map(str.__add__, before, letters))


class Revision(NamedTuple):
    """The recognizer's first hypothesis of an utterance, and the transcript that takes its place."""

    heard: str
    transcript: str

    @property
    def is_change(self) -> bool:
        return self.heard.split() != self.transcript.split()

    def words(self) -> list[RevisedWord]:
        """Return each heard word with its fate. An inserted word is attached to the word after it.

        >>> [tuple(word[:2]) for word in Revision("call pager duty now", "do call PagerDuty now").words()]
        [('call', 'do call'), ('pager', 'PagerDuty'), ('duty', ''), ('now', 'now')]
        """
        revised: list[RevisedWord] = []
        inserted: list[str] = []
        for old, new in aligned_words(self.heard.split(), self.transcript.split()):
            inserted += new
            if old:
                revised.append(RevisedWord(old[0], " ".join(inserted)))
                revised += (RevisedWord(word, "", is_merged=True) for word in old[1:])
                inserted = []
        if inserted and revised:
            last = max((index for index, word in enumerate(revised) if not word.is_merged))
            revised[last] = RevisedWord(revised[last].old, " ".join([*revised[last].new.split(), *inserted]))
        return revised

    def changes_in(self, written: str) -> dict[int, str]:
        """Return what replaces each character that changes in the text from which `heard` was read.

        The index `len(written)` stands for the end of the text.
        """
        if not self.is_change:
            return {}
        transcript = " ".join(self.transcript.split())
        if not self.heard.strip():
            return {len(written): f" {transcript}" if written[-1:].strip() else transcript}
        changes, is_complete = character_changes(self.words(), written)
        if is_complete and not (_SUBWORD_MARK.search(written) and not _SUBWORD_MARK.search(self.heard)):
            return changes
        # The text is written in subword pieces, in which the new words can't be spelt.
        start, end = len(written) - len(written.lstrip()), len(written.rstrip())
        return dict.fromkeys(range(start, end), "") | {start: transcript}

    def applied_to(self, written: str) -> str:
        return self.applied_to_parts([written])[0]

    def applied_to_parts(self, parts: Sequence[str]) -> list[str]:
        """Revise a text that is written in several places."""
        written = "".join(parts)
        changes = self.changes_in(written)
        revised = (changes.get(index, kept) for index, kept in enumerate([*written, ""]))
        return [*("".join(itertools.islice(revised, len(part))) for part in parts[:-1]), "".join(revised)]


def character_changes(words: Sequence[RevisedWord], written: str) -> tuple[dict[int, str], bool]:
    """Return what replaces each character of a changed word in `written`, and whether all were found."""
    indexes = iter(align_letters([word.old for word in words], written))
    changes: dict[int, str] = {}
    is_complete = True
    for word in words:
        found = [index for index in itertools.islice(indexes, len(word.old)) if index is not None]
        if word.new == word.old:
            continue
        if "".join(written[index] for index in found) != word.old:
            is_complete = False
            continue
        changes |= zip(found, word.new_letters(), strict=True)
        if not word.new:
            _delete_space(changes, written, found[0], found[-1])
    return changes, is_complete


def align_letters(words: Sequence[str], written: str) -> list[int | None]:
    """For each letter of the words, give the index of the matching character of `written`, or None."""
    heard, distinct = " ".join(words), set(words)
    unspoken: set[int] = set()
    for start, end in (*sound_tag_spans(written), *(match.span() for match in _MARKER.finditer(written))):
        tag = " ".join(written[start:end].split())
        if tag not in (distinct if tag.isalpha() else heard):
            unspoken.update(range(start, end))
    indexes = [index for index, each in enumerate(written) if not each.isspace() and index not in unspoken]
    letters, shown = "".join(words), "".join(written[index] for index in indexes)
    found: list[int | None] = [None] * len(letters)
    # The hint keeps the alignment of a long recording within a narrow band.
    for step in Levenshtein.opcodes(letters, shown, score_hint=abs(len(letters) - len(shown))):
        if step.tag in ("equal", "replace"):
            found[step.src_start : step.src_end] = indexes[step.dest_start : step.dest_end]
    return found


def _delete_space(changes: dict[int, str], written: str, first: int, last: int) -> None:
    """Delete the space after a deleted word or, at the end of a line, the one before it. Line breaks stay."""
    after, before = last + 1, first - 1
    following = written[after : after + 2]
    if following.strip() and following[0].isspace() and not {"\r", "\n"} & set(following):
        changes[after] = ""
        return
    while changes.get(before) == "":
        before -= 1
    if before >= 0 and written[before].isspace() and written[before] not in "\r\n":
        changes[before] = ""
