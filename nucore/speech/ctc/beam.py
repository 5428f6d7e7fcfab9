"""The kernels of the prefix beam search that read frames.

A frame first lets every prefix stay, by a blank or by repeating its label. It then extends the prefixes by
the labels that are likely enough, merges equal ones, and prunes.
"""

import numpy as np

from nucore.kernels.arrays import Array, Floats
from nucore.kernels.fixed_types import fixed_kernel
from nucore.kernels.intrinsics import widen
from nucore.kernels.jit import inline
from nucore.speech.ctc.layout import Memory, Settings, TermTries
from nucore.speech.ctc.merging import copy_prefix, enter_prefix, index_prefixes, total_of
from nucore.speech.ctc.prefixes import (
    add_letter,
    change_by_letter,
    factor_of,
    key_of,
    look_ahead,
    prefetch_next_letter,
)
from nucore.speech.ctc.pruning import ROUGH_LOG_ERROR, drop_old_contexts, prune, rough_log
from nucore.speech.ctc.sentences import offer_new_sentence
from nucore.speech.ctc.vocabulary import ORDINARY, Tables
from nucore.speech.stepper import Stepper


@inline
def _choose_labels(tables: Tables, settings: Settings, memory: Memory, row: Floats, least: np.float32) -> int:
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
        prefix["blank_before"], prefix["total_before"] = prefix["blank"], total_of(prefix)
        prefix["blank"], prefix["nonblank"] = (
            total_of(prefix) * blank,
            prefix["nonblank"] * row[prefix["label"]],
        )
        best = max(best, total_of(prefix) * prefix["without_term"])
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
    parents, frame, floor = (
        counters["prefixes"],
        counters["frames"],
        max(counters["floor"], settings.least_prefix),
    )
    count, letters_left, has_table = widen(parents), settings.letters_a_frame, False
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
                needed = rough_log(best * floor) - rough_log(before * row[label]) - ROUGH_LOG_ERROR
                if change_by_letter(tables, settings, terms, memory, source, letter) < needed:
                    continue
            letters_left -= stop - first
            if letters_left < 0 or count == len(memory.prefixes):
                return count
            copy_prefix(settings, memory, source, count)
            new, steps_before = memory.prefixes[count], counters["steps"]
            for index in range(first, stop):
                letter = tables.letters[np.uint32(index)]
                add_letter(model, tables, settings, terms, memory, count, letter, frame, row[label])
            look_ahead(tables, settings, terms, memory, count)
            change = new["gain"] - parent["gain"] + new["look_ahead"] - parent["look_ahead"]
            probability = before * row[label] * factor_of(change)
            if probability < best * floor:
                counters["steps"] = steps_before
                continue
            if not has_table:  # most frames of clear speech make no new prefix, and need no table
                index_prefixes(memory, parents)
                has_table = True
            new["blank"], new["nonblank"], new["label"] = 0, probability, label
            new["key"] = key_of(settings, memory, count, frame)
            best = max(best, probability * new["without_term"])
            prefetch_next_letter(tables, new)
            count += enter_prefix(memory, count, frame, steps_before)
    return count


@fixed_kernel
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
        drop_old_contexts(settings, memory)
        if counters["frames"] in (0, settings.first_merge):
            for at in range(counters["prefixes"]):
                memory.prefixes[at]["key"] = key_of(settings, memory, at, counters["frames"])
        if counters["pause"] == settings.pause and counters["frames"] >= settings.first_pause:
            offer_new_sentence(model, tables, settings, terms, memory)
        row, peak = probabilities[frame], peaks[frame]["label"]
        counters["pause"] = counters["pause"] + 1 if tables.is_quiet[peak] else 0
        best = _let_stay(tables, settings, memory, row)
        least = np.float32(row[peak] * settings.least_label)
        label_count = _choose_labels(tables, settings, memory, row, least)
        prune(settings, memory, _extend(model, tables, settings, terms, memory, row, label_count, best))
        counters["frames"] += 1
    return len(probabilities)
