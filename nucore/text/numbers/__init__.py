"""Spelling out the numbers in a text.

`locales` checks language codes, `spellout` turns a value into words with ICU, and `units` names currencies
and other signs. `notation` and `patterns` describe how numbers are written. `speller` finds them in a text
and chooses their readings, by the language's `conventions`. `english` has the readings that only English has.
"""

from nucore.text.numbers.locales import checked_language, languages
from nucore.text.numbers.spellout import number_words

__all__ = ["checked_language", "languages", "number_words"]
