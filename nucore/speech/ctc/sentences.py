"""Kernels that end the beam's sentences: at the end of the utterance, and at the pauses of a long one."""

import math

import numpy as np

from nucore.kernels.fixed_types import fixed_kernel
from nucore.kernels.intrinsics import advance, pointer, widen
from nucore.kernels.jit import inline, inner_kernel
from nucore.speech.ctc.layout import AT_START, NO_LETTERS, SENTENCE_END, Memory, Settings, TermTries
from nucore.speech.ctc.merging import copy_prefix, enter_prefix, index_prefixes, record_rival, total_of
from nucore.speech.ctc.prefixes import add_letter, add_step, ask_model, factor_of, key_of
from nucore.speech.ctc.pruning import drop_old_contexts, prune
from nucore.speech.ctc.trie import OFF_TRIE
from nucore.speech.ctc.vocabulary import Tables
from nucore.speech.stepper import Stepper, extend_hash, hash_of_recent
from nucore.text.split import EOS


@inner_kernel
def _end_sentence(
    model: Stepper, tables: Tables, settings: Settings, terms: TermTries, memory: Memory, at: int
) -> None:
    """End a prefix's word and score `</s>`. All its probability is then in `blank`."""
    prefix, frame = memory.prefixes[at], memory.counters[0]["frames"]
    before = prefix["gain"] + prefix["look_ahead"]
    if prefix["word"] != NO_LETTERS:
        add_letter(model, tables, settings, terms, memory, at, tables.letters[-1], frame, 1.0)
    logprob, _ = ask_model(model, memory, widen(prefix["context"]), widen(EOS))
    add_step(memory, prefix, SENTENCE_END, 0, frame, 1.0)["logprob"] = logprob
    prefix["gain"] += settings.lm_weight * logprob
    prefix["blank"], prefix["nonblank"] = total_of(prefix) * factor_of(prefix["gain"] - before), 0
    prefix["look_ahead"], prefix["without_term"] = 0, 1


@inline
def _add_first_context(model: Stepper, memory: Memory) -> int:
    context = widen(memory.counters[0]["contexts"])
    memory.counters[0]["contexts"] += 1
    for index in range(len(model.start)):
        memory.states[context, index] = model.start[index]
    state = advance(pointer(memory.states, np.uint8), context * len(model.start))
    memory.context_keys[context] = hash_of_recent(model, state)
    return context


@inner_kernel
def offer_new_sentence(
    model: Stepper, tables: Tables, settings: Settings, terms: TermTries, memory: Memory
) -> None:
    """Give each prefix a copy that ends its sentence here and starts another. Later words decide."""
    counters, context = memory.counters[0], _add_first_context(model, memory)
    beam = count = widen(counters["prefixes"])
    index_prefixes(memory, beam)
    for source in range(beam):
        if total_of(memory.prefixes[source]) == 0:  # an earlier copy has taken its place
            continue
        copy_prefix(settings, memory, source, count)
        new, steps_before = memory.prefixes[count], counters["steps"]
        _end_sentence(model, tables, settings, terms, memory, count)
        new["context"], new["gap"] = context, AT_START
        new["blank"] *= settings.pause_factor
        for trie in range(settings.term_tries):
            cursor = memory.cursors[count, trie]
            cursor["phrase"], cursor["word_gain"] = OFF_TRIE, new["gain"]
        new["key"] = key_of(settings, memory, count, counters["frames"])
        count += enter_prefix(memory, count, counters["frames"], steps_before)
    prune(settings, memory, count)


@fixed_kernel
def end_texts(
    model: Stepper, tables: Tables, settings: Settings, terms: TermTries, memory: Memory, is_final: bool
) -> tuple[int, float]:
    """End a copy of each prefix, and merge them all. Return the last step, and the best text's total.

    Unless `is_final`, an unfinished word keeps its estimate and the sentence's end is not scored. The new
    steps lie beyond those in use, so the search can go on.
    """
    drop_old_contexts(settings, memory)
    counters, prefixes = memory.counters[0], memory.prefixes
    beam, steps, frame = widen(counters["prefixes"]), counters["steps"], counters["frames"]
    counters["stamp"] += 1
    count = beam
    for source in range(beam):
        copy_prefix(settings, memory, source, count)
        new = prefixes[count]
        if is_final:
            _end_sentence(model, tables, settings, terms, memory, count)
        else:
            add_step(memory, new, SENTENCE_END, 0, frame, 1.0)
            if new["word"] != NO_LETTERS:
                new["history"] = extend_hash(new["history"], new["word"])
        new["key"] = new["history"]
        count += enter_prefix(memory, count, frame, counters["steps"])
    winner = prefixes[beam]
    for at in range(beam, count):
        if total_of(prefixes[at]) > total_of(winner):
            winner = prefixes[at]
    for at in range(beam, count):
        if prefixes[at]["history"] != winner["history"] and total_of(prefixes[at]) > 0:
            record_rival(memory, winner, prefixes[at], frame)
    counters["steps"] = steps
    return widen(winner["step"]), counters["log_scale"] + math.log(counters["scale"]) + math.log(
        total_of(winner)
    )
