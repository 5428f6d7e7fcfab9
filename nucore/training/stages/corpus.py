"""The first stage: text to a file of token ids, and the choice of vocabulary."""

import os
import warnings
from collections.abc import Iterable, Iterator, Sized
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO

import numpy as np

from nucore.checks import whole_number
from nucore.errors import InputError, InputWarning
from nucore.kernels.arrays import Bytes, Ints, Longs
from nucore.progress import Progress
from nucore.text.collector import Collector
from nucore.text.corpora.pieces import PIECE_CHARACTERS, Piece, packed_pieces
from nucore.text.corpora.word_lists import MAX_UNLISTED_SHARE, coverage_warning, read_word_list
from nucore.text.files import FilePath, display_name
from nucore.text.lexicon import MAX_IDS
from nucore.text.rules import Text, TextRules
from nucore.text.split import FIRST_WORD, UNK
from nucore.training.execution.budget import check_vocabulary

_SENTENCES_AT_ONCE = 10_000
_UNLISTED_EXAMINED = 5000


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


def packed_sentences(sentences: Iterable[Text], rules: TextRules) -> Iterator[Piece]:
    if isinstance(sentences, str | bytes) or not isinstance(sentences, Iterable):
        raise InputError(f"sentences must be an iterable of sentences, not {sentences!r:.40}")
    batch: list[Text] = []
    size = 0
    for sentence in sentences:
        length = len(sentence) if isinstance(sentence, Sized) else 1
        if size + length > PIECE_CHARACTERS or len(batch) == _SENTENCES_AT_ONCE:
            yield Piece(rules.pack([*batch, ""]))  # a piece's last line stays open, so it is an empty one
            batch, size = [], 0
        if isinstance(sentence, str) and length > PIECE_CHARACTERS:
            yield from packed_pieces([sentence.replace("\n", " "), "\n"], rules)
        else:
            batch.append(sentence)
            size += length
    yield Piece(rules.pack([*batch, ""]))


def read_corpus(
    pieces: Iterable[Piece],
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
        enter_word_list(collector, choice.listed, encoding, rules)
    listed_ids = collector.id_count
    # One piece is numbered while the next is read and decompressed.
    with tokens.open("wb") as file, ThreadPoolExecutor(1) as pool:
        numbering: Future[int] | None = None
        for piece in pieces:
            progress("Reading", numbering.result() if numbering else 0, None)
            check_vocabulary(collector.id_count - FIRST_WORD, memory)
            numbering = pool.submit(_append, collector, piece, file)
        length = numbering.result() if numbering else 0
    if not length:
        raise InputError("the corpus has no tokens; give text with one sentence a line")
    progress("Reading", length, length)
    ids, kept = choose_words(collector, listed_ids, choice, rules)
    counts = np.bincount(ids, collector.counts, len(kept)).astype(np.int64)
    return Corpus(tokens, ids, counts), collector.letters_of(kept)


def choose_words(
    collector: Collector, listed_ids: int, choice: VocabularyChoice, rules: TextRules
) -> tuple[Ints, Longs]:
    """Return the model's id for each of the collector's, and the collector's id for each of the model's."""
    if choice.listed is not None:
        check_coverage(collector, listed_ids, choice.listed, rules)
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
    return ids, kept


def _append(collector: Collector, piece: Piece, file: BinaryIO) -> int:
    file.write(collector.add(*piece).data)
    return file.tell() // 4


def enter_word_list(collector: Collector, path: FilePath, encoding: str | None, rules: TextRules) -> None:
    """Give the listed words the first ids."""
    words = read_word_list(path, encoding, rules) + [" "] * (rules.unit == "char")  # no list spells a space
    for first in range(0, len(words), _SENTENCES_AT_ONCE):
        collector.identify(rules.pack([words[first : first + _SENTENCES_AT_ONCE]]))


def check_coverage(collector: Collector, listed_ids: int, path: FilePath, rules: TextRules) -> None:
    """Warn if much of what was counted has ids from `listed_ids` on, which the word list lacks."""
    counts = collector.counts
    share = counts[listed_ids:].sum() / max(counts[FIRST_WORD:].sum(), 1)
    if share > MAX_UNLISTED_SHARE:
        commonest = listed_ids + np.argsort(-counts[listed_ids:], kind="stable")[:_UNLISTED_EXAMINED]
        unlisted = dict(zip(collector.words_of(commonest), counts[commonest].tolist(), strict=True))
        listed = collector.words_of(np.arange(FIRST_WORD, listed_ids))
        warning = coverage_warning(display_name(path), share, listed, unlisted, rules)
        warnings.warn(warning, InputWarning, stacklevel=2)
