"""Choosing the terms and the regularisation by cross-validation."""

import itertools
from collections.abc import Collection
from typing import Any, NamedTuple

import numpy as np

from nucore.kernels.arrays import Doubles, Longs
from nucore.speech.score_terms import (
    CHARACTERS,
    FIRST,
    LOGPROB,
    OLD_LM,
    RANK,
    UNIGRAM,
    UNKNOWN,
    WORDS,
    Lists,
    order_lists,
    totals_under,
)
from nucore.speech.tuning.fit import Problem
from nucore.speech.tuning.folds import Folds
from nucore.speech.weights import FIRST_PASS, TERMS, Weights, numbers_of

#: The terms that every decoder has, those that a lattice search has, and all.
DECODER_TERMS = (LOGPROB, WORDS, UNKNOWN, OLD_LM)
LATTICE_TERMS = (*DECODER_TERMS, UNIGRAM, CHARACTERS)
LIST_TERMS = (*LATTICE_TERMS, RANK, FIRST)

# Simplest first, which wins a tie.
_TERM_SETS = (
    DECODER_TERMS,
    (*DECODER_TERMS, UNIGRAM),
    (*DECODER_TERMS, RANK, FIRST),
    (*DECODER_TERMS, UNIGRAM, RANK, FIRST),
    LIST_TERMS,
)
_PENALTIES = (10.0, 1.0, 0.1)
# More than any recognizer's scores differ within a list.
_DECISIVE_BONUS = 1e6


class Choice(NamedTuple):
    weights: Weights
    #: For each utterance, the totals that its hypotheses get from weights fitted without its fold.
    held_out_totals: Doubles


def cross_validate(lists: Lists, errors: Longs, folds: Folds, allowed: Collection[int]) -> Choice:
    """Return the fit whose held-out loss is lowest. The loss is less noisy than a count of errors."""
    problem, parts = Problem(lists, errors), folds.paired()
    held_out = [parts == part for part in np.unique(parts)]
    term_sets = dict.fromkeys(problem.varying([t for t in terms if t in allowed]) for terms in _TERM_SETS)
    fits = {
        (terms, penalty): [problem.fit(terms, penalty, ~part) for part in held_out]
        for terms, penalty in itertools.product(term_sets, _PENALTIES)
    }
    best = min(fits, key=lambda setting: sum(map(problem.loss, fits[setting], held_out)))
    totals = np.empty(len(errors))
    for fit, part in zip(fits[best], held_out, strict=True):
        items = np.repeat(part, np.diff(lists.offsets))
        totals[items] = totals_under(lists, problem.weights(fit))[items]
    return Choice(_weights(problem, problem.fit(*best)), totals)


def fit_without_check(lists: Lists, errors: Longs, allowed: Collection[int]) -> Weights:
    """Fit the model's own terms on all the lists."""
    problem = Problem(lists, errors)
    terms = [term for term in _TERM_SETS[1] if term in allowed]
    return _weights(problem, problem.fit(terms, _PENALTIES[-1]))


def first_pass_weights(lists: Lists, allowed: Collection[int]) -> Weights:
    """Return weights under which the recognizer's first choice wins, even where its scores disagree."""
    order = order_lists(lists, numbers_of(FIRST_PASS))
    if FIRST in allowed and order.indexes[lists.offsets[:-1][np.diff(lists.offsets) > 0]].any():
        return Weights(lm_weight=0.0, first_bonus=_DECISIVE_BONUS)
    return FIRST_PASS


def _weights(problem: Problem, fit: Doubles) -> Weights:
    return Weights(**dict[str, Any](zip(TERMS, problem.weights(fit), strict=True)))
