"""A model's vocabulary with its text rules: turns queries into token ids."""

import functools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from nucore.kernels.arrays import Bytes, Ints, Longs, Pointer, zeros_for_lookups
from nucore.kernels.intrinsics import advance, opaque, pointer, prefetch, stack, widen
from nucore.kernels.jit import inline, inner_kernel, kernel
from nucore.kernels.self_testing import SelfTested, self_tested
from nucore.text.repeats import FRESH, Line, copy_repeats, mark_repeats
from nucore.text.rules import PADDING, TOKEN_START, Text, TextRules
from nucore.text.split import BOS, EOS, NOTHING, RESERVED, UNK, marker_of, split_line
from nucore.text.word_table import ID_MASK, Spellings, find_slot, head_of, home_slot, index_words, word_in

#: Leaves an n-gram's 32-bit tag room for its other fields.
MAX_IDS = 1 << 24

_PADDING_BYTES = len(PADDING)
_SEPARATOR = bytes([TOKEN_START])
_TOKENS_AT_ONCE = 512
# The fields behind a handle, after the four of `Spellings`.
_CHARACTERS, _SPACE, _LOWEST_PREDICTED = range(4, 7)
_index_words = SelfTested(index_words, "words")


class Encoded(NamedTuple):
    """Text i is `ids[offsets[i]:offsets[i + 1]]`: BOS or NOTHING, its tokens, then EOS if it is scored.

    `spans`, shaped (2, n), has the start and end in `data` of each token. Those of the markers that open
    and close a text are 0.
    """

    ids: Ints
    offsets: Longs
    spans: Ints
    data: bytes
    #: Where an imported model is to predict `<s>`. `ids` has UNK there, since BOS would open a new text.
    inner_starts: Longs | None = None

    def exact_ids(self) -> Ints:
        """Return the ids with BOS at `inner_starts`."""
        if self.inner_starts is None:
            return self.ids
        ids = self.ids.copy()
        ids[self.inner_starts] = BOS
        return ids


def spell(words: Sequence[str]) -> Bytes:
    """Return the `letters` of a lexicon whose ids after the reserved ones are `words`."""
    return np.frombuffer(_SEPARATOR.join([*map(str.encode, [*RESERVED, *words]), b""]), np.uint8)


class Lexicon:
    """`letters` is every id's spelling in UTF-8, in order, each followed by the byte 0xFF.

    Inside a text a marker is an unknown word, unless `predicts_markers` is set, as for an ARPA model.
    """

    def __init__(self, letters: Bytes, rules: TextRules, *, predicts_markers: bool = False) -> None:
        self.rules, self.predicts_markers = rules, predicts_markers
        self.letters = letters
        self._padded = np.concatenate([letters, np.zeros(8, np.uint8)])
        self._offsets = np.concatenate([[0], np.flatnonzero(letters == TOKEN_START) + 1])
        self.id_count = len(self._offsets) - 1
        self._slots = zeros_for_lookups((2 * self.id_count, 2), np.int64)
        _index_words(self._slots, self._padded, self._offsets, self.id_count)
        self._fields = np.array(
            [
                self._slots.ctypes.data,
                len(self._slots),
                self._padded.ctypes.data,
                self._offsets.ctypes.data,
                rules.unit == "char",
                rules.first_space,
                BOS if predicts_markers else UNK,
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
        offsets, complete = np.empty(len(texts) + 1, np.int64), False
        try:
            data = self.rules.pack_lines("\n".join(texts))  # type: ignore[arg-type]
        except TypeError:  # there are token lists among the texts
            pass
        else:
            ids, spans, complete = encode_lines.unchecked(self.handle, data, bos, eos, offsets)
        if not complete:  # or a text holds a line feed
            data = self.rules.pack(texts)
            ids, spans, _ = encode_lines.unchecked(self.handle, data, bos, eos, offsets)
        encoded = Encoded(ids, offsets, spans, data)
        return _with_inner_markers(encoded) if self.may_hold_markers(data) else encoded

    def may_hold_markers(self, data: bytes) -> bool:
        """Tell quickly whether packed text may hold markers that this model predicts."""
        return self.predicts_markers and b">" in data and b"s>" in data

    def tokens(self, encoded: Encoded) -> list[str]:
        """Spell every id, and each unknown word as the text had it."""
        tokens = list(map(self.words.__getitem__, encoded.ids.tolist()))
        unknown = np.flatnonzero(encoded.ids == UNK)
        starts, ends = encoded.spans[:, unknown].tolist()
        spellings = map(bytes.decode, map(encoded.data.__getitem__, map(slice, starts, ends)))
        list(map(tokens.__setitem__, unknown.tolist(), spellings))
        return tokens


def _with_inner_markers(encoded: Encoded) -> Encoded:
    unknown = np.flatnonzero(encoded.ids == UNK)
    starts, ends = encoded.spans[:, unknown]
    heads = np.frombuffer(encoded.data, np.uint8)[starts[:, None] + np.arange(4)]

    def places_of(marker: bytes) -> Longs:
        spelt = (heads[:, : len(marker)] == list(marker)).all(axis=1) & (ends - starts == len(marker))
        places: Longs = unknown[spelt]
        return places

    encoded.ids[places_of(b"</s>")] = EOS
    inner_starts = places_of(b"<s>")
    return encoded._replace(inner_starts=inner_starts) if len(inner_starts) else encoded


@inline
def spellings_at(handle: int) -> Spellings:
    fields = pointer(handle, np.int64)
    return Spellings(
        pointer(fields[0], np.int64), fields[1], pointer(fields[2], np.uint8), pointer(fields[3], np.int64)
    )


@inline
def find_word(handle: int, data: Pointer, length: int) -> int:
    """Return the id of one padded token."""
    table = spellings_at(handle)
    word = word_in(table, find_slot(table, home_slot(table.slot_count, data, 0, length), data, 0, length))
    if word == NOTHING:
        return max(marker_of(data, 0, length), UNK)
    lowest: int = pointer(handle, np.int64)[_LOWEST_PREDICTED]
    return max(word, lowest)


@inline
def _identify(
    table: Spellings, data: Pointer, starts: Pointer, ends: Pointer, count: int, ids: Pointer, places: Pointer
) -> None:
    """Look up those of `count` ids that are FRESH. A marker is an unknown word here.

    Token t is `data[starts[t]:ends[t]]`, and `places` is scratch space of `count` items. Nine English words
    in ten have at most eight bytes and are in their home slot. They are found without a branch, and the rest
    are listed for a full search.
    """
    fresh = left = 0
    for t in range(count):
        places[fresh] = t
        fresh += ids[t] == FRESH
    for index in range(fresh):
        t = places[index]
        ids[t] = home_slot(table.slot_count, data, starts[t], ends[t] - starts[t])
        prefetch(table.slots, 2 * ids[t])
    for index in range(fresh):
        t = places[left] = places[index]
        length, slot = ends[t] - starts[t], advance(table.slots, 2 * ids[t])
        word = slot[1] & ID_MASK
        same = (slot[0] == head_of(data, starts[t], length)) & (slot[1] >> 32 == length)
        settled = opaque(same & (length <= 8) & (word > EOS))
        ids[t] ^= (ids[t] ^ word) & -settled
        left += 1 - settled
    for index in range(left):  # a long word is compared with its letters, two more loads away
        prefetch(table.offsets, word_in(table, ids[places[index]]))
    for index in range(left):
        prefetch(table.letters, table.offsets[word_in(table, ids[places[index]])] + 8)
    for index in range(left):
        t = places[index]
        word = word_in(table, find_slot(table, ids[t], data, starts[t], ends[t] - starts[t]))
        ids[t] = word if word > EOS else UNK


@inner_kernel
def _is_word(handle: int, data: Pointer, start: int, stop: int) -> bool:
    """Tell whether a marker's spelling is an ordinary word, as `<S>` is in an ARPA file with `<s>`."""
    return find_word(handle, advance(data, start), stop - start) > EOS


@inner_kernel
def encode_into(
    handle: int,
    data: Pointer,
    padding: int,
    bos: bool,
    eos: bool,
    line_count: int,
    offsets: Pointer,
    ids: Pointer,
    starts: Pointer,
    ends: Pointer,
) -> bool:
    """Write the arrays of an `Encoded`; return whether the packed text had exactly `line_count` lines.

    The text is the bytes of `data` before `padding`. `offsets` has `line_count` + 1 items. `ids`, `starts`
    and `ends` need room for an item for each byte and one for each line.
    """
    fields = pointer(handle, np.int64)
    position = used = offsets[0] = widen(0)
    before = Line(used, used, used, used)
    for line in range(line_count):
        first, opens, closes, line_start = used + 1, bos, eos, position
        spans = advance(starts, first), advance(ends, first)
        count, position = split_line(
            data, position, padding, fields[_CHARACTERS] != 0, fields[_SPACE], *spans
        )
        start, stop = widen(starts[first]), widen(ends[first])
        if count and marker_of(data, start, stop - start) == BOS and not _is_word(handle, data, start, stop):
            opens, count = True, count - 1
            for t in range(first, first + count):
                starts[t], ends[t] = starts[t + 1], ends[t + 1]
        start, stop = widen(starts[used + count]), widen(ends[used + count])
        if count and marker_of(data, start, stop - start) == EOS and not _is_word(handle, data, start, stop):
            closes, count = True, count - 1
        current = Line(line_start, position, first, count)
        mark_repeats(data, before, current, starts, ends, ids)
        if not fields[_CHARACTERS]:  # whether `<` is a character or starts a marker depends on later bytes
            before = current
        ids[used], starts[used], ends[used] = BOS if opens else NOTHING, 0, 0
        ids[first + count], starts[first + count], ends[first + count] = EOS, 0, 0
        used = offsets[line + 1] = first + count + closes
    table, places = spellings_at(handle), stack(_TOKENS_AT_ONCE, np.int32)
    for first in range(0, used, _TOKENS_AT_ONCE):
        spans = advance(starts, first), advance(ends, first)
        _identify(table, data, *spans, min(_TOKENS_AT_ONCE, used - first), advance(ids, first), places)
    copy_repeats(ids, used)
    return position == padding


@self_tested("words")
@kernel
def encode_lines(handle: int, data: bytes, bos: bool, eos: bool, offsets: Longs) -> tuple[Ints, Ints, bool]:
    """Fill `offsets` (lines + 1); return the ids, the spans, and whether `data` had that many lines."""
    size = len(data) - _PADDING_BYTES
    capacity = size + len(offsets)
    ids, spans = np.empty(capacity, np.int32), np.empty((2, capacity), np.int32)
    starts, line_count = pointer(spans, np.int32), len(offsets) - 1
    arrays = pointer(offsets, np.int64), pointer(ids, np.int32), starts, advance(starts, capacity)
    complete = encode_into(handle, pointer(data, np.uint8), size, bos, eos, line_count, *arrays)
    return ids[: offsets[line_count]], spans, complete
