"""`score --field`: a perplexity for each document of a corpus, added to the document's record."""

import itertools
import math
import warnings
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import orjson

from nucore.errors import InputError, InputWarning
from nucore.model import Model
from nucore.ordered_pool import map_in_order
from nucore.progress import Progress
from nucore.result_lists import total_dicts
from nucore.results import Totals, log_scale
from nucore.text.advice import normalizing_advice
from nucore.text.corpora.documents import CorpusFile, documents
from nucore.text.corpora.records import RecordBlock, json_record, record_blocks, text_in
from nucore.text.corpora.tables import MAX_RECORD_BYTES
from nucore.text.files import decode, whole_lines

# Starting processes pays only for more input than this.
_CHARACTERS_BEFORE_FORKING = 1 << 19
# If none of this many records has the field, its name is wrong.
_MOST_RECORDS_BEFORE_TEXT = 10_000
_SAMPLE_LINES = 2000
_PREFIX = "nucore_"


@dataclass(frozen=True)
class PerplexityRange:
    """The perplexities that pass a filter. Both ends are included, and None sets no limit."""

    lowest: float | None = None
    highest: float | None = None

    def __post_init__(self) -> None:
        if any(limit is not None and not limit >= 0 for limit in (self.lowest, self.highest)):
            raise InputError("--min-perplexity and --max-perplexity take a perplexity, which is positive")
        if self.lowest is not None and self.highest is not None and self.lowest > self.highest:
            raise InputError("--min-perplexity is above --max-perplexity, so nothing would pass")

    @property
    def is_limited(self) -> bool:
        return self.lowest is not None or self.highest is not None

    def __contains__(self, perplexity: float | None) -> bool:
        """A text without words has no perplexity, and passes only where there is no limit."""
        if perplexity is None:
            return not self.is_limited
        return (self.lowest or 0) <= perplexity <= (math.inf if self.highest is None else self.highest)


class ScoredBlock(NamedTuple):
    #: The records that passed the filter, as JSON Lines.
    output: bytes
    records: int
    #: How many records lack the field, and what to say of the first such.
    lacking: int
    complaint: str | None
    #: The names of our fields that a record already had.
    clashes: set[str]


@dataclass(frozen=True)
class DocumentScorer:
    """Scores a document as `eval` would: each of its lines that has words is a sentence."""

    model: Model
    wanted: PerplexityRange
    bos: bool = True
    eos: bool = True
    log_base: str = "e"
    normalize: bool = False
    language: str | None = None
    split_sentences: bool = False

    def __call__(self, block: RecordBlock) -> ScoredBlock:
        lines, records, texts, complaints = [], [], [], []
        for place, line in block.lines():
            lines.append(line)
            records.append(record := json_record(line, block.name, place))
            if (text := text_in(record, block.field, block.name, place, block.unit)) is None:
                complaints.append(block.complaint(record, place))
            texts.append(text or "")
        output, clashes = [], set()
        for line, record, scores in zip(lines, records, self._scores(texts), strict=True):
            if scores["perplexity"] in self.wanted:
                del scores["probability"]  # a document's is too small for a float
                if not record.keys().isdisjoint(scores):
                    clashes |= record.keys() & scores
                    scores = {_free_name(name, record): value for name, value in scores.items()}
                # The record is not encoded again, so its numbers and its escapes stay as they were written.
                output += [line.rstrip()[:-1].encode(), b"," * bool(record), orjson.dumps(scores)[1:], b"\n"]
        return ScoredBlock(
            b"".join(output), len(lines), len(complaints), next(iter(complaints), None), clashes
        )

    def advice(self, block: RecordBlock) -> str | None:
        """Return a warning if an option would make many of a block's unknown words known."""
        places = itertools.islice(block.lines(), _SAMPLE_LINES)
        texts = (text_in(json_record(line, "", place), block.field, "", place) for place, line in places)
        sample = "\n".join(filter(None, texts)).split("\n")[:_SAMPLE_LINES]
        return normalizing_advice(self.model, sample, self.normalize, self.language)

    def _scores(self, texts: list[str]) -> list[dict[str, Any]]:
        if not texts:
            return []
        if self.split_sentences:
            from nucore.text.corpora.sentences import has_sentence_ends, split_sentences  # slow to import

            texts = ["".join(split_sentences([f"{t}\n"])) if has_sentence_ends(t) else t for t in texts]
        options: dict[str, Any] = {"normalize": self.normalize, "language": self.language}
        lines = self.model.totals_batch("\n".join(texts).split("\n"), bos=self.bos, eos=self.eos, **options)
        has_words = lines.token_count > self.eos
        firsts = np.cumsum([0, *(text.count("\n") + 1 for text in texts[:-1])])
        totals = Totals(*(np.add.reduceat(np.where(has_words, column, 0), firsts) for column in lines))
        return total_dicts(totals, log_scale(self.log_base))


def _free_name(name: str, record: dict[str, Any]) -> str:
    while name in record:
        name = _PREFIX + name
    return name


class _Output:
    """Holds the output until a record has the field, so that a wrong name prints only an error."""

    def __init__(self, write: Callable[[bytes], None], progress: Progress) -> None:
        self._write, self._progress = write, progress
        self._held: list[bytes] = []
        self._records = self._lacking = 0
        self._complaint: str | None = None
        self._clashes: set[str] = set()

    def take(self, block: ScoredBlock) -> None:
        self._records, self._lacking = self._records + block.records, self._lacking + block.lacking
        self._complaint = self._complaint or block.complaint
        self._clashes |= block.clashes
        self._held.append(block.output)
        if self._records > self._lacking:
            self._write(b"".join(self._held))
            self._held.clear()
        elif self._records >= _MOST_RECORDS_BEFORE_TEXT:
            raise InputError(self._complaint)
        self._progress("Scoring", self._records, None)

    def finish(self) -> None:
        if self._lacking and self._lacking == self._records:
            raise InputError(self._complaint)
        if self._lacking:
            _warn(f"records without a text have no perplexity, {self._lacking:,} in all: {self._complaint}")
        for name in sorted(self._clashes):
            _warn(f"the records' own {name!r} is kept, so ours is named {_PREFIX + name!r}")


def score_documents(
    scorer: DocumentScorer,
    files: Iterable[CorpusFile],
    field: str,
    encoding: str | None,
    workers: int,
    write: Callable[[bytes], None],
    progress: Progress,
) -> None:
    """Pass the records with their scores to `write`, as JSON Lines, in the order in which they came."""
    output, blocks, size = _Output(write, progress), _blocks(files, field, encoding), 0
    # The first blocks are scored here. That also loads the kernels and the normaliser once for all workers.
    for block in blocks:
        output.take(scorer(block))
        if not size:
            _warn(scorer.advice(block))
        size += len(block.text)
        if workers > 1 and size > _CHARACTERS_BEFORE_FORKING:
            map_in_order(scorer, blocks, output.take, workers)
    output.finish()


def _blocks(files: Iterable[CorpusFile], field: str, encoding: str | None) -> Iterator[RecordBlock]:
    for document in documents(files, encoding):
        text = whole_lines(decode(document, encoding, max_line_bytes=MAX_RECORD_BYTES))
        yield from record_blocks(text, field, document.name)


def _warn(message: str | None) -> None:
    if message:
        warnings.warn(message, InputWarning, stacklevel=3)
