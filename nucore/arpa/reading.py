"""The structure of an ARPA file: a preamble, the counts, a section for each length, and the end."""

import re
from collections.abc import Iterator

import numpy as np

from nucore.arpa.cursor import Block, Cursor, quoted
from nucore.arpa.vocabulary import MAX_WORDS, Vocabulary, read_vocabulary
from nucore.errors import InputError
from nucore.progress import Progress
from nucore.store.header import MAX_ORDER
from nucore.text.lexicon import Lexicon
from nucore.text.split import UNK
from nucore.trie.levels import MAX_NGRAMS, Trie

_COUNT = re.compile(r"ngram\s+([0-9]{1,9})\s*=\s*([0-9]{1,18})", re.IGNORECASE)
_HEADING = re.compile(r"\\([0-9]{1,9})-grams\s*:", re.IGNORECASE)
_DATA, _END = "\\data\\", "\\end\\"
_MAX_PREAMBLE_LINES = 10_000


def read_arpa(cursor: Cursor, progress: Progress) -> tuple[Lexicon, Trie, list[int]]:
    """Return a file's words, its n-grams, and how many of each length it lists."""
    sections = _Sections(cursor, progress)
    vocabulary = read_vocabulary(cursor, sections.read(1))
    trie = Trie(vocabulary.logprob, vocabulary.backoff, sections.counts[1:])
    for length in range(2, len(sections.counts) + 1):
        for block in sections.read(length):
            _add_block(cursor, block, vocabulary, trie)
    sections.finish()
    return vocabulary.lexicon, trie, sections.counts


def _add_block(cursor: Cursor, block: Block, vocabulary: Vocabulary, trie: Trie) -> None:
    ids = vocabulary.identify(cursor, block)
    level = trie.levels[len(ids) - 1]
    first, numbers = level.count, trie.add_ids(ids)
    logprob, backoff = block.logprob, block.backoff
    if level.count - first < len(numbers):
        repeated = numbers <= np.maximum.accumulate(np.concatenate([[first - 1], numbers[:-1]]))
        excused = (ids == UNK).any(axis=0) & vocabulary.two_unknowns
        for index in np.flatnonzero(repeated & ~excused)[:1]:
            problem = f"{block.spelling(index)} is listed a second time; remove one of the two"
            raise cursor.error(problem, block.lines[index])
        logprob, backoff = logprob[~repeated], backoff[~repeated]
    level.logprob[first : level.count], level.backoff[first : level.count] = logprob, backoff


class _Sections:
    """Holds the file to what its header promises."""

    def __init__(self, cursor: Cursor, progress: Progress) -> None:
        self._cursor, self._progress = cursor, progress
        self.counts: list[int] = []
        self._heading = self._skip_preamble()
        while match := _COUNT.fullmatch(self._heading):
            self._declare(int(match[1]), int(match[2]))
            self._advance()

    def read(self, length: int) -> Iterator[Block]:
        """Yield the n-grams of the next section."""
        declared, found = self.counts[length - 1], 0
        heading = _HEADING.fullmatch(self._heading)
        if not heading or int(heading[1]) != length:
            if declared == 0:
                return
            raise self._unexpected(f"\\{length}-grams:")
        promise = f"the header says `ngram {length}={declared}`"
        for block in self._cursor.ngrams(length):
            if found + len(block.lines) > declared:
                problem = f"{promise}, and this is one more; correct the header"
                raise self._cursor.error(problem, block.lines[declared - found])
            found += len(block.lines)
            yield block
            self._progress("Reading", sum(self.counts[: length - 1]) + found, sum(self.counts))
        self._advance()
        if found < declared:
            raise self._cursor.error(
                f"{promise}, but the section ends after {found}; if none were lost, correct the header"
            )

    def finish(self) -> None:
        if self._heading.lower() != _END:
            raise self._unexpected(_END)
        self._cursor.finish()

    def _skip_preamble(self) -> str:
        """Return the first count. A preamble may describe the format, so `\\data\\` alone is not enough."""
        previous, near_miss = "", None
        while self._cursor.line < _MAX_PREAMBLE_LINES and (line := self._cursor.next_line()):
            if not previous and line.split()[0] in ("iARPA", "qARPA"):
                raise self._cursor.error(
                    f"this is IRSTLM's {line[:5]} format; convert it with `compile-lm --text=yes`"
                )
            if previous.lower() == _DATA:
                if _COUNT.fullmatch(line):
                    return line
                near_miss = self._cursor.error(f"expected a count such as `ngram 1=20`, not {quoted(line)}")
            previous = line
        raise near_miss or InputError(
            f"{self._cursor.name} is not an ARPA file: it has no `{_DATA}` line with counts near its start; "
            "to make a model from text, use `nucore train`"
        )

    def _declare(self, length: int, count: int) -> None:
        if length != len(self.counts) + 1:
            raise self._unexpected(f"ngram {len(self.counts) + 1}=")
        if length > MAX_ORDER:
            raise self._cursor.error(f"the order is over {MAX_ORDER}, which is the highest that nucore takes")
        if count > (limit := MAX_WORDS if length == 1 else MAX_NGRAMS):
            raise self._cursor.error(f"nucore takes at most {limit:,} {length}-grams; prune the model first")
        self.counts.append(count)

    def _advance(self) -> None:
        line = self._cursor.next_line()
        if line is None:
            raise self._cursor.error(f"the file ends without `{_END}`, so it is cut short; fetch it again")
        self._heading = line

    def _unexpected(self, wanted: str) -> InputError:
        return self._cursor.error(f"expected `{wanted}` here, not {quoted(self._heading)}")
