"""Learnt corrections as the arrays that the kernels take, and trees as the data that a file holds."""

import numpy as np

from nucore.kernels.arrays import Array, Longs
from nucore.speech.correction.candidates import FEATURES
from nucore.speech.correction.evidence import Evidence
from nucore.speech.correction.trees import Trees
from nucore.speech.correction.units import EMPTY, cut, mix_arrays
from nucore.speech.learnt_corrections import PHRASE_COUNTS, RULE_COUNTS, Corrections, Tree


def evidence_of(corrections: Corrections) -> Evidence:
    rules, phrases = corrections.rules, corrections.phrases
    befores = cut([rule.before for rule in rules], corrections.by_character)
    afters = cut([rule.after for rule in rules], corrections.by_character)
    rule_counts = np.array([rule.counts for rule in rules]).reshape(-1, len(RULE_COUNTS))
    counts = np.array([phrase.counts for phrase in phrases]).reshape(-1, len(PHRASE_COUNTS))
    first, last = (_unit_hashes([phrase.units[end] for phrase in phrases]) for end in (0, -1))
    is_pair = np.array([len(phrase.units) == 2 for phrase in phrases], bool)
    keys = np.where(is_pair, mix_arrays(first, last), first)
    return Evidence.of(befores, afters, rule_counts, np.arange(len(rules)), keys, counts)


def trees_of(corrections: Corrections) -> Trees:
    names, thresholds, leaves = zip(*corrections.trees, strict=True)
    features = np.array([list(map(FEATURES.index, each)) for each in names], np.int64)
    return Trees(features, np.array(thresholds, np.float32), np.array(leaves, np.float32))


def trees_as_data(trees: Trees) -> tuple[Tree, ...]:
    return tuple(
        Tree([FEATURES[each] for each in features], _shortest(thresholds), _shortest(leaves))
        for features, thresholds, leaves in zip(*trees, strict=True)
    )


def _shortest(numbers: Array) -> list[float]:
    """The fewest digits that give the same 32-bit numbers."""
    return list(map(float, map(str, numbers)))


def _unit_hashes(units: list[str]) -> Longs:
    texts = cut(units, False)
    hashes = np.append(texts.hashes, EMPTY)
    return hashes[np.where(np.diff(texts.offsets) > 0, texts.offsets[:-1], -1)]
