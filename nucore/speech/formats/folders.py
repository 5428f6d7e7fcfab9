"""Folders of recognizer output: which format they hold, and which of their files are transcripts."""

from collections import Counter
from collections.abc import Callable, Iterator
from pathlib import Path

from nucore.errors import InputError
from nucore.speech.formats import espnet, kaldi
from nucore.speech.formats.catalog import LATTICE_FORMATS
from nucore.speech.formats.detect import detect_format, is_json, json_format
from nucore.speech.formats.document import ANY_ENDING, Document, file_groups, has_ending
from nucore.speech.formats.fields import warn
from nucore.speech.formats.lattice_files import LATTICE_ENDINGS
from nucore.speech.formats.lists import FileLists, NotATranscriptError
from nucore.speech.formats.makers import MAKERS, SERVICES

JSON_ENDINGS = "jsonl?|ndjson"
# The endings that each format's files have in a folder, in order of preference.
_ENDINGS = {"tsv": ["tsv"], "csv": ["csv"], "mlf": ["mlf|rec"], "slf": [LATTICE_ENDINGS]}
_ENDINGS |= {"srilm": ["nbest|score", ANY_ENDING], "moses": ["nbest", ANY_ENDING], "nemo": ["tsv"]}
_ENDINGS |= {name: [JSON_ENDINGS] for name in ["jsonl", "vosk", "mlm-scoring", *MAKERS]}
_ENDINGS |= {"srt": ["srt"], "vtt": ["vtt"], "text": ["txt"], "transcript": ["txt"]}
_ENDINGS |= {"kaldi-lattice": ["lat", "ark"]}
# Whisper writes each recording in several formats, so those that say the most come first.
_DETECTED_ENDINGS = (
    LATTICE_ENDINGS,
    JSON_ENDINGS,
    "srt",
    "vtt",
    "[tc]sv",
    "mlf|rec",
    "nbest|score",
    ANY_ENDING,
)
# A manifest or a log can pass for one of these, so a file of any other format outweighs it.
_GENERAL_FORMATS = ("jsonl", "text", "transcript")
_FILES_LOOKED_AT = 20


def folder_format(folder: Path, encoding: str | None, options: kaldi.KaldiOptions) -> str:
    """Go by the folder's layout, or else by the format that most of its first files show."""
    if espnet.rank_folders(folder):
        return "espnet"
    if kaldi.text_file(folder, options) and kaldi.cost_files(folder, options):
        return "kaldi"
    errors: list[InputError] = []
    fallback = None
    for files in file_groups(folder, *_DETECTED_ENDINGS):
        formats: Counter[str] = Counter()
        for file in files[:_FILES_LOOKED_AT]:
            try:
                format = detect_format(Document(file, encoding))
            except InputError as error:
                errors.append(error)
                continue
            if format in _ENDINGS and any(has_ending(file.name, endings) for endings in _ENDINGS[format]):
                formats[format] += 1
        if special := [format for format, _ in formats.most_common() if format not in _GENERAL_FORMATS]:
            return special[0] if special[0] not in ("tsv", "csv") or fallback != "jsonl" else fallback
        fallback = fallback or next((format for format, _ in formats.most_common()), None)
        # Several files of JSON Lines are the transcripts. One alone may be the manifest of what follows.
        if formats["jsonl"] > 1 or (formats["jsonl"] and not _is_manifest_name(files)):
            return "jsonl"
    if fallback:
        return fallback
    if errors:
        raise InputError(f"{folder} is a folder, and {errors[0]}")
    raise InputError(f"{folder} is a folder whose files show no format; say what it holds with --format")


def files_of(folder: Path, format: str) -> list[Path]:
    return next(_file_groups(folder, format))


def read_folder(
    folder: Path,
    format: str,
    is_detected: bool,
    open_file: Callable[[Path], Document],
    read: Callable[[Document], FileLists],
) -> list[tuple[Document, FileLists]]:
    """Read each transcript, and skip a job's bookkeeping files with a warning."""
    first_error = None
    for files in _file_groups(folder, format):
        readings, skipped = [], []
        for file in files:
            try:
                document = open_file(file)
                _check_belongs(document, format, is_detected)
                readings.append((document, read(document)))
            except NotATranscriptError as error:
                skipped.append((file, error))
        if readings and skipped:
            names = ", ".join(file.name for file, _ in skipped[:3]) + ", ..." * (len(skipped) > 3)
            warn(f"skipped {names} ({len(skipped)} in all), as {skipped[0][1]}".partition("; ")[0])
        if readings:
            return readings
        first_error = first_error or skipped[0][1]
    raise InputError(str(first_error))


def _file_groups(folder: Path, format: str) -> Iterator[list[Path]]:
    is_empty = True
    for files in file_groups(folder, *_ENDINGS[format]):
        is_empty = False
        yield files
    if is_empty:
        endings = _ENDINGS[format][0].replace("jsonl?", "json|jsonl").replace("|", " or .")
        what = "lattices" if format in LATTICE_FORMATS else "hypotheses"
        raise InputError(f"{folder} has no {what}; those in a folder end in .{endings}")


def _is_manifest_name(files: list[Path]) -> bool:
    return any(word in file.name.lower() for file in files for word in ("manifest", "metadata"))


def _check_belongs(document: Document, format: str, is_detected: bool) -> None:
    """Raise `NotATranscriptError` for a file that the format's reader would take for one of its own."""
    if format in MAKERS or format in ("vosk", "mlm-scoring"):
        shown = json_format(document) if is_json(document) else None
        if shown in SERVICES and shown != format and {shown, format} != {"google", "watson"}:
            raise InputError(
                f"{document.name} is {MAKERS[shown].name}'s output, unlike the other files; rescore it apart"
            )
        if (shown == "jsonl" and is_detected) or (format == "mlm-scoring" and shown != format):
            raise NotATranscriptError(f"{document.name} is not in the format of the other files ({format})")
    elif format in ("srilm", "moses") and not document.ends_in("nbest|score"):
        try:
            belongs = not document.head or detect_format(document) == format
        except InputError:
            belongs = False
        if not belongs and (is_detected or Path(document.path).suffix not in ("", ".gz")):
            raise NotATranscriptError(f"{document.name} is not in the format of the other files ({format})")
