"""Kernels that extend one prefix by a label, and score what it spells.

They change the prefix in the row `at` of `memory.prefixes`, and add steps to the trace.
"""

import math

import numpy as np

from nucore.kernels.arrays import Array
from nucore.kernels.intrinsics import advance, pointer, prefetch, widen
from nucore.kernels.jit import inline
from nucore.speech.ctc.layout import (
    AFTER_SPACE,
    AFTER_WORD,
    AT_START,
    NO_LETTERS,
    Memory,
    Record,
    Settings,
    TermTries,
)
from nucore.speech.ctc.spelling import BOUNDARY, CLASS_BITS, CONTEXT_MASK
from nucore.speech.ctc.trie import NO_ENTRY, NODE, OFF_TRIE, ROOT, child_of
from nucore.speech.ctc.vocabulary import ORDINARY, PUNCTUATION, SPACE, Tables
from nucore.speech.stepper import Stepper, extend_hash, hash_of_recent, step_id
from nucore.text.split import NOTHING, UNK

# The space is the first character of the alphabet that terms are spelt in.
_TERM_SPACE = 0
_NODE_BYTES = NODE.itemsize
# A log probability this low stands for no word at all.
_UNLISTED = -700.0
# In nats. It keeps `without_term` within single precision.
_LARGEST_LEAD = 60.0
# No step changes a probability by more than e to this power, so that none overflows or becomes 0.
_LARGEST_CHANGE = 200.0
# In nats, how much rarer an unknown word is when it has to be spelt letter by letter.
_RARITY_OF_UNLISTED = 4.0


@inline
def factor_of(change: float) -> float:
    """Turn a change of a prefix's total into the factor for its probability."""
    return math.exp(min(max(change, -_LARGEST_CHANGE), _LARGEST_CHANGE))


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
    memory: Memory, prefix: Record, kind: int, character: int, frame: int, probability: float
) -> Record:
    counters = memory.counters[0]
    step: Record = memory.trace[np.uint32(counters["steps"])]
    step["parent"], step["rival"], step["kind"], step["character"] = prefix["step"], 0, kind, character
    step["frame"], step["probability"], step["token"], step["logprob"] = frame, probability, NOTHING, 0
    prefix["step"] = counters["steps"]
    counters["steps"] += 1
    return step


@inline
def _unknown_gain(tables: Tables, settings: Settings, spelling: float, general: float) -> float:
    """What an unknown token adds to the total, before its context is known.

    `spelling` is its log probability by the spelling model, and `general` by the language's word list.
    """
    weight = settings.lm_weight - settings.unigram_weight
    best = max(
        settings.spelling_weight * (spelling - _RARITY_OF_UNLISTED),
        weight * general if general > _UNLISTED else -np.inf,
    )
    return weight * tables.unknown_logprob - settings.oov_penalty + best


@inline
def _score_token(
    model: Stepper,
    tables: Tables,
    settings: Settings,
    memory: Memory,
    prefix: Record,
    step: Record,
    node: int,
) -> None:
    """Step the model by the token that ends at a node: the likeliest here, if it comes in several cases."""
    entry, context = widen(tables.nodes[node]["entry"]), widen(prefix["context"])
    best = -np.inf
    while True:
        token = widen(UNK if entry == NO_ENTRY else tables.tokens[entry]["id"])
        logprob, following = ask_model(model, memory, context, token)
        unigram = _UNLISTED if entry == NO_ENTRY else np.float64(tables.tokens[entry]["unigram"])
        if token != UNK:
            gain = settings.lm_weight * logprob - settings.unigram_weight * unigram
        else:
            spelling = (
                prefix["spelling"] + tables.spelling[prefix["spelling_context"] << CLASS_BITS | BOUNDARY]
            )
            gain = _unknown_gain(
                tables, settings, _RARITY_OF_UNLISTED if tables.is_of_characters else spelling, unigram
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
    letter: Record,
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
def _word_estimate(tables: Tables, settings: Settings, node: int, spelling: float) -> float:
    """What an unfinished word may add to the total, as a known word or as an unknown one."""
    word = tables.nodes[np.uint32(node)]
    unknown = _unknown_gain(tables, settings, spelling, word["general_look_ahead"])
    known = (settings.lm_weight - settings.unigram_weight) * word["look_ahead"]
    return max(unknown, known if word["look_ahead"] > _UNLISTED else -np.inf) + settings.word_bonus


@inline
def _term_estimate(settings: Settings, nodes: Array, node: int, gain_since: float) -> float:
    """What the terms below a node may add, if the prefix has gained so much since their start."""
    least = settings.lm_weight * nodes[node]["look_ahead"] + settings.word_bonus + settings.term_bonus
    return least - gain_since if node > ROOT else -np.inf


@inline
def look_ahead(tables: Tables, settings: Settings, terms: TermTries, memory: Memory, at: int) -> None:
    """Estimate what a prefix's unfinished word or term will add to its total."""
    prefix, estimate = memory.prefixes[at], 0.0
    if prefix["node"] != ROOT and not tables.is_of_characters:
        estimate = _word_estimate(tables, settings, widen(prefix["node"]), prefix["spelling"])
    plain = estimate
    for trie in range(settings.term_tries):
        cursor, nodes = memory.cursors[at, trie], terms.nodes[trie]
        word = _term_estimate(settings, nodes, widen(cursor["word"]), prefix["gain"] - cursor["word_gain"])
        phrase = _term_estimate(
            settings, nodes, widen(cursor["phrase"]), prefix["gain"] - cursor["phrase_gain"]
        )
        estimate = max(estimate, word, phrase)
    prefix["look_ahead"] = estimate
    prefix["without_term"] = math.exp(max(plain - estimate, -_LARGEST_LEAD)) if plain < estimate else 1.0


@inline
def change_by_letter(
    tables: Tables, settings: Settings, terms: TermTries, memory: Memory, at: int, letter: Record
) -> float:
    """Tell what an ordinary letter would add to a prefix's gain and look-ahead, under a model of words.

    It changes nothing, so it rules out most extensions far faster than `add_letter` could.
    """
    prefix = memory.prefixes[at]
    spelling = tables.spelling[np.uint32(prefix["spelling_context"] << CLASS_BITS | letter["spelling_class"])]
    node = child_of(tables.nodes, prefix["node"], letter["symbol"])
    estimate = _word_estimate(
        tables, settings, node, prefix["spelling"] + spelling + letter["spelling_share"]
    )
    for trie in range(settings.term_tries):
        cursor, nodes, symbol = memory.cursors[at, trie], terms.nodes[trie], letter["term_symbol"]
        word, phrase = child_of(nodes, cursor["word"], symbol), child_of(nodes, cursor["phrase"], symbol)
        estimate = max(estimate, _term_estimate(settings, nodes, word, prefix["gain"] - cursor["word_gain"]))
        estimate = max(
            estimate, _term_estimate(settings, nodes, phrase, prefix["gain"] - cursor["phrase_gain"])
        )
    change: float = estimate + max(settings.character_bonus, 0.0) - prefix["look_ahead"]
    return change


@inline
def prefetch_next_letter(tables: Tables, prefix: Record) -> None:
    """Start to load what `change_by_letter` will read for a new prefix in the next frame."""
    nodes = pointer(tables.nodes, np.uint8)
    prefetch(nodes, widen(tables.nodes[prefix["node"]]["first_child"]) * _NODE_BYTES)
    prefetch(pointer(tables.spelling, np.float32), widen(prefix["spelling_context"]) << CLASS_BITS)


@inline
def key_of(settings: Settings, memory: Memory, at: int, frame: int) -> int:
    prefix = memory.prefixes[at]
    past = memory.context_keys[prefix["context"]] if frame >= settings.first_merge else prefix["history"]
    rest = widen(prefix["label"]) << 2 | prefix["gap"]
    for trie in range(settings.term_tries):
        rest = extend_hash(rest, widen(memory.cursors[at, trie]["phrase"]))
    return extend_hash(past ^ prefix["word"], rest)
