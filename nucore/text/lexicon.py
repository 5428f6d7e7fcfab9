"""A model's vocabulary with its text rules: turns queries into token ids."""

import functools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from nucore.kernels.arrays import Bytes, Ints, Longs, Pointer
from nucore.kernels.intrinsics import advance, pointer, prefetch, widen
from nucore.kernels.jit import inline, inner_kernel, kernel
from nucore.kernels.proving import Proved, proved_by
from nucore.text.rules import PADDING, TOKEN_START, Text, TextRules
from nucore.text.spelling import Spellings, find_slot, home_slot, index_words, word_in
from nucore.text.split import BOS, EOS, NOTHING, RESERVED, UNK, marker_of, split_line

#: Leaves an n-gram's 32-bit tag room for its other fields.
MAX_IDS = 1 << 24

_PADDING_BYTES = len(PADDING)
_SEPARATOR = bytes([TOKEN_START])
_index_words = Proved(index_words, "words")


class Encoded(NamedTuple):
    """Text i is `ids[offsets[i]:offsets[i + 1]]`: BOS or NOTHING, its tokens, then EOS if it is scored.

    `spans`, shaped (2, n), has the start and end in `data` of each token that the text spells out.
    """

    ids: Ints
    offsets: Longs
    spans: Ints
    data: bytes


def spell(words: Sequence[str]) -> Bytes:
    """Return the `letters` of a lexicon whose ids after the reserved ones are `words`."""
    return np.frombuffer(_SEPARATOR.join([*map(str.encode, [*RESERVED, *words]), b""]), np.uint8)


class Lexicon:
    """`letters` is every id's spelling in UTF-8, in order, each followed by the byte 0xFF."""

    def __init__(self, letters: Bytes, rules: TextRules) -> None:
        self.rules = rules
        self.letters = letters
        self._padded = np.concatenate([letters, np.zeros(8, np.uint8)])
        self._offsets = np.concatenate([[0], np.flatnonzero(letters == TOKEN_START) + 1])
        self.id_count = len(self._offsets) - 1
        self._slots = np.zeros((2 * self.id_count, 2), np.int64)
        _index_words(self._slots, self._padded, self._offsets, self.id_count)
        self._fields = np.array(
            [
                self._slots.ctypes.data,
                len(self._slots),
                self._padded.ctypes.data,
                self._offsets.ctypes.data,
                rules.unit == "char",
                rules.first_space,
            ],
            np.int64,
        )
        #: What kernels take in place of this object. Valid while it lives.
        self.handle: int = self._fields.ctypes.data

    @functools.cached_property
    def words(self) -> tuple[str, ...]:
        """The spelling of each id."""
        return tuple(map(bytes.decode, self.letters.tobytes().split(_SEPARATOR)[:-1]))

    def word(self, word_id: int) -> str:
        """The spelling of one id, without building `words`."""
        return self.letters[self._offsets[word_id] : self._offsets[word_id + 1] - 1].tobytes().decode()

    def encode(self, texts: Sequence[Text], bos: bool, eos: bool) -> Encoded:
        """Cut texts into tokens by the rules."""
        offsets = np.empty(len(texts) + 1, np.int64)
        try:
            data = self.rules.pack_lines("\n".join(texts))  # type: ignore[arg-type]
        except TypeError:  # there are token lists among the texts
            pass
        else:
            ids, spans, complete = encode_lines.unchecked(self.handle, data, bos, eos, offsets)
            if complete:  # or else a text holds a line feed
                return Encoded(ids, offsets, spans, data)
        data = self.rules.pack(texts)
        ids, spans, _ = encode_lines.unchecked(self.handle, data, bos, eos, offsets)
        return Encoded(ids, offsets, spans, data)

    def tokens(self, encoded: Encoded) -> list[str]:
        """Spell every id, and each unknown word as the text had it."""
        tokens = list(map(self.words.__getitem__, encoded.ids.tolist()))
        unknown = np.flatnonzero(encoded.ids == UNK)
        starts, ends = encoded.spans[:, unknown].tolist()
        spellings = map(bytes.decode, map(encoded.data.__getitem__, map(slice, starts, ends)))
        list(map(tokens.__setitem__, unknown.tolist(), spellings))
        return tokens


@inline
def spellings_at(handle: int) -> Spellings:
    fields = pointer(handle, np.int64)
    return Spellings(
        pointer(fields[0], np.int64), fields[1], pointer(fields[2], np.uint8), pointer(fields[3], np.int64)
    )


@inline
def find_word(handle: int, data: Pointer, length: int) -> int:
    """Return the id of one padded token. Of the markers, only `</s>` can be predicted."""
    table = spellings_at(handle)
    word = word_in(table, find_slot(table, home_slot(table.slot_count, data, 0, length), data, 0, length))
    if word == NOTHING:
        word = marker_of(data, 0, length)
    return max(word, UNK)


@inline
def _identify(
    table: Spellings, data: Pointer, starts: Pointer, ends: Pointer, count: int, ids: Pointer
) -> None:
    for token in range(count):
        ids[token] = home_slot(table.slot_count, data, starts[token], ends[token] - starts[token])
        prefetch(table.slots, 2 * ids[token])
    for token in range(count):
        word = word_in(table, find_slot(table, ids[token], data, starts[token], ends[token] - starts[token]))
        ids[token] = word if word > EOS else UNK  # inside a query, a marker is an unknown word


@inner_kernel
def encode_line(
    handle: int,
    data: Pointer,
    position: int,
    padding: int,
    bos: bool,
    eos: bool,
    ids: Pointer,
    starts: Pointer,
    ends: Pointer,
) -> tuple[int, int]:
    """Encode the line at `position`; return its number of ids and where the next line starts."""
    fields = pointer(handle, np.int64)
    starts, ends = advance(starts, 1), advance(ends, 1)
    count, position = split_line(data, position, padding, fields[4] != 0, fields[5], starts, ends)
    if count and marker_of(data, starts[0], ends[0] - starts[0]) == BOS:
        bos = True
        count -= 1
        for token in range(count):
            starts[token], ends[token] = starts[token + 1], ends[token + 1]
    if count and marker_of(data, starts[count - 1], ends[count - 1] - starts[count - 1]) == EOS:
        eos = True
        count -= 1
    ids[0] = BOS if bos else NOTHING
    _identify(spellings_at(handle), data, starts, ends, count, advance(ids, 1))
    ids[count + 1] = EOS
    return 1 + count + eos, position


@proved_by("words")
@kernel
def encode_lines(handle: int, data: bytes, bos: bool, eos: bool, offsets: Longs) -> tuple[Ints, Ints, bool]:
    """Fill `offsets`; return ids, spans, and whether `data` had just that many lines."""
    padding = len(data) - _PADDING_BYTES
    capacity = padding + len(offsets)
    ids, spans = np.empty(capacity, np.int32), np.empty((2, capacity), np.int32)
    starts = pointer(spans, np.int32)
    position = used = offsets[0] = widen(0)
    for line in range(1, len(offsets)):
        count, position = encode_line(
            handle,
            pointer(data, np.uint8),
            position,
            padding,
            bos,
            eos,
            advance(pointer(ids, np.int32), used),
            advance(starts, used),
            advance(starts, capacity + used),
        )
        used += count
        offsets[line] = used
    return ids[:used], spans, position == padding
