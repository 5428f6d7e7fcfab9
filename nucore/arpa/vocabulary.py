"""The 1-grams of an ARPA file: its words, their ids, and which of them are the markers."""

import itertools
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from nucore.arpa.cursor import Block, Cursor, quoted
from nucore.arpa.numbers import LN_10, LOG10_ZERO
from nucore.errors import InputError
from nucore.kernels.arrays import Floats, Ints, Longs
from nucore.kernels.intrinsics import pointer, prefetch
from nucore.kernels.jit import lean_kernel
from nucore.text.invalid_bytes import STAND_IN
from nucore.text.lexicon import MAX_IDS, Lexicon, spell, spellings_at
from nucore.text.rules import PADDING, TextRules
from nucore.text.split import BOS, EOS, FIRST_WORD, NOTHING, UNK, marker_of
from nucore.text.word_table import find_slot, home_slot, word_in
from nucore.trie.levels import BLANK

MAX_WORDS = MAX_IDS - FIRST_WORD

# What KenLM gives unknown words when a file has no <unk>.
_MISSING_UNK_LOG10 = -100.0
# A file with both spellings of a sentence marker has the second as an ordinary word, as in KenLM.
_SENTENCE_MARKERS = {BOS: ("<s>", "<S>"), EOS: ("</s>", "</S>")}
# KenLM reads both as the unknown word, even in one file.
_UNKNOWNS = ("<unk>", "<UNK>")


class Vocabulary(NamedTuple):
    """The values are by id. `size` is the number of different 1-grams in the file.

    `two_unknowns` tells that n-grams may repeat because <UNK> is read as <unk>.
    """

    lexicon: Lexicon
    logprob: Floats
    backoff: Floats
    size: int
    two_unknowns: bool

    def has(self, word: bytes) -> bool:
        ids = np.empty(1, np.int32)
        _identify(self.lexicon.handle, word + PADDING, np.array([[0, len(word)]]), ids)
        return bool(ids[0] != NOTHING)

    def identify(self, cursor: Cursor, block: Block) -> Ints:
        """Return the ids of a block's words, shaped (length, n-grams)."""
        ids = np.empty(block.spans.shape[:2], np.int32)
        _identify(self.lexicon.handle, block.data, block.spans.reshape(-1, 2), ids.reshape(-1))
        if not ids.all():
            index, word = np.argwhere(ids == NOTHING)[0]
            problem = f"the word {block.spelling(index, word, word)} is not among the 1-grams"
            raise cursor.error(f"{problem}; add it there, or remove this line", block.lines[index])
        return np.ascontiguousarray(ids.T)


def read_vocabulary(cursor: Cursor, blocks: Iterable[Block]) -> Vocabulary:
    """Number the words by falling probability, which is the order that sampling tries them in."""
    words: list[str] = []
    columns = []
    for block in blocks:
        words += map(bytes.decode, map(block.data.__getitem__, map(slice, *block.spans[:, 0].T.tolist())))
        columns.append((block.logprob, block.backoff, block.lines))
    if not words:
        raise InputError(f"{cursor.name} has no 1-grams, so it is not a model")
    logprob, backoff, lines = map(np.concatenate, zip(*columns, strict=True))
    _warn_of_stray_bytes(cursor, words, lines)
    # As in KenLM, a word's first entry counts, but the unknown word's last.
    places = dict(zip(reversed(words), range(len(words) - 1, -1, -1), strict=True))
    ordinary = np.zeros(len(words), bool)
    ordinary[list(places.values())] = True
    if len(repeated := np.flatnonzero(~ordinary)):
        warn_of_repeats(cursor, quoted(words[repeated[0]]), lines[repeated[0]], len(repeated))
    unknowns = list(itertools.compress(itertools.count(), map(_UNKNOWNS.__contains__, words)))
    markers = {UNK: unknowns[-1]} if unknowns else {}
    for marker, spellings in _SENTENCE_MARKERS.items():
        if found := [places[word] for word in spellings if word in places]:
            markers[marker] = found[0]
    ordinary[[*unknowns, *markers.values()]] = False

    # The probabilities and the weights of the ids before FIRST_WORD, where the file gives none.
    reserved = np.array([[0, LOG10_ZERO, _MISSING_UNK_LOG10, 0], [BLANK] * FIRST_WORD]) * LN_10
    for marker, place in markers.items():
        reserved[:, marker] = logprob[place], backoff[place]
    if EOS not in markers:
        reserved[0, EOS] = reserved[0, UNK]
    ranked = np.flatnonzero(ordinary)[np.argsort(-logprob[ordinary], kind="stable")]
    return Vocabulary(
        Lexicon(spell(list(map(words.__getitem__, ranked.tolist()))), TextRules(verbatim=True)),
        np.concatenate([reserved[0], logprob[ranked]], dtype=np.float32),
        np.concatenate([reserved[1], backoff[ranked]], dtype=np.float32),
        len(places),
        all(word in places for word in _UNKNOWNS),
    )


def warn_of_repeats(cursor: Cursor, first: str, line: int, count: int) -> None:
    others = f", as are {count - 1:,} more of its length" if count > 1 else ""
    cursor.warn(f"{first} is listed again{others}; only one entry counts, the same as in KenLM", line)


def _warn_of_stray_bytes(cursor: Cursor, words: list[str], lines: Longs) -> None:
    if not cursor.has_stray_bytes:
        return
    if stray := list(itertools.compress(itertools.count(), map(STAND_IN.search, words))):
        others = f", as do {len(stray) - 1:,} more of the {len(words):,} words" if len(stray) > 1 else ""
        cursor.warn(
            f"the word {quoted(words[stray[0]])} has bytes that are not text{others}. Such a word is kept, "
            "but no text will match it; if the file is in another encoding, name that with --encoding",
            lines[stray[0]],
        )


@lean_kernel
def _identify(handle: int, data: bytes, spans: Longs, ids: Ints) -> None:
    """Write the ids (length, n-grams) of the words at `spans` (n-grams, length, 2) in `data`."""
    table, text = spellings_at(handle), pointer(data, np.uint8)
    for token in range(len(ids)):
        ids[token] = home_slot(table.slot_count, text, spans[token, 0], spans[token, 1] - spans[token, 0])
    for token in range(len(ids)):
        prefetch(table.slots, 2 * ids[min(token + 16, len(ids) - 1)])
        start, length = spans[token, 0], spans[token, 1] - spans[token, 0]
        word = word_in(table, find_slot(table, ids[token], text, start, length))
        ids[token] = word if word != NOTHING else marker_of(text, start, length)
