"""The formats by name: which reader each has, what its scores are, and which files of a folder hold it."""

from collections.abc import Callable, Container
from pathlib import Path

from nucore.errors import InputError
from nucore.speech.formats import cloud, espnet, kaldi, tables
from nucore.speech.formats.detect import detect_format
from nucore.speech.formats.document import ANY_ENDING, Document, files_in
from nucore.speech.formats.fields import FileLists
from nucore.speech.formats.htk_labels import read_labels
from nucore.speech.formats.json_lines import read_json_lines
from nucore.speech.formats.lattice_files import LATTICE_ENDINGS
from nucore.speech.formats.mlm import read_mlm
from nucore.speech.formats.moses import read_moses
from nucore.speech.formats.recordings import SegmentReader, read_recordings
from nucore.speech.formats.srilm import read_srilm
from nucore.speech.formats.vosk import read_vosk
from nucore.speech.formats.whisper import whisper_segments

_READERS: dict[str, Callable[[Document], FileLists]] = {
    "tsv": lambda document: tables.read_table(document, tabs=True),
    "csv": lambda document: tables.read_table(document, tabs=False),
    "jsonl": read_json_lines,
    "vosk": read_vosk,
    "mlm-scoring": lambda document: FileLists(read_mlm(document)[0]),
    "srilm": read_srilm,
    "moses": read_moses,
    "mlf": read_labels,
}
_SERVICES: dict[str, SegmentReader] = {
    "google": cloud.google_segments,
    "aws": cloud.aws_segments,
    "azure": cloud.azure_segments,
    "deepgram": cloud.deepgram_segments,
}
_RECORDINGS: dict[str, SegmentReader] = {"whisper": whisper_segments, **_SERVICES}
RECORDING_FORMATS = tuple(_RECORDINGS)
NBEST_FORMATS = (*_READERS, *_RECORDINGS, "kaldi", "espnet", "nemo")
LATTICE_FORMATS = ("slf", "kaldi-lattice")
_OTHER_NAMES = {"mlm": "mlm-scoring", "htk": "slf", "json": "jsonl", "amazon": "aws"}
_OTHER_NAMES |= dict.fromkeys(["openai-whisper", "faster-whisper", "whisper.cpp", "whisper-cpp"], "whisper")

#: The kind of score in each format whose maker says what it is.
SCORES_OF = dict.fromkeys(["whisper", "kaldi", "srilm", "mlf", *LATTICE_FORMATS], "log")
SCORES_OF |= dict.fromkeys(_SERVICES, "probability")

_JSON = "jsonl?|ndjson"
# The endings that each format's files have in a folder, in order of preference.
_ENDINGS = {"tsv": ["tsv"], "csv": ["csv"], "mlf": ["mlf|rec"], "slf": [LATTICE_ENDINGS]}
_ENDINGS |= {"srilm": ["nbest|score", ANY_ENDING], "moses": ["nbest", ANY_ENDING], "nemo": ["tsv"]}
_ENDINGS |= {name: [_JSON] for name in ["jsonl", "vosk", "mlm-scoring", *_RECORDINGS]}
_ENDINGS |= {"kaldi-lattice": ["lat", "ark"]}
# Whisper writes a TSV beside each JSON, so JSON comes before tables.
_DETECTED_ENDINGS = (LATTICE_ENDINGS, _JSON, "[tc]sv", "mlf|rec", "nbest|score", ANY_ENDING)
_FILES_LOOKED_AT = 20


def format_named(name: str) -> str:
    """Give the usual name of a format that may go by another."""
    format = _OTHER_NAMES.get(name, name)
    if format not in NBEST_FORMATS + LATTICE_FORMATS:
        raise InputError(
            f"--format must be one of {', '.join(NBEST_FORMATS + LATTICE_FORMATS)}, not {name!r:.40}"
        )
    return format


def read_lists(document: Document, format: str, known_ids: Container[str]) -> FileLists:
    """Read a file of a format that needs no options. `known_ids` are those of the references."""
    if format in _RECORDINGS:
        return read_recordings(document, _RECORDINGS[format], known_ids)
    return _READERS[format](document)


def files_of(folder: Path, format: str) -> list[Path]:
    if files := files_in(folder, *_ENDINGS[format]):
        return files
    endings = _ENDINGS[format][0].replace("jsonl?", "json|jsonl").replace("|", " or .")
    what = "lattices" if format in LATTICE_FORMATS else "hypotheses"
    raise InputError(f"{folder} has no {what}; those in a folder end in .{endings}")


def folder_format(folder: Path, encoding: str | None, options: kaldi.KaldiOptions) -> str:
    """Go by the folder's layout, or else by the first of its files that shows a format."""
    if espnet.rank_folders(folder):
        return "espnet"
    if kaldi.text_file(folder, options) and kaldi.cost_files(folder, options):
        return "kaldi"
    for file in files_in(folder, *_DETECTED_ENDINGS)[:_FILES_LOOKED_AT]:
        try:
            format = detect_format(Document(file, encoding))
        except InputError as error:
            raise InputError(f"{folder} is a folder, and {error}") from None
        if format in _ENDINGS and file in files_in(folder, *_ENDINGS[format]):
            return format
    raise InputError(f"{folder} is a folder whose files show no format; say what it holds with --format")
