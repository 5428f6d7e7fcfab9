"""Joining the subword pieces that some decoders write in place of words."""

import re
from collections.abc import Callable, Collection, Container
from functools import cache
from typing import NamedTuple

_WORD_START = "\N{LOWER ONE EIGHTH BLOCK}"
_BYTE_LEVEL_SPACE = "\N{LATIN CAPITAL LETTER G WITH DOT ABOVE}"
# SentencePiece spells a character that it lacks by its bytes.
_BYTE_PIECES = re.compile(r"(?:<0x[0-9A-F]{2}>)+")


class PieceScheme(NamedTuple):
    name: str
    #: Matches a token that carries the scheme's mark.
    mark: re.Pattern[str]
    #: The least share of all tokens that must carry it, since the mark can also be part of ordinary text.
    least_share: float
    join: Callable[[str], str]

    def is_known_to(self, vocabulary: Container[str], tokens: Collection[str]) -> bool:
        """Tell whether a model is one of these pieces, and so needs them as they are."""
        marked = list(filter(self.mark.fullmatch, tokens))
        return 2 * sum(token in vocabulary for token in marked) > len(marked)


def piece_scheme(texts: list[str], tokens: Collection[str]) -> PieceScheme | None:
    """Find the scheme that the texts are written in, if any. `tokens` are their distinct tokens."""
    for scheme in _SCHEMES:
        if marked := set(filter(scheme.mark.fullmatch, tokens)):
            sample = [token for text in texts[:1000] for token in text.split()]
            # Letters with `|` between the words. In other text, `|` is a word or a sign.
            if "|" in marked and any(len(token) > 1 and not token.startswith(("<", "[")) for token in tokens):
                continue
            if sum(token in marked for token in sample) >= scheme.least_share * len(sample):
                return scheme
    return None


def _join_at(boundary: str) -> Callable[[str], str]:
    """Make a function for pieces in which `boundary` stands for the space between words."""

    def join(text: str) -> str:
        joined = _BYTE_PIECES.sub(_decode_bytes, "".join(text.split()))
        return " ".join(joined.replace(boundary, " ").split())

    return join


def _decode_bytes(pieces: re.Match[str]) -> str:
    return bytes.fromhex(re.sub("<0x|>", "", pieces[0])).decode(errors="replace")


def _join_byte_level(text: str) -> str:
    bytes_of = _bytes_of_characters()
    data = b"".join(bytes_of.get(each) or each.encode() for each in "".join(text.split()))
    return " ".join(data.decode(errors="replace").split())


@cache
def _bytes_of_characters() -> dict[str, bytes]:
    """Byte-level BPE writes a printable Latin-1 byte as itself, and the others in order from U+0100."""
    printable = [byte for byte in range(256) if chr(byte).isprintable() and byte != ord(" ")]
    others = sorted(set(range(256)).difference(printable))
    return {chr(byte): bytes([byte]) for byte in printable} | {
        chr(0x100 + index): bytes([byte]) for index, byte in enumerate(others)
    }


_SCHEMES = [
    PieceScheme("SentencePiece", re.compile(f"{_WORD_START}.*"), 0.02, _join_at(_WORD_START)),
    PieceScheme(
        "BPE", re.compile(r".*[^@]@@"), 0.005, lambda text: re.sub(r"(?<=[^@\s])@@(\s+|$)", "", text)
    ),
    PieceScheme(
        "WordPiece", re.compile(r"##[^#]+"), 0.005, lambda text: re.sub(r"(^|\s+)##(?=[^#\s])", "", text)
    ),
    # The letter also starts Maltese words.
    PieceScheme("byte-level BPE", re.compile(f"{_BYTE_LEVEL_SPACE}.*"), 0.2, _join_byte_level),
    PieceScheme("BPE", re.compile(".*</w>"), 0.02, _join_at("</w>")),
    PieceScheme("character", re.compile("<space>"), 0.02, _join_at("<space>")),
    PieceScheme("character", re.compile(r"\|"), 0.02, _join_at("|")),
]
