"""Saying when the text rules change a spelling, since another tool's word list would then miss it."""

import re
import unicodedata
import warnings
from collections.abc import Iterable, Iterator

from nucore.errors import InputWarning
from nucore.text.rules import TextRules

_OTHER_SPACE = "[\x1c-\x1f\x85\xa0\u1680\u2000-\u200a\u2028\u2029\u202f\u205f\u3000]"
_ANY_OTHER_SPACE = re.compile(_OTHER_SPACE)
_SPACE_AS_TOKEN = re.compile(rf"{_OTHER_SPACE}(?<![^ \t\n].)(?![^ \t\n])(?<!\n.(?=\n))")
_REMEDY = "if another tool's word list depends on it, train with --verbatim"


def changed_spelling(text: str, is_for_export: bool) -> str | None:
    """Describe the first spelling that the usual rules change, if any.

    Prose has no-break spaces between its words, so those count only for a model that goes to other tools.
    """
    if text.isascii() and not any(map(text.__contains__, "\x1c\x1d\x1e\x1f")):
        return None
    if space := (_ANY_OTHER_SPACE if is_for_export else _SPACE_AS_TOKEN).search(text):
        return f"U+{ord(space[0]):04X} is taken as white space, and so is no token or part of one"
    if unicodedata.is_normalized("NFC", text):
        return None
    word = next((word for word in text.split() if not unicodedata.is_normalized("NFC", word)), "")[:30]
    return f"Unicode normalisation (NFC) respells {word!a} as {unicodedata.normalize('NFC', word)!a}"


def reporting_changes(chunks: Iterable[str], rules: TextRules, is_for_export: bool) -> Iterator[str]:
    """Pass a corpus on, with one warning if a spelling in it will change."""
    is_watching = not (rules.verbatim or rules.spoken)
    for chunk in chunks:
        if is_watching and (change := changed_spelling(chunk, is_for_export)):
            warnings.warn(f"in the corpus, {change}; {_REMEDY}", InputWarning, stacklevel=2)
            is_watching = False
        yield chunk
