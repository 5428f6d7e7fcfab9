"""Finding the places where a term may have been misheard. `near_misses` decides which of them count."""

import itertools
import operator
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from rapidfuzz import process
from rapidfuzz.distance import Levenshtein

from nucore.speech.hypotheses import Ranked
from nucore.speech.terms.index import MIN_LETTERS, Term, TermIndex
from nucore.speech.terms.language import Language
from nucore.speech.terms.matches import Match
from nucore.speech.terms.respelling import is_term
from nucore.speech.terms.sounds import consonants, sound_spelling
from nucore.speech.terms.words import Words, folded_words
from nucore.text.scripts import is_unspaced

#: Hypotheses further down seldom have a term that these lack.
MAX_HYPOTHESES = 20
# One letter, and one more for a plural or for another spelling of the same sound.
_MAX_TYPOS = 2
# One word this common, or fewer letters than this of such words, is never replaced for its sound alone.
_COMMON_ZIPF, _SHORT_PHRASE = 4.5, 6
_MIN_SIMILARITY = 0.5
_MAX_MORE_WORDS = 2
# The words on each side of a misspelt one that may belong to the same term.
_REACH = 3
# Only the nearest few terms are tried in one place, however many thousands are alike.
_NEAREST = 5


class Support(NamedTuple):
    """The hypotheses that have a term where the winner has other words."""

    share: float = 0.0
    posterior: float = 0.0


def by_sound(text: Words, index: TermIndex, language: Language) -> Iterator[Match]:
    """Yield the runs of words that have a term's consonants, and at least half of its letters."""
    for start, end, sound in index.sounds.among(list(map(consonants, text.folded))):
        heard, alike = "".join(text.folded[start:end]), index.by_sound[sound]
        rarest = min(map(language.zipf, text.folded[start:end]))
        is_short = end - start == 1 or (len(heard) < _SHORT_PHRASE and not is_unspaced(heard))
        if rarest >= _COMMON_ZIPF and is_short:
            continue
        if len(alike) > _NEAREST:
            found = process.extract(heard, alike, scorer=Levenshtein.distance, limit=_NEAREST)
            alike = [letters for letters, _, _ in found]
        for letters in alike:
            if heard == letters or Levenshtein.normalized_similarity(heard, letters) < _MIN_SIMILARITY:
                continue
            # Most runs of listed words have a term's consonants by chance, and are told by their vowels.
            if not rarest or Levenshtein.distance(sound_spelling(heard), sound_spelling(letters)) <= max(
                len(letters) // 5, 1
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
        first = max(place - _REACH, 0)
        for word in near[heard]:
            mended = [*text.folded[first:place], word, *text.folded[place + 1 : place + 1 + _REACH]]
            for start, end, letters in index.spellings.among(mended):
                if start <= place - first < end and letters in index.by_letters:
                    yield Match(first + start, first + end, index.by_letters[letters][0])


def in_other_hypotheses(
    text: Words, hypotheses: Sequence[Ranked], indexes: Sequence[TermIndex], language: Language
) -> dict[Match, Support]:
    """Return the winner's words for which other hypotheses have a term."""
    hypotheses = hypotheses[:MAX_HYPOTHESES]
    supports: dict[Match, Support] = {}
    # The hypotheses repeat each other, so their distinct words tell quickly whether any has a term.
    distinct = folded_words(" ".join(set(" ".join([each.text for each in hypotheses[1:]]).split())))
    for index in indexes:
        if index.words.keys().isdisjoint(distinct):
            continue
        found: dict[Match, Support] = {}
        is_term_word = index.words.__contains__
        own = list(filter(is_term_word, text.folded))
        for hypothesis in hypotheses[1:]:
            # Most hypotheses have the same words of terms as the winner, or none.
            theirs = list(filter(is_term_word, folded_words(hypothesis.text)))
            if theirs and theirs != own:
                for match in dict.fromkeys(_terms_instead(text, Words(hypothesis.text), index, language)):
                    share, posterior = found.get(match, Support())
                    found[match] = Support(share + 1 / len(hypotheses), posterior + hypothesis.posterior)
        supports |= found
    return supports


def _terms_instead(text: Words, other: Words, index: TermIndex, language: Language) -> Iterator[Match]:
    # For each word of the other hypothesis, its place in the winner. `shared` has the words that both have.
    places: list[int] = []
    shared: set[int] = set()
    for tag, start, end, other_start, other_end in Levenshtein.opcodes(text.folded, other.folded).as_list():
        places += range(start, end) if tag == "equal" else [start] * (other_end - other_start)
        shared.update(range(start, end) if tag == "equal" else ())
    places.append(len(text.folded))
    for other_start, other_end, letters in index.spellings.among(other.folded):
        start, end = places[other_start], places[other_end]
        if letters not in index.by_letters or text.folded[start:end] == other.folded[other_start:other_end]:
            continue
        term = index.by_letters[letters][0]
        match = _nearest(text, term, start - _MAX_MORE_WORDS, end + _MAX_MORE_WORDS)
        if match is None or term.size < MIN_LETTERS:
            continue
        # A word that the other hypothesis has as well as the term is not what the term stands for.
        replaced = (place for place in range(match.start, match.end) if text.folded[place] not in term.words)
        if shared.isdisjoint(replaced) and is_term(other, Match(other_start, other_end, term), language):
            yield match


def _nearest(text: Words, term: Term, first: int, last: int) -> Match | None:
    """Return the run of words within `first:last` whose letters are nearest to a term's."""
    first = max(first, 0)
    last = min(last, len(text.folded), first + term.most_words + 4 * _MAX_MORE_WORDS)
    runs = list(itertools.combinations(range(first, last + 1), 2))
    found = process.extractOne(
        term.letters,
        ["".join(text.folded[start:end]) for start, end in runs],
        scorer=Levenshtein.normalized_similarity,
        score_cutoff=_MIN_SIMILARITY,
    )
    return Match(*runs[found[2]], term) if found else None
