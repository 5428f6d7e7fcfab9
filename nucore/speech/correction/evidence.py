"""What a tuning set showed: rules that mended its errors, and how often its words and pairs were right."""

from typing import NamedTuple

import numpy as np

from nucore.kernels.arrays import Array, Longs
from nucore.kernels.intrinsics import widen
from nucore.kernels.jit import inline, inner_kernel, kernel, lean_kernel
from nucore.speech.correction.hashing import EMPTY, Table, bucket_of, mix
from nucore.speech.correction.proposals import PROPOSAL, RULE, Proposal, Proposals, propose
from nucore.speech.correction.units import Texts, letters_of
from nucore.speech.weights.corrections import LONGEST_RULE, PHRASE_COUNTS, RULE_COUNTS

_RULE = np.dtype([(name, np.float32) for name in RULE_COUNTS])
_PHRASE = np.dtype([(name, np.float32) for name in PHRASE_COUNTS])
_PATTERN = np.dtype([(name, np.float32) for name in ("rules", "helped", "harmed")])
# Room for the proposals at each unit, on average. It bounds the work that a file's rules can ask for.
_RULES_A_UNIT = 64


class Rules(NamedTuple):
    #: Finds the numbers of the rules by the hash of the phrase that they replace.
    by_phrase: Table
    #: Text i is what rule i puts in.
    afters: Texts


class Evidence(NamedTuple):
    rules: Rules
    #: (rules,) records with the fields `RULE_COUNTS`.
    rule_counts: Array
    #: A pattern is a change of letters. Its record has the number of rules that make it, and their counts.
    patterns: Table
    pattern_counts: Array
    #: A phrase is a unit or a pair of units. Its record has the fields `PHRASE_COUNTS`.
    phrases: Table
    phrase_counts: Array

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
        """The counts have a row for each rule or phrase. Only the rules numbered in `used` are proposed."""
        rules, keys = _records(rule_counts, _RULE), np.empty(len(used), np.int64)
        _pattern_keys(befores, afters, used, keys)
        patterns, pattern_of = np.unique(keys, return_inverse=True)
        addends = None, rules["helped"][used], rules["harmed"][used]
        pattern_counts = np.transpose([np.bincount(pattern_of, each, len(patterns)) for each in addends])
        return cls(
            Rules(Table.of(befores.text_hashes()[used], used), afters),
            rules,
            Table.of(patterns),
            _records(pattern_counts, _PATTERN),
            Table.of(phrase_keys),
            _records(phrase_counts, _PHRASE),
        )


def _records(rows: Array, dtype: np.dtype[np.void]) -> Array:
    return np.ascontiguousarray(rows, np.float32).reshape(-1).view(dtype)


@inline
def pattern_key(old: Texts, start: int, end: int, new: Texts, new_start: int, new_end: int) -> int:
    """Hash the letters that an edit changes, so that "colour" to "color" and "odour" to "odor" are alike."""
    start, end = letters_of(old, start, end)
    new_start, new_end = letters_of(new, new_start, new_end)
    while start < end and new_start < new_end and old.letters[start] == new.letters[new_start]:
        start, new_start = start + 1, new_start + 1
    key = EMPTY
    while start < end and new_start < new_end and old.letters[end - 1] == new.letters[new_end - 1]:
        end, new_end, key = end - 1, new_end - 1, 1  # a change inside a word differs from one of its ending
    for index in range(start, end):
        key = mix(key, old.letters[index])
    for index in range(new_start, new_end):
        key = mix(key, -new.letters[index])
    return key


@lean_kernel
def _pattern_keys(befores: Texts, afters: Texts, rules: Longs, keys: Longs) -> None:
    """Fill `keys` with the pattern of each of the numbered `rules`."""
    for index, rule in enumerate(rules):
        start, end = befores.offsets[rule], befores.offsets[rule + 1]
        keys[index] = pattern_key(befores, start, end, afters, afters.offsets[rule], afters.offsets[rule + 1])


@kernel
def apply_rules(rules: Rules, texts: Texts, numbers: Longs) -> Proposals:
    """Propose each rule wherever its phrase stands in one of the texts with these `numbers`."""
    units = 0
    for text in numbers:
        units += texts.offsets[text + 1] - texts.offsets[text]
    found = np.empty(_RULES_A_UNIT * units, PROPOSAL)
    return found[: _apply_rules(rules.by_phrase, rules.afters.offsets, texts, numbers, found)]


@inner_kernel
def _apply_rules(rules: Table, after_offsets: Longs, texts: Texts, numbers: Longs, found: Proposals) -> int:
    """Fill `found`, and return its length. `after_offsets` (rules + 1,) is that of `Rules.afters`."""
    count = widen(0)
    for text in numbers:
        for start in range(texts.offsets[text], texts.offsets[text + 1]):
            key = EMPTY
            for end in range(start + 1, min(start + LONGEST_RULE, texts.offsets[text + 1]) + 1):
                key = mix(key, texts.hashes[end - 1])
                first_entry, end_entry = bucket_of(rules, key)
                for entry in range(first_entry, end_entry):
                    if rules.keys[entry] == key:
                        rule = widen(rules.values[entry])
                        new_start, new_end = after_offsets[rule], after_offsets[rule + 1]
                        count = propose(
                            found, count, Proposal(text, start, end, RULE, new_start, new_end, rule)
                        )
    return count
