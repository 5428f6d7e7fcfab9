"""The kernels of the prefix beam search: reading frames, and ending the beam's texts.

A frame first lets every prefix stay, by a blank or by repeating its label. It then extends the prefixes by
the labels that are likely enough, merges equal ones, and prunes.
"""

import math

import numpy as np

from nucore.kernels.arrays import Array, Floats
from nucore.kernels.intrinsics import bits_of_float, widen
from nucore.kernels.jit import inline, lean_kernel
from nucore.speech.ctc.layout import MERGE, NO_LETTERS, SENTENCE_END, Memory, Settings, TermTries
from nucore.speech.ctc.prefixes import (
    add_letter,
    add_step,
    ask_model,
    change_by_letter,
    copy_state,
    key_of,
    look_ahead,
)
from nucore.speech.ctc.vocabulary import ORDINARY, Tables
from nucore.speech.stepper import Stepper, extend_hash
from nucore.text.split import EOS

#: The histogram has eight bins for each halving of a prefix's probability.
HISTOGRAM_BINS = 512
_BIN_SHIFT = 20
_BITS_OF_ONE = 0x3F800000
_ROUGH_LOG_ERROR = 0.07
# No step changes a probability by more than e to this power, so that none overflows or becomes 0.
_LARGEST_CHANGE = 200.0
# After a frame that filled the beam, the next tries prefixes down to this share of the last one kept.
_FLOOR_MARGIN = 0.5


@inline
def _total(prefix: Array) -> float:
    total: float = prefix["blank"] + prefix["nonblank"]
    return total


@inline
def _factor(change: float) -> float:
    return math.exp(
        change if abs(change) < _LARGEST_CHANGE else _LARGEST_CHANGE if change > 0 else -_LARGEST_CHANGE
    )


@inline
def _rough_log(value: float) -> float:
    """The bits of a float, read as an integer, are nearly proportional to its logarithm."""
    rough: float = (bits_of_float(np.float32(value)) - _BITS_OF_ONE) * (math.log(2) / (1 << 23))
    return rough


@inline
def _copy_prefix(settings: Settings, memory: Memory, source: int, target: int) -> None:
    memory.prefixes[target] = memory.prefixes[source]
    for trie in range(settings.term_tries):
        memory.cursors[target, trie] = memory.cursors[source, trie]


@inline
def _slot_of(memory: Memory, key: int) -> Array:
    """Return the slot of the prefix that has a key, or else the free slot where it belongs."""
    stamp, mask = memory.counters[0]["stamp"], len(memory.slots) - 1
    place = key & mask
    while True:
        slot: Array = memory.slots[np.uint32(place)]
        if slot["stamp"] != stamp or memory.prefixes[slot["prefix"]]["key"] == key:
            return slot
        place = (place + 1) & mask


@inline
def _record_rival(memory: Memory, winner: Array, loser: Array, frame: int) -> None:
    """Keep a dropped text in the trace, for N-best lists and confidences."""
    ratio, name = _total(loser) / _total(winner), loser["history"] & 0x7FFFFFFF
    last = memory.trace[winner["step"]]
    if last["kind"] == MERGE and last["token"] == name:  # the same text often loses in several frames
        last["probability"] = max(last["probability"], ratio)
    else:
        step = add_step(memory, winner, MERGE, 0, frame, ratio)
        step["rival"], step["token"] = loser["step"], name


@inline
def _enter(memory: Memory, at: int, frame: int, steps_before: int) -> bool:
    """Enter a new prefix in the table, or merge it with the one that has its key. Return whether it stays.

    Alignments of one text add up, and the likeliest gives the frames.
    """
    new, counters = memory.prefixes[at], memory.counters[0]
    slot = _slot_of(memory, new["key"])
    if slot["stamp"] == counters["stamp"]:
        old = memory.prefixes[slot["prefix"]]
        is_same_text = old["history"] == new["history"]
        if _total(new) <= _total(old):
            if is_same_text:
                old["nonblank"] += new["nonblank"]
                counters["steps"] = steps_before
            else:
                _record_rival(memory, old, new, frame)
            return False
        if is_same_text:
            new["blank"], new["nonblank"] = old["blank"], old["nonblank"] + new["nonblank"]
        elif _total(old) > 0:
            _record_rival(memory, new, old, frame)
        old["blank"] = old["nonblank"] = 0  # it may yet be extended in this frame, and is then pruned
    slot["stamp"], slot["prefix"] = counters["stamp"], at
    return True


@inline
def _choose_labels(tables: Tables, settings: Settings, memory: Memory, row: Floats, least: float) -> int:
    """List the most promising labels that have at least that probability, best first. Return their number."""
    labels, priorities, count = memory.tried_labels, memory.priorities, 0
    for label in range(len(row)):
        if row[label] >= least and tables.label_offsets[label] < tables.label_offsets[label + 1]:
            priority = row[label] * (settings.token_hope if tables.ends_token[label] else 1.0)
            place = count
            while place and priorities[place - 1] < priority:
                labels[place], priorities[place] = labels[place - 1], priorities[place - 1]
                place -= 1
            labels[place], priorities[place] = label, priority
            count = min(count + 1, len(labels) - 1)
    return count


@inline
def _let_stay(tables: Tables, settings: Settings, memory: Memory, row: Floats) -> float:
    """Continue each prefix by a blank or by its last label. Return the best probability."""
    blank = best = 0.0
    for label in tables.silent_labels:
        blank += row[label] if label < len(row) else 0.0
    blank *= settings.blank_factor
    for at in range(memory.counters[0]["prefixes"]):
        prefix = memory.prefixes[at]
        prefix["blank_before"], prefix["total_before"] = prefix["blank"], _total(prefix)
        prefix["blank"], prefix["nonblank"] = (
            _total(prefix) * blank,
            prefix["nonblank"] * row[prefix["label"]],
        )
        best = max(best, _total(prefix))
    return best


@inline
def _extend(
    model: Stepper,
    tables: Tables,
    settings: Settings,
    terms: TermTries,
    memory: Memory,
    row: Floats,
    label_count: int,
    best: float,
) -> int:
    """Make the promising extensions after the beam's prefixes. Return how many there are in all."""
    counters = memory.counters[0]
    parents, frame, floor = counters["prefixes"], counters["frames"], counters["floor"]
    count, letters_left, has_table = parents, settings.letters_a_frame, False
    for turn in range(parents):
        # The best prefix goes first, since its extensions set the bar for the rest.
        source = counters["best"] if turn == 0 else turn * (turn != counters["best"])
        parent = memory.prefixes[source]
        for rank in range(label_count):
            if parent["total_before"] * memory.priorities[rank] < best * floor:
                break
            label = np.uint32(memory.tried_labels[rank])
            before = parent["blank_before"] if label == parent["label"] else parent["total_before"]
            if before * memory.priorities[rank] < best * floor:
                continue
            first, stop = tables.label_offsets[label], tables.label_offsets[label + 1]
            letter = tables.letters[np.uint32(first)]
            if letter["kind"] == ORDINARY and not tables.ends_token[label]:
                needed = _rough_log(best * floor) - _rough_log(before * row[label]) - _ROUGH_LOG_ERROR
                if change_by_letter(tables, settings, terms, memory, source, letter) < needed:
                    continue
            letters_left -= stop - first
            if letters_left < 0 or count == len(memory.prefixes):
                return count
            _copy_prefix(settings, memory, source, count)
            new, steps_before = memory.prefixes[count], counters["steps"]
            for index in range(first, stop):
                letter = tables.letters[np.uint32(index)]
                add_letter(model, tables, settings, terms, memory, count, letter, frame, row[label])
            new["look_ahead"] = look_ahead(tables, settings, terms, memory, count)
            change = new["gain"] - parent["gain"] + new["look_ahead"] - parent["look_ahead"]
            probability = before * row[label] * _factor(change)
            if probability < best * floor:
                counters["steps"] = steps_before
                continue
            if not has_table:  # most frames of clear speech make no new prefix, and need no table
                _index_prefixes(memory, parents)
                has_table = True
            new["blank"], new["nonblank"], new["label"] = 0, probability, label
            new["key"] = key_of(settings, memory, count, frame)
            best = max(best, probability)
            count += _enter(memory, count, frame, steps_before)
    return count


@inline
def _index_prefixes(memory: Memory, count: int) -> None:
    memory.counters[0]["stamp"] += 1
    for at in range(count):
        slot = _slot_of(memory, memory.prefixes[at]["key"])
        slot["stamp"], slot["prefix"] = memory.counters[0]["stamp"], at


@inline
def _bin_of(share: float) -> int:
    return min(max(_BITS_OF_ONE - bits_of_float(np.float32(share)), 0) >> _BIN_SHIFT, HISTOGRAM_BINS - 1)


@inline
def _prune(settings: Settings, memory: Memory, count: int) -> None:
    """Keep the best of `count` prefixes, and scale them so that the very best has a probability of 1."""
    counters, prefixes = memory.counters[0], memory.prefixes
    best, winner = 0.0, 0
    for at in range(count):
        if _total(prefixes[at]) > best:
            best, winner = _total(prefixes[at]), at
    scale = 1 / best
    counters["log_scale"] += math.log(best)
    # Prefixes before the last bin are kept, and of those in it as many as there is room for.
    last_bin, room = _bin_of(settings.least_prefix), count
    if count > settings.beam:
        histogram, room = memory.histogram, settings.beam - 1
        for index in range(last_bin + 1):
            histogram[index] = 0
        for at in range(count):
            histogram[_bin_of(_total(prefixes[at]) * scale)] += at != winner
        for index in range(last_bin + 1):
            if histogram[index] >= room or index == last_bin:
                last_bin = index
                break
            room -= histogram[index]
    kept, first, least = 0, 0, 1.0
    for at in range(count):
        share = _total(prefixes[at]) * scale
        place = _bin_of(share)
        if at == winner or place < last_bin or (place == last_bin and room > 0):
            room -= (place == last_bin) & (at != winner)
            least = min(least, share)
            if kept != at:
                _copy_prefix(settings, memory, at, kept)
            prefixes[kept]["blank"] *= scale
            prefixes[kept]["nonblank"] *= scale
            first = kept if at == winner else first
            kept += 1
    counters["prefixes"], counters["best"] = kept, first
    counters["floor"] = max(settings.least_prefix, least * _FLOOR_MARGIN if kept == settings.beam else 0.0)


@inline
def _drop_old_contexts(settings: Settings, memory: Memory) -> None:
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


@lean_kernel
def read_frames(
    model: Stepper,
    tables: Tables,
    settings: Settings,
    terms: TermTries,
    memory: Memory,
    probabilities: Floats,
    peaks: Array,
    most_steps: int,
) -> int:
    """Advance the beam. Return how many frames were read before the trace had more than `most_steps`.

    `probabilities` is (frames, labels), and `peaks` has each frame's `PEAK`.
    """
    counters = memory.counters[0]
    for frame in range(len(probabilities)):
        if counters["steps"] > most_steps:
            return frame
        _drop_old_contexts(settings, memory)
        if counters["frames"] == settings.first_merge:
            for at in range(counters["prefixes"]):
                memory.prefixes[at]["key"] = key_of(settings, memory, at, counters["frames"])
        row = probabilities[frame]
        best = _let_stay(tables, settings, memory, row)
        least = np.float32(row[peaks[frame]["label"]] * settings.least_label)
        label_count = _choose_labels(tables, settings, memory, row, least)
        _prune(settings, memory, _extend(model, tables, settings, terms, memory, row, label_count, best))
        counters["frames"] += 1
    return len(probabilities)


@lean_kernel
def end_texts(
    model: Stepper,
    tables: Tables,
    settings: Settings,
    terms: TermTries,
    memory: Memory,
    space: Array,
    is_final: bool,
) -> tuple[int, float]:
    """End a copy of each prefix, and merge them all. Return the last step, and the best text's total.

    `space` holds one `LETTER`, a space. Unless `is_final`, an unfinished word keeps its estimate and the
    sentence's end is not scored. The new steps lie beyond those in use, so the search can go on.
    """
    _drop_old_contexts(settings, memory)
    counters, prefixes = memory.counters[0], memory.prefixes
    beam, steps, frame = counters["prefixes"], counters["steps"], counters["frames"]
    counters["stamp"] += 1
    count = beam
    for source in range(beam):
        _copy_prefix(settings, memory, source, count)
        new, change = prefixes[count], 0.0
        if is_final:
            add_letter(model, tables, settings, terms, memory, count, space[0], frame, 1.0)
            logprob, _ = ask_model(model, memory, widen(new["context"]), widen(EOS))
            add_step(memory, new, SENTENCE_END, 0, frame, 1.0)["logprob"] = logprob
            change = new["gain"] - prefixes[source]["gain"] - new["look_ahead"] + settings.lm_weight * logprob
        else:
            add_step(memory, new, SENTENCE_END, 0, frame, 1.0)
            if new["word"] != NO_LETTERS:
                new["history"] = extend_hash(new["history"], new["word"])
        new["blank"], new["nonblank"], new["key"] = 0, _total(new) * _factor(change), new["history"]
        count += _enter(memory, count, frame, counters["steps"])
    winner = beam
    for at in range(beam, count):
        if _total(prefixes[at]) > _total(prefixes[winner]):
            winner = at
    for at in range(beam, count):
        if at != winner and _total(prefixes[at]) > 0:
            _record_rival(memory, prefixes[winner], prefixes[at], frame)
    counters["steps"] = steps
    return widen(prefixes[winner]["step"]), counters["log_scale"] + math.log(_total(prefixes[winner]))
