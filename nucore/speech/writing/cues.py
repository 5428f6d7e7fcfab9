"""Making new SRT and WebVTT subtitles from timed transcripts."""

import html
import re
import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from nucore.speech.formats.origins import TimedWord
from nucore.speech.writing.word_timings import owners_of_letters
from nucore.text.scripts import is_unspaced

#: A cue that is made from timed words lasts this long at most, and fills at most two lines of this width.
MAX_CUE_SECONDS, LINE_COLUMNS = 7.0, 42
#: A pause of this length between two words starts a new cue.
PAUSE_SECONDS = 0.7
#: A shorter cue stays on into the pause after it, so that it can be read.
MIN_CUE_SECONDS = 1.0

_WORD_JOINER = "\u2060"
# The first character of what a player of SRT would take for an override, a tag or an entity.
_OVERRIDE = re.compile(r"\{|\\(?=[hNn])")
_SRT_MARKUP = re.compile(rf"<(?![\s\u2060])|&(?=#?\w+;)|{_OVERRIDE.pattern}")
_SENTENCE_END = tuple(".!?\u3002\uff01\uff1f")


class NewCue(NamedTuple):
    """`text` is plain, and may have line breaks. Times are in seconds."""

    start: float
    end: float
    text: str
    speaker: str = ""


def format_cues(cues: Iterable[NewCue], format: str) -> str:
    """Write "srt" or "vtt", in order of time. A cue without text is left out.

    >>> print(format_cues([NewCue(1, 2.5, "1 < 2", "Ann")], "vtt").strip())
    WEBVTT
    <BLANKLINE>
    00:00:01.000 --> 00:00:02.500
    <v Ann>1 &lt; 2
    """
    blocks = ["WEBVTT"] if format == "vtt" else []
    shown = sorted((cue for cue in cues if cue.text.strip()), key=lambda cue: cue.start)
    for number, (start, end, text, speaker) in enumerate(shown, 1):
        lines = [" ".join(line.split()) for line in text.splitlines() if line.strip()]
        if speaker := escape(" ".join(speaker.split()), format):
            speaker = f"<v {speaker}>" if format == "vtt" else f"[{speaker}]: "
        times = f"{timestamp(start, format)} --> {timestamp(max(start, end), format)}"
        block = f"{times}\n{speaker}" + escape("\n".join(lines), format)
        blocks.append(block if format == "vtt" else f"{number}\n{block}")
    return "".join(f"{block}\n\n" for block in blocks)


def timestamp(seconds: float, format: str) -> str:
    minutes, milliseconds = divmod(max(round(1000 * seconds), 0), 60_000)
    mark = "," if format == "srt" else "."
    return f"{minutes // 60:02}:{minutes % 60:02}:{milliseconds // 1000:02}{mark}{milliseconds % 1000:03}"


def escape(text: str, format: str) -> str:
    """Keep a text from passing for markup. SRT has no escapes, so an invisible word joiner splits it."""
    if format == "vtt":
        # Some players follow the overrides of SRT in WebVTT too.
        return _OVERRIDE.sub(lambda match: f"&#{ord(match[0])};", html.escape(text, quote=False))
    return without_arrows(_SRT_MARKUP.sub(rf"\g<0>{_WORD_JOINER}", text), format)


def without_arrows(text: str, format: str) -> str:
    """A line with `-->` would start a new cue."""
    return text.replace("-->", "--&gt;" if format == "vtt" else f"--{_WORD_JOINER}>")


def cues_from_words(
    text: str, timed: Sequence[TimedWord], end: float = 0.0, speaker: str = ""
) -> list[NewCue]:
    """Cut a transcript into cues that can be read in time.

    `timed` may be its words before some edits. `end` is that of the audio, if it is known.
    """
    cues: list[NewCue] = []
    for word in _timed_parts(text, timed):
        if cues and _has_room(cues[-1], word):
            cues[-1] = cues[-1]._replace(end=max(cues[-1].end, word.end), text=cues[-1].text + word.text)
        else:
            cues.append(NewCue(word.start, word.end, word.text.lstrip(), speaker))
    limits = [*(cue.start for cue in cues[1:]), end]
    return [
        cue._replace(end=max(cue.end, min(cue.start + MIN_CUE_SECONDS, limit)), text=_in_two_lines(cue.text))
        for cue, limit in zip(cues, limits, strict=False)
    ]


def _timed_parts(text: str, timed: Sequence[TimedWord]) -> Iterator[TimedWord]:
    """Cut a text wherever a cue may end. A part keeps the space before it."""
    words = text.split()
    part, first, last = "", 0, 0
    for word, owners in zip(words, owners_of_letters(words, [each.text for each in timed]), strict=True):
        for index, (letter, owner) in enumerate(zip(word, owners or [last] * len(word), strict=True)):
            if not part:
                first = owner
            elif owner != last and (index == 0 or is_unspaced(letter)):
                yield TimedWord(part, timed[first].start, timed[last].end)
                part, first = "", owner
            part, last = part + (letter if index else f" {letter}"), owner
    if part:
        yield TimedWord(part, timed[first].start, timed[last].end)


def _has_room(cue: NewCue, word: TimedWord) -> bool:
    if cue.text.endswith(_SENTENCE_END) and _columns(cue.text) > LINE_COLUMNS // 2:
        return False
    lines = _in_two_lines(cue.text + word.text).split("\n")
    fits = max(map(_columns, lines)) <= LINE_COLUMNS
    return fits and word.start - cue.end < PAUSE_SECONDS and word.end - cue.start <= MAX_CUE_SECONDS


def _in_two_lines(text: str) -> str:
    """Break a text that is too wide for one line as near to its middle as it allows."""
    if _columns(text) <= LINE_COLUMNS:
        return text
    breaks = [at for at in range(1, len(text)) if text[at] == " " or _is_wide_letter(text[at])]
    at = min(breaks, key=lambda each: abs(2 * each - len(text)), default=len(text))
    return f"{text[:at].rstrip()}\n{text[at:].lstrip()}".rstrip()


def _is_wide_letter(character: str) -> bool:
    """Chinese and Japanese may break before any letter."""
    return is_unspaced(character) and unicodedata.east_asian_width(character) == "W"


def _columns(text: str) -> int:
    return len(text) if text.isascii() else sum(1 + (unicodedata.east_asian_width(c) in "WF") for c in text)
