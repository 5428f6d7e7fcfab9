"""Texts as arrays for the kernels. A unit is what an edit replaces whole: a word, or else a character.

Units and phrases are compared by 64-bit hashes, so nothing here depends on a model's vocabulary.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from nucore.kernels.arrays import Array, Ints, Longs
from nucore.kernels.jit import inline, lean_kernel

SPACE, LINE_FEED = 32, 10
#: The hash of a phrase without units. It also stands for the start or the end of a sentence.
EMPTY = 0x243F6A8885A308D3


class Texts(NamedTuple):
    """Text i has the units `offsets[i]:offsets[i + 1]`. Unit j is `letters[starts[j]:ends[j]]`."""

    #: Code points, with a line feed after each text.
    letters: Ints
    starts: Longs
    ends: Longs
    hashes: Longs
    offsets: Longs

    def phrase(self, first: int, last: int) -> str:
        """Spell the units `first:last`."""
        return to_string(self.letters[self.starts[first] : self.ends[last - 1]]) if last > first else ""

    def text_hashes(self) -> Longs:
        return phrase_hashes(self, self.offsets[:-1], self.offsets[1:])


class Table(NamedTuple):
    """A hash table in which a key may have several rows. Those keep the order in which they were given."""

    #: Bucket b has the entries `firsts[b]:firsts[b + 1]`.
    firsts: Ints
    keys: Longs
    rows: Ints

    @classmethod
    def of(cls, keys: Longs, rows: Array | None = None) -> "Table":
        """By default, a key's row is its place in `keys`."""
        size = 1 << len(keys).bit_length()
        buckets = keys & (size - 1)
        order = np.argsort(buckets, kind="stable")
        firsts = np.concatenate([[0], np.bincount(buckets, minlength=size).cumsum()]).astype(np.int32)
        return cls(firsts, keys[order], (order if rows is None else rows[order]).astype(np.int32))


def cut(texts: Sequence[str], by_character: bool) -> Texts:
    joined = "\n".join([*texts, ""])
    if joined.count("\n") != len(texts):
        joined = "\n".join([*(text.replace("\n", " ") for text in texts), ""])
    letters = np.frombuffer(bytearray(joined, "utf-32-le", "surrogatepass"), np.int32)
    return cut_letters(letters, len(texts), by_character)


def cut_letters(letters: Ints, count: int, by_character: bool) -> Texts:
    starts, ends, hashes = np.empty((3, len(letters) // (1 if by_character else 2) + 1), np.int64)
    texts = Texts(letters, starts, ends, hashes, np.zeros(count + 1, np.int64))
    units = _cut(texts, by_character)
    return Texts(letters, starts[:units], ends[:units], hashes[:units], texts.offsets)


def to_string(letters: Ints) -> str:
    return str(letters.data, "utf-32-le", "surrogatepass")


def phrase_hashes(texts: Texts, firsts: Longs, lasts: Longs) -> Longs:
    hashes = np.empty(len(firsts), np.int64)
    _hash_phrases(texts.hashes, np.array(firsts), np.array(lasts), hashes)
    return hashes


def mix_arrays(hashes: Longs, values: Longs) -> Longs:
    """What `mix` does, for arrays."""
    mixed = (hashes.view(np.uint64) * np.uint64(3) ^ values.view(np.uint64)) * np.uint64(0x9E3779B97F4A7C15)
    result: Longs = (mixed ^ mixed >> np.uint64(32)).view(np.int64)
    return result


@inline
def mix(hash: int, value: int) -> int:
    """Add a value to a hash."""
    mixed = (np.uint64(hash) * np.uint64(3) ^ np.uint64(value)) * np.uint64(0x9E3779B97F4A7C15)
    return np.int64(mixed ^ mixed >> np.uint64(32))  # type: ignore[return-value]


@inline
def hash_of(values: Array, first: int, last: int) -> int:
    """Hash a unit's letters, or a phrase's units."""
    hash = EMPTY
    for place in range(first, last):
        hash = mix(hash, values[place])
    return hash


@inline
def bucket_of(table: Table, key: int) -> tuple[int, int]:
    """Return the entries among which a key must be."""
    bucket = key & (len(table.firsts) - 2)
    return table.firsts[bucket], table.firsts[bucket + 1]


@inline
def find(table: Table, key: int) -> int:
    """Return a key's first row, or -1."""
    first, last = bucket_of(table, key)
    for entry in range(first, last):
        if table.keys[entry] == key:
            row: int = table.rows[entry]
            return row
    return -1


@inline
def is_space(letter: int) -> bool:
    """As `str.isspace`."""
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
def letters_of(texts: Texts, first: int, last: int) -> tuple[int, int]:
    """Return where the units `first:last` start and end in `letters`."""
    if last > first:
        return texts.starts[first], texts.ends[last - 1]
    return 0, 0


@inline
def letter_distance(left: Ints, left_count: int, right: Ints, right_count: int, row: Ints) -> int:
    """The edit distance between the first letters of two arrays. `row` is room to work in."""
    for column in range(right_count + 1):
        row[column] = column
    for line in range(left_count):
        diagonal, row[0] = row[0], line + 1
        for column in range(right_count):
            replaced = diagonal + (left[line] != right[column])
            diagonal = row[column + 1]
            row[column + 1] = min(replaced, diagonal + 1, row[column] + 1)
    distance: int = row[right_count]
    return distance


@lean_kernel
def _cut(texts: Texts, by_character: bool) -> int:
    units = text = 0
    inside = False
    for place in range(len(texts.letters)):
        letter = texts.letters[place]
        if is_space(letter):
            inside = False
            if letter == LINE_FEED:
                text += 1
                texts.offsets[text] = units
            continue
        if by_character or not inside:
            texts.starts[units], texts.hashes[units] = place, EMPTY
            units += 1
            inside = True
        texts.ends[units - 1], texts.hashes[units - 1] = place + 1, mix(texts.hashes[units - 1], letter)
    return units


@lean_kernel
def _hash_phrases(units: Longs, firsts: Longs, lasts: Longs, hashes: Longs) -> None:
    for phrase in range(len(firsts)):
        hashes[phrase] = hash_of(units, firsts[phrase], lasts[phrase])
