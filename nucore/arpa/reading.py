"""The structure of an ARPA file: a preamble, the counts, a section for each length, and the end."""

import re
from collections.abc import Callable, Iterator

import numpy as np

from nucore.arpa.cursor import Block, Cursor, quoted
from nucore.arpa.vocabulary import MAX_WORDS, read_vocabulary, warn_of_repeats
from nucore.errors import InputError
from nucore.kernels.arrays import Ints, Longs
from nucore.progress import Progress
from nucore.store.header import MAX_ORDER
from nucore.text.lexicon import Lexicon
from nucore.trie.levels import MAX_NGRAMS, Trie

# KenLM ignores whatever follows the count.
_COUNT = re.compile(r"ngram\s+\+?0*([0-9]{1,9})\s*=\s*\+?0*([0-9]{1,18})(?![0-9]).*", re.IGNORECASE)
_HEADING = re.compile(r"\\([0-9]{1,9})-grams\s*:", re.IGNORECASE)
_DATA, _END = "\\data\\", "\\end\\"
_MAX_PREAMBLE_LINES = 10_000


def read_arpa(cursor: Cursor, progress: Progress) -> tuple[Lexicon, Trie, list[int]]:
    """Return a file's words, its n-grams, and how many different ones of each length it lists."""
    sections = _Sections(cursor, progress)
    vocabulary = read_vocabulary(cursor, sections.read(1, bool))
    trie = Trie(vocabulary.logprob, vocabulary.backoff, sections.counts[1:])
    counts = [vocabulary.size, *sections.counts[1:]]
    for length in range(2, len(counts) + 1):
        first_repeat = None
        for block in sections.read(length, vocabulary.has):
            repeated = _add_block(block, vocabulary.identify(cursor, block), trie)
            counts[length - 1] -= len(repeated)
            if len(repeated) and first_repeat is None:
                first_repeat = block.spelling(repeated[0]), block.lines[repeated[0]]
        if first_repeat and not vocabulary.two_unknowns:
            warn_of_repeats(cursor, *first_repeat, sections.counts[length - 1] - counts[length - 1])
    sections.finish()
    return vocabulary.lexicon, trie, counts


def _add_block(block: Block, ids: Ints, trie: Trie) -> Longs:
    """Return the places in the block of the n-grams that were listed before, and are ignored."""
    level = trie.levels[len(ids) - 1]
    first, numbers = level.count, trie.add_ids(ids)
    # New n-grams are numbered in turn, so any other has a number no higher than one before it.
    new = numbers > np.maximum.accumulate(np.concatenate([[first - 1], numbers[:-1]]))
    added = slice(first, level.count)
    level.logprob[added], level.backoff[added] = block.logprob[new], block.backoff[new]
    return np.flatnonzero(~new)


class _Sections:
    """Reads the sections in turn, and checks each against the count in the header."""

    def __init__(self, cursor: Cursor, progress: Progress) -> None:
        self._cursor, self._progress = cursor, progress
        self.counts: list[int] = []
        self._heading = self._skip_preamble()
        while match := _COUNT.fullmatch(self._heading):
            self._declare(int(match[1]), int(match[2]))
            self._advance()

    def read(self, length: int, is_word: Callable[[bytes], bool]) -> Iterator[Block]:
        """Yield the n-grams of the next section."""
        declared, found = self.counts[length - 1], 0
        heading = _HEADING.fullmatch(self._heading)
        if not heading or int(heading[1]) != length:
            if declared == 0:
                return
            raise self._unexpected(f"\\{length}-grams:")
        promise = f"the header says `ngram {length}={declared}`"
        for block in self._cursor.ngrams(length, is_word):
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
        lines_left = _MAX_PREAMBLE_LINES
        while lines_left and (line := self._cursor.next_line()):
            lines_left -= not line.startswith("#")  # KenLM takes any number of comments
            if not previous and line.split()[0] in ("iARPA", "qARPA"):
                raise self._cursor.error(
                    f"this is IRSTLM's {line[:5]} format; convert it with `compile-lm --text=yes`"
                )
            if previous.lower() == _DATA:
                if _COUNT.fullmatch(line):
                    return line
                near_miss = self._cursor.error(f"expected a count such as `ngram 1=20`, not {quoted(line)}")
            previous = line
        remedy = "to make a model from text, use `nucore train`"
        if self._cursor.has_stray_bytes:
            remedy = "it looks binary; if it is UTF-16 without a byte-order mark, pass --encoding utf-16-le"
        raise near_miss or InputError(
            f"{self._cursor.name} is not an ARPA file: it has no `{_DATA}` line with counts near its start; "
            f"{remedy}"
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
