"""Kernels that find the tokens of one packed line, as spans of bytes."""

from nucore.kernels.arrays import Pointer
from nucore.kernels.intrinsics import (
    below_lowest_bit,
    bytes_between,
    load_long,
    trailing_zeros,
    without_lowest_bit,
)
from nucore.kernels.jit import inline, inner_kernel
from nucore.text.rules import LIST_END, TOKEN_START

# Every encoded sentence opens with BOS, or with NOTHING where it is scored without `<s>`.
NOTHING, BOS, UNK, EOS = range(4)
FIRST_PREDICTED = UNK
FIRST_WORD = 4
RESERVED = ("", "<s>", "<unk>", "</s>")

_LINE_FEED, _LESS_THAN = b"\n<"
# Markers as little-endian integers, each with the bits that make its letters lower case.
_BOS_BYTES, _BOS_FOLD = int.from_bytes(b"<s>", "little"), 0x2000
_EOS_BYTES, _EOS_FOLD = int.from_bytes(b"</s>", "little"), 0x200000
_UNK_BYTES, _UNK_FOLD = int.from_bytes(b"<unk>", "little"), 0x20202000


@inline
def marker_at(data: Pointer, start: int) -> tuple[int, int]:
    """Return the id and length of the marker that starts here, in any letter case, or (NOTHING, 0)."""
    head = load_long(data, start)
    if (head & 0xFFFFFF) | _BOS_FOLD == _BOS_BYTES:
        return BOS, 3
    if (head & 0xFFFFFFFF) | _EOS_FOLD == _EOS_BYTES:
        return EOS, 4
    if (head & 0xFFFFFFFFFF) | _UNK_FOLD == _UNK_BYTES:
        return UNK, 5
    return NOTHING, 0


@inline
def marker_of(data: Pointer, start: int, length: int) -> int:
    """Return the id of the marker that a token spells, or NOTHING."""
    if data[start] != _LESS_THAN:
        return NOTHING
    marker, marker_length = marker_at(data, start)
    return marker if marker_length == length else NOTHING


@inline
def _spaces(data: Pointer, position: int, first_space: int) -> int:
    mask: int = bytes_between(data, position, 9, 13) | bytes_between(data, position, first_space, 32)
    return mask


@inline
def _split_words(
    data: Pointer, position: int, first_space: int, starts: Pointer, ends: Pointer
) -> tuple[int, int]:
    opened = closed = inside_word = 0
    while True:
        letters = ~_spaces(data, position, first_space)
        line_feeds = bytes_between(data, position, _LINE_FEED, _LINE_FEED)
        letters &= below_lowest_bit(line_feeds)
        after_letter = letters << 1 | inside_word
        opening, closing = letters & ~after_letter, ~letters & after_letter
        while opening:
            starts[opened] = position + trailing_zeros(opening)
            opened += 1
            opening = without_lowest_bit(opening)
        while closing:
            ends[closed] = position + trailing_zeros(closing)
            closed += 1
            closing = without_lowest_bit(closing)
        if line_feeds:
            return opened, position + trailing_zeros(line_feeds) + 1
        inside_word = letters >> 63 & 1
        position += 64


@inline
def _split_characters(
    data: Pointer, position: int, padding: int, first_space: int, starts: Pointer, ends: Pointer
) -> tuple[int, int]:
    count = 0
    after_space = False
    previous_marker = BOS  # white space at a sentence's ends is no token
    while data[position] != _LINE_FEED:
        byte = data[position]
        if 9 <= byte <= 13 or first_space <= byte <= 32:
            after_space = True
            position += 1
            continue
        marker, length = marker_at(data, position)
        if marker == NOTHING:
            length = 1 + (byte >= 0xC0) + (byte >= 0xE0) + (byte >= 0xF0)
        if after_space and previous_marker not in (BOS, EOS) and marker not in (BOS, EOS):
            starts[count], ends[count] = padding, padding + 1  # any run is spelt as one space
            count += 1
        starts[count], ends[count] = position, position + length
        count += 1
        position += length
        after_space, previous_marker = False, marker
    return count, position + 1


@inline
def _split_list(data: Pointer, position: int, starts: Pointer, ends: Pointer) -> tuple[int, int]:
    count = 0
    while data[position] == TOKEN_START:
        position += 1
        starts[count] = position
        while data[position] < LIST_END:
            position += 1
        ends[count] = position
        count += 1
    return count, position + 1


@inner_kernel
def split_line(
    data: Pointer,
    position: int,
    padding: int,
    characters: bool,
    first_space: int,
    starts: Pointer,
    ends: Pointer,
) -> tuple[int, int]:
    """Find the tokens of the line at `data[position]`; return their number and where the next line starts.

    `starts` and `ends` get each token's bounds in `data`. `padding` is where the last line ends.
    """
    if data[position] >= LIST_END:
        return _split_list(data, position, starts, ends)
    if characters:
        return _split_characters(data, position, padding, first_space, starts, ends)
    return _split_words(data, position, first_space, starts, ends)
