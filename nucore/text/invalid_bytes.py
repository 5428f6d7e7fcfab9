"""Stray bytes: NUL, and those that are not valid UTF-8.

KenLM takes them in an ARPA file's words, but a model's words are Unicode text. So each such byte is spelt
with a stand-in: the private-use character U+10FE00 plus the byte's value.
"""

import re

_FIRST_STAND_IN = 0x10FE00
# Python's "surrogateescape" decodes a bad byte as U+DC00 plus its value.
_STAND_INS = {0: _FIRST_STAND_IN} | {0xDC00 + byte: _FIRST_STAND_IN + byte for byte in range(0x80, 0x100)}
_ORIGINALS = {stand_in: original for original, stand_in in _STAND_INS.items()}
_ESCAPED = re.compile("[\0\udc80-\udcff]+")

STAND_IN = re.compile("[\U0010fe00\U0010fe80-\U0010feff]+")


def with_stand_ins(text: str) -> str:
    """Respell the stray bytes of a text that was decoded with "surrogateescape"."""
    return _ESCAPED.sub(lambda run: run[0].translate(_STAND_INS), text)


def decode_with_stand_ins(data: bytes) -> str:
    """Decode any bytes as an imported model spells them."""
    return with_stand_ins(data.decode(errors="surrogateescape"))


def original_bytes(text: str) -> bytes:
    """Undo `decode_with_stand_ins`."""
    return STAND_IN.sub(lambda run: run[0].translate(_ORIGINALS), text).encode(errors="surrogateescape")
