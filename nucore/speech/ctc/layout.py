"""The records and arrays that the search's kernels share."""

from typing import Any, NamedTuple, TypeAlias

import numpy as np

from nucore.kernels.arrays import Array, Bytes, Floats, Ints, Longs

#: Inside a kernel, a row of one of the arrays below. It is a view, so changing it changes the array.
Record: TypeAlias = Any

#: A hypothesis: one text so far, with its last label. Its probabilities are plain, not logarithms, and
#: include the model's factor. They are divided in every frame so that the best prefix has 1.
PREFIX = np.dtype(
    [
        # The probabilities of its alignments that end in a blank, and of those that end in its last label.
        ("blank", float),
        ("nonblank", float),
        # `blank`, and the sum of both, before the current frame.
        ("blank_before", float),
        ("total_before", float),
        # What the finished tokens have added to the total, and the estimate for the unfinished word.
        ("gain", float),
        ("look_ahead", float),
        # Hashes of the finished words, and of the unfinished word's letters or else NO_LETTERS.
        ("history", np.int64),
        ("word", np.int64),
        # A hash of all that later scores depend on. Of two texts with one key, only the better goes on.
        ("key", np.int64),
        # The row of the model's state in `Memory.states`.
        ("context", np.uint32),
        # The unfinished word's node in the vocabulary's trie, its last letters and their log probability.
        ("node", np.uint32),
        ("spelling_context", np.uint32),
        ("spelling", np.float32),
        ("label", np.uint32),
        # The last of its steps in `Memory.trace`.
        ("step", np.uint32),
        # The share of its probability that it would have if no unfinished term raised its look-ahead. The
        # best prefix is judged by that, or else a term that goes on to fail could prune the right text.
        ("without_term", np.float32),
        # For a model of characters, what came before the next word: AT_START, AFTER_WORD or AFTER_SPACE.
        ("gap", np.uint32),
    ],
    align=True,
)
NO_LETTERS = 0
AT_START, AFTER_WORD, AFTER_SPACE = range(3)

#: Where a prefix is in one trie of terms. `word` is the node of a term that would start with the current
#: word, and `phrase` of one that started earlier. Each has the prefix's `gain` from before that start.
CURSOR = np.dtype([("word", np.uint32), ("phrase", np.uint32), ("word_gain", float), ("phrase_gain", float)])
#: A search has a trie for the decoder's terms, and another for the call's.
TERM_TRIES = 2

#: The trace is a graph of back pointers. A step is a letter or a space, which has its `character`, the
#: `frame` in which it began, and its label's `probability` there. `token` is the id of the token that the
#: model scored at this step, or NOTHING, and `logprob` is the model's log probability for it.
#: A MERGE step records that the text which ends in `rival` was dropped for the one that ends in `parent`.
#: Its `probability` is the ratio of theirs, and its `token` holds 31 bits of the rival's `history`.
STEP = np.dtype(
    [
        ("parent", np.uint32),
        ("rival", np.uint32),
        ("character", np.int32),
        ("frame", np.int32),
        ("token", np.int32),
        ("logprob", np.float32),
        ("probability", np.float32),
        ("kind", np.uint32),
    ]
)
#: The kinds of step, after the four kinds of letter. Every path starts at FIRST_STEP, which holds nothing.
MERGE, SENTENCE_END = 4, 5
FIRST_STEP = 0

#: The model's answer for a context and a token, which are the two halves of `key`.
ANSWER = np.dtype([("key", np.int64), ("context", np.uint32), ("logprob", np.float32)])
#: A slot of the table that finds a prefix by its key. It is free unless `stamp` is the current one.
SLOT = np.dtype([("stamp", np.uint32), ("prefix", np.uint32)])

COUNTERS = np.dtype(
    [
        # How many prefixes, steps and contexts are in use, and how many frames have been read.
        *((name, np.int64) for name in ("prefixes", "steps", "contexts", "frames")),
        # For how many frames no letter has been the likeliest label.
        ("pause", np.int64),
        # The row of the best prefix, and the stamp of the slots that are in use.
        ("best", np.int64),
        ("stamp", np.int64),
        # The probabilities have been divided by `scale` times e to the power of `log_scale`.
        ("scale", float),
        ("log_scale", float),
        # After a frame that filled the beam, the least share of the best prefix that a new one needs.
        ("floor", float),
    ]
)


class Memory(NamedTuple):
    """All that one search changes. `_new_memory` in `search.py` gives the sizes."""

    #: One row of `COUNTERS`.
    counters: Array
    #: The beam's `PREFIX`es, then those that the current frame makes.
    prefixes: Array
    #: (prefixes, TERM_TRIES) of `CURSOR`.
    cursors: Array
    #: `SLOT`s, a power of two in number.
    slots: Array
    #: `STEP`s. A step comes after its parent and its rival.
    trace: Array
    #: (contexts, bytes): the model's states, with the hash of each one's last tokens.
    states: Bytes
    context_keys: Longs
    #: `ANSWER`s, a power of two in number. A new one overwrites whatever has its place.
    answers: Array
    #: The labels that the current frame tries, with their priorities, and a histogram for pruning.
    tried_labels: Ints
    priorities: Floats
    histogram: Ints


class Settings(NamedTuple):
    """The weights, and the limits of the search."""

    lm_weight: float
    word_bonus: float
    oov_penalty: float
    unigram_weight: float
    character_bonus: float
    spelling_weight: float
    #: e to the power of minus the blank's penalty.
    blank_factor: float
    term_bonus: float
    #: The most prefixes that a frame keeps, and the least share of the best one's probability.
    beam: int
    least_prefix: float
    #: A label is tried only if it has this share of the likeliest label's probability.
    least_label: float
    #: How much more promising a label counts if it ends a token, since the context may favour that token.
    token_hope: float
    #: The most letters that one frame adds to prefixes, which bounds its time and its memory.
    letters_a_frame: int
    #: Texts with one key are merged only from this frame on, so that a wide beam is exact on a short input.
    first_merge: int
    #: From the frame `first_pause` on, a new sentence may start after `pause` frames without a letter.
    first_pause: int
    pause: int
    pause_factor: float
    #: When more contexts are in use, those that have left the beam are dropped.
    usual_contexts: int
    #: How many of the `TermTries` are in use.
    term_tries: int


class TermTries(NamedTuple):
    """For each of TERM_TRIES lists of terms, its trie's nodes and the log probability of each entry."""

    nodes: tuple[Array, Array]
    logprobs: tuple[Floats, Floats]
