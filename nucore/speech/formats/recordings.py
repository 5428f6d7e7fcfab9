"""Recordings that are cut into segments, as by Whisper, by the cloud services and in subtitles.

A segment has its own alternatives, so it is an utterance. Its id is the recording's with `#1`, `#2` and so
on, or the recording's alone if there is only one.
"""

import bisect
import itertools
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace

from nucore.errors import InputError
from nucore.speech.formats.lists import FoundList
from nucore.speech.formats.origins import Location, Origin, TimedWord
from nucore.speech.hypotheses import Hypothesis
from nucore.text.scripts import HAN_AND_KANA, UNSPACED
from nucore.text.sound_tags import sound_tag_spans

MAX_CHANNELS = 26
_SEGMENT_ID = re.compile(r"(.+)#[0-9]+", re.DOTALL)
_HAN_KANA_OR_THEIR_PUNCTUATION = f"[{HAN_AND_KANA}\u3001-\u303f\uff01-\uff1f]"
_JOINS_WITHOUT_SPACE = re.compile(f"{_HAN_KANA_OR_THEIR_PUNCTUATION}{{2}}")
_SPACED_WORDS = re.compile(f"[{HAN_AND_KANA}] [{HAN_AND_KANA}]")
_UNSPACED = re.compile(f"[{UNSPACED}]")


@dataclass(frozen=True, slots=True)
class Segment:
    """A stretch of a recording. Without a `start` or an `end`, in seconds, it has those of its `words`."""

    hypotheses: Sequence[Hypothesis]
    place: str
    start: float | None = None
    end: float | None = None
    speaker: str = ""
    words: tuple[TimedWord, ...] = ()
    locations: tuple[Location, ...] = ()
    #: Counts from 0.
    channel: float = 0
    #: The service's own name for the audio, if it gives one.
    source: str = ""
    #: A stream's guess so far, which a later result replaces.
    is_interim: bool = False

    @property
    def text(self) -> str:
        return self.hypotheses[0].text if self.hypotheses else ""

    def origin(self) -> Origin:
        start = self.words[0].start if self.start is None and self.words else self.start
        end = self.words[-1].end if self.end is None and self.words else self.end
        return Origin(None, start, end, "", self.speaker, self.words, self.locations)


def lists_of_recording(recording: str, segments: Sequence[Segment]) -> Iterator[FoundList]:
    """Where there are several channels, each is a recording of its own: `call-A`, `call-B`."""
    channels = sorted({segment.channel for segment in segments})
    if len(channels) > 1 and any(channel not in range(MAX_CHANNELS) for channel in channels):
        raise InputError(
            f"{segments[0].place}: a recording may have at most {MAX_CHANNELS} channels, in order"
        )
    for channel in channels:
        lists = [
            FoundList("", segment.hypotheses or [Hypothesis("", 0.0)], segment.place, segment.origin())
            for segment in segments
            if segment.channel == channel
        ]
        name = f"{recording}-{chr(ord('A') + int(channel))}" if len(channels) > 1 else recording
        yield from as_segments(name, lists)


def as_segments(recording: str, lists: Sequence[FoundList]) -> list[FoundList]:
    """Give the lists of one recording their ids."""
    return [
        each._replace(id=f"{recording}#{number}" if len(lists) > 1 else recording)
        for number, each in enumerate(lists, 1)
    ]


def recording_of(id: str) -> str:
    """Return the id of the recording that a segment is from. Any other id comes back as it is."""
    match = _SEGMENT_ID.fullmatch(id)
    return match[1] if match else id


def join_segments(transcripts: Iterable[tuple[str, str]]) -> dict[str, str]:
    """Join the texts of each recording's segments.

    >>> join_segments([("talk#1", "the cat"), ("talk#2", "sat"), ("call", "hello")])
    {'talk': 'the cat sat', 'call': 'hello'}
    """
    texts: dict[str, list[str]] = {}
    for id, text in transcripts:
        texts.setdefault(recording_of(id), []).append(text)
    return {id: join_texts(parts) for id, parts in texts.items()}


def join_texts(texts: Iterable[str]) -> str:
    """Put a space between texts, except in Chinese or Japanese that has no spaces between its words."""
    parts = [part for text in texts if (part := " ".join(text.split()))]
    # Single characters with spaces between them are the units of a model of characters.
    if any(map(_SPACED_WORDS.search, parts)):
        return " ".join(parts)
    return "".join(
        part if not before or _JOINS_WITHOUT_SPACE.fullmatch(before[-1] + part[0]) else f" {part}"
        for before, part in itertools.pairwise(["", *parts])
    )


def join_cut_words(
    segments: Sequence[Segment], spaces: Sequence[bool], is_sure: bool = False
) -> list[Segment]:
    """Join the segments that whisper.cpp's `--max-len` cut inside a word or a sound tag.

    Whisper writes a space before each word, so a segment that lacks one goes on with the word before it.
    `spaces` says which segments have one. Unless the file `is_sure` to be written in that way, at least a
    quarter of its segments must have one.
    """
    with_words = [has_space for segment, has_space in zip(segments, spaces, strict=True) if segment.text]
    if not any(with_words) or (not is_sure and 4 * sum(with_words) < len(with_words)):
        return list(segments)
    written = [" " * has_space + segment.text for segment, has_space in zip(segments, spaces, strict=True)]
    in_tags = {
        position for start, end in sound_tag_spans("".join(written)) for position in range(start + 1, end)
    }
    starts = itertools.accumulate(map(len, written), initial=0)
    runs: list[list[Segment]] = []
    for segment, has_space, text, start in zip(segments, spaces, written, starts, strict=False):
        if start in in_tags:
            runs[-1].append(replace(segment, hypotheses=[Hypothesis(text, 0.0)]))
        elif runs and not has_space and _continues(runs[-1][-1], segment, is_sure):
            runs[-1].append(segment)
        else:
            runs.append([segment])
    return [run[0] if len(run) == 1 else concatenated(run) for run in runs]


def concatenated(run: Sequence[Segment]) -> Segment:
    """Make one segment of several that have one hypothesis each, with nothing between their texts."""
    return replace(
        run[0],
        hypotheses=[replace(run[0].hypotheses[0], text="".join(each.text for each in run))],
        end=run[-1].end,
        words=tuple(word for each in run for word in each.words),
        locations=tuple(location for each in run for location in each.locations),
    )


def with_speakers(segments: Iterable[Segment], turns: Iterable[tuple[float | None, str]]) -> list[Segment]:
    """Give each segment the speaker whose turn it starts in. `turns` has each turn's start and speaker."""
    timed = sorted((start, speaker) for start, speaker in turns if start is not None and speaker)
    found = []
    for segment in segments:
        start = segment.origin().start
        if timed and start is not None and not segment.speaker:
            turn = bisect.bisect_right(timed, start, key=lambda turn: turn[0])
            segment = replace(segment, speaker=timed[max(turn - 1, 0)][1])
        found.append(segment)
    return found


def _continues(before: Segment, segment: Segment, is_sure: bool) -> bool:
    last, first = before.text[-1:], segment.text[:1]
    # In a script without spaces no segment starts with one, and each is better left with its own times.
    if not last or not first or _UNSPACED.search(last + first) or first in "[(":
        return False
    # A person who corrects a file may drop the space before a new sentence or clause.
    starts_clause = first.isalpha() and (last in ".,;:!?" or (first.isupper() and last.islower()))
    return is_sure or not starts_clause
