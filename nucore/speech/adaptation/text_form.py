"""Deciding from the texts themselves whether to normalise, to spell out numbers, and to count characters."""

import contextlib
from collections import Counter
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
import regex

from nucore.errors import InputError
from nucore.speech.evaluation.wer import Reference
from nucore.speech.word_frequencies import language_of_words
from nucore.text.normalize import fixed_normalizer
from nucore.text.numbers import checked_language
from nucore.text.rules import Unit
from nucore.text.scripts import is_unspaced

# Written text has a capital or a punctuation mark in a tenth of its words or more. Plain text has a few too,
# in abbreviations.
_WRITTEN_SHARE = 0.03
# Segmented Chinese, Japanese or Thai has shorter tokens than this, on average.
_LONGEST_MEAN_WORD = 5
_SAMPLE_TEXTS = 5000
_WORDS_FOR_LANGUAGE = 1000
# Without hyphens and brackets, which plain transcripts use for broken words and for noises.
_PUNCTUATED = regex.compile(r"""[,.?!;:"”»…।۔؟،]$|^["“„«¿¡]|[，。？！、]""")
_DIGIT = regex.compile(r"\d")


class TextForm(NamedTuple):
    """The options for training and tuning. `notes` give each decision with its reason."""

    unit: Unit
    normalize: bool
    language: str | None
    notes: tuple[str, ...]


def choose_form(
    heard: Sequence[str] | None,
    references: Sequence[str],
    corpus: Sequence[str],
    normalize: bool | None,
    language: str | None,
) -> TextForm:
    """`heard` holds a text for each reference, or is None for emissions. What the caller chose is kept."""
    if normalize is False and language is not None:
        raise InputError("--language normalises the text; leave out either it or --no-normalize")
    references, corpus = references[:_SAMPLE_TEXTS], corpus[:_SAMPLE_TEXTS]
    heard = None if heard is None else heard[:_SAMPLE_TEXTS]
    unit = unit_of(references)
    notes = ["the text has no spaces, so the model and the error rates are of characters"] * (unit == "char")
    if language is not None:
        notes.append(f"normalising, with numbers spelt out in {language}, as asked")
        return TextForm(unit, True, checked_language(language), tuple(notes))
    if normalize is False:
        return TextForm(unit, False, None, (*notes, "not normalising, as asked"))
    sources = {"the references": references, "the hypotheses": heard or [], "the corpus": corpus}
    reason = "as asked" if normalize else _reason_to_normalize(sources)
    if reason is None and heard is None and _has_digits(references):
        reason = "since the references have digits"
    if reason is None:
        notes.append("not normalising, since the texts are in one letter case and have no punctuation")
        return TextForm(unit, False, None, tuple(notes))
    notes.append(f"normalising, {reason}: the error rates ignore letter case and punctuation")
    if language := _language_for_numbers(heard, references, corpus, unit):
        notes.append(f"spelling out numbers in {language}, since the texts write them in different ways")
    return TextForm(unit, True, language, tuple(notes))


def unit_of(references: Sequence[str]) -> Unit:
    """Return "char" for text that has no spaces between its words."""
    tokens = " ".join(references[:_SAMPLE_TEXTS]).split()
    characters = "".join(tokens)
    is_unspaced_script = _share(characters, is_unspaced) > 0.5
    return "char" if is_unspaced_script and len(characters) > _LONGEST_MEAN_WORD * len(tokens) else "word"


def _reason_to_normalize(sources: dict[str, Sequence[str]]) -> str | None:
    in_capitals = set()
    for name, texts in sources.items():
        tokens = " ".join(texts).split()
        if _share(tokens, _PUNCTUATED.search) > _WRITTEN_SHARE:
            return f"since there is punctuation in {name}"
        if not (cased := [token for token in tokens if token.lower() != token.upper()]):
            continue
        lower, upper = _share(cased, str.islower), _share(cased, str.isupper)
        if max(lower, upper) < 1 - _WRITTEN_SHARE:
            return f"since there are both capitals and small letters in {name}"
        in_capitals.add(upper > lower)
    return "since the texts differ in letter case" if len(in_capitals) > 1 else None


def _language_for_numbers(
    heard: Sequence[str] | None, references: Sequence[str], corpus: Sequence[str], unit: Unit
) -> str | None:
    """Return the references' language, if some texts have digits where others have words."""
    if not any(map(_has_digits, (heard or [], references, corpus))):
        return None
    plain = fixed_normalizer(unit)
    commonest = Counter(" ".join(plain.batch(references)).split()).most_common(_WORDS_FOR_LANGUAGE)
    language = None
    with contextlib.suppress(InputError):  # numbers can't be spelt in every language
        language = checked_language(language_of_words([word for word, _ in commonest]))
    if language is None or heard is None or (_has_digits(corpus) and not _has_digits(references)):
        return language

    def errors(normalizer: Callable[[str], str]) -> list[int]:
        truths = (Reference(text, unit == "char", normalizer) for text in references)
        return list(map(Reference.errors, truths, heard))

    # Texts are counted, and not errors, since spelling makes several errors of one misheard number.
    changes = np.subtract(errors(fixed_normalizer(unit, "lower", language)), errors(plain))
    return language if np.sign(changes).sum() < 0 else None


def _has_digits(texts: Sequence[str]) -> bool:
    return any(map(_DIGIT.search, texts))


def _share(items: Sequence[str], test: Callable[[str], object]) -> float:
    return sum(map(bool, map(test, items))) / max(len(items), 1)
