"""What a file says of an utterance beside its hypotheses: its times, its speaker, and where it is written."""

from collections.abc import Iterable
from typing import NamedTuple

from nucore.speech.formats.document import Document
from nucore.text.subtitles import Cue


class JsonLocation(NamedTuple):
    """A string in a JSON file."""

    #: Counts the values that `json_values.placed_values` yields, from 0.
    record: int
    #: The file's own keys, and the indexes, from that value down to the string.
    path: tuple[str | int, ...]


class CellLocation(NamedTuple):
    """A cell of a table. Its row starts on `line`, counted from 1. Columns count from 0."""

    line: int
    column: int
    delimiter: str


Location = JsonLocation | CellLocation | Cue


class TimedWord(NamedTuple):
    """A word as the recognizer wrote it. Its times are in seconds."""

    text: str
    start: float
    end: float


class Origin(NamedTuple):
    """Times are in seconds from the start of the recording. The rest describes the first hypothesis."""

    #: None where a list is made from several files, as Kaldi's and ESPnet's are.
    document: Document | None = None
    start: float | None = None
    end: float | None = None
    #: The id of the recording, which is the utterance's own unless it is a segment.
    recording: str = ""
    speaker: str = ""
    words: tuple[TimedWord, ...] = ()
    #: Several where the recognizer cut its segments inside a word. Their written texts are concatenated.
    locations: tuple[Location, ...] = ()

    @classmethod
    def of_words(cls, words: Iterable[TimedWord]) -> "Origin":
        """Make the origin of an utterance that lasts from its first word to its last."""
        timed = tuple(words)
        return cls(start=timed[0].start, end=timed[-1].end, words=timed) if timed else cls()
