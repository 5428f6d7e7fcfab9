"""Giving a term its own spelling where it was heard in another letter case or spacing."""

import itertools
import re

from nucore.speech.edits import Edit
from nucore.speech.terms.language import Language
from nucore.speech.terms.matches import Match
from nucore.speech.terms.words import Words

# Words that would follow each other this often by chance are an ordinary phrase. "next door" has 2.1 on the
# Zipf scale, and "pager duty" -1.4.
_ORDINARY_PHRASE_ZIPF, _UNUSUAL_PHRASE_ZIPF = 1.0, 1.5
# Beside a word this common, such as "the" or "in", any ordinary word makes an ordinary phrase.
_FUNCTION_WORD_ZIPF = 6.0
# A name is meant all the same if people write it this much more often than that, as with "you tube".
_FAMOUS_LEAD = 2.15
# Dictionaries list most pairs of letters, such as the "js" of "node js". Only common ones are ordinary.
_SHORT_WORD_ZIPF = 4.5
# Without a word list, only a term of this many letters is put together from several words.
_LONG_TERM = 8
_DIGITS = re.compile(r"\d+(?:[.,:]\d+)*")

# The confidence of another spacing is a little below how often it helped on the dev lists. Their references
# have no capitals, so that of another letter case is an estimate.
_OF_CASE, _OF_SPACING_OR_PHRASE = 0.97, 0.85


def respell(text: Words, match: Match, language: Language) -> Edit | None:
    """Return the edit for a term's own letters. If they should stay, its `after` equals its `before`.

    None means that the letters are the term's by chance, as those of "the rapist" are of "therapist".
    """
    term, heard = match.term, text.folded[match.start : match.end]
    before, after = text.written(match.start, match.end), match.spelling(text, language)
    unchanged = match.edit(text, before, 1.0)
    if after == before or (term.is_unspaced and after == "".join(before.split())):
        return unchanged
    has_own_words = tuple(match.heard(text)) == term.words
    if not has_own_words and (
        _DIGITS.findall(before) != _DIGITS.findall(after) or match.changes_meaning(text, language)
    ):
        return None
    if not _is_meant(text, match, language):
        return unchanged if has_own_words else None
    is_sure = has_own_words and (len(heard) == 1 or not all(map(language.is_ordinary, heard)))
    return match.edit(text, after, _OF_CASE if is_sure else _OF_SPACING_OR_PHRASE)


def is_term(text: Words, match: Match, language: Language) -> bool:
    """Tell whether a term's own letters stand for the term. "life" does not stand for "Life"."""
    edit = respell(text, match, language) if match.fits(text, language) else None
    return edit is not None and (match.term.written.islower() or edit.after == match.spelling(text, language))


def is_ordinary_phrase(words: list[str], language: Language) -> bool:
    """Tell whether several words are likely to be said together in their ordinary senses."""
    # People sometimes write a real phrase as one word, as in "helpdesk". An adjective goes with any noun.
    is_unusual = language.code == "en" and not (
        language.zipf("".join(words)) or language.is_adjective(words[0])
    )
    return (
        language.phrase_zipf(words) >= (_UNUSUAL_PHRASE_ZIPF if is_unusual else _ORDINARY_PHRASE_ZIPF)
        or max(map(language.zipf, words)) >= _FUNCTION_WORD_ZIPF
        or language.model_has_phrase(words)
    )


def _is_meant(text: Words, match: Match, language: Language) -> bool:
    """Tell whether the speaker meant the term, and not ordinary words that have its letters."""
    term, heard = match.term, text.folded[match.start : match.end]
    has_own_marks = bool(term.marks) and list(term.marks) == text.inner_gaps(match.start, match.end)
    if term.prefix or term.suffix or has_own_marks:
        return True  # no ordinary word is written as c++ or node.js
    if not language.has_word_list:
        return _has_distinctive_shape(term.written) and (len(heard) == 1 or term.size >= _LONG_TERM)
    if len(heard) == 1:
        return _is_word_meant(text, match, language)
    if all(len(word) == 1 for word in heard):  # a spelt acronym
        return term.written.isupper() and (len(heard) > 2 or "a" not in heard)
    are_ordinary = all(
        language.is_ordinary(word) and (len(word) != 2 or language.zipf(word) >= _SHORT_WORD_ZIPF)
        for word in heard
    )
    if tuple(match.heard(text)) == term.words:
        is_long_name = len(heard) > 2 and language.phrase_zipf(heard) < 0
        is_name = all(map(language.is_name, heard)) or any(map(language.is_mostly_name, heard))
        return not are_ordinary or is_long_name or is_name
    if len(term.words) == 1 and language.is_ordinary(term.letters) and language.has_dictionary:
        # "snowflake" would not become "Snowflake", so "snow flake" does not either.
        # But "TypeScript" is written as two parts, and may be heard so.
        may_be_joined = term.written.islower() or _has_distinctive_shape(term.written) or not are_ordinary
        return may_be_joined and not is_ordinary_phrase(heard, language)
    has_capitals = not text.is_upper and text.written(match.end - 1, match.end)[0].isupper()
    is_famous = language.zipf(term.letters) >= max(language.phrase_zipf(heard), 1) + _FAMOUS_LEAD
    return not are_ordinary or has_capitals or is_famous or not is_ordinary_phrase(heard, language)


def _is_word_meant(text: Words, match: Match, language: Language) -> bool:
    term, word, stem = match.term, text.folded[match.start], match.heard(text)[0]
    if language.zipf(word) > language.zipf(stem) + 1:
        return False  # "iOS" is no plural
    if _has_distinctive_shape(term.written):
        # Other languages' dictionaries have "iphone", while "emotion" is an English word and no "eMotion".
        is_borrowed = term.written[0].islower() and language.code != "en"
        if is_borrowed or not language.has_dictionary:
            return language.zipf(word) < _FUNCTION_WORD_ZIPF
    elif language.zipf(word) and language.is_foreign(text.neighbours(match.start, match.end), at_least=4):
        return False
    return not (language.is_ordinary(word) or language.is_ordinary(stem))


def _has_distinctive_shape(written: str) -> bool:
    """Tell whether a term has a capital after a small letter, or both letters and digits in one word."""
    return any(
        (first.islower() and second.isupper()) or (first.isalpha() and second.isdigit())
        for first, second in itertools.pairwise(written)
    )
