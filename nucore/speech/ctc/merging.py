"""Kernels that merge the prefixes which have one key.

Alignments of one text add up. Of two different texts only the better goes on, and the trace records the
other as its rival.
"""

import numpy as np

from nucore.kernels.jit import inline
from nucore.speech.ctc.layout import (
    FIRST_STEP,
    MERGE,
    Memory,
    Record,
    Settings,
)
from nucore.speech.ctc.prefixes import (
    add_step,
)


@inline
def total_of(prefix: Record) -> float:
    total: float = prefix["blank"] + prefix["nonblank"]
    return total


@inline
def copy_prefix(settings: Settings, memory: Memory, source: int, target: int) -> None:
    memory.prefixes[target] = memory.prefixes[source]
    for trie in range(settings.term_tries):
        memory.cursors[target, trie] = memory.cursors[source, trie]


@inline
def _slot_of(memory: Memory, key: int) -> Record:
    """Return the slot of the prefix that has a key, or else the free slot where it belongs."""
    stamp, mask = memory.counters[0]["stamp"], len(memory.slots) - 1
    place = key & mask
    while True:
        slot: Record = memory.slots[np.uint32(place)]
        if slot["stamp"] != stamp or memory.prefixes[slot["prefix"]]["key"] == key:
            return slot
        place = (place + 1) & mask


@inline
def index_prefixes(memory: Memory, count: int) -> None:
    memory.counters[0]["stamp"] += 1
    for at in range(count):
        slot = _slot_of(memory, memory.prefixes[at]["key"])
        slot["stamp"], slot["prefix"] = memory.counters[0]["stamp"], at


@inline
def record_rival(memory: Memory, winner: Record, loser: Record, frame: int) -> None:
    """Keep a dropped text in the trace, for N-best lists and confidences."""
    ratio, name = total_of(loser) / total_of(winner), loser["history"] & 0x7FFFFFFF
    last = memory.trace[winner["step"]]
    # The same text often loses in several frames.
    if winner["step"] != FIRST_STEP and last["kind"] == MERGE and last["token"] == name:
        last["probability"] = max(last["probability"], ratio)
    else:
        step = add_step(memory, winner, MERGE, 0, frame, ratio)
        step["rival"], step["token"] = loser["step"], name


@inline
def enter_prefix(memory: Memory, at: int, frame: int, steps_before: int) -> bool:
    """Enter a new prefix in the table, or merge it with the one that has its key. Return whether it stays.

    Of the alignments of one text, the likeliest gives the words their frames.
    """
    new, counters = memory.prefixes[at], memory.counters[0]
    slot = _slot_of(memory, new["key"])
    if slot["stamp"] == counters["stamp"]:
        old = memory.prefixes[slot["prefix"]]
        is_same_text = old["history"] == new["history"]
        if total_of(new) <= total_of(old):
            if is_same_text:
                old["blank"], old["nonblank"] = old["blank"] + new["blank"], old["nonblank"] + new["nonblank"]
                counters["steps"] = steps_before
            else:
                record_rival(memory, old, new, frame)
            return False
        if is_same_text:
            new["blank"], new["nonblank"] = old["blank"] + new["blank"], old["nonblank"] + new["nonblank"]
        elif total_of(old) > 0:
            record_rival(memory, new, old, frame)
        old["blank"] = old["nonblank"] = 0  # it may yet be extended in this frame, and is then pruned
    slot["stamp"], slot["prefix"] = counters["stamp"], at
    return True
