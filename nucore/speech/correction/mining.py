"""Counting a tuning set's evidence, fold by fold, so that an utterance can be judged without its own."""

import numpy as np

from nucore.kernels.arrays import Array, Longs
from nucore.speech.correction.alignment import differences, gains
from nucore.speech.correction.evidence import (
    FOUND,
    HARMED,
    HELPED,
    NEUTRAL,
    Evidence,
    apply_rules,
)
from nucore.speech.correction.proposals import END, FIRST, ITEM, LAST, START, TEXT
from nucore.speech.correction.units import EMPTY, Table, Texts, cut, mix_arrays, phrase_hashes

# Errors in runners-up show the same confusions as those in winners, and there are more of them.
_HYPOTHESES_MINED = 10
# A frequent word gathers rules without end, and each is tried wherever the word stands.
_TRIED_A_PHRASE, _KEPT_A_PHRASE = 24, 8
_LEAST_PRECISION = 0.1
_MAX_RULES, _MAX_PHRASES = 100_000, 200_000
_WINNERS_AT_ONCE = 2000


class Tally:
    """The rules and phrases of a tuning set. Their counts have a row for each fold."""

    def __init__(self, texts: Texts, offsets: Longs, truths: Texts, folds: Longs, by_character: bool) -> None:
        """List i has the `texts` numbered `offsets[i]:offsets[i + 1]`, winner first, and the truth i."""
        self._texts, self._truths, self._winners = texts, truths, np.array(offsets[:-1])
        self._owners = np.repeat(np.arange(len(folds)), np.diff(offsets))
        self._folds, self._fold_count = folds, int(folds.max()) + 1
        self.befores, self.afters, found = self._mine_rules()
        self._before_texts, self._after_texts = (
            cut(self.befores, by_character),
            cut(self.afters, by_character),
        )
        self._before_keys = self._before_texts.text_hashes()
        self._rule_counts = np.stack([found, found > 0, *self._try_rules()], axis=2)
        self._count_phrases()

    def rules(self, without: int | None = None) -> tuple[Longs, Longs]:
        """Return the numbers of the rules worth proposing, most useful first, and all rules' counts."""
        counts = _sum_without(self._rule_counts, without)
        applied = counts[:, HELPED] + counts[:, HARMED] + counts[:, NEUTRAL]
        precision = (counts[:, HELPED] + 0.25) / (applied + 1)
        usable = np.flatnonzero((counts[:, FOUND] > 0) & (precision > _LEAST_PRECISION))
        usable = usable[np.lexsort((-counts[usable, FOUND], (counts[:, HARMED] - counts[:, HELPED])[usable]))]
        return usable[_place_in_group(self._before_keys[usable]) < _KEPT_A_PHRASE][:_MAX_RULES], counts

    def phrases(self, without: int | None = None) -> tuple[Longs, Longs]:
        """Return the numbers of the phrases worth keeping, commonest first, and all phrases' counts."""
        counts = _sum_without(self._phrase_counts, without)
        seen = np.flatnonzero(counts.sum(axis=1) >= 1)
        return seen[np.argsort(-counts[seen].sum(axis=1), kind="stable")][:_MAX_PHRASES], counts

    def spell_phrases(self, numbers: Longs) -> list[list[str]]:
        """Give each as a unit, or as two, of which "" is the start or the end of a sentence."""
        sides = (self._texts, self._truths)
        return [
            [sides[side].phrase(unit, unit + 1) if unit >= 0 else "" for unit in units if unit != _NO_UNIT]
            for side, *units in self._phrase_places[numbers].tolist()
        ]

    def evidence(self, without: int) -> Evidence:
        (rules, rule_counts), (phrases, counts) = self.rules(without), self.phrases(without)
        return Evidence.of(
            self._before_texts,
            self._after_texts,
            rule_counts,
            rules,
            self._phrase_keys[phrases],
            counts[phrases],
        )

    def _mine_rules(self) -> tuple[list[str], list[str], Longs]:
        """Take each difference from the reference as a rule: alone, and with a unit on either side."""
        texts, truths = self._texts, self._truths
        mined = np.flatnonzero(np.arange(len(self._owners)) - self._winners[self._owners] < _HYPOTHESES_MINED)
        bare = differences(texts, mined, truths, self._owners[mined], loose=False)
        rows = [bare[bare[:, END] > bare[:, START]]]
        for columns, step in (((START, FIRST), -1), ((END, LAST), 1)):
            wider = bare.copy()
            wider[:, columns] += step
            inside = _inside(texts, wider, TEXT, START, END) & _inside(truths, wider, ITEM, FIRST, LAST)
            wider = wider[inside]
            added = wider[:, columns] - (step > 0)
            rows.append(wider[texts.hashes[added[:, 0]] == truths.hashes[added[:, 1]]])
        found = np.concatenate(rows)
        befores = phrase_hashes(texts, found[:, START], found[:, END])
        keys = mix_arrays(befores, phrase_hashes(truths, found[:, FIRST], found[:, LAST]))
        _, firsts, rule_of = np.unique(keys, return_index=True, return_inverse=True)
        rule_of, utterances = np.divmod(
            np.unique(rule_of * len(self._folds) + found[:, ITEM]), len(self._folds)
        )
        counts = self._by_fold(utterances, rule_of, len(firsts))
        order = np.argsort(-counts.sum(axis=0), kind="stable")
        order = order[_place_in_group(befores[firsts[order]]) < _TRIED_A_PHRASE]
        examples = found[firsts[order]].tolist()
        return (
            [" ".join(texts.phrase(row[START], row[END]).split()) for row in examples],
            [" ".join(truths.phrase(row[FIRST], row[LAST]).split()) for row in examples],
            counts[:, order],
        )

    def _try_rules(self) -> Longs:
        """Count where each rule helps, harms and does neither among the winners."""
        table, texts, afters = Table.of(self._before_keys), self._texts, self._after_texts
        outcomes = []
        for first in range(0, len(self._winners), _WINNERS_AT_ONCE):
            rows = apply_rules(table, afters, texts, self._winners[first : first + _WINNERS_AT_ONCE])
            mended = gains(texts, self._truths, self._owners, (texts, afters, texts), rows)
            outcomes.append([self._owners[rows[:, TEXT]], rows[:, ITEM].copy(), mended])
        utterances, rules, mended = np.concatenate(outcomes, axis=1)
        kinds = (mended > 0, mended < 0, mended == 0)
        return np.array([self._by_fold(utterances[kind], rules[kind], len(self.befores)) for kind in kinds])

    def _count_phrases(self) -> None:
        sides = (self._texts, self._winners), (self._truths, np.arange(len(self._folds)))
        (heard, heard_in, heard_at), (said, said_in, said_at) = (_phrases(*side) for side in sides)
        self._phrase_keys, firsts, numbers = np.unique(
            np.concatenate([heard, said]), return_index=True, return_inverse=True
        )
        places = np.concatenate([heard_at, said_at])[firsts]
        self._phrase_places = np.column_stack([firsts >= len(heard), places])
        heard, said = np.split(numbers, [len(heard)])
        right = np.isin(heard * len(self._folds) + heard_in, said * len(self._folds) + said_in)
        counted = (heard_in, heard), (heard_in[right], heard[right]), (said_in, said)
        self._phrase_counts = np.stack([self._by_fold(*each, len(firsts)) for each in counted], axis=2)

    def _by_fold(self, utterances: Longs, items: Longs, count: int) -> Longs:
        cells = np.bincount(self._folds[utterances] * count + items, minlength=self._fold_count * count)
        return cells.reshape(self._fold_count, count).astype(np.int32)


_EDGE, _NO_UNIT = -1, -2


def _phrases(texts: Texts, chosen: Longs) -> tuple[Longs, Longs, Longs]:
    """Return the keys of the chosen texts' units and pairs, which text each is in, and its two units."""
    sizes = np.diff(texts.offsets)[chosen] + 1
    owners = np.repeat(np.arange(len(chosen)), sizes)
    within = np.arange(sizes.sum()) - np.repeat(sizes.cumsum() - sizes, sizes)
    units = texts.offsets[chosen][owners] + within
    left, right = np.where(within > 0, units - 1, _EDGE), np.where(within < sizes[owners] - 1, units, _EDGE)
    hashes, single = np.append(texts.hashes, EMPTY), right[right != _EDGE]
    return (
        np.concatenate([hashes[single], mix_arrays(hashes[left], hashes[right])]),
        np.concatenate([owners[right != _EDGE], owners]),
        np.concatenate(
            [np.column_stack([single, np.full(len(single), _NO_UNIT)]), np.column_stack([left, right])]
        ),
    )


def _inside(texts: Texts, rows: Longs, text: int, first: int, last: int) -> Array:
    inside: Array = rows[:, first] >= texts.offsets[rows[:, text]]
    return inside & (rows[:, last] <= texts.offsets[rows[:, text] + 1])


def _sum_without(counts: Longs, fold: int | None) -> Longs:
    total: Longs = counts.sum(axis=0)
    return total if fold is None else total - counts[fold]


def _place_in_group(keys: Longs) -> Longs:
    """Count, for each key, the equal ones before it."""
    order = np.argsort(keys, kind="stable")
    places = np.empty(len(keys), np.int64)
    places[order] = np.arange(len(keys)) - np.searchsorted(keys[order], keys[order])
    return places
