"""Edits from the model's vocabulary: near words, words joined into one, and a word split into several.

Two words that are a few letters apart become equal when a few letters are deleted from each. So the index
holds each word's deletions, and a search looks up its own.
"""

import weakref
from typing import NamedTuple

import numpy as np

from nucore.kernels.arrays import Array, Doubles, Ints, Longs
from nucore.kernels.intrinsics import widen
from nucore.kernels.jit import inline, inner_kernel, lean_kernel
from nucore.model import Model
from nucore.speech.correction.proposals import FIRST, LAST, VOCABULARY, propose, room_for
from nucore.speech.correction.units import (
    EMPTY,
    LINE_FEED,
    SPACE,
    Table,
    Texts,
    bucket_of,
    cut,
    cut_letters,
    find,
    hash_of,
    letter_distance,
    mix,
)

# Only the likeliest words are indexed, and only the first of those by two deletions. That takes 25 MB.
_MAX_WORDS = 100_000
_WORDS_WITH_TWO = 20_000
_MAX_LETTERS = 24
_DELETIONS = 1 + _MAX_LETTERS + _MAX_LETTERS * (_MAX_LETTERS - 1) // 2
# Short strings have hundreds of neighbours. Entries come likeliest first.
_ENTRIES_READ = 6
_NEAR_WORDS = 4
_MAX_JOINED = 3
_MAX_DISTANCE = 2
# What a changed letter costs, in the units of a log probability.
_LETTER_COST = 3.0
_SKIP_COST = 8.0
_ROWS_A_UNIT = _NEAR_WORDS + _MAX_JOINED + 1


class Vocabulary(NamedTuple):
    """Words, likeliest first."""

    words: Texts
    logprobs: Doubles
    by_spelling: Table
    by_deletion: Table


_indexed: weakref.WeakKeyDictionary[Model, Vocabulary] = weakref.WeakKeyDictionary()


def vocabulary_of(model: Model) -> Vocabulary:
    if model not in _indexed:
        # The vocabulary starts with <unk> and </s>.
        ids = 2 + np.argsort(-model.unigram_logprobs[2:], kind="stable")[:_MAX_WORDS]
        spellings = list(map(model.vocabulary.__getitem__, ids.tolist()))
        usable = [len(word) <= _MAX_LETTERS and len(word.split()) == 1 for word in spellings]
        words = cut([word for word, kept in zip(spellings, usable, strict=True) if kept], False)
        lengths = words.ends - words.starts
        counts = 1 + lengths + lengths * (lengths - 1) // 2 * (np.arange(len(lengths)) < _WORDS_WITH_TWO)
        keys, rows = np.empty((2, counts.sum()), np.int64)
        count = _index(words, keys, rows)
        logprobs = model.unigram_logprobs[ids[np.array(usable, bool)]]
        _indexed[model] = Vocabulary(
            words, logprobs, Table.of(words.hashes), Table.of(keys[:count], rows[:count])
        )
    return _indexed[model]


def near_words(vocabulary: Vocabulary, texts: Texts, winners: Longs, doubted: Array) -> tuple[Longs, Texts]:
    """Propose edits around the winners' `doubted` units. Return them, and the texts that they put in."""
    rows = room_for(2 * _ROWS_A_UNIT * int(np.count_nonzero(doubted)))
    letters = np.empty(len(rows) * (2 * _MAX_LETTERS + 1), np.int32)
    work = _Work(
        np.empty((2, _MAX_LETTERS + 1), np.int32),
        np.empty(_DELETIONS, np.int64),
        np.empty(_MAX_LETTERS + 1, np.int64),
        np.empty(_MAX_LETTERS + 1),
    )
    count, used = _near_words(vocabulary, texts, winners, doubted, work, rows, letters)
    given = cut_letters(letters[:used], count, False)
    rows[:count, FIRST], rows[:count, LAST] = given.offsets[:-1], given.offsets[1:]
    return rows[:count], given


class _Work(NamedTuple):
    """Room for the kernel to work in."""

    #: The letters that are searched for, and a row of edit distances.
    letters: Ints
    keys: Longs
    #: The best words so far, with their scores.
    words: Longs
    scores: Doubles


@inline
def _deletions(letters: Ints, start: int, end: int, most: int, keys: Longs, count: int) -> int:
    """Add the hashes of a word and of what is left when up to `most` letters go. At least half must stay."""
    keys[count] = hash_of(letters, start, end)
    count += 1
    before = EMPTY
    for gone in range(start, end if end - start > 1 else start):
        between = before
        for kept in range(gone + 1, end):
            if most > 1 and end - start > 3:
                hash = between
                for place in range(kept + 1, end):
                    hash = mix(hash, letters[place])
                keys[count] = hash
                count += 1
            between = mix(between, letters[kept])
        keys[count] = between
        count += 1
        before = mix(before, letters[gone])
    return count


@lean_kernel
def _index(words: Texts, keys: Longs, rows: Longs) -> int:
    count = 0
    for word in range(len(words.starts)):
        first, most = count, 2 if word < _WORDS_WITH_TWO else 1
        count = _deletions(words.letters, words.starts[word], words.ends[word], most, keys, count)
        for entry in range(first, count):
            rows[entry] = word
    return count


@inner_kernel
def _search(vocabulary: Vocabulary, length: int, most: int, wanted: int, least: int, work: _Work) -> int:
    """Put the best words that are `least` to `most` letters from the work's letters in its `words`."""
    query, row, words = work.letters[0], work.letters[1], vocabulary.words
    found = 0
    for deletion in range(_deletions(query, 0, length, most, work.keys, 0) if most else 1):
        key = work.keys[deletion] if most else hash_of(query, 0, length)
        first, last = bucket_of(vocabulary.by_deletion, key)
        for entry in range(first, min(last, first + _ENTRIES_READ)):
            word = vocabulary.by_deletion.rows[entry]
            if vocabulary.by_deletion.keys[entry] != key:
                continue
            if found == wanted and vocabulary.logprobs[word] - _LETTER_COST * least <= work.scores[found - 1]:
                break
            is_new = True
            for place in range(found):
                is_new &= work.words[place] != word
            if not is_new:
                continue
            spelling = words.letters[words.starts[word] :]
            distance = letter_distance(spelling, words.ends[word] - words.starts[word], query, length, row)
            score = vocabulary.logprobs[word] - _LETTER_COST * distance
            if least <= distance <= most:
                place = found
                while place and work.scores[place - 1] < score:
                    work.words[place], work.scores[place] = work.words[place - 1], work.scores[place - 1]
                    place -= 1
                work.words[place], work.scores[place] = word, score
                found = min(found + 1, wanted)
    return found


@inline
def _write(words: Texts, word: int, letters: Ints, used: int, after: int) -> int:
    for place in range(words.starts[word], words.ends[word]):
        letters[used] = words.letters[place]
        used += 1
    letters[used] = after
    return used + 1


@inner_kernel
def _split(vocabulary: Vocabulary, length: int, work: _Work, letters: Ints, used: int) -> int:
    """Write the likeliest words that spell the work's letters, of which some, such as a hyphen, may go."""
    query, words = work.letters[0], vocabulary.words
    work.scores[length] = 0.0
    for start in range(length - 1, -1, -1):
        work.words[start], work.scores[start] = -1, work.scores[start + 1] - _SKIP_COST
        hash = EMPTY
        for end in range(start + 1, length + (start > 0)):
            hash = mix(hash, query[end - 1])
            word = find(vocabulary.by_spelling, hash)
            if word >= 0 and vocabulary.logprobs[word] + work.scores[end] > work.scores[start] - (
                _SKIP_COST if work.words[start] < 0 else 0.0
            ):
                work.words[start], work.scores[start] = word, vocabulary.logprobs[word] + work.scores[end]
    start = pieces = skipped = 0
    written = used
    while start < length:
        word = work.words[start]
        if word < 0:
            start, skipped = start + 1, skipped + 1
        else:
            written = _write(words, word, letters, written, SPACE)
            start, pieces = start + words.ends[word] - words.starts[word], pieces + 1
    if pieces < 2 or skipped >= pieces:
        return used
    letters[written - 1] = LINE_FEED
    return written


@lean_kernel
def _near_words(
    vocabulary: Vocabulary,
    texts: Texts,
    winners: Longs,
    doubted: Array,
    work: _Work,
    rows: Longs,
    letters: Ints,
) -> tuple[int, int]:
    count = used = widen(0)
    for text in winners:
        for start in range(texts.offsets[text], texts.offsets[text + 1]):
            length, is_doubted = widen(0), False
            for end in range(start + 1, min(start + _MAX_JOINED, texts.offsets[text + 1]) + 1):
                if length + texts.ends[end - 1] - texts.starts[end - 1] > _MAX_LETTERS:
                    break
                for place in range(texts.starts[end - 1], texts.ends[end - 1]):
                    work.letters[0, length] = texts.letters[place]
                    length += 1
                is_doubted |= doubted[end - 1] > 0
                if not is_doubted or count + _ROWS_A_UNIT > len(rows):
                    continue
                # The more words are joined, the nearer the one that replaces them must be.
                alone = end == start + 1
                most = _MAX_DISTANCE - (end - start - 1)
                for found in range(
                    _search(vocabulary, length, most, _NEAR_WORDS if alone else 1, widen(alone), work)
                ):
                    used = _write(vocabulary.words, work.words[found], letters, used, LINE_FEED)
                    count = propose(rows, count, text, start, end, VOCABULARY, 0, 0, 0)
                written = _split(vocabulary, length, work, letters, used) if alone else used
                if written > used:
                    used = written
                    count = propose(rows, count, text, start, end, VOCABULARY, 0, 0, 0)
    return count, used
