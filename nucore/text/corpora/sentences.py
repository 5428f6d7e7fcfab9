"""Cutting prose into sentences, whether a paragraph is one line or is wrapped over several."""

from collections.abc import Iterable, Iterator

import regex

from nucore.text.scripts import HAN_AND_KANA

# A longer line is a paragraph. A line feed beside it ends a sentence, unless a small letter follows.
_WIDEST_WRAP = 160
# Text is cut at the last end of a sentence within this many characters, or else anywhere.
_MAX_HELD = 1 << 20

# Abbreviations that a capital or a number usually follows, in English, German, French, Spanish and Russian.
_ABBREVIATIONS = (
    "mr|mrs|ms|messrs|dr|prof|st|mt|rev|capt|col|gen|lt|sgt|gov|sen|rep|hon|jr|sr|vs|cf|fig|vol|pp|approx"
    "|hr|fr|nr|bzw|ca|vgl|mme|mlle|sra|srta|ул|проф|тов"
)
_BEFORE_NUMBERS = "no|jan|feb|mar|apr|aug|sep|sept|oct|nov|dec|ch|sec|art"
_CLOSING, _OPENING = r"""["'”’»«“)\]_*]{0,4}""", r"""["'“‘„«»(\[_*¿¡—–\-]{0,4} ?"""
_FULL_STOP = (
    rf"\.(?<!\b(?i:{_ABBREVIATIONS})\.)(?!(?<=\b(?i:{_BEFORE_NUMBERS})\.) +\d)"
    r"(?<!(?<![\w'’])[\p{Lu}\p{Ll}--[Ii]]\.)"  # an initial, or the end of e.g. or U.S.
    r"(?<!\b(?i:am|im|vom|zum|de[mnrs]|das|die) \d\d?\.)"  # a German ordinal
)
_OTHER_SCRIPTS = r"[。！？।॥؟۔։።]{1,4}+[”’」』）》\"']{0,4}+[^\S\n]*+(?!\n)\K"


def _ends_before(letter: str) -> "regex.Pattern[str]":
    ends = rf"(?:{_FULL_STOP}|[!?…]){_CLOSING}(?: »)?+\K[^\S\n]++(?={_OPENING}{letter})"
    return regex.compile(f"{ends}|{_OTHER_SCRIPTS}", regex.V1)


_END, _END_IN_LOWER_CASE = _ends_before(r"[\p{Lu}\p{Lo}\d]"), _ends_before(r"[\p{L}\d]")
# Chinese and Japanese lines are wrapped anywhere, so a line feed after these stands for no space.
_IS_UNSPACED = regex.compile(f"[{HAN_AND_KANA}，、]").match
_CAPITAL = regex.compile(r"\p{Lu}")


def has_sentence_ends(text: str) -> bool:
    return any(map(text.__contains__, ".!?…。！？।॥؟۔։።"))


def split_sentences(chunks: Iterable[str]) -> Iterator[str]:
    """Turn chunks of prose, which may end anywhere, into chunks with one sentence a line."""
    held, ends = "", None
    for chunk in chunks:
        held += chunk
        while len(held) > _MAX_HELD:
            ends = ends or _ends_for(held)
            # The last lines wait, since whether they are wrapped depends on those that follow.
            cut = held.rfind("\n\n", _MAX_HELD // 2, _MAX_HELD) + 1
            if cut:
                yield _split(held[:cut], ends)
                held = held[cut:]
                continue
            cut = held.rfind("\n", _MAX_HELD // 2, _MAX_HELD) + 1 or _MAX_HELD
            text = _split(held[:cut], ends, is_whole=False)
            done = text.rfind("\n", len(text) - _MAX_HELD // 4, -1) + 1 or len(text)
            yield text[:done]
            held = text[done:] + held[cut:]
    yield _split(held, ends or _ends_for(held))


def _ends_for(text: str) -> "regex.Pattern[str]":
    """A sentence starts with a capital, unless the text has none."""
    return _END if _CAPITAL.search(text, 0, _MAX_HELD) else _END_IN_LOWER_CASE


def _split(text: str, ends: "regex.Pattern[str]", is_whole: bool = True) -> str:
    *lines, unfinished = text.split("\n")
    lines = list(map(str.strip, lines))
    joints = list(map(_joint, lines, [*lines[1:], "" if is_whole else unfinished or "a"]))
    return ends.sub("\n", "".join(map(str.__add__, lines, joints)) + unfinished)


def _joint(line: str, following: str) -> str:
    """What the line feed between two lines stands for."""
    is_narrow = max(len(line), len(following)) <= _WIDEST_WRAP
    if not (line and following and (is_narrow or (following[0].islower() and line[-1] not in ".!?"))):
        return "\n"
    is_hyphenated = line[-1] == "-" and line[-2:-1].isalpha()
    return "" if is_hyphenated or (not line.isascii() and _IS_UNSPACED(line[-1])) else " "
