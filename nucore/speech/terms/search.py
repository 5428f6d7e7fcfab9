"""Finding the places where a term may have been misheard. `near_misses` decides which of them count."""

import itertools
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from rapidfuzz import process
from rapidfuzz.distance import Levenshtein

from nucore.speech.hypotheses import Ranked
from nucore.speech.terms.index import MIN_LETTERS, Term, TermIndex
from nucore.speech.terms.language import Language
from nucore.speech.terms.matches import Match, exact_matches
from nucore.speech.terms.sounds import consonants
from nucore.speech.terms.words import Words, runs_among

#: Hypotheses further down seldom have a term that these lack.
MAX_HYPOTHESES = 20
# One letter, and one more for a plural or for another spelling of the same sound.
_MAX_TYPOS = 2
# A single word this common is never replaced for its sound alone, so it is not looked up.
_COMMON_ZIPF = 4.5
_MIN_SIMILARITY = 0.5
_MAX_MORE_WORDS = 2


class Support(NamedTuple):
    """The hypotheses that have a term where the winner has other words."""

    share: float = 0.0
    posterior: float = 0.0


def by_sound(text: Words, index: TermIndex, language: Language) -> Iterator[Match]:
    """Yield the runs of words that have a term's consonants, and at least half of its letters."""
    sounds = list(map(consonants, text.folded))
    for start, end, sound in runs_among(sounds, index.by_sound, index.most_words):
        heard = "".join(text.folded[start:end])
        if end - start > 1 or language.zipf(heard) < _COMMON_ZIPF:
            for term in index.by_sound[sound]:
                if Levenshtein.normalized_similarity(heard, term.letters) >= _MIN_SIMILARITY:
                    yield Match(start, end, term)


def by_letters(text: Words, index: TermIndex, language: Language) -> Iterator[Match]:
    """Yield the terms that have nearly the letters of a word which the language lacks."""
    if not language.has_deep_list:
        return
    near: dict[str, list[str]] = {}
    for place in itertools.compress(
        itertools.count(), (not zipf for zipf in map(language.zipf, text.folded))
    ):
        heard = text.folded[place]
        if heard not in near:
            found = process.extract(
                heard, index.words, scorer=Levenshtein.distance, score_cutoff=_MAX_TYPOS, limit=None
            )
            near[heard] = [word for word, _, _ in found]
        for word in near[heard]:
            for term in index.by_word[word]:
                if word == term.letters:
                    yield Match(place, place + 1, term)
                elif 0 <= (start := place - term.words.index(word)) <= len(text.folded) - len(term.words):
                    yield Match(start, start + len(term.words), term)


def in_other_hypotheses(
    text: Words, hypotheses: Sequence[Ranked], indexes: Sequence[TermIndex], language: Language
) -> dict[Match, Support]:
    """Return the winner's words for which other hypotheses have a term."""
    hypotheses = hypotheses[:MAX_HYPOTHESES]
    counts: Counter[Match] = Counter()
    posteriors: dict[Match, float] = {}
    for hypothesis in hypotheses[1:]:
        other = Words(hypothesis.text)
        for match in dict.fromkeys(_terms_instead(text, other, indexes, language)):
            counts[match] += 1
            posteriors[match] = posteriors.get(match, 0.0) + hypothesis.posterior
    return {match: Support(count / len(hypotheses), posteriors[match]) for match, count in counts.items()}


def _terms_instead(
    text: Words, other: Words, indexes: Sequence[TermIndex], language: Language
) -> Iterator[Match]:
    indexes = [index for index in indexes if not index.first_words.isdisjoint(other.folded)]
    if not indexes:
        return
    # For each word of the other hypothesis, its place in the winner. `shared` has the words that both have.
    places: list[int] = []
    shared: set[int] = set()
    for tag, start, end, other_start, other_end in Levenshtein.opcodes(text.folded, other.folded).as_list():
        places += range(start, end) if tag == "equal" else [start] * (other_end - other_start)
        shared.update(range(start, end) if tag == "equal" else ())
    places.append(len(text.folded))
    for index in indexes:
        for found in exact_matches(other, index, language):
            term, start, end = found.term, places[found.start], places[found.end]
            if (
                found.ending
                or term.size < MIN_LETTERS
                or text.folded[start:end] == other.folded[found.start : found.end]
            ):
                continue
            match = _nearest(text, term, start - _MAX_MORE_WORDS, end + _MAX_MORE_WORDS)
            # A word that the other hypothesis has as well as the term is not what the term stands for.
            if match and all(
                place not in shared or text.folded[place] in term.words
                for place in range(match.start, match.end)
            ):
                yield match


def _nearest(text: Words, term: Term, first: int, last: int) -> Match | None:
    """Return the run of words within `first:last` whose letters are nearest to a term's."""
    first = max(first, 0)
    last = min(last, len(text.folded), first + 3 * term.most_words)
    runs = list(itertools.combinations(range(first, last + 1), 2))
    found = process.extractOne(
        term.letters,
        ["".join(text.folded[start:end]) for start, end in runs],
        scorer=Levenshtein.normalized_similarity,
        score_cutoff=_MIN_SIMILARITY,
    )
    return Match(*runs[found[2]], term) if found else None
