"""Folders of recognizer output: which format they hold, and which of their files are transcripts."""

import re
from collections import Counter
from collections.abc import Callable, Iterator
from pathlib import Path

from nucore.errors import InputError
from nucore.speech.formats import espnet, kaldi
from nucore.speech.formats.catalog import LATTICE_FORMATS, ROW_FORMATS
from nucore.speech.formats.detect import detect_format, is_json, json_format
from nucore.speech.formats.document import ANY_ENDING, Document, file_groups, has_ending
from nucore.speech.formats.fields import warn
from nucore.speech.formats.json_records import read_records
from nucore.speech.formats.lattice_files import LATTICE_ENDINGS
from nucore.speech.formats.lists import FileLists, NotATranscriptError
from nucore.speech.formats.makers import MAKERS, SERVICES
from nucore.speech.formats.tables import csv_delimiter, first_cells, header_names
from nucore.speech.formats.unread_fields import holds_words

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
_BOOKKEEPING_NAME = re.compile(r"manifest|metadata|(^|[\W_])logs?([\W_]|$)", re.IGNORECASE)
_BOOKKEEPING_FILES = ("manifest", "metadata", "log", "logs", "requirements", "files", "filelist")
_FILES_LOOKED_AT = 20


def folder_format(folder: Path, encoding: str | None, options: kaldi.KaldiOptions) -> str:
    """Go by the folder's layout, or else by the format that most of its first files show."""
    if espnet.rank_folders(folder):
        return "espnet"
    if kaldi.text_file(folder, options) and kaldi.cost_files(folder, options):
        return "kaldi"
    errors: list[InputError] = []
    doubtful: list[str] = []
    for files in file_groups(folder, *_DETECTED_ENDINGS):
        formats: Counter[str] = Counter()
        for file in files[:_FILES_LOOKED_AT]:
            try:
                document = Document(file, encoding)
                format = detect_format(document)
                if format in _ENDINGS and any(has_ending(file.name, endings) for endings in _ENDINGS[format]):
                    if _may_be_bookkeeping(document, format):
                        doubtful.append(format)
                    else:
                        formats[format] += 1
            except InputError as error:
                errors.append(error)
        if formats:
            return max(formats, key=lambda format: (format not in _GENERAL_FORMATS, formats[format]))
    if doubtful:
        return doubtful[0]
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
        lookalikes = [each for each in readings if _is_named_as_bookkeeping(*each)]
        if len(lookalikes) < len(readings):
            for each in lookalikes:
                readings.remove(each)
                cause = f"{each[0].name} is named as a job's own file is, and has no scores or times"
                skipped.append((Path(each[0].path), NotATranscriptError(cause)))
        if readings:
            _warn_of_skipped(skipped)
            _warn_of_unread_subtitles(folder, format, [document for document, _ in readings])
            return readings
        first_error = first_error or skipped[0][1]
    raise InputError(str(first_error))


def _is_named_as_bookkeeping(document: Document, reading: FileLists) -> bool:
    """A log, or a manifest of true texts, can have the very layout of a transcript."""
    return document.id.lower() in _BOOKKEEPING_FILES and all(
        each.origin.start is None and len(each.hypotheses) == 1 and not each.hypotheses[0].score
        for each in reading.lists
    )


def _warn_of_skipped(skipped: list[tuple[Path, NotATranscriptError]]) -> None:
    if skipped:
        names = ", ".join(file.name for file, _ in skipped[:3]) + ", ..." * (len(skipped) > 3)
        cause = str(skipped[0][1]).partition("; ")[0]
        warn(f"skipped {names} ({len(skipped)} in all), as no transcript: {cause}")


def _warn_of_unread_subtitles(folder: Path, format: str, read: list[Document]) -> None:
    """Subtitles with the name of a file that was read are another form of it. Others would be lost."""
    names = {"", *(document.id.partition(".")[0] for document in read)}
    subtitles = (file for file in sorted(folder.iterdir()) if has_ending(file.name, "srt|vtt"))
    if unread := [file.name for file in subtitles if file.name.partition(".")[0] not in names]:
        warn(f"{folder} is read as {format}, so {unread[0]} is left out ({len(unread)} in all)")


def _file_groups(folder: Path, format: str) -> Iterator[list[Path]]:
    is_empty = True
    for files in file_groups(folder, *_ENDINGS[format]):
        is_empty = False
        yield files
    if is_empty:
        endings = _ENDINGS[format][0].replace("jsonl?", "json|jsonl").replace("|", " or .")
        what = "lattices" if format in LATTICE_FORMATS else "hypotheses"
        raise InputError(f"{folder} has no {what}; those in a folder end in .{endings}")


def _may_be_bookkeeping(document: Document, format: str) -> bool:
    """Such a file shows the folder's format only if no other file does."""
    if format in SERVICES:
        return not _has_words(document)
    if format in ("tsv", "csv") and not header_names(first_cells(document, csv_delimiter(document))):
        return not any(character.isdigit() for character in document.head[0])
    return format in (*ROW_FORMATS, *_GENERAL_FORMATS) and bool(
        _BOOKKEEPING_NAME.search(Path(document.relative).name)
    )


def _has_words(document: Document) -> bool:
    return any(holds_words(record.members) or "monologues" in record for record in read_records(document))


def _check_belongs(document: Document, format: str, is_detected: bool) -> None:
    """Raise `NotATranscriptError` for a file that the format's reader would take for one of its own."""
    if format in MAKERS or format in ("vosk", "mlm-scoring"):
        shown = json_format(document) if is_json(document) else None
        if (
            shown in SERVICES
            and shown != format
            and {shown, format} != {"google", "watson"}
            and _has_words(document)
        ):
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
