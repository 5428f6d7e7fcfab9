"""The warnings of the `X-Warning` header. They are fixed, so a client's text never reaches a header."""

import re
from collections.abc import Sequence

from nuserve.api.limits import Text

UNUSED_HISTORY = "history was ignored: it takes a model trained with --cache, or weights with corrections."
OTHER_MODEL = "The weights were tuned for another model than the one that answered."
_WRITTEN_TEXT = 'Many words are unknown, and the text has case or punctuation. Try "normalize": true.'

_MANY_UNKNOWN = 0.1
_SAMPLE_CHARACTERS = 200
_PUNCTUATION = re.compile(r'[,.?!;:"“”’。，？！،؟।]')


def on_unknown_words(texts: Sequence[Text], tokens: int, unknown_tokens: int) -> str:
    """Advise normalising where many words are unknown, and the first text looks written, not spoken."""
    if unknown_tokens <= _MANY_UNKNOWN * tokens or not isinstance(texts[0], str):
        return ""
    sample = texts[0][:_SAMPLE_CHARACTERS]
    has_mixed_case = sample not in (sample.lower(), sample.upper())
    return _WRITTEN_TEXT if has_mixed_case or _PUNCTUATION.search(sample) else ""
