"""The kernels of the prefix beam search: reading frames, and ending the beam's texts.

A frame first lets every prefix stay, by a blank or by repeating its label. It then extends the prefixes by
the labels that are likely enough, merges equal ones, and prunes.
"""

import math

import numpy as np

from nucore.kernels.arrays import Array, Floats
from nucore.kernels.fixed_types import fixed_kernel
from nucore.kernels.intrinsics import widen
from nucore.kernels.jit import inline
from nucore.speech.ctc.layout import NO_LETTERS, SENTENCE_END, Memory, Settings, TermTries
from nucore.speech.ctc.merging import copy_prefix, enter_prefix, index_prefixes, record_rival, total_of
from nucore.speech.ctc.prefixes import (
    add_letter,
    add_step,
    ask_model,
    change_by_letter,
    key_of,
    look_ahead,
    prefetch_next_letter,
)
from nucore.speech.ctc.pruning import ROUGH_LOG_ERROR, drop_old_contexts, prune, rough_log
from nucore.speech.ctc.vocabulary import ORDINARY, Tables
from nucore.speech.stepper import Stepper, extend_hash
from nucore.text.split import EOS

# No step changes a probability by more than e to this power, so that none overflows or becomes 0.
_LARGEST_CHANGE = 200.0


@inline
def _factor(change: float) -> float:
    return math.exp(
        change if abs(change) < _LARGEST_CHANGE else _LARGEST_CHANGE if change > 0 else -_LARGEST_CHANGE
    )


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
            probability = before * row[label] * _factor(change)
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
        row = probabilities[frame]
        best = _let_stay(tables, settings, memory, row)
        least = np.float32(row[peaks[frame]["label"]] * settings.least_label)
        label_count = _choose_labels(tables, settings, memory, row, least)
        prune(settings, memory, _extend(model, tables, settings, terms, memory, row, label_count, best))
        counters["frames"] += 1
    return len(probabilities)


@fixed_kernel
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
    drop_old_contexts(settings, memory)
    counters, prefixes = memory.counters[0], memory.prefixes
    beam, steps, frame = counters["prefixes"], counters["steps"], counters["frames"]
    counters["stamp"] += 1
    count = beam
    for source in range(beam):
        copy_prefix(settings, memory, source, count)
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
        new["blank"], new["nonblank"], new["key"] = 0, total_of(new) * _factor(change), new["history"]
        count += enter_prefix(memory, count, frame, counters["steps"])
    winner = beam
    for at in range(beam, count):
        if total_of(prefixes[at]) > total_of(prefixes[winner]):
            winner = at
    for at in range(beam, count):
        if at != winner and total_of(prefixes[at]) > 0:
            record_rival(memory, prefixes[winner], prefixes[at], frame)
    counters["steps"] = steps
    return widen(prefixes[winner]["step"]), counters["log_scale"] + math.log(
        counters["scale"] * total_of(prefixes[winner])
    )
