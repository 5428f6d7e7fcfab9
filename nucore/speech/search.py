"""Finding a lattice's best word strings under the model.

The belief in a state depends on the whole sentence so far, so merging two paths that end in the same words is
approximate. The search only chooses strings: `rescore` then gives them their exact totals.
"""

import functools
import io
import math
from collections import Counter
from collections.abc import Hashable, Iterable
from typing import NamedTuple

from nucore.checks import whole_number
from nucore.errors import InputError
from nucore.model import Model
from nucore.results import State
from nucore.scoring.scorer import History
from nucore.speech.formats.slf import parse_slf
from nucore.speech.lattice import MAX_LINKS, Lattice, Link
from nucore.speech.nbest import Hypothesis, Ranking, Utterance, check_weights, overflow, rescore
from nucore.speech.weights import DEFAULT_WEIGHTS, Weights

MAX_TOP = 1000
_USUAL_BEAM = 32
# Unless a beam is named, it narrows so that no lattice takes more steps of the model than this.
_MAX_STEPS = 500_000
_CACHED_STEPS = 1 << 15
# A word costs one more step for each this many characters.
_STEP_CHARACTERS = 64
# Strings share their links, so a small lattice can spell far more text than it holds.
_MAX_CHARACTERS = 4_000_000

#: The number of an earlier prefix, and the word that follows it.
_Prefix = tuple[int, str]
_EMPTY: _Prefix = (-1, "")


class _Path(NamedTuple):
    total: float
    score: float
    old_lm_score: float
    state: State


def rescore_lattice(
    model: Model,
    slf_text: str,
    weights: Weights = DEFAULT_WEIGHTS,
    *,
    top: int = 1,
    history: History = None,
    max_links: int = MAX_LINKS,
    beam: int | None = None,
    exact: bool = False,
) -> Ranking:
    """Rank the `top` best word strings of one lattice in HTK's Standard Lattice Format.

    At most `beam` paths leave a node. By default that is 32 or twice `top`, and fewer in a lattice so large
    that the search would pass 500,000 steps. `exact` drops no string, and refuses to pass that many steps.
    """
    if not isinstance(slf_text, str):
        raise InputError(f"a lattice is the text of an SLF file, not {slf_text!r:.40}")
    lines = io.StringIO(slf_text.removeprefix("\ufeff"), newline=None)
    found = parse_slf(lines, "lattice", "", whole_number("max_links", max_links, 1))
    lattice, _ = next(found)
    if second := next(found, None):
        raise InputError(f"{second[1]}: a second lattice starts; give one at a time")
    strings = best_strings(model, lattice, weights, top=top, history=history, beam=beam, exact=exact)
    return rescore(model, [strings], weights, history=history)[0]


def best_strings(
    model: Model,
    lattice: Lattice,
    weights: Weights,
    *,
    top: int = 1,
    history: History = None,
    beam: int | None = None,
    exact: bool = False,
) -> Utterance:
    """Return up to `top` different word strings, best first, each with its best path's scores."""
    check_weights(weights)
    top = whole_number("top", top, 1, MAX_TOP)
    search = _Search(model, lattice, weights, history)
    if exact:
        paths = search.run_exactly()
    else:
        paths = search.run(
            search.affordable_beam(top) if beam is None else whole_number("beam", beam, 1), top
        )
    return Utterance(lattice.id, search.finish(paths, top))


class _Search:
    """Visits the nodes in order, keeping at each the best path for each word string that reaches it."""

    def __init__(self, model: Model, lattice: Lattice, weights: Weights, history: History) -> None:
        self._model, self._incoming, self._weights = model, lattice.incoming, weights
        self._words = lattice.words(model)
        self._space = (" ",) if model.info.unit == "char" else ()
        self._tokens = {word: tuple(model.tokenize(word)) for word in set(self._words.values())}
        self._start = {_EMPTY: _Path(0.0, 0.0, 0.0, model.start(history=history))}
        self._numbers: dict[_Prefix, int] = {}
        self._advance = functools.lru_cache(_CACHED_STEPS)(functools.partial(_advance, model, weights))

    def affordable_beam(self, top: int) -> int:
        steps = sum(self._steps(link) for links in self._incoming for link in links)
        if steps > _MAX_STEPS:
            raise InputError(f"the lattice has over {_MAX_STEPS:,} tokens; prune it first")
        return min(max(_USUAL_BEAM, 2 * top), _MAX_STEPS // max(steps, 1))

    def run(self, beam: int, top: int) -> dict[_Prefix, _Path]:
        last_use = {link.source: link.target for links in self._incoming for link in links}
        at = {0: self._start}
        for node, links in enumerate(self._incoming[1:], 1):
            paths = self._extend(links, at)
            # The last node keeps all: the end of the sentence has yet to be scored.
            at[node] = self._prune(paths, beam, top) if node in last_use else paths
            for link in links:
                if last_use[link.source] == node:
                    at.pop(link.source, None)
        return at[len(self._incoming) - 1]

    def run_exactly(self) -> dict[_Prefix, _Path]:
        at, steps = {0: self._start}, 0
        for node, links in enumerate(self._incoming[1:], 1):
            steps += sum(len(at[link.source]) * self._steps(link) for link in links)
            if steps > _MAX_STEPS:
                raise InputError("the lattice has too many word strings for an exact search")
            at[node] = self._extend(links, at)
        return at[len(self._incoming) - 1]

    def finish(self, paths: dict[_Prefix, _Path], top: int) -> list[Hypothesis]:
        lm_weight, step = self._weights.lm_weight, self._model.step
        best = sorted(
            paths, key=lambda key: -paths[key].total - lm_weight * step(paths[key].state, "</s>")[0]
        )
        prefixes = list(self._numbers)
        hypotheses, characters = [], 0
        for prefix in best[:top]:
            path, words = paths[prefix], []
            if not math.isfinite(path.total + path.score + path.old_lm_score):
                raise overflow()
            while prefix != _EMPTY:
                words.append(prefix[1])
                prefix = prefixes[prefix[0]]
            hypotheses.append(Hypothesis(" ".join(reversed(words)), path.score, path.old_lm_score))
            if (characters := characters + len(hypotheses[-1].text)) > _MAX_CHARACTERS:
                break
        return hypotheses

    def _steps(self, link: Link) -> int:
        tokens = self._tokens[self._words[link.label]]
        return max(1, len(tokens) + len(self._space)) + len(link.label) // _STEP_CHARACTERS

    def _extend(self, links: Iterable[Link], at: dict[int, dict[_Prefix, _Path]]) -> dict[_Prefix, _Path]:
        numbers, advance = self._numbers, self._advance
        paths: dict[_Prefix, _Path] = {}
        for source, _, label, link_score, link_old_lm_score in links:
            word = self._words[label]
            tokens = self._tokens[word]
            spaced = self._space + tokens
            link_total = link_score - self._weights.old_lm_weight * link_old_lm_score
            for prefix, (total, score, old_lm_score, state) in at[source].items():
                if tokens:
                    gain, state = advance(state, tokens if prefix == _EMPTY else spaced)
                    total += gain
                    prefix = numbers.setdefault(prefix, len(numbers)), word
                total += link_total
                if prefix not in paths or total > paths[prefix].total:
                    paths[prefix] = _Path(total, score + link_score, old_lm_score + link_old_lm_score, state)
        return paths

    def _prune(self, paths: dict[_Prefix, _Path], beam: int, top: int) -> dict[_Prefix, _Path]:
        """Keep the `beam` best paths, but of those that end alike only the `top` best."""
        kept: dict[_Prefix, _Path] = {}
        endings: Counter[Hashable] = Counter()
        for prefix, path in sorted(paths.items(), key=lambda item: -item[1].total):
            ending = self._model.recent(path.state)
            if endings[ending] < top:
                endings[ending] += 1
                kept[prefix] = path
                if len(kept) == beam:
                    break
        return kept


def _advance(model: Model, weights: Weights, state: State, tokens: tuple[str, ...]) -> tuple[float, State]:
    gain = 0.0
    for token in tokens:
        logprob, _, oov, state = model.step_full(state, token)
        if weights.unigram_weight:
            gain -= weights.unigram_weight * model.step(model.start(bos=False), token)[0]
        gain += weights.lm_weight * logprob + weights.word_bonus - weights.oov_penalty * oov
    return gain, state
