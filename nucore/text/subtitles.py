"""Reading SRT and WebVTT subtitles: each cue's times, its speaker, and where its spoken words are written."""

import itertools
import re
import warnings
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from nucore.errors import InputError, InputWarning
from nucore.text.cue_text import Piece, most_start_with_names, plain_line, speaker_and_words, text_of

__all__ = ["Cue", "Piece", "read_cues", "subtitle_format"]

_TIMING = re.compile(r"\s*-?[0-9]+:[0-9]+[0-9:.,]*\s*-->")
_NOT_A_CUE = re.compile(r"(WEBVTT|NOTE|STYLE|REGION)(\s|$)")
_HIGHLIGHT = re.compile("<u>|<font ")
_CUES_LOOKED_AT = 200
# YouTube's automatic captions scroll by way of cues of 10 ms.
_SCROLL_SECONDS = 0.02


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
    #: The lines as a viewer sees them: without markup, but with sound tags, dashes and speakers' names.
    shown: str = ""

    @property
    def text(self) -> str:
        return text_of(self.pieces)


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
    has_names = most_start_with_names([each.payload[0][1] for each in first if each.payload])
    held: Cue | None = None
    previous: _WrittenCue | None = None
    for each in itertools.chain(first, written):
        scrolled = _scrolled_lines(each, previous)
        cue = _cue(each._replace(payload=each.payload[scrolled:]), has_names)
        if held and scrolled:
            copy = _cue(each._replace(payload=each.payload[:scrolled]), has_names)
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
    return int(is_brief and plain_line(cue.payload[0][1]) == plain_line(previous.payload[-1][1]))


def _moves_highlight(cue: _WrittenCue, previous: _WrittenCue) -> bool:
    before, after = ("".join(line for _, line in each.payload) for each in (previous, cue))
    return before != after and cue.start == previous.end and bool(_HIGHLIGHT.search(before + after))


def _cue(written: _WrittenCue, has_names: bool) -> Cue:
    speaker, pieces = speaker_and_words(written.payload, has_names)
    shown = "\n".join(plain_line(line) for _, line in written.payload)
    first_line = "".join(line for _, line in written.payload[:1])
    indented = bool(re.match(r"(<v [^<>]*>|\(speaker .\))? ", first_line))
    return Cue(written.start, written.end, speaker, written.line, pieces, (), indented, shown)
