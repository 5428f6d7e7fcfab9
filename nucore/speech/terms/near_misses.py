"""Deciding whether words that are near a term may be replaced by it.

These guards are fixed rules, and no confidence overrides them. The surer it is that the heard word is a real
one, the more evidence it takes: a similar sound, the same sound, or the term in another hypothesis.
"""

import math
from collections.abc import Container
from typing import NamedTuple

from anyascii import anyascii
from rapidfuzz.distance import Levenshtein

from nucore.speech.terms.confidence import Evidence
from nucore.speech.terms.index import MIN_LETTERS, Term
from nucore.speech.terms.language import Language, Standing
from nucore.speech.terms.matches import Match
from nucore.speech.terms.respelling import is_ordinary_phrase
from nucore.speech.terms.search import Support
from nucore.speech.terms.sounds import (
    consonants,
    differ_in_vowels,
    sound_spelling,
    starts_with_vowel,
    without_quiet_letters,
)
from nucore.speech.terms.word_forms import is_another_word, look_technical
from nucore.speech.terms.words import Words

# A hypothesis that is less likely than this is no reason to replace a real word.
_LEAST_POSTERIOR = 0.01
# A name that is commoner than this stays, even beside a term of the same sound: Catherine and Katherine.
_COMMON_ZIPF = 3.0
# A listed word is taken for a misspelling if it is this rare, and a term of nearly its sound is this much
# commoner: "ibuprofin" has 1.2 on the Zipf scale, and "ibuprofen" 2.8.
_MISSPELLING_ZIPF, _MISSPELLING_LEAD = 2.0, 1.3
# Real words that run together by chance seldom sound like a term of this many letters.
_SHORTEST_FROM_PHRASE = 7
# Shorter technical words often differ in one vowel, as "parous" and "porous" do.
_SHORTEST_TECHNICAL = 8
_SHORTEST_UNSPACED, _LONGEST_UNSPACED_WORD = 3, 4
# "Mueller" is how "Müller" is spelt in plain letters.
_UMLAUTS = str.maketrans({"ä": "ae", "ö": "oe", "ü": "ue"})


class _Pair(NamedTuple):
    """Heard words that differ from the term's, and the letters that would take their place."""

    heard: list[str]
    wanted: str


def with_ending(text: Words, match: Match) -> Match:
    """Set a plural's "s" aside, so that "kovalskis" becomes "Kowalskis"."""
    heard, letters = "".join(text.folded[match.start : match.end]), match.term.letters
    last = text.folded[match.end - 1]
    # The "us" of "torulus" is no plural, and the term "toruli" is.
    is_latin = last.endswith("us") and letters[-1] != "u"
    is_plural = last[1:].endswith("s") and letters[-1] not in "sxz" and not is_latin
    if is_plural and Levenshtein.distance(heard[:-1], letters) < Levenshtein.distance(heard, letters):
        return match._replace(ending="s")
    return match


def evidence_for(
    text: Words, match: Match, support: Support, language: Language, heard_rightly: Container[int]
) -> Evidence | None:
    """Describe a near miss, or return None if a guard forbids it.

    `heard_rightly` has the places of the words that are part of some term as they stand.
    """
    term, heard = match.term, match.heard(text)
    letters = "".join(heard)
    distance = Levenshtein.distance(letters, term.letters)
    if not distance or _has_spare_word(heard, term.letters, distance):
        return None
    places = [place for place, word in enumerate(heard, match.start) if word not in term.words]
    pairs = _differences(heard, term.words)
    if not pairs or any(place in heard_rightly for place in places):
        return None
    if term.is_unspaced:
        is_allowed = support.posterior >= _LEAST_POSTERIOR or _is_unspaced_homophone(
            text, match, places, language
        )
    else:
        is_allowed = _may_replace_words(text, match, pairs, support, language)
    if not is_allowed or not match.fits(text, language) or match.changes_meaning(text, language):
        return None
    wanted = [term.letters] if term.is_unspaced else [pair.wanted for pair in pairs]
    return Evidence(
        agreeing_letters=term.size * (1 - distance / len(term.letters)),
        has_other_consonants="".join(map(consonants, heard)) not in term.sounds,
        term_zipf=max(map(language.zipf, wanted)),
        share_of_list=support.share,
        lag=-math.log(max(support.posterior, _LEAST_POSTERIOR)) if support.share else 0.0,
    )


def _may_replace_words(
    text: Words, match: Match, pairs: list[_Pair], support: Support, language: Language
) -> bool:
    neighbours = text.neighbours(match.start, match.end)
    # Words that stand for one of the term's are as doubtful as the most doubtful of them.
    standing = max(min(language.standing(word, neighbours) for word in pair.heard) for pair in pairs)
    if match.ending:
        standing = max(standing, language.standing(text.folded[match.end - 1], neighbours))
    is_supported = support.share > 0 and (
        standing == Standing.UNKNOWN or support.posterior >= _LEAST_POSTERIOR
    )
    anchors = [word for word in match.heard(text) if word in match.term.words]
    if not (is_supported or all(_is_near(pair, standing, anchors, match, language) for pair in pairs)):
        return False
    return not any(is_another_word("".join(pair.heard), pair.wanted, language) for pair in pairs)


def _has_spare_word(heard: list[str], letters: str, distance: int) -> bool:
    """Tell whether the term is as near without the first or the last word, which it would swallow."""
    shorter = ("".join(heard[1:]), "".join(heard[:-1])) if len(heard) > 1 else ()
    return any(Levenshtein.distance(each, letters) < distance for each in shorter)


def _differences(heard: list[str], words: tuple[str, ...]) -> list[_Pair]:
    """Pair the words that differ. The result is empty if a whole word would be added or dropped."""
    if len(heard) == len(words):
        return [_Pair([one], other) for one, other in zip(heard, words, strict=True) if one != other]
    heard, wanted = list(heard), list(words)
    for side in (0, -1):
        while heard and wanted and heard[side] == wanted[side]:
            del heard[side], wanted[side]
    return [_Pair(heard, "".join(wanted))] if heard and wanted else []


def _is_near(pair: _Pair, standing: Standing, anchors: list[str], match: Match, language: Language) -> bool:
    """Tell whether sound and letters alone justify a replacement. `anchors` are the term's right words."""
    heard, wanted, term = "".join(pair.heard), pair.wanted, match.term
    sounds = Levenshtein.distance(sound_spelling(heard), sound_spelling(wanted))
    has_same_consonants = consonants(wanted) in (consonants(heard), "".join(map(consonants, pair.heard)))
    if not language.has_word_list:
        return False
    if (
        sounds
        and standing == Standing.UNKNOWN
        and _may_be_unlisted_word(heard, wanted, sounds, term, language)
    ):
        return False
    if len(pair.heard) > 1:
        if not has_same_consonants or sounds > max(len(wanted) // 4, 1):
            return False
        if standing == Standing.UNKNOWN:
            return True
        # "sand bar" is no "soundbar", but "pie torch" is "PyTorch".
        is_name = not term.written.islower() and not language.is_ordinary(wanted)
        is_alike = term.size >= _SHORTEST_FROM_PHRASE and sounds <= (1 if is_name else 0)
        return is_alike and not is_ordinary_phrase(pair.heard, language)
    if standing == Standing.UNKNOWN and not term.written.isupper():
        if has_same_consonants or without_quiet_letters(heard) == without_quiet_letters(wanted):
            return sounds <= len(wanted) // 3
        # A rare technical word has relatives that no list holds, as "bromomethane" has "bromoethane".
        is_technical = term.written.islower() and language.zipf(wanted) < _COMMON_ZIPF
        is_one_off = min(sounds, Levenshtein.distance(heard, wanted)) <= 1
        return is_one_off and len(wanted) > MIN_LETTERS and not is_technical
    is_in_name = not term.written.islower() and any(
        language.is_name(word) or not language.is_ordinary(word) for word in anchors
    )
    if heard == wanted.translate(_UMLAUTS):
        return True
    if standing == Standing.ORDINARY:
        return sounds == 0 and is_in_name
    if heard == anyascii(wanted):  # only its accents are missing
        return True
    if sounds == 0:
        return is_in_name or language.zipf(heard) < _COMMON_ZIPF
    is_misspelling = (
        0 < language.zipf(heard) <= min(language.zipf(wanted) - _MISSPELLING_LEAD, _MISSPELLING_ZIPF)
    )
    return sounds == 1 and has_same_consonants and is_misspelling and not language.is_name(heard)


def _may_be_unlisted_word(heard: str, wanted: str, sounds: int, term: Term, language: Language) -> bool:
    """Tell whether a word that no list has is too far from the term to be taken for its misspelling.

    Recognizers spell a name in many ways. But no list holds all of science's words, nor all the forms of a
    language that inflects more than English does. `sounds` is the distance between the two words' sounds.
    """
    is_name = not term.written.islower()
    if look_technical(heard, wanted, is_name) or not (is_name or language.code == "en"):
        starts_alike = sound_spelling(heard)[:1] == sound_spelling(wanted)[:1]
        return not (
            len(wanted) >= _SHORTEST_TECHNICAL and starts_alike and differ_in_vowels(heard, wanted, 1)
        )
    if is_name or without_quiet_letters(heard) == without_quiet_letters(wanted):
        return False
    is_near = sounds == 1 or differ_in_vowels(heard, wanted, 2)
    return not is_near or starts_with_vowel(heard) != starts_with_vowel(wanted)


def _is_unspaced_homophone(text: Words, match: Match, places: list[int], language: Language) -> bool:
    """Tell whether characters read as the term does, and those that differ are part of no listed word."""
    term, heard = match.term, text.folded[match.start : match.end]
    if len(heard) < _SHORTEST_UNSPACED or not language.has_deep_list:
        return False
    return list(map(consonants, heard)) == list(map(consonants, term.words)) and not any(
        language.zipf("".join(text.folded[start : start + size]))
        for place in places
        for size in range(2, _LONGEST_UNSPACED_WORD + 1)
        for start in range(max(place - size + 1, 0), min(place, len(text.folded) - size) + 1)
    )
