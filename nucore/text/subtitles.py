"""Reading SRT and WebVTT subtitles: each cue's times, its speaker, and where its spoken words are written."""

import html
import itertools
import re
import warnings
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from nucore.errors import InputError, InputWarning
from nucore.text.scripts import HAN_AND_KANA
from nucore.text.sound_tags import sound_tag_spans

_TIMING = re.compile(r"\s*-?[0-9]+:[0-9]+[0-9:.,]*\s*-->")
_NOT_A_CUE = re.compile(r"(WEBVTT|NOTE|STYLE|REGION)(\s|$)")
# SRT has no escapes, so only the tags that players know are markup. U+2060 breaks up a false tag.
_MARKUP = re.compile(
    r"(?i:</?(?:[bius]|c|v|lang|ruby|font|span|em|strong)(?:[. ][^<>]{0,300})?>)|<rt>[^<>]*(?:</rt>)?"
    r"|<[0-9]+:[0-9:.,]+>|\{\\[^{}]{0,300}\}|\{/?[biu]\}|\{[yY]:[biu]\}|[\u2060\u200e\u200f\u202a-\u202e]"
    r"|(?P<space>(?i:<br ?/?>)|\\h)|(?P<entity>&(?:[a-zA-Z]{2,8}|#[0-9]{1,7}|#[xX][0-9a-fA-F]{1,6});)"
)
_VOICE = re.compile(r"<v(?:\.[^\s<>]+)? ([^<>]+)>")
_HIGHLIGHT = re.compile("<u>|<font ")
# A dash or `>>` that opens a line marks a change of speaker.
_TURN = re.compile(r"\s*+(?:>>+|[-\u2010\u2013\u2014](?![0-9]))?\s*")
_LABEL = re.compile(r"(?P<name>(?:[^\s:\uff1a]{1,30} ){0,3}[^\s:\uff1a]{1,30})(?::(?: +|$)|\uff1a)")
_NUMBERED_SPEAKER = re.compile(r"[\[(]?(?P<name>(?i:speaker|spk)[-_ ]?(?:[0-9]+|[A-Z?]))(?:[\])]:?|:) *")
_HAN_OR_KANA = re.compile(f"[{HAN_AND_KANA}\u3000-\u303f\uff01-\uff1f]")
_CUES_LOOKED_AT = 200
# YouTube's automatic captions scroll by way of cues of 10 ms.
_SCROLL_SECONDS = 0.02


class Piece(NamedTuple):
    """A run of spoken text, in columns `start` to `end` of a line. Lines count from 1, columns from 0.

    `text` is what is written there, except for an entity such as `&amp;`, which is a piece of its own, and
    for a line break, which is an empty span at the line's end.
    """

    line: int
    start: int
    end: int
    text: str


@dataclass(frozen=True)
class Cue:
    """One subtitle. Its times are in seconds, and stand on line `line`."""

    start: float
    end: float
    speaker: str
    line: int
    #: What was said. Tags, sound tags, speakers' names and the dashes of a dialogue lie outside the pieces.
    pieces: tuple[Piece, ...]
    #: Later copies of the same words, in captions that scroll or that highlight one word after another.
    repeats: tuple[tuple[Piece, ...], ...] = ()
    #: whisper.cpp writes a space before a cue that starts a new word.
    has_leading_space: bool = False

    @property
    def text(self) -> str:
        return _joined(self.pieces)


class _WrittenCue(NamedTuple):
    start: float
    end: float
    line: int
    #: The number and the text, with its markup, of each line.
    payload: list[tuple[int, str]]


def subtitle_format(first_lines: Sequence[str]) -> str | None:
    """Return "srt" or "vtt" if a file starts as one does."""
    lines = [line.strip() for line in first_lines if line.strip()][:2]
    if lines and re.match(r"WEBVTT(\s|$)", lines[0]):
        return "vtt"
    timing = "".join(lines[1:] if lines and lines[0].isdigit() else lines[:1])
    return "srt" if _TIMING.match(timing) else None


def read_cues(lines: Iterable[str], name: str) -> Iterator[Cue]:
    """Yield the cues of SRT or WebVTT, given every line of the file without its line end.

    >>> [cue] = read_cues(["1", "00:00:01,000 --> 00:00:02,500", "ANN: <i>Good</i>", "day. [bell]"], "a.srt")
    >>> cue.start, cue.end, cue.speaker, cue.text
    (1.0, 2.5, 'ANN', 'Good day.')
    """
    written = _written_cues(lines, name)
    first = list(itertools.islice(written, _CUES_LOOKED_AT))
    has_names = _most_start_with_names(first)
    held: Cue | None = None
    previous: _WrittenCue | None = None
    for each in itertools.chain(first, written):
        scrolled = _scrolled_lines(each, previous)
        cue = _spoken(each._replace(payload=each.payload[scrolled:]), has_names)
        if held and scrolled:
            copy = _spoken(each._replace(payload=each.payload[:scrolled]), has_names)
            held = replace(held, repeats=(*held.repeats, copy.pieces)) if copy.text == held.text else held
        if held and previous and cue.text == held.text and _moves_highlight(each, previous):
            held = replace(held, end=cue.end, repeats=(*held.repeats, cue.pieces))
        elif cue.text or not scrolled:
            yield from [held] if held else []
            held = cue
        previous = each
    yield from [held] if held else []


def _written_cues(lines: Iterable[str], name: str) -> Iterator[_WrittenCue]:
    """Cut the file at its lines of times. The library would skip a malformed cue in silence."""
    block: list[tuple[int, str]] = []
    is_vtt = False
    for number, line in enumerate(lines, 1):
        if _TIMING.match(line):
            if block:
                yield _parse_block(_without_identifier(block, is_vtt), is_vtt, name)
            block = [(number, line)]
        elif block:
            block.append((number, line))
        else:
            is_vtt |= line.startswith("WEBVTT")
    if block:
        yield _parse_block(block, is_vtt, name)


def _without_identifier(block: list[tuple[int, str]], is_vtt: bool) -> list[tuple[int, str]]:
    """Drop the number or the name of the next cue from the end of this one's lines."""
    last = max(index for index, (_, line) in enumerate(block) if line.strip())
    follows_blank, is_at_end = last > 1 and not block[last - 1][1].strip(), last == len(block) - 1
    if is_vtt:
        return block[:last] if follows_blank and is_at_end else block
    return block[:last] if block[last][1].strip().isdigit() and (follows_blank or is_at_end) else block


def _parse_block(block: list[tuple[int, str]], is_vtt: bool, name: str) -> _WrittenCue:
    import webvtt  # only those who have subtitles wait for it to load

    (number, timing), *rest = block
    payload, in_note = [], False
    for (_, before), (line_number, line) in zip(block, rest, strict=False):
        if is_vtt and not before.strip():
            in_note = bool(_NOT_A_CUE.match(line))
        if line.strip() and not in_note:
            payload.append((line_number, line))
            if re.match(r"\s*[0-9]+:[0-9:.,]+\s*[-\u2013\u2014]+ ?>", line):
                warnings.warn(
                    f"{name}, line {line_number}: these times lack the arrow `-->`, so they count as words",
                    InputWarning,
                    stacklevel=2,
                )
    # WebVTT's times also cover those of SRT, which may lack their milliseconds and has a comma before them.
    timing = re.sub(r"(:[0-9]+)(?![0-9:.])", r"\1.000", timing.replace(",", "."), count=2)
    captions = webvtt.from_buffer(["WEBVTT", "", timing.strip(), "text"]).captions
    if not captions:
        raise InputError(
            f"{name}, line {number}: expected a cue's times, as in `00:01:02,500 --> 00:01:04,000`, "
            f"not {block[0][1]!r:.50}"
        )
    start, end = captions[0].start_time.in_milliseconds(), captions[0].end_time.in_milliseconds()
    return _WrittenCue(start / 1000, end / 1000, number, payload)


def _scrolled_lines(cue: _WrittenCue, previous: _WrittenCue | None) -> int:
    """Count the first lines that are only the previous cue's last line, moved up."""
    if not (previous and previous.payload and cue.payload):
        return 0
    is_brief = any(0 < each.end - each.start < _SCROLL_SECONDS for each in (cue, previous))
    return int(is_brief and _plain(cue.payload[0][1]) == _plain(previous.payload[-1][1]))


def _moves_highlight(cue: _WrittenCue, previous: _WrittenCue) -> bool:
    before, after = ("".join(line for _, line in each.payload) for each in (previous, cue))
    return before != after and cue.start == previous.end and bool(_HIGHLIGHT.search(before + after))


def _most_start_with_names(cues: list[_WrittenCue]) -> bool:
    """Meeting software writes `Ann Lee: text`. In other files such a start is more likely speech."""
    labels = [_LABEL.match(_plain(cue.payload[0][1])) for cue in cues if cue.payload]
    names = [label["name"] for label in labels if label]
    return 2 * len(names) > len(labels) and (len(names) > 1 or all(map(str.istitle, names)))


def _plain(line: str) -> str:
    return _joined(_unmarked(0, line))


def _joined(pieces: Iterable[Piece]) -> str:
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


def _spoken(cue: _WrittenCue, has_names: bool) -> Cue:
    """Cut all that nobody said out of a cue's text."""
    pieces: list[Piece] = []
    speakers: list[str] = []
    unspoken: list[tuple[int, int]] = []
    text = ""
    for number, line in cue.payload:
        shown = list(_unmarked(number, line))
        words = "".join(piece.text for piece in shown)
        speaker, words_start = _label_of(words, has_names and not text)
        speakers += [*map(html.unescape, _VOICE.findall(line)), speaker]
        unspoken.append((len(text), len(text) + words_start))
        pieces += [*shown, Piece(number, len(line), len(line), "\n")]
        text += f"{words}\n"
    kept = list(_outside(pieces, sorted([*unspoken, *sound_tag_spans(text)])))[:-1]
    for index, piece in enumerate(kept):
        if piece.text == "\n":
            around = _joined(kept[:index])[-1:] + _joined(kept[index:])[:1]
            kept[index] = piece._replace(text="" if len(_HAN_OR_KANA.findall(around)) == 2 else " ")
    speaker = next(filter(None, speakers), "").strip()
    return Cue(cue.start, cue.end, speaker, cue.line, tuple(kept), has_leading_space=text.startswith(" "))


def _label_of(line: str, has_names: bool) -> tuple[str, int]:
    """Return the speaker that a line names, or "", and the column at which its words start."""
    start = turn.end() if (turn := _TURN.match(line)) else 0
    if label := _NUMBERED_SPEAKER.match(line, start):
        return label["name"], label.end()
    # Captions for the deaf name a speaker in capitals, which shows only if the words are not in capitals too.
    if (label := _LABEL.match(line, start)) and (
        has_names or (label["name"].isupper() and not line[label.end() :].isupper())
    ):
        return label["name"].strip("[]"), label.end()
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
