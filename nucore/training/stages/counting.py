"""Counting a partition's n-grams, one context length at a time and without sorting.

Each level splits the contexts of the level before by the next older word. Within a context, two rows are the
same n-gram exactly if they were the same n-gram one level down, so no hash table is needed either.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from nucore.kernels.arrays import Allocator, Ints, Longs
from nucore.kernels.intrinsics import pointer
from nucore.kernels.jit import inline, lean_kernel
from nucore.text.split import BOS, NOTHING
from nucore.training.stages.rows import TARGET, Rows

#: An occurrence is fresh when it comes more than this many tokens after the one before.
FRESH_AFTER = 1000
UNSEEN = -1
_TIME_MASK = 2**31 - 1


class Contexts(NamedTuple):
    """Context i has the members and the n-grams from `first_*[i]` up to `first_*[i + 1]`."""

    first_member: Ints
    first_gram: Ints
    #: The context without its oldest word, one level down.
    suffix: Ints
    oldest_word: Ints
    fresh: Ints


class Grams(NamedTuple):
    #: The n-gram without its oldest word, one level down. A unigram's index is its id.
    suffix: Ints
    last_word: Ints
    count: Ints  # type: ignore[assignment]
    fresh: Ints
    #: Kneser-Ney's count: of the distinct words before it, where there can be any.
    adjusted: Ints


class Members(NamedTuple):
    """The rows of a `Rows`, grouped by context and in corpus order within each.

    `time` is a row's position in the corpus, modulo 2³¹. A *query* is a held-out row that is looked up but
    not counted: it comes last in its context, its `time` is negative, and its `gram` may be UNSEEN.
    """

    row: Ints
    time: Ints
    gram: Ints


class Level(NamedTuple):
    contexts: Contexts
    grams: Grams
    members: Members


def all_rows(rows: Rows) -> Members:
    members = empty_members(len(rows.cells), rows.allocate)
    _take_all(rows.cells, rows.positions, members)
    return members


def empty_members(count: int, allocate: Allocator) -> Members:
    return Members(*(allocate(count, np.int32) for _ in Members._fields))


def root_level(members: Members, id_count: int) -> Level:
    """The empty context. Refining it fills its `adjusted` counts, as far as this partition goes."""
    zero, unused = np.zeros(1, np.int32), np.zeros(0, np.int32)
    contexts = Contexts(np.array([0, len(members.row)], np.int32), unused, zero, zero + NOTHING, zero)
    words = np.arange(id_count, dtype=np.int32)
    return Level(contexts, Grams(unused, words, unused, unused, np.zeros(id_count, np.int32)), members)


def levels(rows: Rows, root: Level, depth: int, *, queried_only: bool = False) -> Iterator[Level]:
    """Yield the levels of context lengths 1 to `depth`, each once its adjusted counts are known.

    With `queried_only`, those counts are right only in contexts that have a query.
    """
    level = root
    for length in range(1, depth + 1):
        deeper = _refine(rows, level, length, len(root.grams.last_word), length == depth, queried_only)
        if length > 1:
            yield level
        level = deeper
    if depth:
        yield level


def _refine(rows: Rows, level: Level, length: int, id_count: int, last: bool, queried_only: bool) -> Level:
    size, allocate = len(level.members.row), rows.allocate
    contexts = Contexts(*(allocate(size + 1, np.int32) for _ in Contexts._fields))
    members, keys = empty_members(size, allocate), allocate(size, np.int32)
    context_count = _group(
        rows.cells, length - 1, level.contexts, level.members, queried_only, np.zeros(id_count, np.int32),
        keys, contexts, members,
    )  # fmt: skip
    del keys
    contexts = Contexts(
        *(a[: context_count + 1] for a in contexts[:2]), *(a[:context_count] for a in contexts[2:])
    )
    size = contexts.first_member[-1]
    members = Members(*(column[:size] for column in members))
    grams = Grams(*(allocate(size, np.int32) for _ in Grams._fields))
    latest = allocate((len(level.grams.last_word), 2), np.int32)
    gram_count = _count(level.grams, latest, last, contexts, members, grams)
    return Level(contexts, Grams(*(column[:gram_count] for column in grams)), members)


@inline
def take_row(cells: Ints, row: int, time: int, members: Members, index: int) -> None:
    """Make a row the root's member at `index`. A negative `time` makes it a query."""
    members.row[index], members.gram[index] = row, cells[row, TARGET]
    members.time[index] = time & _TIME_MASK if time >= 0 else time


@lean_kernel
def _take_all(cells: Ints, positions: Longs, members: Members) -> None:
    """Make every row a member of the empty context. `cells` and `positions` are those of `Rows`."""
    for row in range(len(cells)):
        take_row(cells, row, positions[row], members, row)


@lean_kernel
def _group(
    cells: Ints,
    column: int,
    shorter: Contexts,
    source: Members,
    queried_only: bool,
    context_of_word: Ints,
    member_keys: Ints,
    contexts: Contexts,
    members: Members,
) -> int:
    """Split each `shorter` context's members by an older word, keeping their order.

    The word is in that `column` of `cells` (rows, width). `contexts` and `members` get the result, and the
    number of contexts is returned. `context_of_word` (ids, zeroed) and `member_keys` (members) are scratch
    space.
    """
    keys, seen_as = pointer(member_keys, np.int32), pointer(context_of_word, np.int32)
    bounds, cursors = pointer(contexts.first_member, np.int32), pointer(contexts.first_gram, np.int32)
    rows, times, grams = (
        pointer(source.row, np.int32),
        pointer(source.time, np.int32),
        pointer(source.gram, np.int32),
    )
    new_rows, new_times = pointer(members.row, np.int32), pointer(members.time, np.int32)
    new_grams, table = pointer(members.gram, np.int32), pointer(cells, np.int32)
    for member in range(len(member_keys)):  # a loop of its own, so that the cache misses overlap
        keys[member] = table[rows[member] * cells.shape[1] + column]
    count = 0
    for suffix in range(len(shorter.suffix)):
        start, stop = shorter.first_member[suffix], shorter.first_member[suffix + 1]
        if shorter.oldest_word[suffix] == BOS or start == stop or (queried_only and times[stop - 1] >= 0):
            continue
        first = count
        for member in range(start, stop):
            word = keys[member]
            # `seen_as` holds a context's number plus 1, so entries from earlier suffixes are at most `first`.
            is_new = seen_as[word] <= first
            contexts.suffix[count], contexts.oldest_word[count] = suffix, word
            count += is_new
            seen_as[word] = count if is_new else seen_as[word]
            keys[member] = seen_as[word] - 1
            bounds[seen_as[word]] += 1
        for context in range(first, count):
            cursors[context] = bounds[context]
            bounds[context + 1] += bounds[context]
        for member in range(start, stop):
            place = cursors[keys[member]]
            cursors[keys[member]] += 1
            new_rows[place], new_times[place], new_grams[place] = rows[member], times[member], grams[member]
    return count


@inline
def _is_fresh(time: int, previous: int) -> bool:
    return (time - previous) & _TIME_MASK > FRESH_AFTER


@lean_kernel
def _count(
    shorter: Grams, latest_pairs: Ints, last: bool, contexts: Contexts, members: Members, grams: Grams
) -> int:
    """Count each context's n-grams into `grams` and point the members at them; return the number of n-grams.

    `latest_pairs` is zeroed scratch space, (shorter n-grams, 2). `last` says that this is the top order.
    """
    # For each shorter n-gram: its newest extension's number plus 1, and when that last occurred.
    latest = pointer(latest_pairs, np.int32)
    times, gram_of = pointer(members.time, np.int32), pointer(members.gram, np.int32)
    counts, fresh, suffixes = (
        pointer(grams.count, np.int32),
        pointer(grams.fresh, np.int32),
        pointer(grams.suffix, np.int32),
    )
    count = 0
    for context in range(len(contexts.suffix)):
        first = contexts.first_gram[context] = count
        start = contexts.first_member[context]
        for member in range(start, contexts.first_member[context + 1]):
            time, suffix = times[member], gram_of[member]
            if time < 0:
                gram_of[member] = (
                    latest[2 * suffix] - 1 if suffix != UNSEEN and latest[2 * suffix] > first else UNSEEN
                )
                continue
            is_new = latest[2 * suffix] <= first
            count += is_new
            gram = count - 1 if is_new else latest[2 * suffix] - 1
            gram_of[member], suffixes[gram] = gram, suffix
            counts[gram] += 1
            fresh[gram] += is_new | _is_fresh(time, latest[2 * suffix + 1])
            contexts.fresh[context] += member == start or _is_fresh(time, times[member - 1])
            latest[2 * suffix], latest[2 * suffix + 1] = gram + 1, time
        if last or contexts.oldest_word[context] == BOS:
            for gram in range(first, count):
                grams.adjusted[gram] = counts[gram]
    contexts.first_gram[len(contexts.suffix)] = count
    for gram in range(count):
        shorter.adjusted[suffixes[gram]] += 1
        grams.last_word[gram] = shorter.last_word[suffixes[gram]]
    return count
