"""From a corpus's files to its sentences, one a line."""

import itertools
import re
import warnings
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING

from nucore.errors import InputError, InputWarning
from nucore.text.corpora import layout_warnings
from nucore.text.corpora.documents import CorpusFile, documents
from nucore.text.corpora.markup import without_markup
from nucore.text.corpora.records import field_values
from nucore.text.corpora.tables import MAX_RECORD_BYTES
from nucore.text.files import decode, whole_lines
from nucore.text.rules import TextRules
from nucore.text.streams import CHUNK_BYTES, ByteStream

if TYPE_CHECKING:
    from nucore.text.normalize import Normalizer

# A folder's files are much alike, and looking at each of a million would take longer than training.
_DOCUMENTS_ADVISED_ON = 20
_ID = re.compile(r"^[ \t]*+[^ \t\n]++", re.MULTILINE)


@dataclass(frozen=True)
class CorpusLayout:
    """Where the sentences are in a corpus's files. The fields are options of `train`, `eval` and `mix`."""

    encoding: str | None = None
    field: str | None = None
    drop_ids: bool = False
    split_sentences: bool = False

    def __post_init__(self) -> None:
        if self.field is not None and not (isinstance(self.field, str) and self.field.strip()):
            raise InputError(f"field is the name of a JSON key or of a column, not {self.field!r:.40}")


def read_corpus_text(
    files: Iterable[CorpusFile], layout: CorpusLayout, rules: TextRules, max_line_bytes: int | None = None
) -> Iterator[str]:
    """Yield the sentences, one a line, in chunks that may end anywhere. Warn if they don't look like any."""
    advised: set[str] = set()
    texts = (
        _document_text(
            document, layout, rules, max_line_bytes, advised if number < _DOCUMENTS_ADVISED_ON else None
        )
        for number, document in enumerate(documents(files, layout.encoding))
    )
    return _gathered(itertools.chain.from_iterable(texts))


def read_sentences(
    files: Iterable[CorpusFile],
    layout: CorpusLayout,
    rules: TextRules,
    max_line_bytes: int | None = None,
    normalizer: "Normalizer | None" = None,
) -> Iterator[list[str]]:
    """Yield batches of the sentences that training would see: blank lines are left out."""
    for block in whole_lines(read_corpus_text(files, layout, rules, max_line_bytes)):
        if normalizer is not None:
            lines = normalizer.batch(block.split("\n"))
        else:
            lines = (rules.normalize(block) if rules.spoken else block).split("\n")
        yield [line for line in lines if line.strip(" \t\v\f" if rules.verbatim else None)]


def _document_text(
    document: ByteStream,
    layout: CorpusLayout,
    rules: TextRules,
    max_line_bytes: int | None,
    advised: set[str] | None,
) -> Iterator[str]:
    name, has_records = document.name, layout.field is not None or layout.drop_ids
    limit = MAX_RECORD_BYTES if has_records else None if layout.split_sentences else max_line_bytes
    head, chunks = _with_head(
        decode(document, layout.encoding, verbatim=rules.verbatim, max_line_bytes=limit)
    )
    if layout_warnings.is_arpa(head):
        raise InputError(f"{name} is an ARPA model, not text; convert it with `nucore import-arpa`")
    if not (has_records or rules.verbatim) and (plain := without_markup(head, chunks, name)):
        head, chunks = _with_head(_gathered(plain))
    advice = None if advised is None or has_records else layout_warnings.record_advice(head)
    # A blank line keeps one record's last sentence from running into the next one's first.
    record_end = "\n\n" if layout.split_sentences else "\n"
    if layout.field is not None:
        chunks = _gathered(
            value + record_end for value in field_values(whole_lines(chunks), layout.field, name)
        )
    if layout.drop_ids:
        chunks = (_ID.sub("", block).replace("\n", record_end) for block in whole_lines(chunks))
    if layout.split_sentences:
        chunks = _sentences(chunks)
    if advised is None:
        return chunks
    head, chunks = _with_head(chunks)
    advice = layout_warnings.field_advice(head) if has_records else advice
    prose = None if layout.split_sentences else layout_warnings.prose_advice(head)
    unit = layout_warnings.unit_advice(head) if rules.unit == "word" else None
    for each in [advice] if advice else [prose, unit]:
        if each and each not in advised:
            advised.add(each)
            warnings.warn(f"{name} looks like {each}", InputWarning, stacklevel=2)
    return chunks


def _sentences(chunks: Iterator[str]) -> Iterator[str]:
    from nucore.text.corpora import sentences  # its patterns are slow to compile

    head, chunks = _with_head(chunks)
    # Without punctuation the lines are the only sentences, and joining them would lose those.
    return sentences.split_sentences(chunks) if sentences.has_sentence_ends(head) else chunks


def _with_head(chunks: Iterator[str]) -> tuple[str, Iterator[str]]:
    """Return the start of a text, and the whole text still to be read."""
    first = next(_gathered(chunks, layout_warnings.HEAD_CHARACTERS), "")
    return first[: layout_warnings.HEAD_CHARACTERS], itertools.chain([first], chunks)


def _gathered(texts: Iterable[str], least: int = CHUNK_BYTES // 4) -> Iterator[str]:
    """Join short texts, since each chunk has a fixed cost."""
    held, size = [], 0
    for text in texts:
        held.append(text)
        if (size := size + len(text)) >= least:
            yield "".join(held)
            held, size = [], 0
    if size:
        yield "".join(held)
