"""Finding the places where a term may have been misheard. `near_misses` decides which of them count."""

import itertools
import operator
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from rapidfuzz import process
from rapidfuzz.distance import Levenshtein

from nucore.speech.hypotheses import Ranked
from nucore.speech.terms.index import MIN_LETTERS, Term, TermIndex
from nucore.speech.terms.language import Language
from nucore.speech.terms.matches import Match
from nucore.speech.terms.respelling import is_term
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
# Only the nearest few terms are tried in one place, however many thousands are alike.
_NEAREST = 5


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
            for letters, _, _ in process.extract(
                heard,
                index.by_sound[sound],
                scorer=Levenshtein.normalized_similarity,
                score_cutoff=_MIN_SIMILARITY,
                limit=_NEAREST,
            ):
                yield Match(start, end, index.by_letters[letters][0])


def by_letters(text: Words, index: TermIndex, language: Language) -> Iterator[Match]:
    """Yield the terms that would be there if a word which the language lacks had a letter or two changed."""
    if not language.has_deep_list:
        return
    near: dict[str, list[str]] = {}
    for place in itertools.compress(itertools.count(), map(operator.not_, map(language.zipf, text.folded))):
        heard = text.folded[place]
        if heard not in near:
            found = process.extract(
                heard,
                index.words_like(heard),
                scorer=Levenshtein.distance,
                score_cutoff=_MAX_TYPOS,
                limit=_NEAREST,
            )
            near[heard] = list(dict.fromkeys(word for word, distance, _ in found if distance))
        first = max(place - index.most_words, 0)
        for word in near[heard]:
            mended = [*text.folded[first:place], word, *text.folded[place + 1 : place + index.most_words]]
            for start, end, letters in runs_among(mended, index.by_letters, index.most_words):
                if start <= place - first < end:
                    yield Match(first + start, first + end, index.by_letters[letters][0])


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
        for other_start, other_end, letters in runs_among(other.folded, index.by_letters, index.most_words):
            term, start, end = index.by_letters[letters][0], places[other_start], places[other_end]
            if term.size < MIN_LETTERS or text.folded[start:end] == other.folded[other_start:other_end]:
                continue
            match = _nearest(text, term, start - _MAX_MORE_WORDS, end + _MAX_MORE_WORDS)
            if match is None or not is_term(other, Match(other_start, other_end, term), language):
                continue
            # A word that the other hypothesis has as well as the term is not what the term stands for.
            replaced = (
                place for place in range(match.start, match.end) if text.folded[place] not in term.words
            )
            if shared.isdisjoint(replaced):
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
