"""Finding the edits that a vocabulary and a history make in the winners of ranked lists."""

import itertools
from collections.abc import Iterable, Iterator, Sequence

from nucore.checks import list_of_texts
from nucore.errors import InputError
from nucore.model import Model
from nucore.scoring.scorer import History
from nucore.speech.edits import Edit
from nucore.speech.hypotheses import Ranked, Ranking
from nucore.speech.terms import search
from nucore.speech.terms.confidence import Evidence, confidence
from nucore.speech.terms.index import TermIndex
from nucore.speech.terms.language import Language
from nucore.speech.terms.matches import Match, exact_matches
from nucore.speech.terms.near_misses import evidence_for, with_ending
from nucore.speech.terms.recent import RecentLists
from nucore.speech.terms.respelling import respell
from nucore.speech.terms.rules import RuleIndex, rule_edits
from nucore.speech.terms.term_list import Terms, as_terms, indexes_of
from nucore.speech.terms.words import Words
from nucore.text.rules import Text

# An edit that is less sure than this is expected to harm.
_MIN_CONFIDENCE = 0.5


def find_term_edits(
    model: Model,
    rankings: Sequence[Ranking],
    terms: Terms | Iterable[str] | None,
    history: History,
    language: str | None,
    min_confidence: float | None = None,
    learnt: Iterable[Edit] = (),
) -> dict[int, list[Edit]]:
    """Return the edits of each winner that has any, by its utterance's number.

    They go from left to right and never overlap. One whose `after` equals its `before` marks a term that was
    heard rightly, which no other edit may touch. Only those and the user's rules have a confidence of 1.
    Where one of the `learnt` edits writes a term, its `after` is changed to the user's spelling.
    """
    corrector = TermCorrector(model, terms, history, language, min_confidence)
    for edit in learnt:
        edit.after = corrector.respelt(edit.after)
    found = (corrector.edits(ranking.hypotheses) if ranking.hypotheses else [] for ranking in rankings)
    return {number: edits for number, edits in enumerate(found) if edits}


class TermCorrector:
    """The terms of one call. Each utterance is judged alone, so a batch and single calls agree."""

    def __init__(
        self,
        model: Model,
        terms: Terms | Iterable[str] | None,
        history: History,
        language: str | None,
        min_confidence: float | None = None,
    ) -> None:
        # Where two of these disagree, the first counts.
        parts = [] if terms is None else indexes_of(as_terms(terms), _index_terms)[::-1]
        indexes = [index for index, _ in parts]
        if history is not None:
            indexes.append(_HISTORIES.get(list_of_texts("history", history)))
        self._rules = [rules for _, rules in parts if rules]
        self._indexes = [index for index in indexes if index.count]
        self._least = max(min_confidence or 0.0, _MIN_CONFIDENCE)
        self.term_count = sum(index.count for index in indexes)
        if self._indexes:  # rules alone need no word lists
            self._language = Language(model, language)

    def edits(self, hypotheses: Sequence[Ranked]) -> list[Edit]:
        """Return the edits of the first hypothesis."""
        if not all(isinstance(each.text, str) for each in hypotheses[: search.MAX_HYPOTHESES]):
            raise InputError("terms need each text as a string, not as a list of tokens")
        text = Words(hypotheses[0].text)
        edits = rule_edits(text, self._rules) if self._rules else []
        if not self._indexes:
            return edits
        found = self.exact(text)
        for match, evidence in self.near_misses(text, hypotheses, list(found)):
            chance = confidence(evidence, self.term_count, match.term.is_from_sentence)
            if chance >= self._least:
                found[match] = match.edit(text, match.spelling(text, self._language), chance)
        return _without_overlaps(text, edits + _by_priority(found))

    def respelt(self, phrase: str) -> str:
        """Apply the rules and the terms' own spellings to a few words."""
        text = Words(phrase)
        edits = rule_edits(text, self._rules) + _by_priority(self.exact(text))
        for edit in reversed(_without_overlaps(text, edits)):
            phrase = phrase[: edit.start] + edit.after + phrase[edit.end :]
        return phrase

    def near_misses(
        self, text: Words, hypotheses: Sequence[Ranked], exact: Iterable[Match]
    ) -> Iterator[tuple[Match, Evidence]]:
        """Yield the near misses that pass the guards. `exact` are the terms that were heard rightly."""
        language = self._language
        heard_rightly = {place for match in exact for place in range(match.start, match.end)}
        supports = search.in_other_hypotheses(text, hypotheses, self._indexes, language)
        found = (
            find(text, index, language)
            for index in self._indexes
            for find in (search.by_sound, search.by_letters)
        )
        for candidate in dict.fromkeys(itertools.chain(supports, *found)):
            match, support = with_ending(text, candidate), supports.get(candidate, search.Support())
            if evidence := evidence_for(text, match, support, language, heard_rightly):
                yield match, evidence

    def exact(self, text: Words) -> dict[Match, Edit]:
        """Return the places that have a term's own letters, each with the edit that spells it."""
        found: dict[Match, Edit] = {}
        for index in self._indexes:
            for match in exact_matches(text, index, self._language):
                if edit := respell(text, match, self._language):
                    is_wanted = edit.confidence >= self._least
                    found[match] = edit if is_wanted else match.edit(text, edit.before, 1.0)
        return found


def _index_terms(terms: Terms) -> tuple[TermIndex, RuleIndex | None]:
    return TermIndex.of_terms(terms.words), RuleIndex(terms.rules) if terms.rules else None


def _index_history(history: Sequence[Text]) -> TermIndex:
    return TermIndex.of_history([line if isinstance(line, str) else " ".join(line) for line in history])


_HISTORIES = RecentLists(_index_history)


def _by_priority(edits: dict[Match, Edit]) -> list[Edit]:
    """A term of more words outranks a part of it. Of equally long ones, one that was heard rightly stays."""
    ranked = sorted(
        edits, key=lambda match: (-len(match.term.words), -edits[match].confidence, -match.term.size)
    )
    return [edits[match] for match in ranked]


def _without_overlaps(text: Words, edits: list[Edit]) -> list[Edit]:
    """Keep each edit that overlaps none before it in the list, and return those from left to right."""
    taken = bytearray(len(text.text))
    kept = []
    for edit in edits:
        if taken.find(1, edit.start, edit.end) < 0:
            taken[edit.start : edit.end] = b"\1" * (edit.end - edit.start)
            kept.append(edit)
    return sorted(kept, key=lambda edit: edit.start)
