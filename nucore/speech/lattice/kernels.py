"""The kernels of the lattice search.

It visits the nodes in order. At each it extends the paths of every incoming link, keeps the best path for
each word string, and prunes. Strings and endings are told apart by 64-bit hashes.
"""

from typing import NamedTuple

import numpy as np

from nucore.kernels.arrays import Array, Bytes, Doubles, Longs, Pointer
from nucore.kernels.intrinsics import advance, pointer, widen
from nucore.kernels.jit import inline, inner_kernel, kernel, lean_kernel
from nucore.kernels.self_testing import self_tested
from nucore.speech.lattice.words import END, SPACE, Words, step_word
from nucore.speech.stepper import Stepper, extend_hash, hash_of_recent

#: A path is its `parent` followed by `link`. `string` and `ending` are the hashes of its words and of the
#: last tokens that its state holds. Path 0 is the empty one.
_PATH = np.dtype([("total", float), *((name, np.int64) for name in ("parent", "link", "string", "ending"))])
#: No hash has this value. It marks a free slot, and the string of no words.
_EMPTY = 0


class Graph(NamedTuple):
    """The links `offsets[n]:offsets[n + 1]` end in node n. The other arrays have an item for each link."""

    offsets: Longs
    #: The node where it starts, and the number of its word in `Words`.
    sources: Longs
    words: Longs
    #: What it adds to a path's total, apart from the model's terms.
    totals: Doubles
    #: How many steps of the model it takes to extend one path by it.
    steps: Longs


@inline
def _slot_of(table: Longs, key: int) -> int:
    """Find or add a key, and return its row. `table` has rows of a key and a value, and is never full."""
    slot = (key & 0xFFFFFFFF) * len(table) >> 32
    while table[slot, 0] != key and table[slot, 0] != _EMPTY:
        slot = slot + 1 if slot + 1 < len(table) else 0
    table[slot, 0] = key
    return slot


@inner_kernel
def _follow(
    model: Stepper, words: Words, states: Bytes, paths: Array, parent: int, word: int, state: Pointer
) -> float:
    """Write to `state` the state of the path `parent` after a word. Return what the word adds to its total.

    `states` holds one state for each of the `paths`, in a row.
    """
    size = len(model.start)
    before = advance(pointer(states, np.uint8), parent * size)
    for byte in range(size):
        state[byte] = before[byte]
    if _is_silent(words, word):
        return 0.0
    gain = 0.0 if paths[parent]["string"] == _EMPTY else step_word(model, words, state, widen(SPACE))
    return gain + step_word(model, words, state, word)


@inline
def _is_silent(words: Words, word: int) -> bool:
    silent: bool = words.offsets[word] == words.offsets[word + 1]
    return silent


@kernel
def _extend(
    model: Stepper,
    words: Words,
    graph: Graph,
    states: Bytes,
    paths: Array,
    firsts: Longs,
    node: int,
    path_count: int,
) -> Array:
    """Extend the paths that arrive at a node, and return the best `_PATH` for each word string.

    The paths of node n are `paths[firsts[n]:firsts[n + 1]]`. The new paths' states are not kept.
    """
    found, count = np.empty(path_count, _PATH), 0
    # Each string's place in `found`, from 1. A key cannot be empty, so strings are hashed once more.
    places = np.zeros((2 * path_count, 2), np.int64)
    state = advance(pointer(states, np.uint8), firsts[node] * len(model.start))
    for link in range(graph.offsets[node], graph.offsets[node + 1]):
        source, word = graph.sources[link], graph.words[link]
        for parent in range(firsts[source], firsts[source + 1]):
            total = paths[parent]["total"] + _follow(model, words, states, paths, parent, word, state)
            total += graph.totals[link]
            if node == len(graph.offsets) - 2:
                total += step_word(model, words, state, widen(END))
            string = paths[parent]["string"]
            if not _is_silent(words, word):
                string = extend_hash(string, word)
            slot = _slot_of(places, extend_hash(string, widen(0)))
            if not places[slot, 1]:
                count += 1
                places[slot, 1] = count
            elif total <= found[places[slot, 1] - 1]["total"]:
                continue
            path = found[places[slot, 1] - 1]
            path["total"], path["parent"], path["link"] = total, parent, link
            path["string"], path["ending"] = string, hash_of_recent(model, state)
    return found[:count]


@kernel
def _prune(found: Array, beam: int, top: int) -> Longs:
    """Return the indexes of the `beam` best paths, best first, with at most `top` for each ending."""
    costs = np.empty(len(found))
    for index in range(len(found)):
        costs[index] = -found[index]["total"]
    order, count = np.argsort(costs, kind="mergesort"), 0
    endings = np.zeros((2 * min(beam, len(found)), 2), np.int64)
    for rank in range(len(order)):
        slot = _slot_of(endings, found[order[rank]]["ending"])
        endings[slot, 1] += 1
        if endings[slot, 1] <= top:
            order[count] = order[rank]
            count += 1
            if count == beam:
                break
    return order[:count]


@kernel
def _grown(items: Array, size: int) -> Array:
    if size <= len(items):
        return items
    roomy = np.empty(2 * size, items.dtype)
    for index in range(len(items)):
        roomy[index] = items[index]
    return roomy


@self_tested("lattice")
@kernel
def search(model: Stepper, words: Words, graph: Graph, beam: int, top: int, steps: int) -> tuple[Array, int]:
    """Return all paths that were kept, and where those of the last node start, best first.

    The last node has none if the search would step the model more than `steps` times.
    """
    size, nodes = len(model.start), len(graph.offsets) - 1
    # The paths of node n are `firsts[n]:firsts[n + 1]`. Path p's state is the p-th in `states`.
    paths, firsts, states = np.zeros(1, _PATH), np.zeros(nodes + 1, np.int64), model.start.copy()
    firsts[1] = 1
    for node in range(1, nodes):
        count, path_count = firsts[node], widen(0)
        for link in range(graph.offsets[node], graph.offsets[node + 1]):
            arriving = firsts[graph.sources[link] + 1] - firsts[graph.sources[link]]
            path_count += arriving
            steps -= arriving * graph.steps[link]
        if steps < 0:
            return paths[:count], count
        # `_extend` works in the first state that is not yet in use.
        states = _grown(states, (count + 1) * size)
        found = _extend(model, words, graph, states, paths, firsts, node, path_count)
        # At the last node the strings are complete, so only those that will be returned are kept.
        chosen = _prune(found, top if node == nodes - 1 else beam, top)
        paths, states = (
            _grown(paths, count + len(chosen)),
            _grown(states, (count + len(chosen)) * size),
        )
        for index in chosen:
            path, state = found[index], advance(pointer(states, np.uint8), count * size)
            _follow(model, words, states, paths, path["parent"], graph.words[path["link"]], state)
            paths[count] = path
            count += 1
        firsts[node + 1] = count
    return paths[: firsts[nodes]], firsts[nodes - 1]


@self_tested("lattice")
@lean_kernel
def trace(paths: Array, path: int, links: Longs) -> int:
    """Write a path's links at the end of `links`, which has an item for each node. Return their start."""
    first = len(links)
    while path:
        first -= 1
        links[first], path = paths[path]["link"], paths[path]["parent"]
    return first
