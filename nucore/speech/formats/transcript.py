"""A reference's text, with what a plain string cannot hold: sclite's alternations and optional words."""

import re
from collections.abc import Iterable, Iterator
from enum import Enum, auto
from typing import NamedTuple, Self

from nucore.errors import InputError
from nucore.speech.formats.markers import without_markers

MAX_DEPTH = 20
#: Errors against such a reference are counted by a slower method than against plain text.
MAX_MARKED_TOKENS = 50_000
# An optional word in parentheses; a word in braces, such as the noise {laugh}; a brace; any other word.
_PIECE = (
    r"\((?P<optional>[^\s(){{}}]{{1,200}})\)(?![^\s{stops}])"
    r"|\{{[^\s{{}}/]{{1,200}}\}}|[{stops}]|[^\s{stops}]+"
)
# sclite does not compare what follows a semicolon in a word.
_TAGS = re.compile(r"(?<=[\w')]);[^\s{}/]+")
_OUTSIDE, _INSIDE = (re.compile(_PIECE.format(stops=stops)) for stops in ("{}", "{}/"))


class Role(Enum):
    WORD = auto()
    #: A word that a hypothesis may leave out.
    OPTIONAL = auto()
    OPEN = auto()
    OR = auto()
    CLOSE = auto()


class ReferenceToken(NamedTuple):
    role: Role
    word: str = ""


class Transcript(str):
    """As a string, the first choice of each alternation, with each optional word in its parentheses."""

    #: Every token, with all the choices. Empty if there is no alternation and no optional word.
    tokens: tuple[ReferenceToken, ...] = ()
    #: If this is one segment's share of a recording's reference, that reference.
    whole: str | None = None

    @classmethod
    def of(cls, tokens: Iterable[ReferenceToken]) -> Self:
        tokens = tuple(tokens)
        shown = (word if role is Role.WORD else f"({word})" for role, word in _first_choices(tokens))
        transcript = cls(" ".join(shown))
        if any(role is not Role.WORD for role, _ in tokens):
            transcript.tokens = tokens
        return transcript


def tokens_of(text: str) -> tuple[ReferenceToken, ...]:
    if isinstance(text, Transcript) and text.tokens:
        return text.tokens
    return tuple(ReferenceToken(Role.WORD, word) for word in text.split())


def plain_text(text: str) -> str:
    """Give the first choice of each alternation, with optional words as ordinary ones."""
    if isinstance(text, Transcript) and text.tokens:
        return " ".join(word for _, word in _first_choices(text.tokens))
    return text


def without_words(text: str, dropped: set[str]) -> str:
    tokens = tokens_of(text)
    kept = tuple(token for token in tokens if token.word not in dropped)
    return text if kept == tokens else Transcript.of(kept)


def parse_sclite(text: str, place: str) -> str:
    """Read text with alternations, as in `{ um / uh / @ }`, and optional words, as in `(uh)`.

    >>> parse_sclite("<s> the { cat / black dog / @ } (uh) sat </s>", "line 1")
    'the cat (uh) sat'
    """
    text = _TAGS.sub("", text)
    if not re.search("[{}(@]", text):
        return without_markers(text.strip())
    tokens: list[ReferenceToken] = []
    depth, position, is_marked = 0, 0, False
    while piece := (_INSIDE if depth else _OUTSIDE).search(text, position):
        position = piece.end()
        if piece[0] in "{}" or (depth and piece[0] == "/"):
            depth += {"{": 1, "/": 0, "}": -1}[piece[0]]
            tokens.append(ReferenceToken({"{": Role.OPEN, "/": Role.OR, "}": Role.CLOSE}[piece[0]]))
        elif piece[0] != "@":
            role = Role.OPTIONAL if piece["optional"] else Role.WORD
            tokens += (
                ReferenceToken(role, word) for word in without_markers(piece["optional"] or piece[0]).split()
            )
        if not 0 <= depth <= MAX_DEPTH:
            break
        is_marked = is_marked or bool(depth or piece["optional"])
        if is_marked and len(tokens) > MAX_MARKED_TOKENS:
            raise InputError(
                f"{place}: a reference with alternations or optional words may have {MAX_MARKED_TOKENS:,} "
                "words; cut the recording into parts"
            )
    if depth:
        problem = f"are nested over {MAX_DEPTH} deep" if depth > MAX_DEPTH else "do not pair up"
        raise InputError(f"{place}: the braces of sclite's alternations, {{ a / b }}, {problem}")
    return Transcript.of(tokens)


def _first_choices(tokens: Iterable[ReferenceToken]) -> Iterator[ReferenceToken]:
    past_first: list[bool] = []
    for token in tokens:
        if token.role is Role.OPEN:
            past_first.append(False)
        elif token.role is Role.OR:
            past_first[-1] = True
        elif token.role is Role.CLOSE:
            past_first.pop()
        elif not any(past_first):
            yield token
