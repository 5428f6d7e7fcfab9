"""The first stage: text to a file of token ids, and the choice of vocabulary."""

import itertools
import os
from collections.abc import Iterable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from nucore.checks import whole_number
from nucore.errors import InputError
from nucore.kernels.arrays import Bytes, Ints, Longs
from nucore.progress import Progress
from nucore.text.collector import Collector
from nucore.text.files import FilePath, display_name, read_blocks
from nucore.text.lexicon import MAX_IDS
from nucore.text.rules import Text, TextRules
from nucore.text.split import FIRST_WORD, UNK
from nucore.training.execution.budget import check_vocabulary

_SENTENCES_AT_ONCE = 10_000


@dataclass(frozen=True)
class Corpus:
    """`tokens` is a file of int32: sentences of BOS, words and EOS. `ids` maps those to the model's ids.

    `counts` is by the model's ids, which are in order of falling count from FIRST_WORD on.
    """

    tokens: Path
    ids: Ints
    counts: Longs

    @property
    def length(self) -> int:
        return int(self.counts.sum())

    def read(self, start: int, stop: int) -> Ints:
        """Return the model's ids at these positions."""
        return self.ids[np.fromfile(self.tokens, np.int32, stop - start, offset=4 * start)]


@dataclass(frozen=True)
class VocabularyChoice:
    """The words in `listed`; or those that occur `min_count` times, at most `max_size` of them."""

    listed: FilePath | None = None
    min_count: int = 1
    max_size: int | None = None


def checked_vocabulary(
    vocab: FilePath | None, min_count: int | None, max_vocab: int | None, pruned_count: int
) -> VocabularyChoice:
    """Pruning unigrams makes them unknown words, as a minimum count does."""
    if sum(option is not None for option in (vocab, min_count, max_vocab)) > 1:
        raise InputError("--vocab, --min-count and --max-vocab each choose the vocabulary; give only one")
    if vocab is not None and pruned_count:
        raise InputError("--vocab fixes the vocabulary, so unigrams cannot be pruned; start --prune with 0")
    if not isinstance(vocab, str | os.PathLike | None):
        raise InputError(f"vocab is the path of a file of words, not {vocab!r:.40}")
    least = whole_number("min_count", 1 if min_count is None else min_count, 1)
    most = None if max_vocab is None else whole_number("max_vocab", max_vocab, 1)
    return VocabularyChoice(vocab, max(least, pruned_count + 1), most)


def checked_paths(corpus: Any) -> list[FilePath]:
    """Name a missing file now, not after reading those before it."""
    paths = (
        [corpus]
        if isinstance(corpus, str | os.PathLike) or not isinstance(corpus, Iterable)
        else list(corpus)
    )
    for path in paths:
        if not isinstance(path, str | os.PathLike):
            raise InputError(f"the corpus is a path or a list of paths, not {path!r:.40}")
        if os.fspath(path) != "-" and not os.path.exists(path):  # noqa: PTH110 - Path raises on a long name
            hint = "; to train on strings, pass sentences=" if " " in str(path) else ""
            raise InputError(f"the corpus {display_name(path):.200} does not exist{hint}")
    return paths


def packed_files(paths: Sequence[FilePath], encoding: str | None, rules: TextRules) -> Iterator[bytes]:
    for path in paths:
        yield from map(rules.pack_lines, read_blocks(path, encoding))


def packed_sentences(sentences: Iterable[Text], rules: TextRules) -> Iterator[bytes]:
    if isinstance(sentences, str | bytes) or not isinstance(sentences, Iterable):
        raise InputError(f"sentences must be an iterable of sentences, not {sentences!r:.40}")
    remaining = iter(sentences)
    while batch := list(itertools.islice(remaining, _SENTENCES_AT_ONCE)):
        yield rules.pack(batch)


def read_corpus(
    blocks: Iterable[bytes],
    rules: TextRules,
    choice: VocabularyChoice,
    encoding: str | None,
    tokens: Path,
    memory: int,
    progress: Progress,
) -> tuple[Corpus, Bytes]:
    """Write packed text to the file `tokens`; return the corpus and its lexicon's letters."""
    collector = Collector(rules)
    if choice.listed is not None:
        _read_word_list(collector, choice.listed, encoding, rules)
    listed_ids = collector.id_count
    # One block is numbered while the next is read and decompressed.
    with tokens.open("wb") as file, ThreadPoolExecutor(1) as pool:
        numbering: Future[int] | None = None
        for block in blocks:
            progress("Reading", numbering.result() if numbering else 0, None)
            check_vocabulary(collector.id_count - FIRST_WORD, memory)
            numbering = pool.submit(_append, collector, block, file)
        length = numbering.result() if numbering else 0
    if not length:
        raise InputError("the corpus has no tokens; give text with one sentence a line")
    progress("Reading", length, length)

    words = np.arange(FIRST_WORD, collector.id_count if choice.listed is None else listed_ids)
    if choice.listed is None:
        words = words[collector.counts[words] >= choice.min_count]
    words = words[np.argsort(-collector.counts[words], kind="stable")][: choice.max_size]
    kept = np.concatenate([np.arange(FIRST_WORD), words])
    if len(kept) > MAX_IDS:
        raise InputError(
            f"the corpus has {len(words):,} distinct words, and a model holds {MAX_IDS - FIRST_WORD:,}; "
            "use --min-count 2 or --max-vocab"
        )
    ids = np.full(collector.id_count, UNK, np.int32)
    ids[kept] = np.arange(len(kept))
    counts = np.bincount(ids, collector.counts, len(kept)).astype(np.int64)
    return Corpus(tokens, ids, counts), collector.letters_of(kept)


def _append(collector: Collector, block: bytes, file: BinaryIO) -> int:
    file.write(collector.add(block).data)
    return file.tell() // 4


def _read_word_list(collector: Collector, path: FilePath, encoding: str | None, rules: TextRules) -> None:
    """Take each line's first field, so that Kaldi's word tables and lexicons serve as they are."""
    for block in read_blocks(path, encoding):
        lines = filter(None, map(str.split, rules.normalize(block).split("\n")))
        collector.identify(rules.pack([next(zip(*lines, strict=False), ())]))
    if collector.id_count == FIRST_WORD:
        raise InputError(f"the vocabulary {display_name(path)} has no words; list one word a line")
    if rules.unit == "char":  # a list cannot spell the space
        collector.identify(rules.pack([[" "]]))
