"""Kernels that cut the beam to its width, and drop the states that it no longer uses."""

import math

import numpy as np

from nucore.kernels.intrinsics import bits_of_float, widen
from nucore.kernels.jit import inline
from nucore.speech.ctc.layout import Memory, Settings
from nucore.speech.ctc.merging import copy_prefix, total_of
from nucore.speech.ctc.prefixes import (
    copy_state,
)

#: The histogram has eight bins for each halving of a prefix's probability.
HISTOGRAM_BINS = 512
_BIN_SHIFT = 20
_BITS_OF_ONE = 0x3F800000
#: The most by which a difference of two `rough_log`s is wrong.
ROUGH_LOG_ERROR = 0.07
_LARGEST_SCALE = 1e50
# After a frame that filled the beam, the next tries prefixes down to this share of the last one kept.
_FLOOR_MARGIN = 0.5


@inline
def rough_log(value: float) -> float:
    """The bits of a float, read as an integer, are nearly proportional to its logarithm."""
    rough: float = (bits_of_float(np.float32(value)) - _BITS_OF_ONE) * (math.log(2) / (1 << 23))
    return rough


@inline
def _bin_of(share: float) -> int:
    return min(max(_BITS_OF_ONE - bits_of_float(np.float32(share)), 0) >> _BIN_SHIFT, HISTOGRAM_BINS - 1)


@inline
def prune(settings: Settings, memory: Memory, count: int) -> None:
    """Keep the best of `count` prefixes, and scale them so that the very best has a probability of 1."""
    counters, prefixes = memory.counters[0], memory.prefixes
    best, winner = 0.0, 0
    for at in range(count):
        plain = total_of(prefixes[at]) * prefixes[at]["without_term"]
        if plain > best:
            best, winner = plain, at
    scale = 1 / best
    counters["scale"] *= best
    if not 1 / _LARGEST_SCALE < counters["scale"] < _LARGEST_SCALE:
        counters["scale"], counters["log_scale"] = 1, counters["log_scale"] + math.log(counters["scale"])
    # Prefixes before the last bin are kept, and of those in it as many as there is room for.
    last_bin, room = _bin_of(settings.least_prefix), count
    if count > settings.beam:
        histogram, room = memory.histogram, settings.beam - 1
        for index in range(last_bin + 1):
            histogram[index] = 0
        for at in range(count):
            histogram[_bin_of(total_of(prefixes[at]) * scale)] += at != winner
        for index in range(last_bin + 1):
            if histogram[index] >= room or index == last_bin:
                last_bin = index
                break
            room -= histogram[index]
    kept, first, least = 0, 0, 1.0
    for at in range(count):
        share = total_of(prefixes[at]) * scale
        place = _bin_of(share)
        if at == winner or place < last_bin or (place == last_bin and room > 0):
            room -= (place == last_bin) & (at != winner)
            least = min(least, share)
            if kept != at:
                copy_prefix(settings, memory, at, kept)
            prefixes[kept]["blank"] *= scale
            prefixes[kept]["nonblank"] *= scale
            first = kept if at == winner else first
            kept += 1
    counters["prefixes"], counters["best"] = kept, first
    counters["floor"] = least * _FLOOR_MARGIN if kept == settings.beam else 0.0


@inline
def drop_old_contexts(settings: Settings, memory: Memory) -> None:
    """If many states have piled up, move the beam's to the front, by way of the free rows at the end."""
    counters = memory.counters[0]
    if counters["contexts"] > settings.usual_contexts:
        for at in range(counters["prefixes"]):
            copy_state(memory, widen(memory.prefixes[at]["context"]), counters["contexts"] + at)
        for at in range(counters["prefixes"]):
            copy_state(memory, counters["contexts"] + at, at)
            memory.prefixes[at]["context"] = at
        counters["contexts"] = counters["prefixes"]
        for index in range(len(memory.answers)):
            memory.answers[index]["key"] = 0
