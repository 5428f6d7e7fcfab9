"""Reading counts files into temporary files of numbers, since the vocabulary is known only at the end."""

import collections
import re
import warnings
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path

import numpy as np

from nucore.errors import InputError, InputWarning
from nucore.kernels.arrays import Doubles, Ints
from nucore.text.collector import Collector
from nucore.text.corpora.documents import CorpusFile, documents
from nucore.text.files import decode, whole_lines
from nucore.text.rules import TextRules
from nucore.text.split import BOS, EOS, FIRST_WORD, NOTHING
from nucore.text.streams import ByteStream
from nucore.training.counts.lines import BOOKS, CountedLines, layout_of, parse_lines
from nucore.training.counts.stray_columns import has_row_numbers, stray_content_warning, without_row_numbers

MAX_LINE_BYTES = 1 << 20

_ROWS_AT_ONCE = 1 << 16
# Beside the counts, Web 1T has indexes and the number of tokens, and Google Books has totals by year.
_NOT_COUNTS = re.compile(r"(^|[/ ])([0-9]gm\.idx|total|[^/]*totalcounts[^/]*)$")
# Web 1T lists its words twice: in alphabetical order, and by count.
_WEB_VOCABULARY = re.compile(r"(|.*[/ ])vocab(_cs)?(\.\w+)?")
# Google Books counts each n-gram again with parts of speech (`burnt_VERB`, `_NOUN_`) and as dependencies.
_TAG = r"(NOUN|VERB|ADJ|ADV|PRON|DET|ADP|NUM|CONJ|PRT|X|\.)"
_ANNOTATED = re.compile(rf"._{_TAG}$|^_({_TAG}|ROOT)_$|.=>.")
_BOOKS_MARKERS = {"_START_": BOS, "_END_": EOS}


class CountedNgrams:
    """The n-grams of up to `order` words, on disk. `spellings` numbers their words as the files spell them.

    `rows[n]` is how many of n words were read, and one may be among them several times.
    """

    def __init__(self, folder: Path, order: int) -> None:
        self._folder, self._order = folder, order
        self.spellings = Collector(TextRules(verbatim=True))
        self.rows: collections.Counter[int] = collections.Counter()
        self.shortest_ignored: int | None = None
        # For each spelling in a Google Books file: its own id, a marker's, or NOTHING for an annotation.
        self._books_ids = np.arange(FIRST_WORD, dtype=np.int32)
        self._books_known = FIRST_WORD
        self._warnings: set[str] = set()

    def read(
        self, files: Iterable[CorpusFile], encoding: str | None, after_block: Callable[[], None]
    ) -> None:
        for document in _with_counts(documents(files, encoding)):
            if document.head.startswith(b"SRILM_BINARY_COUNTS"):
                raise InputError(
                    f"{document.name} has SRILM's binary counts; "
                    "write them as text with `ngram-count -order N -read FILE -write -`"
                )
            line, layout, is_numbered = 1, None, False
            for block in whole_lines(decode(document, encoding, max_line_bytes=MAX_LINE_BYTES)):
                if not block.isspace():
                    if layout is None:
                        layout, is_numbered = self._examine(block, document.name)
                    block = without_row_numbers(block) if is_numbered else block
                    self._add(parse_lines(block, layout, document.name, line), is_books=layout in BOOKS)
                line += block.count("\n")
                after_block()

    def batches(self, length: int, new_ids: Ints) -> Iterator[tuple[Ints, Doubles]]:
        """Yield n-grams in `new_ids`, shaped (length, n-grams), and their counts.

        Those with a word that maps to NOTHING are left out, and those that cross a sentence's end.
        """
        for first in range(0, self.rows[length], _ROWS_AT_ONCE):
            row = _row_type(length)
            rows = np.fromfile(self._path(length), row, _ROWS_AT_ONCE, offset=first * row.itemsize)
            ids = new_ids[rows["ids"].T]
            kept = ids.all(axis=0) & (ids[1:] != BOS).all(axis=0) & (ids[:-1] != EOS).all(axis=0)
            yield np.ascontiguousarray(ids[:, kept]), rows["count"][kept]

    def _examine(self, block: str, name: str) -> tuple[int, bool]:
        """Return the layout of a file that starts so, and whether it has row numbers. Warn of what is odd."""
        if (layout := layout_of(block)) in BOOKS:
            return layout, False
        is_numbered = has_row_numbers(block)
        block = without_row_numbers(block) if is_numbered else block
        found = ["each line's first number is taken as a row number, and left out"] * is_numbered
        for message in filter(None, [*found, stray_content_warning(block)]):
            if message not in self._warnings:
                self._warnings.add(message)
                warnings.warn(f"{name}: {message}", InputWarning, stacklevel=2)
        return layout_of(block), is_numbered

    def _add(self, lines: CountedLines, is_books: bool) -> None:
        ids = self.spellings.identify(lines.words)  # each n-gram's ids, and then one for the line's end
        ids = self._as_in_books(ids) if is_books else ids
        starts = np.cumsum(lines.lengths + 1) - lines.lengths - 1
        for length in np.unique(lines.lengths).tolist():
            if length > self._order:
                self.shortest_ignored = min(length, self.shortest_ignored or length)
                break
            chosen = (lines.lengths == length) & (lines.counts > 0)
            ngrams, counts = ids[starts[chosen, None] + np.arange(length)], lines.counts[chosen]
            plain = ngrams.all(axis=1)
            self._append(ngrams[plain], counts[plain])

    def _append(self, ngrams: Ints, counts: Doubles) -> None:
        """Lines in a row for one n-gram, such as its years, become one."""
        if not len(ngrams):
            return
        firsts = np.flatnonzero(np.append(True, (ngrams[1:] != ngrams[:-1]).any(axis=1)))
        length = ngrams.shape[1]
        rows = np.empty(len(firsts), _row_type(length))
        rows["ids"], rows["count"] = ngrams[firsts], np.add.reduceat(counts, firsts)
        with self._path(length).open("ab") as file:
            file.write(rows.data)
        self.rows[length] += len(rows)

    def _as_in_books(self, ids: Ints) -> Ints:
        new = np.arange(self._books_known, self.spellings.id_count)
        if len(self._books_ids) < self.spellings.id_count:
            self._books_ids = np.resize(self._books_ids, 2 * self.spellings.id_count)
        self._books_ids[new] = [
            NOTHING if _ANNOTATED.search(word) else _BOOKS_MARKERS.get(word, own)
            for own, word in zip(new.tolist(), self.spellings.words_of(new), strict=True)
        ]
        self._books_known = self.spellings.id_count
        return self._books_ids[ids]

    def _path(self, length: int) -> Path:
        return self._folder / f"counts-{length}"


def _row_type(length: int) -> np.dtype[np.void]:
    return np.dtype([("ids", np.int32, (length,)), ("count", np.float64)])


def _with_counts(found: Iterable[ByteStream]) -> Iterator[ByteStream]:
    vocabularies: dict[str, str | None] = {}
    for document in found:
        if (match := _WEB_VOCABULARY.fullmatch(document.name)) and (
            vocabularies.setdefault(match[1], match[2]) != match[2]
        ):
            continue
        if not (_NOT_COUNTS.search(document.name) and _is_bookkeeping(document)):
            yield document


def _is_bookkeeping(document: ByteStream) -> bool:
    """A user's own counts may be named `total` too. Web 1T's file is one number."""
    return not document.name.endswith("total") or document.head.strip().isdigit()
