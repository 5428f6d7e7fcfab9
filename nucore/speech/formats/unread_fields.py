"""The fields that a reader does not know. They never get a file refused, but lost words get a warning."""

import re
from collections.abc import Callable
from functools import lru_cache

from nucore.speech.formats.fields import is_number, warn
from nucore.speech.formats.json_records import Record
from nucore.speech.formats.json_values import fold_name

_LIKE_A_TRANSCRIPT = re.compile(
    r"alternat|^alts?[0-9]*$|[n0-9]best|second(best|pass)|hypothes|^hyp|hyps?$|candidate|^beams$|channels"
    r"|^channel[0-9]|transcript|translat|^pred|text.|.text"
)
_DESCRIBES_A_TRANSCRIPT = re.compile(
    r"(ids?|ur[il]s?|name|status|format|config|type|model|lang|language|time|path|file|context|label|class)$"
)
_WORD_NAMES = re.compile(
    r"texts?|transcript(ion)?|content|lexical|display(text)?|word|sentence|hyp(othesis)?"
)
_FINAL_FLAGS = ("isfinal", "final", "completed", "endofturn")
_INTERIM_FLAGS = ("ispartial", "partial", "interim", "isinterim")
_KIND_NAMES = ("type", "messagetype", "event", "resulttype", "status")
#: The fields that can mark a row as interim. In a table, `completed` is more likely about a person's work.
INTERIM_NAMES = frozenset([*_FINAL_FLAGS, *_INTERIM_FLAGS, *_KIND_NAMES]) - {"completed"}
_INTERIM_KIND = re.compile(r"(partial|interim)[-_ ]?(transcript|result)?|recognizing|.*\.delta")


def is_interim(field: Callable[[str], object]) -> bool:
    """Tell whether a result is marked as one that a later result replaces. `field` looks up a folded name."""

    def word(name: str) -> str:
        value = field(name)
        return str(value).lower() if isinstance(value, str | int) else ""

    return (
        any(word(name) in ("false", "0") for name in _FINAL_FLAGS)
        or any(word(name) in ("true", "1") for name in _INTERIM_FLAGS)
        or any(_INTERIM_KIND.fullmatch(word(name)) for name in _KIND_NAMES)
    )


@lru_cache(maxsize=1024)
def is_named_like_a_transcript(name: str) -> bool:
    """`name` is folded. Alternatives and channels count too."""
    return bool(_LIKE_A_TRANSCRIPT.search(name)) and not _DESCRIBES_A_TRANSCRIPT.search(name)


@lru_cache(maxsize=256)
def _named_like_transcripts(names: tuple[str, ...]) -> list[str]:
    return list(filter(is_named_like_a_transcript, names))


def holds_words(value: object, bare_strings: bool = False) -> bool:
    """Search a JSON value for words under a name such as `text`, or with `bare_strings` under no name."""
    waiting = [(value, bare_strings)]
    while waiting:
        value, counts = waiting.pop()
        if isinstance(value, dict):
            waiting += [
                (each, bool(_WORD_NAMES.fullmatch(fold_name(str(name))))) for name, each in value.items()
            ]
        elif isinstance(value, list):
            waiting += [(each, counts) for each in value]
        elif counts and isinstance(value, str) and any(map(str.isalpha, value)) and not is_number(value):
            return True
    return False


def warn_of_unread_fields(record: Record, strings: bool = True) -> None:
    """Call this once a record is read. It covers every object that the reader opened inside the record.

    Without `strings`, it looks only at arrays and objects.
    """
    for name in _named_like_transcripts(record.names):
        value = None if record.was_read(name) else record.get(name)
        # "channels" may also be a setting, such as "stereo".
        is_skipped = isinstance(value, str) and (not strings or name.endswith("channels"))
        if not is_skipped and holds_words(value, bare_strings=True):
            warn_of_unread_words(record.key(name))
    for inner in record.opened.values():
        warn_of_unread_fields(inner)


def warn_of_unread_words(name: str | int) -> None:
    """The message names no file, so that a folder gives it once."""
    warn(
        f"the field {name!r:.40} looks like alternatives, channels or a second transcript, and is not read; "
        "to rescore its words, write them as rows of id, rank, score and text"
    )
