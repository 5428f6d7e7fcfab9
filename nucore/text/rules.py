"""The rules that cut text into tokens. A model stores its own, so queries are cut as its corpus was."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal, TypeAlias

from nucore.checks import one_of
from nucore.errors import InputError

if TYPE_CHECKING:
    from nucore.text.normalize import Normalizer

Unit: TypeAlias = Literal["word", "char"]
Case: TypeAlias = Literal["keep", "lower", "upper"]
#: A sentence, or a list of tokens that is taken as it is.
Text: TypeAlias = str | Sequence[str]

#: Follows the last line, so that kernels may read 64 bytes at a time.
PADDING = b" " * 64
# UTF-8 never uses these bytes, so they can frame a list of any tokens.
TOKEN_START, LIST_END = 0xFF, 0xFE

_TOKEN_PADDING = bytes(8)
_MAX_BYTES = 1 << 30
_END = b"\n" + PADDING
_WIDE_SPACE = re.compile("[\x85\xa0\u1680\u2000-\u200a\u2028\u2029\u202f\u205f\u3000]")


@dataclass(frozen=True)
class TextRules:
    """With `verbatim` no character is changed, and only ASCII white space separates words.

    With `spoken`, which is `train --normalize`, texts go through a `Normalizer` for `language` first.
    """

    unit: Unit = "word"
    case: Case = "keep"
    verbatim: bool = False
    spoken: bool = False
    language: str | None = None
    #: Whether dates, years, ranges and the like have readings of their own. It needs format version 3.
    numbers_in_context: bool = False

    @property
    def first_space(self) -> int:
        """White space is the bytes 9 to 13, and this one to 32. For `str.split` it starts at 28."""
        return 32 if self.verbatim else 28

    def normalize(self, text: str) -> str:
        """Apply the letter case and NFC, and make all white space ASCII. Line feeds stay."""
        if self.spoken:
            return "\n".join(self._normalizer.batch(text.split("\n")))
        if self.case != "keep":
            if not text.isascii():
                text = unicodedata.normalize("NFC", text)
            text = text.lower() if self.case == "lower" else text.upper()
        if text.isascii() or self.verbatim:
            return text
        return _WIDE_SPACE.sub(" ", unicodedata.normalize("NFC", text))

    def pack_lines(self, lines: str) -> bytes:
        """Prepare one or more lines, joined by line feeds, for the kernels."""
        return _addressable(encode(self.normalize(lines)) + _END)

    def pack(self, texts: Sequence[Text]) -> bytes:
        """Prepare any texts for the kernels, one line each. Slower than `pack_lines`."""
        return _addressable(b"".join([*map(self._pack_one, texts), PADDING]))

    def pack_token(self, token: str) -> bytes:
        """Prepare one token for the kernels, which read eight bytes at a time."""
        if not isinstance(token, str):
            raise InputError(f"a token is a string, not {token!r:.40}")
        if self.case == "keep" and token.isascii():  # the usual case, without two more calls
            return token.encode() + _TOKEN_PADDING
        return encode(self.normalize(token)) + _TOKEN_PADDING

    def join(self, tokens: Sequence[str]) -> str:
        """Spell tokens as the text that gives them."""
        return (" " if self.unit == "word" else "").join(tokens)

    @property
    def _normalizer(self) -> "Normalizer":
        from nucore.text.normalize import fixed_normalizer  # most models start without its libraries

        return fixed_normalizer(self.unit, self.case, self.language, self.numbers_in_context)

    def _pack_one(self, text: Text) -> bytes:
        if isinstance(text, str):
            return encode(self.normalize(text)).replace(b"\n", b" ") + b"\n"
        try:
            if isinstance(text, bytes | bytearray):
                raise TypeError
            return bytes([TOKEN_START]).join([b"", *map(str.encode, text)]) + bytes([LIST_END])
        except TypeError:
            raise InputError(f"a text is a string or a list of strings, not {text!r:.60}") from None
        except UnicodeEncodeError as error:
            raise _lone_surrogate(error) from None


def checked_rules(unit: Unit, case: Case, verbatim: bool, normalize: bool, language: str | None) -> TextRules:
    """Return the rules that the options of `train` ask for."""
    one_of("unit", unit, Unit)
    one_of("case", case, Case)
    is_spoken = bool(normalize) or language is not None
    if verbatim and (is_spoken or case != "keep"):
        raise InputError("--verbatim changes no character; leave out --case, --normalize and --language")
    if not is_spoken:
        return TextRules(unit, case, bool(verbatim))
    from nucore.text.numbers.locales import checked_language, warn_if_unverified  # most models need no ICU

    if language := checked_language(language):
        warn_if_unverified(language)
    return TextRules(unit, "lower" if case == "keep" else case, False, True, language, language is not None)


def encode(text: str) -> bytes:
    """Encode as UTF-8, refusing what is not Unicode text."""
    try:
        return text.encode()
    except UnicodeEncodeError as error:
        raise _lone_surrogate(error) from None


def _lone_surrogate(error: UnicodeEncodeError) -> InputError:
    code = ord(error.object[error.start])
    return InputError(f"the text holds the lone surrogate U+{code:04X}; decode it with its real encoding")


def _addressable(data: bytes) -> bytes:
    if len(data) > _MAX_BYTES:  # kernels keep positions in 32 bits
        raise InputError("a line or a batch of texts is over 1 GiB; split it")
    return data
