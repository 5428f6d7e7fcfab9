"""The 1-grams of an ARPA file: its words, their ids, and which of them are the markers."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from nucore.arpa.cursor import Block, Cursor, quoted
from nucore.arpa.numbers import LN_10, LOG10_ZERO
from nucore.errors import InputError
from nucore.kernels.arrays import Floats, Ints, Longs
from nucore.kernels.intrinsics import pointer, prefetch
from nucore.kernels.jit import lean_kernel
from nucore.text.lexicon import MAX_IDS, Lexicon, spell, spellings_at
from nucore.text.rules import TextRules
from nucore.text.spelling import find_slot, home_slot, word_in
from nucore.text.split import BOS, EOS, FIRST_WORD, NOTHING, UNK, marker_of
from nucore.trie.levels import BLANK

MAX_WORDS = MAX_IDS - FIRST_WORD

# What KenLM gives unknown words when a file has no <unk>.
_MISSING_UNK_LOG10 = -100.0
_SPELLINGS = {
    BOS: ("<s>", "<S>"),
    EOS: ("</s>", "</S>"),
    UNK: tuple(f"<{u}{n}{k}>" for u in "uU" for n in "nN" for k in "kK"),
}
# KenLM reads both as the unknown word, even in one file.
_UNK_PAIR = ("<unk>", "<UNK>")


class Vocabulary(NamedTuple):
    """The values are by id. `two_unknowns` tells that n-grams may repeat once <UNK> is read as <unk>."""

    lexicon: Lexicon
    logprob: Floats
    backoff: Floats
    two_unknowns: bool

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
    places = dict(zip(reversed(words), range(len(words) - 1, -1, -1), strict=True))
    if len(places) < len(words):
        again = next(place for place, word in enumerate(words) if places[word] != place)
        problem = f"the word {quoted(words[again])} is already on line {lines[places[words[again]]]}"
        raise cursor.error(f"{problem}; remove one of the two", lines[again])

    reserved = np.array([[0, LOG10_ZERO, _MISSING_UNK_LOG10, 0], [BLANK] * FIRST_WORD]) * LN_10
    ordinary = np.ones(len(words), bool)
    unknowns = sorted(places[word] for word in _UNK_PAIR if word in places)
    for marker, spellings in _SPELLINGS.items():
        found = [places[word] for word in spellings if word in places][:1]
        for place in (marker == UNK and unknowns) or found:
            reserved[:, marker], ordinary[place] = (logprob[place], backoff[place]), False
    if not any(word in places for word in _SPELLINGS[EOS]):
        reserved[0, EOS] = reserved[0, UNK]
    ranked = np.flatnonzero(ordinary)[np.argsort(-logprob[ordinary], kind="stable")]
    return Vocabulary(
        Lexicon(spell(list(map(words.__getitem__, ranked.tolist()))), TextRules(verbatim=True)),
        np.concatenate([reserved[0], logprob[ranked]], dtype=np.float32),
        np.concatenate([reserved[1], backoff[ranked]], dtype=np.float32),
        len(unknowns) > 1,
    )


@lean_kernel
def _identify(handle: int, data: bytes, spans: Longs, ids: Ints) -> None:
    table, text = spellings_at(handle), pointer(data, np.uint8)
    for token in range(len(ids)):
        ids[token] = home_slot(table.slot_count, text, spans[token, 0], spans[token, 1] - spans[token, 0])
    for token in range(len(ids)):
        prefetch(table.slots, 2 * ids[min(token + 16, len(ids) - 1)])
        start, length = spans[token, 0], spans[token, 1] - spans[token, 0]
        word = word_in(table, find_slot(table, ids[token], text, start, length))
        ids[token] = word if word != NOTHING else marker_of(text, start, length)
