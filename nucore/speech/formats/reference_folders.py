"""A folder of references: files of sclite's or HTK's, or a transcript for each recording."""

import re
from pathlib import Path

from nucore.errors import InputError
from nucore.speech.formats.document import Document, file_groups, files_in, has_ending
from nucore.speech.formats.fields import Table, warn
from nucore.speech.formats.folders import JSON_ENDINGS
from nucore.speech.formats.lists import NotATranscriptError
from nucore.speech.formats.reference_file import ReferenceFile
from nucore.speech.formats.reference_readers import LABEL_FILES, read_references_in, read_whole_text
from nucore.text.sound_tags import without_sound_tags

# The files that each hold one recording. Where a recording has several, the first kind is read.
_RECORDING_FILES = ("txt", "srt", "vtt", JSON_ENDINGS, "[tc]sv")


def read_reference_folder(folder: Path, encoding: str | None) -> ReferenceFile:
    found = ReferenceFile({})
    files = files_in(folder, "stm", "trn", "ctm", "mlf", LABEL_FILES, "txt")
    if files and not has_ending(files[0].name, "txt"):
        for file in files:
            found.merge(read_references_in(Document(file, encoding, folder)))
        return found
    for group in file_groups(folder, "|".join(_RECORDING_FILES)):
        # A table or a manifest beside text files is bookkeeping, even if the texts are in subfolders.
        if not files or files[0] in group:
            found = _read_recording_files(folder, group, encoding)
            if found.table:
                return found
    raise InputError(
        f"{folder} has no references; those in a folder are transcripts that end in "
        ".txt, .srt, .vtt, .json, .stm, .trn, .ctm or .lab"
    )


def _read_recording_files(folder: Path, files: list[Path], encoding: str | None) -> ReferenceFile:
    found = ReferenceFile({})
    file_of: dict[str, str] = {}
    for endings in _RECORDING_FILES:
        has_earlier_kinds = bool(found.table)
        for document in (
            Document(file, encoding, folder) for file in files if has_ending(file.name, endings)
        ):
            try:
                # LibriSpeech has a file of `id text` lines for each chapter.
                is_one_text = document.ends_in("txt") and not document.ends_in("trans.txt")
                more = read_whole_text(document) if is_one_text else read_references_in(document)
            except InputError as error:
                if isinstance(error, NotATranscriptError) or document.id in file_of:
                    continue
                if has_earlier_kinds and not document.ends_in("srt|vtt"):
                    warn(f"{document.name} is not read as references: {error}")
                    continue
                raise
            if has_earlier_kinds and not more.is_named_by_file:
                continue
            if has_earlier_kinds and document.id in file_of:
                _warn_if_different(found.table, more.table, file_of[document.id], document)
                continue
            file_of[document.id] = document.name
            more.files = [document.path]
            found.merge(more)
    return found


def _warn_if_different(read: Table, other: Table, read_name: str, document: Document) -> None:
    """Whisper writes a recording in several formats, and its user may have corrected only one of them."""

    def letters(table: Table, id: str) -> str:
        return re.sub(r"\W", "", without_sound_tags(table.get(id, ("", ""))[1]).casefold())

    if any(letters(read, id) != letters(other, id) for id in other):
        kinds = (Path(name).suffix for name in (read_name, document.name))
        warn(
            "the references are the {} files, though the {} files beside them have other words".format(*kinds)
        )
