"""Telling the kinds of reference file apart by their content, and reading those that are tables."""

import itertools
import re
from pathlib import Path

from nucore.errors import InputError
from nucore.speech.formats import sclite, tables
from nucore.speech.formats.columns import ID_NAMES, REFERENCE_NAMES, first_of
from nucore.speech.formats.detect import is_json, is_lattice, json_format
from nucore.speech.formats.document import Document, files_in
from nucore.speech.formats.fields import Table, add_key, is_index, is_number, warn
from nucore.speech.formats.htk_labels import MLF_HEADER, read_labels
from nucore.speech.formats.json_lines import json_records, manifest_id, record_id
from nucore.speech.formats.json_values import fold_name
from nucore.speech.formats.markers import without_markers
from nucore.speech.formats.mlm import read_mlm
from nucore.speech.formats.sclite import Lines, ReferenceFile
from nucore.speech.formats.transcript import ReferenceToken, Role, Transcript, parse_sclite, tokens_of
from nucore.speech.formats.unsupported import refuse_foreign
from nucore.text.files import FilePath, display_name

_ALTERNATION = re.compile(r"(?<!\S)\{ [^{}/]{1,500} / ")
_COMMENT = re.compile(r";;|;\s|\*\*\s")
_TIMES = re.compile(r"(?<!\S)([0-9]++\.[0-9]++)\s++([0-9]++\.[0-9]++)(?!\S)")
_SPEAKER = re.compile(r"(?i:speaker|spk)[-_ ]?\w{1,4}:|[AB]:")
# TIMIT's texts start with the numbers of their first and last samples.
_SAMPLES = re.compile(r"0 [0-9]{4,} ")
_LABEL_FILES = "lab|wrd"
NO_IDS = "if its lines have no ids, number them with `nl -ba`"


def read_reference_file(path: FilePath, encoding: str | None) -> ReferenceFile:
    """Read a file of references of any kind, or a folder of stm, ctm, trn, HTK label or text files."""
    if Path(path).is_dir():
        found = ReferenceFile({})
        for file in files_in(Path(path), "stm", "trn", "ctm", "mlf", _LABEL_FILES, "txt"):
            document = Document(file, encoding, Path(path))
            # LibriSpeech has a file of `id text` lines for each chapter.
            is_one_text = document.ends_in("txt") and not document.ends_in("trans.txt")
            _merge(found, _read_whole_text(document) if is_one_text else _read(document))
    else:
        found = _read(Document(path, encoding))
    if not found.table:
        raise InputError(f"{display_name(path)} has no references; each line should be an id and its text")
    return found


def _merge(found: ReferenceFile, more: ReferenceFile) -> None:
    for id, (place, text) in more.table.items():
        add_key(found.table, id, text, place)
    found.aliases |= more.aliases
    found.segments |= more.segments
    found.gaps |= more.gaps
    found.has_pauses |= more.has_pauses


def _read(document: Document) -> ReferenceFile:
    if is_json(document):
        return _read_json(document)
    refuse_foreign(document.head, document.name)
    if is_lattice(document):
        raise InputError(f"{document.name} is a lattice, not references; check the arguments' order")
    if _is_labels(document):
        return _read_labels(document)
    if document.ends_in("lab") and len(document.head) == 1:
        return _read_whole_text(document)
    tables.skip_title(document)
    delimiter = tables.csv_delimiter(document)
    names = [fold_name(cell) for cell in tables.first_cells(document, delimiter)]
    if first_of(ID_NAMES, names) and first_of(REFERENCE_NAMES, names):
        return _plain(_read_named_columns(document, delimiter, names))
    if document.ends_in("csv") and all(re.match(r"[^\s,;]+[,;]", line) for line in document.head):
        return _plain(_read_named_columns(document, delimiter, ["id", "text"]))
    lines = [(place, line) for place, line in document.placed_lines() if not _COMMENT.match(line)]
    if document.ends_in("ctm"):
        return sclite.read_ctm(lines)
    if document.ends_in("stm") or sclite.is_stm(lines):
        return sclite.read_stm(lines)
    if sclite.is_ctm(lines):
        return sclite.read_ctm(lines)
    if sclite.is_trn(lines) or (document.ends_in("trn") and any(sclite.is_trn([line]) for line in lines)):
        return sclite.read_trn(lines)
    return _read_keyed(lines, document.name)


def _plain(table: Table) -> ReferenceFile:
    return ReferenceFile({id: (place, without_markers(text)) for id, (place, text) in table.items()})


def _read_whole_text(document: Document) -> ReferenceFile:
    """Read a file that is the text of the recording that it is named for."""
    refuse_foreign(document.head, document.name)
    words = document.text.split()
    text = " ".join(words[1:] if words[:1] == [document.id] else words)
    _refuse_times([text], document.name)
    return _plain(
        {document.id: (document.name, text[samples.end() :] if (samples := _SAMPLES.match(text)) else text)}
    )


def _read_json(document: Document) -> ReferenceFile:
    if json_format(document) == "mlm-scoring":
        return _plain(read_mlm(document)[1])
    table: Table = {}
    records = list(json_records(document))
    paths = list(map(manifest_id, records))
    is_manifest = all(paths) and len(set(paths)) == len(paths) and all("text" in each for each in records)
    aliases = {}
    for number, (record, path) in enumerate(zip(records, paths, strict=True), 1):
        id, name = record_id(record), first_of(REFERENCE_NAMES, record.names)
        if is_manifest:
            aliases[id], id, name = path, path, "text"
        # HyPoradise's records have lists and references, and no ids.
        id = id or (str(number) if record.has("input", list) else "")
        if not id or not name:
            raise InputError(
                f'{record.place}: a reference needs an "id" and a "text", '
                'or "audio_filepath" and "text" as in a NeMo manifest'
            )
        add_key(table, id, record.scalar(name), record.place)
    return ReferenceFile(_plain(table).table, aliases)


def _read_named_columns(document: Document, delimiter: str, names: list[str]) -> Table:
    table: Table = {}
    id, text = (names.index(first_of(choices, names)) for choices in (ID_NAMES, REFERENCE_NAMES))
    for place, cells in tables.placed_rows(document, delimiter):
        if not id < len(cells) <= len(names):
            raise InputError(
                f"{place}: expected {len(names)} columns, as {', '.join(names):.60}, not {len(cells)}"
            )
        if list(map(fold_name, cells)) != names:
            add_key(table, cells[id], "".join(cells[text : text + 1]), place)
    return table


def _is_labels(document: Document) -> bool:
    """Without its ending, a label file shows itself by lines of `start end word` that follow on in time."""
    rows = [line.split() for line in document.head]
    if rows[:1] == [[MLF_HEADER]]:
        return True
    if not all(len(fields) > 2 and is_index(fields[0]) and is_index(fields[1]) for fields in rows):
        return document.ends_in(_LABEL_FILES) and all(len(fields) == 1 for fields in rows)
    follows = [after[0] == before[1] and len(after[0]) > 3 for before, after in itertools.pairwise(rows)]
    return document.ends_in(f"{_LABEL_FILES}|rec") or (bool(follows) and all(follows))


def _read_labels(document: Document) -> ReferenceFile:
    table: Table = {}
    for utterance, place in read_labels(document).lists:
        tokens = [ReferenceToken(Role.OPEN)]
        for hypothesis in utterance.hypotheses:
            tokens += [*tokens_of(without_markers(hypothesis.text)), ReferenceToken(Role.OR)]
        several = len(utterance.hypotheses) > 1
        text = Transcript.of([*tokens[:-1], ReferenceToken(Role.CLOSE)] if several else tokens[1:-1])
        add_key(table, utterance.id, text, place)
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
            raise InputError(f"{place}: {fields[0]!r:.60} is already in {table[fields[0]][0]}; {NO_IDS}")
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
