"""The text of a subtitle: telling its spoken words from markup, speakers' names and sound tags."""

import html
import itertools
import re
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from nucore.text.scripts import HAN_AND_KANA
from nucore.text.sound_tags import sound_tag_spans

# SRT has no escapes, so only the tags that players know are markup. U+2060 breaks up a false tag.
_MARKUP = re.compile(
    r"(?i:</?(?:[bius]|c|v|lang|ruby|font|span|em|strong)(?:[. ][^<>]{0,300})?>)|<rt>[^<>]*(?:</rt>)?"
    r"|<[0-9]+:[0-9:.,]+>|\{\\[^{}]{0,300}\}|\{/?[biu]\}|\{[yY]:[biu]\}|[\u2060\u200e\u200f\u202a-\u202e]"
    r"|(?P<space>(?i:<br ?/?>)|\\h)|(?P<entity>&(?:[a-zA-Z]{2,8}|#[0-9]{1,7}|#[xX][0-9a-fA-F]{1,6});)"
)
_VOICE = re.compile(r"<v(?:\.[^\s<>]+)? ([^<>]+)>")
# A dash or `>>` that opens a line marks a change of speaker.
_TURN = re.compile(r"\s*+(?:>>+|[-\u2010\u2013\u2014](?![0-9]))?\s*")
_LABEL = re.compile(r"(?P<name>(?:[^\s:\uff1a]{1,30} ){0,7}[^\s:\uff1a]{1,30})(?::(?: +|$)|\uff1a)")
_MOST_NAME_WORDS = 4
_NUMBERED_SPEAKER = re.compile(r"[\[(]?(?P<name>(?i:speaker|spk)[-_ ]?(?:[0-9]+|[A-Z?]))(?:[\])]:?|:) *")
_BRACKETED_NAME = re.compile(r"\[(?P<name>[^\[\]]{1,100})\]: *")
_HAN_OR_KANA = re.compile(f"[{HAN_AND_KANA}\u3000-\u303f\uff01-\uff1f]")


class Piece(NamedTuple):
    """A run of spoken text, in columns `start` to `end` of a line. Lines count from 1, columns from 0.

    `text` is what is written there, except for an entity such as `&amp;`, which is a piece of its own, and
    for a line break, which is an empty span at the line's end.
    """

    line: int
    start: int
    end: int
    text: str


def most_start_with_names(lines: Sequence[str]) -> bool:
    """Meeting software writes `Ann Lee: text` in most cues. Elsewhere such a start is likelier speech."""
    names = [label["name"] for line in lines if (label := _LABEL.match(plain_line(line)))]
    likely = [name for name in names if _is_like_a_name(name) or names.count(name) > 1]
    return 2 * len(likely) > len(lines)


def _is_like_a_name(label: str) -> bool:
    """People add to their names in a meeting, as in `Ann de Witt (she/her)` or `Bo - Sales`."""
    words = re.sub(r"\(.*\)", "", label).split()
    return bool(words) and not (words[0][0].islower() or words[-1][0].islower()) and not words[-1].isdigit()


def plain_line(line: str) -> str:
    return text_of(_unmarked(0, line))


def text_of(pieces: Iterable[Piece]) -> str:
    return " ".join("".join(piece.text for piece in pieces).split())


def _unmarked(number: int, line: str) -> Iterator[Piece]:
    """Yield the text of a line that lies outside its tags."""
    position = 0
    for match in _MARKUP.finditer(line):
        if position < match.start():
            yield Piece(number, position, match.start(), line[position : match.start()])
        if match["entity"] or match["space"]:
            text = html.unescape(match["entity"]) if match["entity"] else " "
            yield Piece(number, *match.span(), text.strip("\u200e\u200f"))
        position = match.end()
    if position < len(line):
        yield Piece(number, position, len(line), line[position:])


def speaker_and_words(payload: Iterable[tuple[int, str]], has_names: bool) -> tuple[str, tuple[Piece, ...]]:
    """Return a cue's first speaker, or "", and what was said. `payload` has each line's number and text."""
    pieces: list[Piece] = []
    speakers: list[str] = []
    unspoken: list[tuple[int, int]] = []
    text = ""
    for number, line in payload:
        shown = list(_unmarked(number, line))
        words = "".join(piece.text for piece in shown)
        speaker, words_start = label_of(words, has_names and not text)
        speakers += [*map(html.unescape, _VOICE.findall(line)), speaker]
        unspoken.append((len(text), len(text) + words_start))
        pieces += [*shown, Piece(number, len(line), len(line), "\n")]
        text += f"{words}\n"
    kept = list(_outside(pieces, sorted([*unspoken, *sound_tag_spans(text)])))[:-1]
    for index, piece in enumerate(kept):
        if piece.text == "\n":
            around = text_of(kept[max(index - 4, 0) : index])[-1:] + text_of(kept[index : index + 5])[:1]
            kept[index] = piece._replace(text="" if len(_HAN_OR_KANA.findall(around)) == 2 else " ")
    return next(filter(None, speakers), "").strip(), tuple(kept)


def label_of(line: str, has_names: bool) -> tuple[str, int]:
    """Return the speaker that a line names, or "", and the column at which its words start."""
    start = turn.end() if (turn := _TURN.match(line)) else 0
    if label := _NUMBERED_SPEAKER.match(line, start):
        return label["name"], label.end()
    if label := _BRACKETED_NAME.match(line, start):
        return label["name"], label.end()
    # Captions for the deaf name a speaker in capitals, which shows only if the words are not in capitals too.
    if label := _LABEL.match(line, start):
        name, is_short = label["name"], label["name"].count(" ") < _MOST_NAME_WORDS
        is_in_capitals = name.isupper() and not line[label.end() :].isupper()
        if (has_names and (is_short or _is_like_a_name(name))) or (is_short and is_in_capitals):
            return name, label.end()
    return "", start


def _outside(pieces: list[Piece], spans: list[tuple[int, int]]) -> Iterator[Piece]:
    """Yield the parts of the pieces that no span covers. The spans count characters of the joined pieces."""
    covered = {position for start, end in spans for position in range(start, end)}
    offset = 0
    for piece in pieces:
        positions = range(len(piece.text))
        for is_covered, run in itertools.groupby([offset + each in covered for each in positions]):
            length = len(list(run))
            is_verbatim = len(piece.text) == piece.end - piece.start
            end = piece.start + length if is_verbatim else piece.end
            if not is_covered:
                yield Piece(piece.line, piece.start, end, piece.text[:length])
            piece, offset = Piece(piece.line, end, piece.end, piece.text[length:]), offset + length
