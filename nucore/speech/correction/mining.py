"""Counting a tuning set's evidence, fold by fold, so that an utterance can be judged without its own."""

from typing import NamedTuple

import numpy as np

from nucore.kernels.arrays import Array, Longs
from nucore.speech.correction.alignment import cut_long_pairs, differences, whole_pairs
from nucore.speech.correction.evidence import Evidence, Rules, apply_rules
from nucore.speech.correction.gains import Alignment
from nucore.speech.correction.hashing import EMPTY, Table, mix_arrays
from nucore.speech.correction.proposals import Proposals
from nucore.speech.correction.units import Texts, cut
from nucore.speech.weights.corrections import MAX_RULE_CHARACTERS, RULE_COUNTS, Phrase, Rule

# Errors in runners-up show the same confusions as those in winners, and there are more of them.
_HYPOTHESES_MINED = 10
# A frequent word gathers rules without end, and each is tried wherever the word stands.
_TRIED_A_PHRASE, _KEPT_A_PHRASE = 24, 8
_LEAST_PRECISION = 0.1
_MAX_RULES, _MAX_PHRASES = 100_000, 200_000
_UNITS_AT_ONCE = 10_000
# In place of a unit: the start or the end of a sentence, and the second unit of a phrase that has one only.
_EDGE, _NO_UNIT = -1, -2


class Tally:
    """The rules and phrases of a tuning set. Their counts have shape (folds, rules or phrases, kinds)."""

    def __init__(
        self, texts: Texts, offsets: Longs, references: Texts, folds: Longs, by_character: bool
    ) -> None:
        """List i has the `texts` numbered `offsets[i]:offsets[i + 1]`, winner first, and reference i."""
        self._texts, self._references, self._winners = texts, references, offsets[:-1]
        self._list_of = np.repeat(np.arange(len(folds)), np.diff(offsets))
        self._folds, self._fold_count = folds, int(folds.max()) + 1
        self._alignment = Alignment(texts, self._winners, references, np.arange(len(folds)))
        self._befores, self._afters, found = self._mine_rules()
        self._before_texts, self._after_texts = (
            cut(self._befores, by_character),
            cut(self._afters, by_character),
        )
        self._before_keys = self._before_texts.text_hashes()
        counts = {"found": found, "folds": found > 0, **self._try_rules()}
        self._rule_counts = np.stack([counts[name] for name in RULE_COUNTS], axis=2)
        self._count_phrases()

    def evidence(self, without: int) -> Evidence:
        """Return what all folds but one show."""
        rule_counts, counts = (
            each.sum(axis=0) - each[without] for each in (self._rule_counts, self._phrase_counts)
        )
        rules, phrases = self._best_rules(rule_counts), _commonest(counts)
        return Evidence.of(
            self._before_texts,
            self._after_texts,
            rule_counts,
            rules,
            self._phrase_keys[phrases],
            counts[phrases],
        )

    def rules(self) -> tuple[Rule, ...]:
        """Return the rules that are worth proposing, most useful first."""
        counts = self._rule_counts.sum(axis=0)
        rules = (
            Rule(self._befores[n], self._afters[n], counts[n].tolist()) for n in self._best_rules(counts)
        )
        return tuple(rule for rule in rules if max(len(rule.before), len(rule.after)) <= MAX_RULE_CHARACTERS)

    def phrases(self) -> tuple[Phrase, ...]:
        """Return the phrases that are worth keeping, commonest first."""
        counts = self._phrase_counts.sum(axis=0)
        numbers, phrases = _commonest(counts), []
        examples = self._example_is_said[numbers].tolist(), self._example_units[numbers].tolist()
        for is_said, units, own_counts in zip(*examples, counts[numbers].tolist(), strict=True):
            texts = self._references if is_said else self._texts
            spelt = [texts.phrase(unit, unit + 1) if unit >= 0 else "" for unit in units if unit != _NO_UNIT]
            if max(map(len, spelt)) <= MAX_RULE_CHARACTERS:
                phrases.append(Phrase(spelt, own_counts))
        return tuple(phrases)

    def _best_rules(self, counts: Longs) -> Longs:
        found, helped, harmed, neutral = (
            counts[:, RULE_COUNTS.index(name)] for name in ("found", "helped", "harmed", "neutral")
        )
        precision = (helped + 0.25) / (helped + harmed + neutral + 1)
        usable = np.flatnonzero((found > 0) & (precision > _LEAST_PRECISION))
        usable = usable[np.lexsort((-found[usable], (harmed - helped)[usable]))]
        return usable[_earlier_equal_keys(self._before_keys[usable]) < _KEPT_A_PHRASE][:_MAX_RULES]

    def _mine_rules(self) -> tuple[list[str], list[str], Longs]:
        """Take each difference from the reference as a rule: alone, and with a unit on either side.

        Return the rules' two sides, and in how many lists of each fold they were found.
        """
        texts, references, list_count = self._texts, self._references, len(self._folds)
        mined = np.flatnonzero(
            np.arange(len(self._list_of)) - self._winners[self._list_of] < _HYPOTHESES_MINED
        )
        pairs = whole_pairs(texts, mined, references, self._list_of[mined])
        bare = differences(texts.hashes, references.hashes, cut_long_pairs(texts, references, pairs), False)
        found = np.concatenate([bare[bare["end"] > bare["start"]], *self._with_context(bare)])
        befores = texts.phrase_hashes(found["start"], found["end"])
        keys = mix_arrays(befores, references.phrase_hashes(found["new_start"], found["new_end"]))
        _, firsts, rule_of = np.unique(keys, return_index=True, return_inverse=True)
        rule_of, lists = np.divmod(np.unique(rule_of * list_count + found["proposer"]), list_count)
        counts = self._count_by_fold(lists, rule_of, len(firsts))
        order = np.argsort(-counts.sum(axis=0), kind="stable")
        order = order[_earlier_equal_keys(befores[firsts[order]]) < _TRIED_A_PHRASE]
        examples = found[firsts[order]]
        return (
            list(map(texts.phrase, examples["start"], examples["end"])),
            list(map(references.phrase, examples["new_start"], examples["new_end"])),
            counts[:, order],
        )

    def _with_context(self, bare: Proposals) -> tuple[Proposals, Proposals]:
        """Widen the differences by a unit that both texts have: to the left, and to the right."""
        heard, said = self._texts, self._references
        left = bare[
            (bare["start"] > heard.offsets[bare["text"]])
            & (bare["new_start"] > said.offsets[bare["proposer"]])
        ]
        left = left[heard.hashes[left["start"] - 1] == said.hashes[left["new_start"] - 1]]
        left["start"] -= 1
        left["new_start"] -= 1
        right = bare[
            (bare["end"] < heard.offsets[bare["text"] + 1])
            & (bare["new_end"] < said.offsets[bare["proposer"] + 1])
        ]
        right = right[heard.hashes[right["end"]] == said.hashes[right["new_end"]]]
        right["end"] += 1
        right["new_end"] += 1
        return left, right

    def _try_rules(self) -> dict[str, Longs]:
        """Count where each rule helps, harms and does neither among the winners."""
        rules, outcomes = Rules(Table.of(self._before_keys), self._after_texts), []
        units = np.diff(self._texts.offsets)[self._winners].cumsum()
        for winners in np.split(self._winners, np.flatnonzero(np.diff(units // _UNITS_AT_ONCE)) + 1):
            proposals = apply_rules(rules, self._texts, winners)
            mended = self._alignment.gains(proposals, (self._texts, self._after_texts))
            outcomes.append([self._list_of[proposals["text"]], proposals["proposer"].copy(), mended])
        lists, applied, mended = np.concatenate(outcomes, axis=1)
        kinds = {"helped": mended > 0, "harmed": mended < 0, "neutral": mended == 0}
        return {
            name: self._count_by_fold(lists[chosen], applied[chosen], len(self._befores))
            for name, chosen in kinds.items()
        }

    def _count_phrases(self) -> None:
        """Count each unit and pair in the winners, where it is right there, and in the references."""
        heard = _Occurrences.of(self._texts, self._winners)
        said = _Occurrences.of(self._references, np.arange(len(self._folds)))
        self._phrase_keys, firsts, numbers = np.unique(
            np.concatenate([heard.keys, said.keys]), return_index=True, return_inverse=True
        )
        self._example_is_said = firsts >= len(heard.keys)
        self._example_units = np.concatenate([heard.units, said.units])[firsts]
        heard_phrases, said_phrases = np.split(numbers, [len(heard.keys)])
        right = self._are_right(heard)
        counted = (
            (heard.lists, heard_phrases),
            (heard.lists[right], heard_phrases[right]),
            (said.lists, said_phrases),
        )
        self._phrase_counts = np.stack([self._count_by_fold(*each, len(firsts)) for each in counted], axis=2)

    def _are_right(self, heard: "_Occurrences") -> Array:
        """Tell which phrases are aligned with the same phrase of the reference."""
        # The last two items stand for the edges and for no unit, whose numbers are negative.
        matches = np.append(self._alignment.matches, [-1, -1])
        (first, second), offsets = heard.units.T, self._references.offsets
        is_matched = (heard.units < 0) | (matches[heard.units] >= 0)
        said_first = np.where(first == _EDGE, offsets[heard.lists] - 1, matches[first])
        said_second = np.where(second == _EDGE, offsets[heard.lists + 1], matches[second])
        right: Array = is_matched.all(axis=1) & ((second == _NO_UNIT) | (said_second == said_first + 1))
        return right

    def _count_by_fold(self, lists: Longs, items: Longs, item_count: int) -> Longs:
        cells = np.bincount(self._folds[lists] * item_count + items, minlength=self._fold_count * item_count)
        return cells.reshape(self._fold_count, item_count).astype(np.int32)


class _Occurrences(NamedTuple):
    """Every unit and every pair of units in one text of each list."""

    keys: Longs
    lists: Longs
    #: (occurrences, 2) the numbers of the phrase's units, `_EDGE` or `_NO_UNIT`.
    units: Longs

    @classmethod
    def of(cls, texts: Texts, chosen: Longs) -> "_Occurrences":
        sizes = np.diff(texts.offsets)[chosen] + 1
        lists = np.repeat(np.arange(len(chosen)), sizes)
        within = np.arange(sizes.sum()) - np.repeat(sizes.cumsum() - sizes, sizes)
        units = texts.offsets[chosen][lists] + within
        left, right = (
            np.where(within > 0, units - 1, _EDGE),
            np.where(within < sizes[lists] - 1, units, _EDGE),
        )
        hashes, single = np.append(texts.hashes, EMPTY), right[right != _EDGE]
        return cls(
            np.concatenate([hashes[single], mix_arrays(hashes[left], hashes[right])]),
            np.concatenate([lists[right != _EDGE], lists]),
            np.column_stack([np.append(single, left), np.append(np.full(len(single), _NO_UNIT), right)]),
        )


def _commonest(counts: Longs) -> Longs:
    totals = counts.sum(axis=1)
    seen = np.flatnonzero(totals)
    return seen[np.argsort(-totals[seen], kind="stable")][:_MAX_PHRASES]


def _earlier_equal_keys(keys: Longs) -> Longs:
    """Count, for each key, the equal ones before it."""
    order = np.argsort(keys, kind="stable")
    counts = np.empty(len(keys), np.int64)
    counts[order] = np.arange(len(keys)) - np.searchsorted(keys[order], keys[order])
    return counts
