"""Finding a lattice's best word strings under the model.

The belief in a state depends on the whole sentence so far, so merging two paths that end in the same words is
approximate. The search only chooses strings: `rescore` then gives them their exact totals.
"""

import dataclasses
import functools
import io
import itertools
import math
from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING

import numpy as np

from nucore.checks import whole_number
from nucore.errors import InputError
from nucore.kernels.arrays import Array
from nucore.model import Model
from nucore.scoring.scorer import History
from nucore.speech.formats.slf import parse_slf
from nucore.speech.formats.word_lattice import MAX_LINKS, Lattice
from nucore.speech.hypotheses import Hypothesis, Ranking, Utterance
from nucore.speech.lattice.kernels import Graph, search, trace
from nucore.speech.lattice.words import FIRST_SPOKEN, SPACE, encode_words
from nucore.speech.nbest import rescore, spoken_as
from nucore.speech.rescoring_warnings import NO_OLD_MODEL
from nucore.speech.score_terms import count_characters, overflow, spoken_history
from nucore.speech.stepper import stepper_of
from nucore.speech.terms import Terms, as_terms
from nucore.speech.weights import DEFAULT_WEIGHTS, FIRST_PASS, Weights, choose_weights

if TYPE_CHECKING:
    from nucore.text.normalize import Normalizer

MAX_TOP = 1000
STRINGS_FOR_CORRECTIONS = 10
_USUAL_BEAM = 32
# Unless the caller gives a beam, it narrows so that no lattice takes more steps of the model than this.
_MAX_STEPS = 500_000
# A word costs one more step for each this many characters.
_STEP_CHARACTERS = 64
# The strings of a small lattice can be far longer in all than its file, so their length is limited.
_MAX_CHARACTERS = 4_000_000
_UNLIMITED = 1 << 62


def rescore_lattice(
    model: Model,
    slf_text: str,
    weights: Weights | None = None,
    *,
    top: int = 1,
    history: History = None,
    max_links: int = MAX_LINKS,
    beam: int | None = None,
    exact: bool = False,
    correct: bool = True,
    min_confidence: float | None = None,
    normalize: bool = False,
    language: str | None = None,
    terms: Terms | Iterable[str] | None = None,
    check_domain: bool = True,
    warn: Callable[[str], None] | None = None,
) -> Ranking:
    """Rank the `top` best word strings of one lattice in HTK's Standard Lattice Format.

    The other arguments are those of `rescore`. A lattice has no ranks, so their two weights don't count.

    Args:
        slf_text: The file's content.
        top: How many different strings to return, at most 1,000.
        max_links: A larger lattice is refused.
        beam: The most paths that leave a node. By default 32 or twice `top`, and fewer in a lattice so
            large that the search would pass 500,000 steps.
        exact: Drop no string, and refuse to pass that many steps.
        warn: Is called with each sentence that `rescore`'s result would give as a warning.

    Raises:
        InputError: The text is not one lattice, or it has over `max_links` links.

    >>> slf = "N=2 L=2\\nI=0\\nI=1\\nJ=0 S=0 E=1 W=thy a=-1\\nJ=1 S=0 E=1 W=the a=-1"
    >>> nucore.rescore_lattice(model, slf).best.text
    'the'
    """
    if not isinstance(slf_text, str):
        raise InputError(f"a lattice is the text of an SLF file, not {slf_text!r:.40}")
    lines = io.StringIO(slf_text.removeprefix("\ufeff"), newline=None)
    found = parse_slf(lines, "lattice", "", whole_number("max_links", max_links, 1))
    lattice, _ = next(found)
    if second := next(found, None):
        raise InputError(f"{second[1]}: a second lattice starts; give one at a time")
    used = without_ranks(choose_weights(model, weights))
    terms = None if terms is None else as_terms(terms)
    # With terms and no weights, `rescore` keeps the recognizer's choice and only applies the terms.
    only_terms = weights is None and terms is not None
    normalize, language = normalize or used.normalize, language or used.language
    search_with = functools.partial(
        best_strings,
        model,
        lattice,
        top=strings_to_draw(top, used, correct, bool(terms)),
        history=history,
        beam=beam,
        exact=exact,
        normalizer=spoken_as(model, normalize, language),
    )
    rank = functools.partial(
        rescore,
        model,
        history=history,
        correct=correct,
        min_confidence=min_confidence,
        normalize=normalize,
        language=language,
        terms=terms,
        check_domain=check_domain,
    )
    strings = search_with(FIRST_PASS if only_terms else used)
    rankings = rank([strings], None if only_terms else used)
    ranking = rankings[0]
    if ranking.out_of_domain:  # the strings were chosen by the model, so the recognizer's own must be drawn
        ranking = dataclasses.replace(rank([search_with(FIRST_PASS)], FIRST_PASS)[0], out_of_domain=True)
    if warn:
        is_untuned = used in (DEFAULT_WEIGHTS, Weights.default(model)) and not only_terms
        lacks_scores = is_untuned and not strings.hypotheses[0].old_lm_score
        for sentence in rankings.warnings() + [NO_OLD_MODEL] * lacks_scores:
            warn(sentence)
    return keep_top(ranking, top)


def without_ranks(weights: Weights) -> Weights:
    return dataclasses.replace(weights, rank_penalty=0.0, first_bonus=0.0)


def strings_to_draw(top: int, weights: Weights, correct: bool = True, has_terms: bool = False) -> int:
    """Corrections and terms take words from the runners-up, even where only the winner is asked for."""
    top = whole_number("top", top, 1, MAX_TOP)
    return max(top, STRINGS_FOR_CORRECTIONS) if correct and (weights.corrections or has_terms) else top


def keep_top(ranking: Ranking, top: int) -> Ranking:
    """Drop the strings that were drawn only for corrections, and share their posterior among the rest."""
    if len(ranking.hypotheses) > top:
        del ranking.hypotheses[top:]
        kept = sum(each.posterior for each in ranking.hypotheses)
        for each in ranking.hypotheses:
            each.posterior /= kept
    return ranking


def best_strings(
    model: Model,
    lattice: Lattice,
    weights: Weights,
    *,
    top: int = 1,
    history: History = None,
    beam: int | None = None,
    exact: bool = False,
    normalizer: "Normalizer | None" = None,
) -> Utterance:
    """Return up to `top` different word strings, best first, each with its best path's scores."""
    top = whole_number("top", top, 1, MAX_TOP)
    flat = _FlatLattice(model, lattice, weights, normalizer)
    if exact:
        limits = _UNLIMITED, _UNLIMITED, _MAX_STEPS
    elif beam is None:
        limits = flat.affordable_beam(top), top, _UNLIMITED
    else:
        limits = min(whole_number("beam", beam, 1), _UNLIMITED), top, _UNLIMITED
    paths, first = search(
        stepper_of(model, spoken_history(normalizer, history)), flat.words, flat.graph, *limits
    )
    if first == len(paths):
        raise InputError("the lattice has too many word strings for an exact search")
    hypotheses, characters = [], 0
    for path in range(first, len(paths))[:top]:
        hypotheses.append(flat.hypothesis(paths, path))
        if (characters := characters + len(hypotheses[-1].text)) > _MAX_CHARACTERS:
            break
    return Utterance(lattice.id, hypotheses)


class _FlatLattice:
    """A lattice's words and links as the arrays that the kernels take."""

    def __init__(
        self, model: Model, lattice: Lattice, weights: Weights, normalizer: "Normalizer | None"
    ) -> None:
        links = list(itertools.chain.from_iterable(lattice.incoming))
        sources, _, labels, *scores = zip(*links, strict=True) if links else [()] * 5
        word_of = lattice.words(model)
        numbers = dict(zip(dict.fromkeys(word_of.values()), itertools.count(FIRST_SPOKEN)))
        scored = normalizer.batch(list(numbers)) if normalizer else list(numbers)
        self.words = encode_words(model, scored, weights)
        self._spoken = list(map(word_of.__getitem__, labels))
        self._scores = np.array(scores, float)

        link_words = np.fromiter(map(numbers.__getitem__, self._spoken), np.int64)
        token_counts = np.diff(self.words.offsets)
        self._is_spoken = np.fromiter(map(bool, map(str.strip, self._spoken)), bool, len(labels))
        steps = np.maximum(1, token_counts[link_words] + token_counts[SPACE])
        steps += np.fromiter(map(len, labels), np.int64) // _STEP_CHARACTERS
        with np.errstate(over="ignore", invalid="ignore"):
            totals = self._scores[0] - weights.old_lm_weight * self._scores[1]
            if weights.character_bonus:
                totals += weights.character_bonus * count_characters(self._spoken)
        offsets = np.cumsum([0, *map(len, lattice.incoming)])
        self.graph = Graph(offsets, np.array(sources, np.int64), link_words, totals, steps)

    def affordable_beam(self, top: int) -> int:
        steps = int(self.graph.steps.sum())
        if steps > _MAX_STEPS:
            raise InputError(f"the lattice has over {_MAX_STEPS:,} tokens; prune it first")
        return min(max(_USUAL_BEAM, 2 * top), _MAX_STEPS // max(steps, 1))

    def hypothesis(self, paths: Array, path: int) -> Hypothesis:
        links = np.empty(len(self.graph.offsets), np.int64)
        links = links[trace(paths, path, links) :]
        score, old_lm_score = map(sum, self._scores[:, links].tolist())
        if not math.isfinite(float(paths[path]["total"]) + score + old_lm_score):
            raise overflow()
        text = " ".join(map(self._spoken.__getitem__, links[self._is_spoken[links]].tolist()))
        return Hypothesis(text, float(score), float(old_lm_score))
