"""The tokens that toolkits write among words, and which are not words.

A marker, such as `<s>` or `<sil>`, is never a word. A filler, such as `[laughter]` or `++UM++`, names a
noise, and some language models have it as a word. `sil` and `sp` are HTK's pauses, but words elsewhere.
"""

import itertools
import re
from collections.abc import Container, Iterable

_SILENCE = "sil|silence|sp|pau|pause|blank|blank_audio"
_MARKER = re.compile(
    rf"</?s>|<({_SILENCE}|eps|epsilon|pad|sos|eos|sos/eos)>|\[({_SILENCE}|speaker_turn)\]|-pau-"
    r"|!(null|enter|exit|sil|silence|sp)|!?sent[-_](start|end)|\*delete\*|@reject@|(?-i:sil[BE])",
    re.IGNORECASE,
)
# These may touch the words: `<s>`, Whisper's times and task tokens, and whisper.cpp's spellings of those.
_TOUCHING = re.compile(r"</?s>|<\|[\w.]{1,40}\|>|\[_[A-Z]{2,12}_[0-9]{0,6}\]|\[ (?i:silence|pause) \]")
_VARIANT = re.compile(r"(?<=[^\d(])\([0-9]{1,3}\)$")
_LATTICE_VARIANT = re.compile(r"(?<=.)\([0-9]+\)$")
_FILLER = re.compile(r"![A-Z_]+|<.+>|\[.+\]|\+\+.+\+\+|#[0-9]+")
_UNKNOWN = {"<unk>", "[unk]"}
_PAUSES = {"sil", "sp"}
# Nearly every text has none of these, and so need not be split into tokens.
_MAY_HAVE_MARKER = re.compile(r"[<\[!*@(]|-pau-|-PAU-|sent[-_]|SENT[-_]|sil[BE]")


def without_markers(text: str) -> str:
    """Drop the markers, and the number of a pronunciation as in `the(2)`. Other text comes back as it is.

    >>> without_markers("<s> the(2) cat <sil> [laughter] </s>")
    'the cat [laughter]'
    """
    if not _MAY_HAVE_MARKER.search(text):
        return text
    words = (_VARIANT.sub("", token) for token in _TOUCHING.sub(" ", text).split())
    kept = [word for word in words if not _MARKER.fullmatch(word)]
    return text if kept == text.split() else " ".join(kept)


def is_pause(token: str) -> bool:
    return token.lower() in _PAUSES


def is_filler(token: str) -> bool:
    return bool(_FILLER.fullmatch(token)) and token.lower() not in _UNKNOWN


def lattice_word(label: str, vocabulary: Container[str]) -> str:
    """Give the word of a lattice's label: "" for a marker, and for a filler or pause that the model lacks."""
    word = without_markers(_LATTICE_VARIANT.sub("", label))
    if word == "#0":  # Kaldi's mark for backing off
        return ""
    return "" if (is_pause(word) or is_filler(word)) and word not in vocabulary else word


def distinct_tokens(texts: Iterable[str]) -> set[str]:
    """Collect each token once, since searching those is far quicker than searching every hypothesis."""
    return set(itertools.chain.from_iterable(map(str.split, texts)))


def may_have_markers(tokens: Iterable[str]) -> bool:
    return bool(_MAY_HAVE_MARKER.search(" ".join(tokens)))


def noises_in(texts: Iterable[str]) -> set[str]:
    """Collect the fillers and HTK's pauses."""
    return {token for token in distinct_tokens(texts) if is_pause(token) or is_filler(token)}


def common_pauses(texts: list[str]) -> set[str]:
    """Collect the pauses that a quarter of the texts have. A rarer `sil` or `sp` is more likely a word."""
    pauses = filter(is_pause, distinct_tokens(texts))
    return {pause for pause in pauses if 4 * sum(pause in text.split() for text in texts) >= len(texts)}


def non_words(noises: set[str], texts: list[str]) -> set[str]:
    """Pick those of the texts' `noises` that cannot be words.

    Those are Sphinx's `++FILLERS++`, and HTK's pauses if most texts both start and end with one.
    """
    pauses = set(filter(is_pause, noises))
    if pauses and 2 * sum(map(_has_pauses_around, texts)) <= len(texts):
        pauses = set()
    return pauses | {token for token in noises if token.startswith("++")}


def without_tokens(text: str, dropped: set[str]) -> str:
    tokens = text.split()
    return text if dropped.isdisjoint(tokens) else " ".join(each for each in tokens if each not in dropped)


def _has_pauses_around(text: str) -> bool:
    tokens = text.split()
    return len(tokens) > 1 and is_pause(tokens[0]) and is_pause(tokens[-1])
