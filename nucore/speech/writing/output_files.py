"""From transcripts to whole files: those that the recognizer wrote, with our edits, or new subtitles."""

import itertools
import os
import re
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple, TypeVar

from nucore.errors import InputError
from nucore.speech.formats.document import COMPRESSED, Document
from nucore.speech.formats.markers import without_markers
from nucore.speech.formats.origins import CellLocation, JsonLocation, Origin
from nucore.speech.recognizer_output import RecognizerOutput
from nucore.speech.writing.cues import NewCue, cues_from_words, format_cues
from nucore.speech.writing.destinations import OutputFile, file_name
from nucore.speech.writing.json_files import rewrite_json
from nucore.speech.writing.json_spans import json_records
from nucore.speech.writing.revisions import Revision
from nucore.speech.writing.source_text import SourceText
from nucore.speech.writing.subtitle_files import rewrite_subtitles
from nucore.speech.writing.table_files import cell_text, rewrite_table
from nucore.text.subtitles import Cue, read_cues

_SUBTITLE_FORMATS = ("srt", "vtt")
_TABLE_FORMATS = ("tsv", "csv")
_REWRITABLE_FORMATS = ("whisper", "jsonl", *_TABLE_FORMATS, *_SUBTITLE_FORMATS)
# Each of Whisper's segments is a cue. A longer one than this is a whole recording, and is cut at its words.
_LONGEST_WHISPER_SEGMENT = 30.0
# transformers gives no end for a last chunk that the audio cuts off, so it is estimated from the text.
_LETTERS_A_SECOND = 15

_Location = TypeVar("_Location")


class Segment(NamedTuple):
    """An utterance: where it came from, and what became of its text."""

    id: str
    origin: Origin
    revision: Revision


def check_writable(heard: RecognizerOutput, format: str) -> None:
    """Refuse what is known to fail before the input is read."""
    if format == "input" and heard.format not in _REWRITABLE_FORMATS:
        raise InputError(
            f"--output-format input can't write {heard.format}, only Whisper's JSON, SRT, WebVTT, CSV, TSV "
            "and JSON Lines; leave it out for `id text` lines, or ask for srt or vtt if the input has times"
        )
    if heard.holds_lattices:
        raise InputError(
            "subtitles are not made from lattices, whose times are not read; leave out --output-format"
        )


def output_files(
    heard: RecognizerOutput, revisions: Mapping[str, Revision], format: str
) -> Iterator[OutputFile]:
    """Make the files for the utterances that were read from `heard`. `format` is "input", "srt" or "vtt"."""
    segments_of: dict[Document, list[Segment]] = {document: [] for document in heard.documents}
    for id, revision in revisions.items():
        segment = Segment(id, heard.origins[id], revision)
        if segment.origin.document is None:
            raise _without_times(segment)
        segments_of[segment.origin.document].append(segment)
    for document, segments in segments_of.items():
        source = SourceText(document, heard.encoding)
        if format not in ("input", heard.format):
            for recording, cues in _cues_by_recording(source, segments, heard.format).items():
                yield OutputFile(file_name(recording, format), format_cues(cues, format).encode())
        elif any(each.revision.is_change for each in segments):
            yield OutputFile(
                _own_name(document, heard.format), source.encode(_rewritten(source, segments, heard.format))
            )
        else:
            yield OutputFile(_own_name(document, heard.format), document.content)


def _own_name(document: Document, format: str) -> str:
    """A compressed file is written without its compression."""
    if os.fspath(document.path) == "-":
        return file_name(document.id, "json" if format == "whisper" else format)
    return re.sub(f"(?i){COMPRESSED}$", "", document.relative, count=1)


def _rewritten(source: SourceText, segments: Sequence[Segment], format: str) -> str:
    for segment in segments:
        if segment.revision.is_change and not segment.origin.locations:
            raise InputError(f"{source.name} has no place for the text of {segment.id!r:.60}; use --json")
    changed = [each for each in segments if each.revision.is_change]
    if format in _SUBTITLE_FORMATS:
        return rewrite_subtitles(source, _located(changed, Cue), format)
    if format in _TABLE_FORMATS:
        return rewrite_table(source, _located(changed, CellLocation))
    return rewrite_json(source, _located(segments, JsonLocation), is_whisper=format == "whisper")


def _located(segments: Sequence[Segment], kind: type[_Location]) -> list[tuple[list[_Location], Revision]]:
    found = ((_locations(each, kind), each.revision) for each in segments)
    return [(locations, revision) for locations, revision in found if locations]


def _locations(segment: Segment, kind: type[_Location]) -> list[_Location]:
    return [location for location in segment.origin.locations if isinstance(location, kind)]


def _cues_by_recording(
    source: SourceText, segments: Sequence[Segment], format: str
) -> dict[str, list[NewCue]]:
    if format in _SUBTITLE_FORMATS:
        return {source.document.id: list(_converted(source, segments, format))}
    recordings: dict[str, list[NewCue]] = {}
    for segment, text in zip(segments, _shown_texts(source, segments, format), strict=True):
        recordings.setdefault(segment.origin.recording or segment.id, []).extend(_cues(segment, text, format))
    if len(recordings) == 1:
        return recordings
    if format not in ("jsonl", *_TABLE_FORMATS):
        return _with_channels_joined(recordings) or {source.document.id: []}
    # A table may give each segment of one recording an id of its own. Their times then never overlap.
    spans = sorted((cues[0].start, cues[-1].end) for cues in recordings.values() if cues)
    if all(end <= start for (_, end), (start, _) in itertools.pairwise(spans)):
        return {source.document.id: [cue for cues in recordings.values() for cue in cues]}
    return recordings


def _with_channels_joined(recordings: Mapping[str, list[NewCue]]) -> dict[str, list[NewCue]]:
    """The readers make the recordings `call-A` and `call-B` of a call's channels. Each becomes a speaker."""
    joined: dict[str, list[NewCue]] = {}
    for id, cues in recordings.items():
        recording, _, channel = id.rpartition("-")
        if re.fullmatch("[A-Z]", channel) and {f"{recording}-A", f"{recording}-B"} <= recordings.keys():
            joined.setdefault(recording, []).extend(
                cue._replace(speaker=cue.speaker or channel) for cue in cues
            )
        else:
            joined.setdefault(id, []).extend(cues)
    return joined


def _converted(source: SourceText, segments: Sequence[Segment], format: str) -> Iterator[NewCue]:
    """Take the cues of the rewritten file, so that sound tags and line breaks carry over."""
    lines = re.split(r"\r\n|\r|\n", _rewritten(source, segments, format))
    for cue in read_cues((line.removeprefix("\ufeff") for line in lines), source.name):
        is_named = cue.speaker in cue.shown.replace(cue.text, "", 1)
        yield NewCue(cue.start, cue.end, cue.shown, "" if is_named else cue.speaker)


def _shown_texts(source: SourceText, segments: Sequence[Segment], format: str) -> list[str]:
    """Give the transcripts with the sound tags, such as `[Music]`, that Whisper wrote among their words."""
    if format == "whisper":
        records = json_records(source.text)
        parts = [
            [records[at.record].at(at.path).value for at in _locations(each, JsonLocation)]
            for each in segments
        ]
    elif format in _TABLE_FORMATS:
        parts = [[cell_text(source, at) for at in _locations(each, CellLocation)] for each in segments]
    else:
        return [each.revision.transcript for each in segments]
    written = ("".join(each).encode(errors="surrogateescape").decode(errors="ignore") for each in parts)
    return [
        each.revision.applied_to(without_markers(text)) for each, text in zip(segments, written, strict=True)
    ]


def _cues(segment: Segment, text: str, format: str) -> list[NewCue]:
    origin = segment.origin
    start, end = origin.start, origin.end
    is_cue = format == "whisper" and start is not None and (end or start) - start <= _LONGEST_WHISPER_SEGMENT
    if not text.strip():
        return []
    if origin.words and not is_cue:
        return cues_from_words(text, origin.words, end or 0.0, origin.speaker)
    if start is None or (end is None and format != "whisper"):
        raise _without_times(segment)
    return [
        NewCue(start, start + len(text) / _LETTERS_A_SECOND if end is None else end, text, origin.speaker)
    ]


def _without_times(segment: Segment) -> InputError:
    return InputError(
        f"subtitles need times, and the input gives no start and end for {segment.id!r:.60}; "
        "ask the recognizer for them, or leave out --output-format"
    )
