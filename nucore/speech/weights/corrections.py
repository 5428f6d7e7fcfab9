"""The corrections that `tune` learns, as plain data. `Weights` carries them as its `corrections`."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple, TypeVar

#: Where a candidate edit may come from.
SOURCES = ("list", "rule", "vocabulary")
#: A rule's counts: in how many lists, and folds, it turned a hypothesis's words into the reference's;
#: and how often it helped, harmed or changed nothing when it was applied to the winners.
RULE_COUNTS = ("found", "folds", "helped", "harmed", "neutral")
#: A word's or a pair's counts: in the winners, there and in their references too, and in the references.
PHRASE_COUNTS = ("heard", "right", "said")

#: The most units on either side of a rule: the longest edit, and one unit of context.
LONGEST_RULE = 5
MAX_RULE_CHARACTERS = 200
#: An edit that is less sure than this is expected to harm, so a caller cannot ask for it.
MIN_CONFIDENCE = 0.5

#: The features that a tree may ask about. Files name them, so none may be removed or change its meaning.
FEATURE_NAMES = tuple(
    """
    list_votes list_share list_nearness list_rank list_first_pass doubt_votes doubt_share doubt_beside
    list_size list_score list_alone score_a_unit vocabulary
    rule_precision rule_net rule_helped rule_found rule_folds
    context_rule_precision context_rule_net context_rule_helped context_rule_found context_rule_folds
    units_before units_after units_change letters_before letters_change letter_distance relative_distance
    at_edge pattern_rules pattern_precision words_wrong words_missed words_said
    pairs_wrong pairs_missed pairs_said pairs_ratio
    logprob_change lift_change unknown_change matched_change
    own_logprob_after own_unigram_after own_match_after next_match_after
    own_logprob_before own_unigram_before own_match_before next_match_before
    unknown_before lift_before lift_after
    """.split()  # noqa: SIM905
)

_Derived = TypeVar("_Derived")


class Rule(NamedTuple):
    """Proposes `after` wherever `before` stands. `counts` are those of `RULE_COUNTS`."""

    before: str
    after: str
    counts: list[int]


class Phrase(NamedTuple):
    """One unit or two, of which "" is the start or the end of a sentence, with its `PHRASE_COUNTS`."""

    units: list[str]
    counts: list[int]


class Tree(NamedTuple):
    """Level i asks whether the feature `features[i]` is over `over[i]`. The answers number a leaf."""

    features: list[str]
    over: list[float]
    leaves: list[float]


@dataclass(frozen=True, repr=False)
class Corrections:
    """Without `sources`, only the terms of a history are corrected."""

    by_character: bool
    sources: tuple[str, ...] = ()
    #: How far a winner's total typically leads the runner-up's.
    usual_gap: float = 1.0
    rules: tuple[Rule, ...] = ()
    phrases: tuple[Phrase, ...] = ()
    trees: tuple[Tree, ...] = ()
    #: Words as the references write them, such as "PostgreSQL".
    spellings: tuple[str, ...] = ()
    #: The language of the tuning set, if it is known.
    language: str | None = None
    _derived: dict[object, Any] = field(default_factory=dict, init=False, compare=False)

    def __repr__(self) -> str:
        return f"<corrections with {len(self.rules):,} rules>"

    def __hash__(self) -> int:
        return hash((self.sources, self.usual_gap, len(self.rules), len(self.phrases)))

    def derived(self, build: Callable[["Corrections"], _Derived]) -> _Derived:
        """Return `build(self)`, such as a kernel's arrays, which is computed once for each function."""
        if build not in self._derived:
            self._derived[build] = build(self)
        return self._derived[build]  # type: ignore[no-any-return]
