"""Turning paths through the search's trace into words and texts."""

import heapq
import itertools
import unicodedata
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from nucore.kernels.arrays import Array
from nucore.model import Model, parts_of
from nucore.speech.ctc.confidence import read_best_path
from nucore.speech.ctc.labels import CtcLabels
from nucore.speech.ctc.layout import FIRST_STEP
from nucore.speech.ctc.results import CtcWord
from nucore.speech.ctc.term_writing import Replacement, TermWriter
from nucore.speech.ctc.trace import merges_before, steps_of_path, words_of_path
from nucore.speech.ctc.vocabulary import Alphabet
from nucore.text.scripts import is_unspaced
from nucore.text.split import FIRST_WORD

# The trace can hold one text several times. An N-best list looks at up to this many paths for each place.
_PATHS_A_TEXT = 8


class Alternative(NamedTuple):
    """A text, which is `cost` nats worse than the best. It ends in a space if one was heard."""

    cost: float
    text: str
    logprob: float


class Transcript(NamedTuple):
    """The best path, with its terms written. `heard` are its `WORD`s, and `spelt` their own texts."""

    heard: Array
    spelt: list[str]
    replacements: list[Replacement]
    text: str
    logprob: float

    def words(self) -> list[CtcWord]:
        words = _plain_words(self.heard, self.spelt)
        return _replace_words(words, self.replacements) if self.replacements else words

    def token_counts(self) -> tuple[int, int]:
        """Return the number of tokens, and of unknown ones."""
        return sum(self.heard["tokens"].tolist()), sum(self.heard["unknown_tokens"].tolist())

    def before(self, frame: int) -> tuple["Transcript", int]:
        """Cut before the last word that starts by a frame, outside terms. Return that and its last step."""
        count = max(int(np.searchsorted(self.heard["start"], frame, "right")) - 1, 0)
        count = min([count, *(each.first for each in self.replacements if each.stop > count)])
        heard, spelt = self.heard[:count], self.spelt[:count]
        replacements = [each for each in self.replacements if each.stop <= count]
        text = _join(heard, spelt, replacements)
        cut, logprob = (
            self.heard[count][["step_before", "logprob_before"]].item() if count else (FIRST_STEP, 0.0)
        )
        return Transcript(heard, spelt, replacements, text, logprob), cut


class Transcriber:
    """Reads the paths of any search with one model, one set of labels and one set of terms."""

    def __init__(self, model: Model, labels: CtcLabels, alphabet: Alphabet, terms: TermWriter | None) -> None:
        self.labels, self._terms = labels, terms
        self._model = model  # kept alive here, since the search has only the addresses of its tables
        self._vocabulary = parts_of(model).lexicon.words if alphabet.takes_spellings else None

    def best(self, trace: Array, last: int, peaks: Array, first_frame: int) -> Transcript:
        """Read the path that ends in a step. `peaks` are the `PEAK`s of the frames from `first_frame` on."""
        heard, characters, logprob = read_best_path(trace, last, peaks, first_frame, self.labels.blank)
        spelt, text = self._spell(heard, characters)
        replacements = self._terms.replacements(spelt, heard) if self._terms else []
        if self._terms and replacements:
            replacements = self._terms.guarded(replacements, spelt, heard, peaks, first_frame)
            text = _join(heard, spelt, replacements)
        return Transcript(heard, spelt, replacements, text, logprob)

    def alternatives(self, trace: Array, last: int, best: Alternative | None, top: int) -> list[Alternative]:
        """Return up to `top` different texts that end in a step. The best path's may be given."""
        found = {best.text: best} if best else {}
        paths = itertools.chain(
            [] if best else [(0.0, ())], _detours_by_cost(trace, last, _PATHS_A_TEXT * top)
        )
        for cost, detours in itertools.islice(paths, _PATHS_A_TEXT * top):
            heard, characters, logprob = words_of_path(
                trace, steps_of_path(trace, last, np.array(detours, np.int64))
            )
            spelt, text = self._spell(heard, characters)
            if self._terms and (replacements := self._terms.replacements(spelt, heard)):
                text = _join(heard, spelt, replacements)
            found.setdefault(text, Alternative(cost, text, logprob))
            if len(found) == top:
                break
        return list(found.values())

    def _spell(self, heard: Array, characters: Array) -> tuple[list[str], str]:
        """Return the words of a path, and its text."""
        text = characters.tobytes().decode("utf-32-le")
        if len(spelt := text.split()) != len(heard):  # as in a script without spaces
            spelt = list(map(text.__getitem__, map(slice, heard["first"].tolist(), heard["stop"].tolist())))
        if not text.isascii():
            text, *spelt = (unicodedata.normalize("NFC", each) for each in (text, *spelt))
        if (vocabulary := self._vocabulary) is None:
            return spelt, text
        columns = zip(spelt, heard["token"].tolist(), heard["has_punctuation"].tolist(), strict=True)
        spelt = [
            own if token < FIRST_WORD or is_marked else vocabulary[token] for own, token, is_marked in columns
        ]
        return spelt, _join(heard, spelt, [])


def _plain_words(heard: Array, spelt: list[str]) -> list[CtcWord]:
    return list(
        map(CtcWord, spelt, heard["start"].tolist(), heard["end"].tolist(), heard["confidence"].tolist())
    )


def _detours_by_cost(trace: Array, last: int, most: int) -> Iterator[tuple[float, tuple[int, ...]]]:
    """Yield the paths other than the best, cheapest first, as the MERGE steps at which they take the rival.

    As in Eppstein's algorithm, a path has two successors: one with a further detour, and one whose last
    detour is replaced by the next cheapest.
    """
    choices: dict[int, list[tuple[float, int]]] = {}
    # An item has a path's cost, then `offer`'s arguments for it.
    queue: list[tuple[float, float, tuple[int, ...], int, int]] = []

    def offer(cost: float, detours: tuple[int, ...], start: int, rank: int) -> None:
        if start not in choices:
            merges, costs = merges_before(trace, start)
            order = costs.argsort(kind="stable")[:most]
            choices[start] = list(zip(costs[order].tolist(), merges[order].tolist(), strict=True))
        if rank < len(choices[start]):
            heapq.heappush(queue, (cost + max(choices[start][rank][0], 0.0), cost, detours, start, rank))

    offer(0.0, (), last, 0)
    while queue:
        cost, cost_before, detours, start, rank = heapq.heappop(queue)
        merge = choices[start][rank][1]
        yield cost, (*detours, merge)
        offer(cost_before, detours, start, rank + 1)
        offer(cost, (*detours, merge), int(trace[merge]["rival"]), 0)


def _join(heard: Array, spelt: list[str], replacements: list[Replacement]) -> str:
    gaps = [" " * has_space for has_space in heard["has_space_after"].tolist()]
    pieces = list(map(str.__add__, spelt, gaps))
    for first, stop, written, _ in reversed(replacements):
        pieces[first:stop] = [written + gaps[stop - 1]] if written else []
    return "".join(pieces)


def _replace_words(words: list[CtcWord], replacements: list[Replacement]) -> list[CtcWord]:
    """Written words take the heard ones' frames: one by one if they are as many, or else in equal shares."""
    words = list(words)
    for first, stop, written, is_term in reversed(replacements):
        old, texts = words[first:stop], written.split()
        if written == "".join(each.text for each in old) and is_unspaced(written):
            texts = [each.text for each in old]  # a term in a script without spaces
        if len(texts) == len(old):
            spans = [(each.start, each.end, each.confidence) for each in old]
        else:
            edges = np.linspace(old[0].start, old[-1].end, len(texts) + 1).astype(int).tolist()
            confidence = min(each.confidence for each in old)
            spans = [(start, max(end, start + 1), confidence) for start, end in itertools.pairwise(edges)]
        words[first:stop] = [CtcWord(text, *span, is_term) for text, span in zip(texts, spans, strict=True)]
    return words
