"""The formats by name: which reader each has, and what its scores are."""

from collections.abc import Callable, Container

from nucore.errors import InputError
from nucore.speech.formats.document import Document
from nucore.speech.formats.htk_labels import read_labels
from nucore.speech.formats.json_lines import read_json_lines
from nucore.speech.formats.lists import FileLists
from nucore.speech.formats.makers import MAKERS, SERVICES
from nucore.speech.formats.mlm import read_mlm
from nucore.speech.formats.moses import read_moses
from nucore.speech.formats.plain_text import read_keyed_texts, read_transcript
from nucore.speech.formats.replies import read_replies
from nucore.speech.formats.srilm import read_srilm
from nucore.speech.formats.subtitle_files import read_subtitles
from nucore.speech.formats.tables import read_table
from nucore.speech.formats.vosk import read_vosk

_READERS: dict[str, Callable[[Document], FileLists]] = {
    "srt": read_subtitles,
    "vtt": read_subtitles,
    "text": read_keyed_texts,
    "transcript": read_transcript,
    "vosk": read_vosk,
    "mlm-scoring": lambda document: FileLists(read_mlm(document)[0]),
    "srilm": read_srilm,
    "moses": read_moses,
    "mlf": read_labels,
}
ROW_FORMATS = ("tsv", "csv", "jsonl")
#: A file of these is a recording in segments, unless it names several.
RECORDING_FORMATS = (*MAKERS, "srt", "vtt", "transcript")
NBEST_FORMATS = (*ROW_FORMATS, "whisper", *SERVICES, *_READERS, "kaldi", "espnet", "nemo")
LATTICE_FORMATS = ("slf", "kaldi-lattice")
_OTHER_NAMES = {"mlm": "mlm-scoring", "htk": "slf", "json": "jsonl", "amazon": "aws", "ibm": "watson"}
_OTHER_NAMES |= {"webvtt": "vtt"}
_OTHER_NAMES |= dict.fromkeys(["openai-whisper", "faster-whisper", "whisper.cpp", "whisper-cpp"], "whisper")

#: The kind of score in each format whose maker says what it is.
SCORES_OF = dict.fromkeys(["whisper", "kaldi", "srilm", "mlf", *LATTICE_FORMATS], "log")
SCORES_OF |= dict.fromkeys(SERVICES, "probability")


def format_named(name: str) -> str:
    """Give the usual name of a format that may go by another."""
    format = _OTHER_NAMES.get(name, name)
    if format not in NBEST_FORMATS + LATTICE_FORMATS:
        raise InputError(
            f"--format must be one of {', '.join(NBEST_FORMATS + LATTICE_FORMATS)}, not {name!r:.40}"
        )
    return format


def read_lists(document: Document, format: str, known_ids: Container[str] = (), taken: str = "") -> FileLists:
    """Read a file of a format that needs no options.

    `known_ids` are those of the references. `taken` is the column of this file that they were read from.
    """
    if format in MAKERS:
        return read_replies(document, MAKERS[format], known_ids)
    if format == "jsonl":
        return read_json_lines(document, known_ids, taken)
    if format in ROW_FORMATS:
        return read_table(document, format == "tsv", known_ids, taken)
    return _READERS[format](document)
