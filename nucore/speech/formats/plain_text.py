"""Text without structure: lines of `id text`, or the plain transcript of one recording."""

import re
from collections.abc import Sequence

from nucore.speech.formats.document import Document
from nucore.speech.formats.fields import split_keys
from nucore.speech.formats.lists import FileLists, FoundList
from nucore.speech.formats.recordings import Segment, lists_of_recording
from nucore.speech.formats.times import parse_seconds
from nucore.speech.hypotheses import Hypothesis
from nucore.text.cue_text import label_of, most_start_with_names
from nucore.text.scripts import UNSPACED

#: Whisper and its kin print a segment's times before it.
PRINTED_TIMES = re.compile(r"\s*\[([0-9:.,]+)s? (?:--?>|-) ([0-9:.,]+)s?\]")
_TIMESTAMP = re.compile(r"\s*[\[(][0-9]{1,2}(:[0-9]{2}){1,2}([.,][0-9]+)?[\])]")
# Zoom, Teams, Otter and YouTube put a time, after any speaker's name, on a line above the words.
_HEADING = re.compile(r"(?P<speaker>\[[^\[\]]{1,60}\] |[^:.!?]{1,60}  )?[0-9]{1,2}(:[0-9]{2}){1,2}")
# whisper.cpp's --print-colors writes these between tokens.
_COLOUR_CODE = re.compile(r"\x1b\[[0-9;]*m")
_LIKE_AN_ID = re.compile(r"[_/\\#@]|[0-9]|\w\.\w{3}")
_SENTENCE_END = re.compile("[.!?\u3002\uff01\uff1f\u0964\u061f][\"'\u201d)\\]]*$")
_UNSPACED_TEXT = re.compile(f"[{UNSPACED}].*[{UNSPACED}\u3002\uff01\uff1f]")


def read_keyed_texts(document: Document) -> FileLists:
    """Read one hypothesis for each id, as `nucore rescore` prints them."""
    texts = split_keys(document.placed_lines())
    return FileLists(
        [FoundList(id, [Hypothesis(text, 0.0)], place) for id, (place, text) in texts.items()], "log"
    )


def read_transcript(document: Document) -> FileLists:
    """Read a file that is the text of the recording that it is named for. Each line is a segment."""
    segments = transcript_segments(list(document.placed_lines()))
    return FileLists(list(lists_of_recording(document.id, segments or [Segment([], document.name)])), "log")


def transcript_segments(lines: Sequence[tuple[str, str]]) -> list[Segment]:
    """Separate each line's words from the times and the speaker before them. `lines` are places and texts."""
    lines = [(place, _COLOUR_CODE.sub("", line)) for place, line in lines]
    if _have_headings([line for _, line in lines]):
        return _segments_under_headings(lines)
    stamps = [PRINTED_TIMES.match(line) or _TIMESTAMP.match(line) for _, line in lines]
    texts = [line[stamp.end() if stamp else 0 :] for (_, line), stamp in zip(lines, stamps, strict=True)]
    has_names = len(lines) > 1 and most_start_with_names(texts[:200])
    segments = []
    for (place, _), stamp, text in zip(lines, stamps, texts, strict=True):
        speaker, words_start = label_of(text, has_names)
        start, end = (
            map(parse_seconds, stamp.groups()) if stamp and stamp.re is PRINTED_TIMES else (None, None)
        )
        segments.append(Segment([Hypothesis(text[words_start:].strip(), 0.0)], place, start, end, speaker))
    return segments


def _have_headings(lines: Sequence[str]) -> bool:
    """What was said may be just a time too, so the first line and a fifth of all must be headings."""
    are_headings = [bool(_HEADING.fullmatch(line.strip())) for line in lines]
    return are_headings[:2] == [True, False] and sum(are_headings) >= max(len(lines) / 5, 2)


def _segments_under_headings(lines: Sequence[tuple[str, str]]) -> list[Segment]:
    """The times are not kept, since Zoom's are times of day and none has an end."""
    segments, speaker = [], ""
    for place, line in lines:
        if heading := _HEADING.fullmatch(line.strip()):
            speaker = (heading["speaker"] or "").strip("[] ")
        elif not line.startswith("Transcribed by https://"):
            segments.append(Segment([Hypothesis(line.strip(), 0.0)], place, speaker=speaker))
    return segments


def is_like_an_id(token: str) -> bool:
    return bool(_LIKE_AN_ID.search(token))


def has_ids(lines: Sequence[str]) -> bool:
    """Tell whether the lines' first words are plainly ids: all different, and with digits or the like."""
    rows = [line.split(maxsplit=1) for line in lines]
    # No sentence starts in lower case and goes on with a capital, as `talk The cat sat.` does.
    marked = sum(is_like_an_id(row[0]) or (row[0].islower() and row[-1][:1].isupper()) for row in rows)
    return len({row[0] for row in rows}) == len(rows) and 2 * marked > len(rows)


def is_prose(lines: Sequence[str]) -> bool:
    """Tell whether the lines plainly have no ids: they start as sentences do, or with times or speakers."""
    lines = [_COLOUR_CODE.sub("", line) for line in lines]
    lines = [line for line in lines if line.strip()]
    if not lines or PRINTED_TIMES.match(lines[0]) or _TIMESTAMP.match(lines[0]):
        return bool(lines)
    if label_of(lines[0], has_names=False)[0] or _have_headings(lines):
        return True
    first, *others = lines[0].split(maxsplit=2)
    if has_ids(lines):
        return False
    if _UNSPACED_TEXT.search(first):
        return not others or bool(_SENTENCE_END.search(lines[-1].rstrip()))
    word = first.lstrip("\"'\u201c\u00bf\u00a1[(-")
    is_punctuated = any(_SENTENCE_END.search(word) for line in lines for word in line[:10_000].split())
    return (
        is_punctuated
        and (word[:1].isupper() or not word)
        and not (others and word.isupper() and len(word) > 1)
    )
