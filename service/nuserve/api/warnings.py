"""The `X-Warning` header. Its sentences are the library's or fixed, and never hold a client's text."""

import re
from collections.abc import Iterable, Sequence

from nuserve.api.limits import Text

UNUSED_HISTORY = "history was ignored: it takes a model trained with --cache."
OTHER_MODEL = "The weights were tuned for another model than the one that answered."
UNUSED_DOMAIN = "domain was ignored: the check for other subjects needs the file as nuserve's --weights."
_WRITTEN_TEXT = 'Many words are unknown, and the text has case or punctuation. Try "normalize": true.'

_MANY_UNKNOWN = 0.1
_SAMPLE_CHARACTERS = 200
_PUNCTUATION = re.compile(r'[,.?!;:"“”’。，？！،؟।]')
# The library's warnings name the command's flags. These are the ones that a request has as fields.
_FLAG = re.compile(r"--(normalize|language|history|terms|lm-weight|beam)\b(?: (en\b|[\d.]*\d))?")


def header(warnings: Iterable[str]) -> str:
    """Join warnings into the header's value, without empty or repeated ones."""
    sentences = [_FLAG.sub(_as_field, each).removesuffix(".") for each in warnings if each]
    return " ".join([f"{each}." for each in dict.fromkeys(sentences)])


def on_unknown_words(texts: Sequence[Text], tokens: int, unknown_tokens: int) -> str:
    """Advise normalising where many words are unknown, and the first text looks written, not spoken."""
    if unknown_tokens <= _MANY_UNKNOWN * tokens or not isinstance(texts[0], str):
        return ""
    sample = texts[0][:_SAMPLE_CHARACTERS]
    has_mixed_case = sample not in (sample.lower(), sample.upper())
    return _WRITTEN_TEXT if has_mixed_case or _PUNCTUATION.search(sample) else ""


def _as_field(flag: re.Match[str]) -> str:
    name, value = flag[1].replace("-", "_"), "true" if flag[1] == "normalize" else flag[2]
    if not value:
        return f'"{name}"'
    return f'"{name}": "{value}"' if name == "language" else f'"{name}": {value}'
