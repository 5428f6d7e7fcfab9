"""Edits from the model's vocabulary: near words, words joined into one, and a word split into several.

This is symmetric deletion search: two words that are a few letters apart become equal when a few letters are
deleted from each. So the index holds each word's deletions, and a search looks up those of its query.
"""

import functools
import weakref
from typing import NamedTuple

import numpy as np

from nucore.kernels.arrays import Array, Doubles, Ints, Longs
from nucore.kernels.intrinsics import widen
from nucore.kernels.jit import inline, inner_kernel, kernel, lean_kernel
from nucore.model import Model
from nucore.speech.correction.features.lm import ScoredTokens
from nucore.speech.correction.hashing import EMPTY, Table, bucket_of, find, hash_of, mix, prefetch_buckets
from nucore.speech.correction.proposals import PROPOSAL, VOCABULARY, Proposal, Proposals, propose
from nucore.speech.correction.units import (
    LINE_FEED,
    QUERY_LETTERS,
    SPACE,
    Texts,
    cut,
    cut_letters,
    letter_distance,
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
_PROPOSALS_A_UNIT = _NEAR_WORDS + _MAX_JOINED + 1


class Vocabulary(NamedTuple):
    """A model's words, likeliest first, and tables that find a word's number by a hash."""

    words: Texts
    logprobs: Doubles
    by_spelling: Table
    by_deletion: Table


_indexed: weakref.WeakKeyDictionary[Model, Vocabulary] = weakref.WeakKeyDictionary()


@functools.cache
def no_vocabulary() -> Vocabulary:
    nothing = Table.of(np.empty(0, np.int64))
    return Vocabulary(cut([], False), np.empty(0), nothing, nothing)


def vocabulary_of(model: Model) -> Vocabulary:
    if model not in _indexed:
        # The vocabulary starts with <unk> and </s>.
        ids = 2 + np.argsort(-model.unigram_logprobs[2:], kind="stable")[:_MAX_WORDS]
        spellings = list(map(model.vocabulary.__getitem__, ids.tolist()))
        usable = [len(word) <= _MAX_LETTERS and len(word.split()) == 1 for word in spellings]
        words = cut([word for word, kept in zip(spellings, usable, strict=True) if kept], False)
        lengths = words.ends - words.starts
        counts = 1 + lengths + lengths * (lengths - 1) // 2 * (np.arange(len(lengths)) < _WORDS_WITH_TWO)
        keys, owners = np.empty((2, counts.sum()), np.int64)
        count = _index(words, keys, owners)
        logprobs = model.unigram_logprobs[ids[np.array(usable, bool)]]
        _indexed[model] = Vocabulary(
            words, logprobs, Table.of(words.hashes), Table.of(keys[:count], owners[:count])
        )
    return _indexed[model]


@kernel
def near_words(
    vocabulary: Vocabulary, texts: Texts, winners: Longs, scored: ScoredTokens
) -> tuple[Proposals, Texts]:
    """Propose edits where the model has never seen a winner's word after the one before it.

    `scored` has the winners' tokens, or none. Return the proposals, and the texts that they put in.
    """
    is_doubted = np.zeros(len(texts.hashes), np.bool_)
    found = np.empty(
        2 * _PROPOSALS_A_UNIT * _mark_doubted(scored, texts.offsets, winners, is_doubted), PROPOSAL
    )
    letters = np.empty(len(found) * (2 * _MAX_LETTERS + 1), np.int32)
    work = _Work(
        np.empty(QUERY_LETTERS, np.int32),
        np.empty(_DELETIONS, np.int64),
        np.empty(_MAX_LETTERS + 1, np.int64),
        np.empty(_MAX_LETTERS + 1),
    )
    count, used = _near_words(vocabulary, texts, winners, is_doubted, work, found, letters)
    new = cut_letters(letters[:used], count, np.bool_(False))  # type: ignore[arg-type]
    for index in range(count):
        found[index].new_start, found[index].new_end = new.offsets[index], new.offsets[index + 1]
    return found[:count], new


class _Work(NamedTuple):
    """Arrays for the search to overwrite."""

    #: The letters that are searched for, and the hashes of the query's deletions.
    query: Ints
    keys: Longs
    #: The best words so far, with their scores.
    words: Longs
    scores: Doubles


@inner_kernel
def _mark_doubted(scored: ScoredTokens, text_offsets: Longs, winners: Longs, is_doubted: Array) -> int:
    """Mark in `is_doubted` (units,) the winners' words that only a unigram predicts, and count them."""
    count = 0
    for number in range(len(scored.offsets) - 1):
        text = winners[number]
        # A text may have fewer tokens than words, since markers such as <s> are left out.
        tokens = scored.offsets[number + 1] - scored.offsets[number] - 2
        for index in range(min(text_offsets[text + 1] - text_offsets[text], tokens)):
            if scored.lengths[scored.offsets[number] - number + index] <= 1:
                is_doubted[text_offsets[text] + index] = True
                count += 1
    return count


@inline
def _deletions(letters: Ints, start: int, end: int, most: int, keys: Longs, count: int) -> int:
    """Append to `keys[:count]` the hashes of a word with up to `most` letters deleted. Return the new end.

    At least half of the letters must stay.
    """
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
def _index(words: Texts, keys: Longs, owners: Longs) -> int:
    """Fill `keys` with the hashes of all deletions, and `owners` with the word of each. Count them."""
    count = 0
    for word in range(len(words.starts)):
        first, most = count, 2 if word < _WORDS_WITH_TWO else 1
        count = _deletions(words.letters, words.starts[word], words.ends[word], most, keys, count)
        for entry in range(first, count):
            owners[entry] = word
    return count


@inner_kernel
def _search(vocabulary: Vocabulary, length: int, most: int, wanted: int, least: int, work: _Work) -> int:
    """Put the best words that are `least` to `most` letters from `work.query[:length]` in `work.words`.

    Return how many there are, which is at most `wanted`.
    """
    query, words, index = work.query, vocabulary.words, vocabulary.by_deletion
    found = 0
    work.keys[0] = hash_of(query, 0, length)
    keys = work.keys[: _deletions(query, 0, length, most, work.keys, 0) if most else 1]
    prefetch_buckets(index, keys)
    for key in keys:
        first, last = bucket_of(index, key)
        for entry in range(first, min(last, first + _ENTRIES_READ)):
            word = index.values[entry]
            if index.keys[entry] != key:
                continue
            if found == wanted and vocabulary.logprobs[word] - _LETTER_COST * least <= work.scores[found - 1]:
                break
            is_new = True
            for place in range(found):
                is_new &= work.words[place] != word
            if not is_new:
                continue
            distance = letter_distance(words.letters[words.starts[word] : words.ends[word]], query, length)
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
    """Append to `letters[:used]` the likeliest words that spell `work.query[:length]`. Return the new end.

    A few letters, such as a hyphen, may be skipped. Nothing is written unless there are two words or more.
    """
    query, words = work.query, vocabulary.words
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


@inner_kernel
def _near_words(
    vocabulary: Vocabulary,
    texts: Texts,
    winners: Longs,
    is_doubted: Array,
    work: _Work,
    found: Proposals,
    letters: Ints,
) -> tuple[int, int]:
    """Fill `found`, and write a line of `letters` with the new words of each. Return both lengths."""
    count = used = widen(0)
    for text in winners:
        for start in range(texts.offsets[text], texts.offsets[text + 1]):
            length, has_doubt = widen(0), False
            for end in range(start + 1, min(start + _MAX_JOINED, texts.offsets[text + 1]) + 1):
                if length + texts.ends[end - 1] - texts.starts[end - 1] > _MAX_LETTERS:
                    break
                for place in range(texts.starts[end - 1], texts.ends[end - 1]):
                    work.query[length] = texts.letters[place]
                    length += 1
                has_doubt |= is_doubted[end - 1]
                if not has_doubt or count + _PROPOSALS_A_UNIT > len(found):
                    continue
                # The more words are joined, the nearer the one that replaces them must be.
                alone = end == start + 1
                most = _MAX_DISTANCE - (end - start - 1)
                proposal = Proposal(text, start, end, VOCABULARY, widen(0), widen(0), widen(0))
                wanted = _NEAR_WORDS if alone else 1
                for rank in range(_search(vocabulary, length, most, wanted, widen(alone), work)):
                    used = _write(vocabulary.words, work.words[rank], letters, used, LINE_FEED)
                    count = propose(found, count, proposal)
                written = _split(vocabulary, length, work, letters, used) if alone else used
                if written > used:
                    used = written
                    count = propose(found, count, proposal)
    return count, used
