"""Telling the kinds of reference file apart by their content, and reading each."""

import itertools
import re

from nucore.errors import InputError
from nucore.speech.formats import catalog, sclite, tables
from nucore.speech.formats.columns import columns_of
from nucore.speech.formats.detect import is_json, is_lattice, json_format
from nucore.speech.formats.document import Document
from nucore.speech.formats.fields import Table, add_key, is_index, is_number, split_keys, warn
from nucore.speech.formats.folders import JSON_ENDINGS
from nucore.speech.formats.htk_labels import MLF_HEADER, read_labels
from nucore.speech.formats.json_records import read_records
from nucore.speech.formats.json_values import fold_name
from nucore.speech.formats.markers import without_markers
from nucore.speech.formats.mlm import read_mlm
from nucore.speech.formats.plain_text import has_ids, is_like_an_id, is_prose, transcript_segments
from nucore.speech.formats.recordings import as_segments, join_segments, join_texts, recording_of
from nucore.speech.formats.reference_file import PlainTranscript, ReferenceFile
from nucore.speech.formats.reference_tables import (
    is_header_of_references,
    read_reference_records,
    read_reference_table,
)
from nucore.speech.formats.sclite import Lines
from nucore.speech.formats.transcript import ReferenceToken, Role, Transcript, parse_sclite, tokens_of
from nucore.speech.formats.unsupported import refuse_foreign
from nucore.text.sound_tags import without_sound_tags
from nucore.text.subtitles import subtitle_format

_ALTERNATION = re.compile(r"(?<!\S)\{ [^{}/]{1,500} / ")
_COMMENT = re.compile(r";;|;\s|\*\*\s")
_TIMES = re.compile(r"(?<!\S)([0-9]++\.[0-9]++)\s++([0-9]++\.[0-9]++)(?!\S)")
_SPEAKER = re.compile(r"(?i:speaker|spk)[-_ ]?\w{1,4}:|[AB]:")
# TIMIT's texts start with the numbers of their first and last samples.
_SAMPLES = re.compile(r"0 [0-9]{4,} ")
LABEL_FILES = "lab|wrd"
# Subtitles are often named for their language too, as in `talk.en.srt`.
_LANGUAGE_SUFFIX = re.compile(r"\.[a-z]{2,3}(-[A-Za-z]{2,4})?$")
NO_IDS = "if its lines have no ids, number them with `nl -ba`"


def read_references_in(document: Document) -> ReferenceFile:
    """Read a file of references of any kind."""
    if is_json(document) or (
        document.ends_in(JSON_ENDINGS) and any(line.startswith(("[", "{")) for line in document.head)
    ):
        return _read_json(document)
    if subtitle_format(document.head) or document.ends_in("srt|vtt"):
        return _read_recordings(document, "srt")
    refuse_foreign(document.head, document.name)
    if is_lattice(document):
        raise InputError(f"{document.name} is a lattice, not references; check the arguments' order")
    if _is_labels(document):
        return _read_labels(document)
    if document.ends_in("lab") and len(document.head) == 1:
        return read_whole_text(document)
    tables.skip_title(document)
    delimiter = tables.csv_delimiter(document)
    names = tuple(map(fold_name, tables.first_cells(document, delimiter)))
    if is_header_of_references(names):
        return read_reference_table(document, delimiter, names)
    if document.ends_in("csv") and all(re.match(r"[^\s,;]+[,;]", line) for line in document.head):
        return read_reference_table(document, delimiter, ("id", "text"))
    lines = [(place, line) for place, line in document.placed_lines() if not _COMMENT.match(line)]
    if document.ends_in("ctm"):
        return sclite.read_ctm(lines)
    if document.ends_in("stm") or sclite.is_stm(lines):
        return sclite.read_stm(lines)
    if sclite.is_ctm(lines):
        return sclite.read_ctm(lines)
    # A line of a plain transcript may end in a sound tag, where one of a trn file ends in its id.
    untagged = [
        (place, line if is_like_an_id(line.split()[-1]) else without_sound_tags(line, False))
        for place, line in lines
    ]
    if sclite.is_trn(untagged) or (document.ends_in("trn") and any(sclite.is_trn([line]) for line in lines)):
        return sclite.read_trn(lines)
    return _read_text(lines, document)


def _read_json(document: Document) -> ReferenceFile:
    format = json_format(document)
    if format == "mlm-scoring":
        texts = read_mlm(document)[1]
        return ReferenceFile(
            {id: (place, without_markers(text)) for id, (place, text) in texts.items()}, column="ref"
        )
    if format in (None, "jsonl"):
        return read_reference_records(document)
    # A manifest's records, each with an id and a text, may also keep the recognizer's segments.
    first = next(read_records(document))
    columns = columns_of(first.names)
    is_manifest = (
        columns.ids
        and columns.reference
        and not columns.start
        and format == "whisper"
        and "type" not in first
    )
    return read_reference_records(document) if is_manifest else _read_recordings(document, str(format))


def _read_recordings(document: Document, format: str) -> ReferenceFile:
    """Read a recognizer's file that was corrected. Its segments are joined, so they may be cut anywhere."""
    reading = catalog.read_lists(document, format)
    lists = as_segments(document.id, reading.lists) if reading.numbered else reading.lists
    places = {recording_of(each.id): each.place for each in reversed(lists)}
    spoken = [
        (each.id, without_sound_tags(without_markers(each.hypotheses[0].text if each.hypotheses else "")))
        for each in lists
    ]
    found = ReferenceFile({id: (places[id], text) for id, text in join_segments(spoken).items()})
    found.is_named_by_file = all(id == document.id or id[:-2] == document.id for id in found.table)
    if len(found.table) == 1:
        [id] = found.table
        found.aliases = dict.fromkeys([document.id, _LANGUAGE_SUFFIX.sub("", document.id)], id)
    return found


def read_whole_text(document: Document) -> ReferenceFile:
    """Read a file that is the text of the recording that it is named for."""
    if subtitle_format(document.head):
        return _read_recordings(document, "srt")
    refuse_foreign(document.head, document.name)
    text = _whole_text(list(document.placed_lines()))
    text = text.partition(" ")[2] if text.partition(" ")[0] == document.id else text
    _refuse_times([text], document.name)
    text = text[samples.end() :] if (samples := _SAMPLES.match(text)) else text
    return ReferenceFile({document.id: (document.name, text)}, is_named_by_file=True)


def _whole_text(lines: Lines) -> str:
    return join_texts(without_markers(segment.text) for segment in transcript_segments(lines))


def _read_text(lines: Lines, document: Document) -> ReferenceFile:
    """Read both as `id text` and as one recording's transcript. The hypotheses will show which it is."""
    head = [line for _, line in lines[: len(document.head)]]
    prose = is_prose(head)
    refusal: InputError | None = None
    try:
        found = (
            ReferenceFile(split_keys(lines), ids_unmarked=True)
            if prose
            else _read_keyed(lines, document.name)
        )
    except _RepeatedIdError as error:
        found, refusal = ReferenceFile({}), error
    except InputError as error:
        if not prose:
            raise
        found, refusal = ReferenceFile({}), InputError(f"{error}; {NO_IDS}")
    found.table = {
        id: (place, text if isinstance(text, Transcript) else without_markers(text))
        for id, (place, text) in found.table.items()
    }
    # A sentence may start with a number, too.
    first_words = [line.split()[0] for line in head]
    if lines and (prose or not has_ids(head) or len(lines) == 1 or any(map(is_number, first_words))):
        table = {document.id: (document.name, _whole_text(lines))}
        found.transcript = PlainTranscript(table, first_words, prose, refusal)
    elif refusal:
        raise refusal
    return found


class _RepeatedIdError(InputError):
    """Two lines start with the same word, as they may in a file that has no ids."""


def _is_labels(document: Document) -> bool:
    """Without its ending, a label file shows itself by lines of `start end word` that follow on in time."""
    rows = [line.split() for line in document.head]
    if rows[:1] == [[MLF_HEADER]]:
        return True
    if not all(len(fields) > 2 and is_index(fields[0]) and is_index(fields[1]) for fields in rows):
        return document.ends_in(LABEL_FILES) and all(len(fields) == 1 for fields in rows)
    follows = [after[0] == before[1] and len(after[0]) > 3 for before, after in itertools.pairwise(rows)]
    return document.ends_in(f"{LABEL_FILES}|rec") or (bool(follows) and all(follows))


def _read_labels(document: Document) -> ReferenceFile:
    table: Table = {}
    for labels in read_labels(document).lists:
        tokens = [ReferenceToken(Role.OPEN)]
        for hypothesis in labels.hypotheses:
            tokens += [*tokens_of(without_markers(hypothesis.text)), ReferenceToken(Role.OR)]
        several = len(labels.hypotheses) > 1
        text = Transcript.of([*tokens[:-1], ReferenceToken(Role.CLOSE)] if several else tokens[1:-1])
        add_key(table, labels.id, text, labels.place)
    return ReferenceFile(table, has_pauses=True)


def _read_keyed(lines: Lines, name: str) -> ReferenceFile:
    """Read `id text`, as Kaldi and SRILM have it, or `id start end text`, as Switchboard's transcripts do."""
    rows = [line.split(maxsplit=3) for _, line in lines]
    if rows and all(len(fields) == 4 and _are_seconds(*fields[2:]) for fields in rows):
        raise InputError(f"{name} is Kaldi's `segments` file, which has times and no words; name `text`")
    timed = all(len(fields) > 2 and _are_seconds(*fields[1:3]) for fields in rows)
    cells = [line.strip().split("\t") for _, line in lines]
    if rows and all(len(row) in (3, 4) and is_index(row[1]) and is_number(row[2]) for row in cells):
        raise InputError(f"{name} holds N-best lists, not references; check the arguments' order")
    if (
        not timed
        and len({*map(len, cells)}) == 1
        and len(cells[0]) > 2
        and any(" " in row[-1] for row in cells)
    ):
        warn(
            f"every column of {name} after the first is taken as words; if not all are, name them in a header"
        )
    table: Table = {}
    for (place, line), fields in zip(lines, rows, strict=True):
        text = "".join(fields[3:] if timed else line.split(maxsplit=1)[1:]).strip()
        if fields[0] in table:
            raise _RepeatedIdError(
                f"{place}: {fields[0]!r:.60} is already in {table[fields[0]][0]}; {NO_IDS}"
            )
        table[fields[0]] = (
            place,
            parse_sclite(text, place) if _ALTERNATION.search(text) else without_markers(text),
        )
    _refuse_times([line for _, line in lines] if not timed else [], name)
    texts = [text for _, text in table.values()]
    if 2 * sum(bool(_SPEAKER.match(text)) for text in texts) > len(texts):
        warn(f"the texts in {name} seem to start with a speaker, who is counted as a word; remove that")
    return ReferenceFile(table, ids_unmarked=True)


def _refuse_times(lines: list[str], name: str) -> None:
    found = (_TIMES.search(" ".join(line.split(maxsplit=5)[:5])) for line in lines)
    if 2 * sum(bool(times and _are_seconds(*times.groups())) for times in found) > len(lines):
        raise InputError(
            f"{name} has times among its words, in no known layout; write it as stm or as `id text`"
        )


def _are_seconds(start: str, end: str) -> bool:
    return "." in start and "." in end and sclite.are_times(start, end.strip())
