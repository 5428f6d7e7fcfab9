"""SRT and WebVTT as a recognizer's output: a file is a recording, and each cue is a segment."""

from nucore.speech.formats.document import Document
from nucore.speech.formats.lists import FileLists, NotATranscriptError
from nucore.speech.formats.recordings import Segment, join_cut_words, lists_of_recording
from nucore.speech.hypotheses import Hypothesis
from nucore.text.subtitles import read_cues, subtitle_format


def read_subtitles(document: Document) -> FileLists:
    """A file without cues is a silent recording."""
    cues = list(read_cues(document.lines(), document.name)) if document.head else []
    if document.head and not cues and not subtitle_format(document.head):
        raise NotATranscriptError(
            f"{document.name} has no line of times with `-->`, so it is not SRT or WebVTT"
        )
    segments = [
        Segment(
            [Hypothesis(cue.text, 0.0)],
            f"{document.name}, line {cue.line}",
            cue.start,
            cue.end,
            cue.speaker,
            locations=(cue,),
        )
        for cue in cues
    ]
    segments = join_cut_words(segments, [cue.has_leading_space for cue in cues])
    return FileLists(list(lists_of_recording(document.id, segments or [Segment([], document.name)])), "log")
