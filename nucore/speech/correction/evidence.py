"""What a tuning set showed: rules that mended its errors, and how often its words and pairs were right."""

from typing import NamedTuple

import numpy as np

from nucore.kernels.arrays import Array, Floats, Longs
from nucore.kernels.jit import inline, lean_kernel
from nucore.speech.correction.proposals import LONGEST, RULE, propose, room_for
from nucore.speech.correction.units import EMPTY, Table, Texts, bucket_of, letters_of, mix

#: A rule's counts: in how many lists, and folds, it turned a hypothesis's words into the reference's;
#: and how often it helped, harmed or changed nothing when it was applied to the winners.
RULE_COUNTS = ("found", "folds", "helped", "harmed", "neutral")
FOUND, FOLDS, HELPED, HARMED, NEUTRAL = range(len(RULE_COUNTS))
#: A word's or a pair's counts: in the winners, there and in their references too, and in the references.
PHRASE_COUNTS = ("heard", "right", "said")
HEARD, RIGHT, SAID = range(len(PHRASE_COUNTS))

#: A rule's `before` may have a unit of context beside the longest edit.
LONGEST_RULE = LONGEST + 1
# Room for the proposals at each unit, on average. It bounds the work that a file's rules can ask for.
_RULES_A_UNIT = 64


class Evidence(NamedTuple):
    #: Rule i turns the phrase that `rules` finds it by into the text i of `afters`.
    rules: Table
    afters: Texts
    rule_counts: Floats
    #: The rules' changes of letters, each with the number of rules that make it and their counts.
    patterns: Table
    pattern_counts: Floats
    phrases: Table
    phrase_counts: Floats

    @classmethod
    def of(
        cls,
        befores: Texts,
        afters: Texts,
        rule_counts: Array,
        used: Longs,
        phrase_keys: Longs,
        phrase_counts: Array,
    ) -> "Evidence":
        """Only the rules numbered in `used` count."""
        keys = np.empty(len(used), np.int64)
        _patterns(befores, afters, used, keys)
        patterns, pattern_of = np.unique(keys, return_inverse=True)
        counts = [np.bincount(pattern_of, each, len(patterns)) for each in (None, *rule_counts[used].T[2:4])]
        return cls(
            Table.of(befores.text_hashes()[used], used),
            afters,
            np.ascontiguousarray(rule_counts, np.float32),
            Table.of(patterns),
            np.ascontiguousarray(np.transpose(counts), np.float32),
            Table.of(phrase_keys),
            np.ascontiguousarray(phrase_counts, np.float32),
        )


def apply_rules(rules: Table, afters: Texts, texts: Texts, winners: Longs) -> Longs:
    """Propose each rule wherever its `before` stands in a winner."""
    rows = room_for(_RULES_A_UNIT * int(np.diff(texts.offsets)[winners].sum()))
    return rows[: _apply_rules(rules, afters, texts, winners, rows)]


@inline
def pair_key(left: int, right: int) -> int:
    """The key of two units, given their hashes. A single unit's key is its hash."""
    return mix(left, right)


@inline
def pattern_key(before: Texts, start: int, end: int, after: Texts, first: int, last: int) -> int:
    """Hash the letters that an edit changes, so that "colour" to "color" and "odour" to "odor" are alike."""
    start, end = letters_of(before, start, end)
    first, last = letters_of(after, first, last)
    while start < end and first < last and before.letters[start] == after.letters[first]:
        start, first = start + 1, first + 1
    key = EMPTY
    while start < end and first < last and before.letters[end - 1] == after.letters[last - 1]:
        end, last, key = end - 1, last - 1, 1  # a change inside a word is not one of its ending
    for place in range(start, end):
        key = mix(key, before.letters[place])
    for place in range(first, last):
        key = mix(key, -after.letters[place])
    return key


@lean_kernel
def _patterns(befores: Texts, afters: Texts, used: Longs, keys: Longs) -> None:
    for place in range(len(used)):
        rule = used[place]
        start, end = befores.offsets[rule], befores.offsets[rule + 1]
        keys[place] = pattern_key(befores, start, end, afters, afters.offsets[rule], afters.offsets[rule + 1])


@lean_kernel
def _apply_rules(rules: Table, afters: Texts, texts: Texts, winners: Longs, rows: Longs) -> int:
    count = 0
    for text in winners:
        for start in range(texts.offsets[text], texts.offsets[text + 1]):
            key = EMPTY
            for end in range(start + 1, min(start + LONGEST_RULE, texts.offsets[text + 1]) + 1):
                key = mix(key, texts.hashes[end - 1])
                first, last = bucket_of(rules, key)
                for entry in range(first, last):
                    if rules.keys[entry] == key:
                        rule = rules.rows[entry]
                        given = afters.offsets[rule], afters.offsets[rule + 1]
                        count = propose(rows, count, text, start, end, RULE, given[0], given[1], rule)
    return count
