"""The corrections that `tune` learnt, and their section of a weights file."""

import functools
import itertools
import re
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from nucore.checks import finite_number, whole_number
from nucore.errors import InputError
from nucore.kernels.arrays import Array, Longs
from nucore.speech.correction.candidates import FEATURES
from nucore.speech.correction.evidence import LONGEST_RULE, PHRASE_COUNTS, RULE_COUNTS, Evidence
from nucore.speech.correction.proposals import SOURCES
from nucore.speech.correction.trees import Trees
from nucore.speech.correction.units import EMPTY, cut, mix_arrays

MAX_RULES, MAX_PHRASES, MAX_TREES, MAX_DEPTH = 100_000, 200_000, 2000, 8
MAX_RULE_CHARACTERS = 200

_MAX_COUNT = 10**9
_MAX_NUMBER = 1e30
_SURROGATE = re.compile("[\ud800-\udfff]")
_KEYS = ("unit", "sources", "usual_gap", "rules", "phrases", "trees")


class Rule(NamedTuple):
    """Proposes `after` wherever `before` stands. `counts` are those of `RULE_COUNTS`."""

    before: str
    after: str
    counts: list[int]


class Phrase(NamedTuple):
    """One unit or two, of which "" is the start or the end of a sentence, with its `PHRASE_COUNTS`."""

    units: list[str]
    counts: list[int]


@dataclass(frozen=True, eq=False, repr=False)
class Corrections:
    """Without `sources`, only the terms of a history are corrected."""

    by_character: bool
    sources: tuple[str, ...] = ()
    #: How far a winner's total typically leads the runner-up's.
    usual_gap: float = 1.0
    rules: tuple[Rule, ...] = ()
    phrases: tuple[Phrase, ...] = ()
    trees: Trees | None = None

    def __repr__(self) -> str:
        return f"<corrections with {len(self.rules):,} rules>"

    @functools.cached_property
    def evidence(self) -> Evidence:
        befores = cut([rule.before for rule in self.rules], self.by_character)
        afters = cut([rule.after for rule in self.rules], self.by_character)
        rule_counts = np.array([rule.counts for rule in self.rules]).reshape(-1, len(RULE_COUNTS))
        counts = np.array([phrase.counts for phrase in self.phrases]).reshape(-1, len(PHRASE_COUNTS))
        first, last = (_unit_hashes([phrase.units[end] for phrase in self.phrases]) for end in (0, -1))
        is_pair = np.array([len(phrase.units) == 2 for phrase in self.phrases], bool)
        keys = np.where(is_pair, mix_arrays(first, last), first)
        return Evidence.of(befores, afters, rule_counts, np.arange(len(self.rules)), keys, counts)

    def as_json(self) -> dict[str, Any]:
        rules = [
            {"before": before, "after": after, **dict(zip(RULE_COUNTS, counts, strict=True))}
            for before, after, counts in self.rules
        ]
        phrases = [[*units, *counts] for units, counts in self.phrases]
        unit = "character" if self.by_character else "word"
        values = unit, list(self.sources), self.usual_gap, rules, phrases, _trees_as_json(self.trees)
        return dict(zip(_KEYS, values, strict=True))

    @classmethod
    def from_json(cls, section: object) -> "Corrections":
        """Check everything, since the kernels check nothing."""
        if not isinstance(section, dict) or section.keys() != set(_KEYS):
            raise InputError(f"its corrections must have the fields {', '.join(_KEYS)}")
        if section["unit"] not in ("word", "character"):
            raise InputError(f'the unit must be "word" or "character", not {section["unit"]!r:.40}')
        by_character = section["unit"] == "character"
        sources = _list("sources", section["sources"], len(SOURCES))
        if any(source not in SOURCES for source in sources):
            raise InputError(f"the sources must be among {', '.join(SOURCES)}")
        if (gap := finite_number("usual_gap", section["usual_gap"])) <= 0:
            raise InputError("usual_gap must be over 0")
        rules = enumerate(_list("rules", section["rules"], MAX_RULES), 1)
        trees = _list("trees", section["trees"], MAX_TREES)
        if sources and not trees:
            raise InputError("it names sources of edits, but has no trees to judge them")
        return cls(
            by_character,
            tuple(sources),
            gap,
            tuple(_rule(number, rule, by_character) for number, rule in rules),
            tuple(map(_phrase, _list("phrases", section["phrases"], MAX_PHRASES))),
            _trees(trees) if trees else None,
        )


def _unit_hashes(units: list[str]) -> Longs:
    texts = cut(units, False)
    hashes = np.append(texts.hashes, EMPTY)
    return hashes[np.where(np.diff(texts.offsets) > 0, texts.offsets[:-1], -1)]


def _list(name: str, value: object, most: int) -> list[Any]:
    if not isinstance(value, list) or len(value) > most:
        raise InputError(f"{name} must be a list of at most {most:,}, not {value!r:.40}")
    return value


def _is_text(value: object) -> bool:
    return isinstance(value, str) and len(value) <= MAX_RULE_CHARACTERS and not _SURROGATE.search(value)


def _rule(number: int, rule: object, by_character: bool) -> Rule:
    if not isinstance(rule, dict) or rule.keys() - {"before", "after", *RULE_COUNTS}:
        raise InputError(f"rule {number} may only have before, after, {', '.join(RULE_COUNTS)}")
    sides = []
    for name, least in (("before", 1), ("after", 0)):
        words = rule[name].split() if _is_text(rule.get(name)) else None
        if words is None or not least <= len("".join(words) if by_character else words) <= LONGEST_RULE:
            units = "characters" if by_character else "words"
            raise InputError(f'rule {number}: "{name}" must be a text of {least} to {LONGEST_RULE} {units}')
        sides.append(" ".join(words))
    counts = [
        whole_number(f"rule {number}: {name}", rule.get(name, 0), 0, _MAX_COUNT) for name in RULE_COUNTS
    ]
    return Rule(sides[0], sides[1], counts)


def _phrase(phrase: object) -> Phrase:
    if isinstance(phrase, list):
        units, counts = phrase[: -len(PHRASE_COUNTS)], phrase[-len(PHRASE_COUNTS) :]
        are_counts = all(type(count) is int and 0 <= count <= _MAX_COUNT for count in counts)
        if len(units) in (1, 2) and are_counts and all(map(_is_text, units)):
            return Phrase(units, counts)
    raise InputError(f"a phrase is one or two units and {len(PHRASE_COUNTS)} counts, not {phrase!r:.60}")


def _trees_as_json(trees: Trees | None) -> list[dict[str, Any]]:
    def shortest(numbers: Array) -> list[float]:
        """The fewest digits that give the same 32-bit numbers."""
        return list(map(float, map(str, numbers)))

    return [
        {
            "features": [FEATURES[each] for each in features],
            "over": shortest(over),
            "leaves": shortest(leaves),
        }
        for features, over, leaves in zip(*(trees or ()), strict=True)
    ]


def _trees(trees: list[Any]) -> Trees:
    try:
        features = np.array([[FEATURES.index(name) for name in tree["features"]] for tree in trees], np.int64)
        numbers = [[tree[name] for tree in trees] for name in ("over", "leaves")]
        if {type(each) for each in itertools.chain(*numbers[0], *numbers[1])} <= {int, float}:
            over, leaves = (np.array(each, float) for each in numbers)
            depth = features.shape[1]
            fits = over.shape == features.shape and leaves.shape == (len(trees), 1 << min(depth, MAX_DEPTH))
            if (
                fits
                and 0 < depth <= MAX_DEPTH
                and all((np.abs(each) < _MAX_NUMBER).all() for each in (over, leaves))
            ):
                return Trees(features, over.astype(np.float32), leaves.astype(np.float32))
    except (KeyError, TypeError, ValueError, OverflowError):
        pass
    raise InputError("its trees are damaged; run `nucore tune --correct` again")
