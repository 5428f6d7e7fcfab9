"""Texts as arrays for the kernels. A unit is what an edit replaces whole: a word, or else a character.

Units are compared by their hashes, so nothing here depends on a model's vocabulary.
"""

import codecs
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from nucore.kernels.arrays import Ints, Longs
from nucore.kernels.intrinsics import advance, equal_ints, pointer
from nucore.kernels.jit import inline, inner_kernel, kernel, lean_kernel
from nucore.speech.correction.hashing import EMPTY, hash_of, mix

SPACE, LINE_FEED = 32, 10
#: The most letters that `letter_distance` compares a word with.
QUERY_LETTERS = 32


class Texts(NamedTuple):
    """Text i has the units `offsets[i]:offsets[i + 1]`. Unit j is `letters[starts[j]:ends[j]]`."""

    #: Code points, with a line feed after each text.
    letters: Ints
    #: (units,) each.
    starts: Longs
    ends: Longs
    hashes: Longs
    #: (texts + 1,)
    offsets: Longs

    def phrase(self, start: int, end: int) -> str:
        """Spell the units `start:end`, with single spaces."""
        if end <= start:
            return ""
        return " ".join(to_string(self.letters[self.starts[start] : self.ends[end - 1]]).split())

    def text_hashes(self) -> Longs:
        return self.phrase_hashes(self.offsets[:-1], self.offsets[1:])

    def phrase_hashes(self, starts: Longs, ends: Longs) -> Longs:
        hashes = np.empty(len(starts), np.int64)
        _hash_phrases(self.hashes, np.array(starts), np.array(ends), hashes)
        return hashes


def cut(texts: Sequence[str], by_character: bool) -> Texts:
    """Cut texts into words, or into the characters other than spaces."""
    return cut_letters(to_letters(texts), len(texts), bool(by_character))


def to_letters(texts: Sequence[str]) -> Ints:
    """Return the code points, with a line feed after each text."""
    joined = "\n".join([*texts, ""])
    if joined.count("\n") != len(texts):
        joined = "\n".join([*(text.replace("\n", " ") for text in texts), ""])
    return np.frombuffer(bytearray(codecs.utf_32_le_encode(joined, "surrogatepass")[0]), np.int32)


@kernel
def cut_letters(letters: Ints, text_count: int, by_character: bool) -> Texts:
    most = len(letters) // (1 if by_character else 2) + 1
    starts, ends, hashes = np.empty(most, np.int64), np.empty(most, np.int64), np.empty(most, np.int64)
    offsets = np.empty(text_count + 1, np.int64)
    count = _cut(Texts(letters, starts, ends, hashes, offsets), by_character)
    return Texts(letters, starts[:count], ends[:count], hashes[:count], offsets)


def to_string(letters: Ints) -> str:
    return codecs.utf_32_le_decode(letters.data, "surrogatepass")[0]


@inline
def is_space(letter: int) -> bool:
    """Do what `str.isspace` does, for a code point."""
    if letter < 0x85:
        return 28 <= letter <= 32 or 9 <= letter <= 13
    if 0x2000 <= letter <= 0x200A or 0x2028 <= letter <= 0x2029:
        return True
    return (
        (letter == 0x85)
        | (letter == 0xA0)
        | (letter == 0x1680)
        | (letter == 0x202F)
        | (letter == 0x205F)
        | (letter == 0x3000)
    )


@inline
def letters_of(texts: Texts, start: int, end: int) -> tuple[int, int]:
    """Return where the units `start:end` start and end in `letters`."""
    if end > start:
        return texts.starts[start], texts.ends[end - 1]
    return 0, 0


@inline
def append_letters(texts: Texts, start: int, end: int, letters: Ints, used: int) -> int:
    """Copy the letters of the units `start:end` to `letters[used:]`, and return where they end."""
    start, end = letters_of(texts, start, end)
    for index in range(end - start):
        letters[used + index] = texts.letters[start + index]
    return used + end - start


@inline
def letter_distance(word: Ints, query: Ints, query_length: int) -> int:
    """Return the edit distance of `word` and `query[:query_length]`, by Myers's bit-parallel algorithm.

    `query` has shape (QUERY_LETTERS,). The bits tell where a column of the table of distances rises or falls.
    """
    if not query_length:
        return len(word)
    letters, all_bits = pointer(query, np.int32), (1 << query_length) - 1
    rises, falls, distance = all_bits, 0, query_length
    for letter in word:
        equal = (equal_ints(letters, letter) | equal_ints(advance(letters, 16), letter) << 16) & all_bits
        diagonal = (((equal & rises) + rises) ^ rises) | equal | falls
        rises_across, falls_across = falls | ~(diagonal | rises) & all_bits, rises & diagonal
        distance += (rises_across >> query_length - 1 & 1) - (falls_across >> query_length - 1 & 1)
        rises_across = rises_across << 1 | 1
        rises = (falls_across << 1 | ~(diagonal | rises_across)) & all_bits
        falls = rises_across & diagonal & all_bits
    return distance


@inner_kernel
def _cut(texts: Texts, by_character: bool) -> int:
    """Fill the other arrays of `texts` from its `letters`, and count the units."""
    letters, starts, ends, hashes, offsets = texts
    count = text = offsets[0] = 0
    is_inside_unit = False
    for index in range(len(letters)):
        letter = letters[index]
        if is_space(letter):
            is_inside_unit = False
            if letter == LINE_FEED:
                text += 1
                offsets[text] = count
            continue
        if by_character or not is_inside_unit:
            starts[count], hashes[count] = index, EMPTY
            count += 1
            is_inside_unit = True
        ends[count - 1], hashes[count - 1] = index + 1, mix(hashes[count - 1], letter)
    return count


@lean_kernel
def _hash_phrases(unit_hashes: Longs, starts: Longs, ends: Longs, hashes: Longs) -> None:
    """`starts`, `ends` and the result `hashes` have shape (phrases,)."""
    for phrase in range(len(starts)):
        hashes[phrase] = hash_of(unit_hashes, starts[phrase], ends[phrase])
