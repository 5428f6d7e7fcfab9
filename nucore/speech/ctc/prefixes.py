"""Kernels that extend one prefix by a label, and score what it spells.

They change the prefix in the row `at` of `memory.prefixes`, and add steps to the trace.
"""

import numpy as np

from nucore.kernels.arrays import Array
from nucore.kernels.intrinsics import advance, pointer, widen
from nucore.kernels.jit import inline
from nucore.speech.ctc.layout import (
    AFTER_SPACE,
    AFTER_WORD,
    AT_START,
    NO_LETTERS,
    Memory,
    Settings,
    TermTries,
)
from nucore.speech.ctc.spelling import BOUNDARY, CLASS_BITS, CONTEXT_MASK
from nucore.speech.ctc.trie import NO_ENTRY, OFF_TRIE, ROOT, child_of
from nucore.speech.ctc.vocabulary import ORDINARY, PUNCTUATION, SPACE, Tables
from nucore.speech.stepper import Stepper, extend_hash, hash_of_recent, step_id
from nucore.text.split import NOTHING, UNK

# The space is the first character of the alphabet that terms are spelt in.
_TERM_SPACE = 0
_SPACE_CHARACTER = ord(" ")


@inline
def copy_state(memory: Memory, source: int, target: int) -> None:
    size = memory.states.shape[1] >> 3
    memory.context_keys[target] = memory.context_keys[source]
    rows = pointer(memory.states, np.int64)
    old, new = advance(rows, source * size), advance(rows, target * size)
    for index in range(size):
        new[index] = old[index]


@inline
def ask_model(model: Stepper, memory: Memory, context: int, token: int) -> tuple[float, int]:
    """Return a token's log probability after a context, and the context after it."""
    key = context << 32 | token
    answer = memory.answers[(context * 0x9E37 + token * 0x79B1) & (len(memory.answers) - 1)]
    if answer["key"] != key:
        counters = memory.counters[0]
        following = counters["contexts"]
        counters["contexts"] += 1
        copy_state(memory, context, following)
        state = advance(pointer(memory.states, np.uint8), following * memory.states.shape[1])
        answer["key"], answer["context"], answer["logprob"] = key, following, step_id(model, state, token)
        memory.context_keys[following] = hash_of_recent(model, state)
    return np.float64(answer["logprob"]), widen(answer["context"])


@inline
def add_step(
    memory: Memory, prefix: Array, kind: int, character: int, frame: int, probability: float
) -> Array:
    counters = memory.counters[0]
    step: Array = memory.trace[np.uint32(counters["steps"])]
    step["parent"], step["rival"], step["kind"], step["character"] = prefix["step"], 0, kind, character
    step["frame"], step["probability"], step["token"], step["logprob"] = frame, probability, NOTHING, 0
    prefix["step"] = counters["steps"]
    counters["steps"] += 1
    return step


@inline
def _unknown_gain(tables: Tables, settings: Settings, spelling: float) -> float:
    """What an unknown token adds to the total, before its context is known."""
    rate = (settings.lm_weight - settings.unigram_weight) * tables.unknown_logprob
    return rate - settings.oov_penalty + settings.spelling_weight * spelling


@inline
def _score_token(
    model: Stepper, tables: Tables, settings: Settings, memory: Memory, prefix: Array, step: Array, node: int
) -> None:
    """Step the model by the token that ends at a node: the likeliest here, if it comes in several cases."""
    entry, context = widen(tables.nodes[node]["entry"]), widen(prefix["context"])
    best = -np.inf
    while True:
        token = widen(UNK if entry == NO_ENTRY else tables.tokens[entry]["id"])
        logprob, following = ask_model(model, memory, context, token)
        if entry != NO_ENTRY:
            gain = settings.lm_weight * logprob - settings.unigram_weight * tables.tokens[entry]["unigram"]
        else:
            ending = tables.spelling[prefix["spelling_context"] << CLASS_BITS | BOUNDARY]
            gain = _unknown_gain(
                tables, settings, 0 if tables.is_of_characters else prefix["spelling"] + ending
            )
            gain += settings.lm_weight * (logprob - tables.unknown_unigram)
        if not gain <= best:
            best, prefix["context"], step["token"], step["logprob"] = gain, following, token, logprob
        if entry == NO_ENTRY or tables.tokens[entry]["is_last"]:
            break
        entry += 1
    prefix["gain"] += best + settings.word_bonus


@inline
def _end_terms(settings: Settings, terms: TermTries, memory: Memory, at: int) -> None:
    """At the end of a word, raise the gain of any term that ends here, and start the next word's cursors."""
    prefix, is_term = memory.prefixes[at], False
    for trie in range(settings.term_tries):
        cursor, nodes = memory.cursors[at, trie], terms.nodes[trie]
        word, phrase = (
            child_of(nodes, cursor["word"], _TERM_SPACE),
            child_of(nodes, cursor["phrase"], _TERM_SPACE),
        )
        for node, before in ((word, cursor["word_gain"]), (phrase, cursor["phrase_gain"])):
            if nodes[node]["entry"] != NO_ENTRY:
                least = settings.lm_weight * terms.logprobs[trie][nodes[node]["entry"]] + settings.word_bonus
                prefix["gain"], is_term = max(prefix["gain"], before + least), True
        if nodes[phrase]["child_count"]:
            cursor["phrase"] = phrase
        else:
            cursor["phrase"] = word if nodes[word]["child_count"] else OFF_TRIE
            cursor["phrase_gain"] = cursor["word_gain"]
    prefix["gain"] += is_term * settings.term_bonus
    for trie in range(settings.term_tries):
        memory.cursors[at, trie]["word"], memory.cursors[at, trie]["word_gain"] = ROOT, prefix["gain"]


@inline
def add_letter(
    model: Stepper,
    tables: Tables,
    settings: Settings,
    terms: TermTries,
    memory: Memory,
    at: int,
    letter: Array,
    frame: int,
    probability: float,
) -> None:
    """Add a `LETTER` of any kind. A space after a space, or at the start, changes nothing."""
    prefix, kind = memory.prefixes[at], letter["kind"]
    if kind == SPACE:
        if prefix["word"] == NO_LETTERS and prefix["gap"] != AFTER_WORD:
            return
    elif prefix["word"] == NO_LETTERS:
        prefix["word"] = extend_hash(widen(prefix["gap"]), widen(letter["character"]))
    else:
        prefix["word"] = extend_hash(prefix["word"], widen(letter["character"]))
    step = add_step(memory, prefix, kind, letter["character"], frame, probability)
    if kind == PUNCTUATION:
        return

    space_logprob = 0.0
    if kind != SPACE:
        prefix["gain"] += settings.character_bonus
        prefix["node"] = child_of(
            tables.nodes, ROOT if tables.is_of_characters else prefix["node"], letter["symbol"]
        )
        for trie in range(settings.term_tries):
            cursor, nodes = memory.cursors[at, trie], terms.nodes[trie]
            cursor["word"] = child_of(nodes, cursor["word"], letter["term_symbol"])
            cursor["phrase"] = child_of(nodes, cursor["phrase"], letter["term_symbol"])
        if not tables.is_of_characters:
            ngram = prefix["spelling_context"] << CLASS_BITS | letter["spelling_class"]
            prefix["spelling"] += tables.spelling[np.uint32(ngram)] + letter["spelling_share"]
            prefix["spelling_context"] = ngram & CONTEXT_MASK
            return
        # A space is scored only once a letter follows it, so that one at the very end costs nothing.
        if prefix["gap"] == AFTER_SPACE and tables.space_id != NOTHING:
            space_logprob, prefix["context"] = ask_model(
                model, memory, widen(prefix["context"]), tables.space_id
            )
            prefix["gain"] += settings.lm_weight * space_logprob + settings.word_bonus
        prefix["gap"] = AFTER_WORD

    has_letters = prefix["node"] != ROOT
    if has_letters and (kind != SPACE or not tables.is_of_characters):
        _score_token(model, tables, settings, memory, prefix, step, prefix["node"])
        step["logprob"] += space_logprob
    if kind != ORDINARY:
        if has_letters:
            _end_terms(settings, terms, memory, at)
        if prefix["word"] != NO_LETTERS:
            prefix["history"] = extend_hash(prefix["history"], prefix["word"])
        prefix["word"], prefix["node"], prefix["spelling"], prefix["spelling_context"] = (
            NO_LETTERS,
            ROOT,
            0,
            0,
        )
        if kind == SPACE and prefix["gap"] != AT_START:
            prefix["gap"] = AFTER_SPACE


@inline
def look_ahead(tables: Tables, settings: Settings, terms: TermTries, memory: Memory, at: int) -> float:
    """Estimate what the unfinished word will add: as a known word, an unknown one or a term, at best."""
    prefix, estimate = memory.prefixes[at], 0.0
    if prefix["node"] != ROOT and not tables.is_of_characters:
        estimate = _unknown_gain(tables, settings, prefix["spelling"])
        if prefix["node"] != OFF_TRIE:
            known = (settings.lm_weight - settings.unigram_weight) * tables.nodes[prefix["node"]][
                "look_ahead"
            ]
            estimate = max(estimate, known)
        estimate += settings.word_bonus
    for trie in range(settings.term_tries):
        cursor, nodes = memory.cursors[at, trie], terms.nodes[trie]
        for node, before in (
            (cursor["word"], cursor["word_gain"]),
            (cursor["phrase"], cursor["phrase_gain"]),
        ):
            if node > ROOT:
                least = (
                    settings.lm_weight * nodes[node]["look_ahead"] + settings.word_bonus + settings.term_bonus
                )
                estimate = max(estimate, before + least - prefix["gain"])
    return estimate


@inline
def key_of(settings: Settings, memory: Memory, at: int, frame: int) -> int:
    prefix = memory.prefixes[at]
    past = memory.context_keys[prefix["context"]] if frame >= settings.first_merge else prefix["history"]
    rest = widen(prefix["label"]) << 2 | prefix["gap"]
    for trie in range(settings.term_tries):
        rest = extend_hash(rest, widen(memory.cursors[at, trie]["phrase"]))
    return extend_hash(past ^ prefix["word"], rest)
