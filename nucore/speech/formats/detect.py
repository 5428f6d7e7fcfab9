"""Telling the format of a recognizer's output from its content."""

import re

from nucore.errors import InputError
from nucore.speech.formats import plain_text, sclite, srilm, tables
from nucore.speech.formats.columns import columns_of
from nucore.speech.formats.document import Document
from nucore.speech.formats.fields import is_index, is_number, split_tabs
from nucore.speech.formats.htk_labels import MLF_HEADER
from nucore.speech.formats.json_lines import list_name
from nucore.speech.formats.json_records import Record, read_records
from nucore.speech.formats.lists import NotATranscriptError
from nucore.speech.formats.makers import MAKERS
from nucore.speech.formats.replies import refuse_failure
from nucore.speech.formats.unread_fields import holds_words
from nucore.speech.formats.unsupported import refuse_foreign, refuse_foreign_json
from nucore.text.subtitles import subtitle_format

# An object, an empty array, or one of the tuples that faster-whisper's segments once were.
_JSON_START = re.compile(r'[\s\[]*+(\{\s*["}]|\]\s*$)|\s*+\[[\s\[]*+[0-9]+,\s*[0-9]+,')
_SLF_LINE = re.compile(
    r"\s*([VUNLIJ]|VERSION|UTTERANCE|NODES|LINKS|SUBLAT|base|\w{1,2}scale|wdpenalty|lmname|start|dir)="
)
_KALDI_ARC = re.compile(r"[0-9]+(\s+[0-9]+){0,3}\s+[^\s,]+,[^\s,]+(,[0-9_]*)?\s*|[0-9]+(\s+[0-9]+){2,3}\s*")
_KALDI_KEY = re.compile(r"\S+-[0-9]+( |$)")
_OPENAI_NAMES = {"text", "language", "languages", "usage", "logprobs"}
_RECORDS_LOOKED_AT = 50


def detect_format(document: Document) -> str | None:
    """Name the format, or return None if nothing shows it. A format known not to be read is refused."""
    if document.ends_in("slf"):
        return "slf"
    if not document.head:
        return None
    if all(map(_is_ranked_row, document.head)):
        return "tsv"
    if is_json(document):
        return json_format(document)
    if format := subtitle_format(document.head):
        return format
    if plain_text.PRINTED_TIMES.match(document.head[0]):
        return "transcript"
    refuse_foreign(document.head, document.name)
    first = document.head[0].strip()
    if _is_slf(document):
        return "slf"
    if _is_kaldi_lattice(document):
        return "kaldi-lattice"
    if first == MLF_HEADER or document.ends_in("rec"):
        return "mlf"
    if first.count("|||") >= 3:
        return "moses"
    if first in srilm.HEADERS:
        return "srilm"
    tables.skip_title(document)
    return _tabbed_format(document) if "\t" in document.head[0] else _untabbed_format(document)


def likeliest_format(document: Document) -> str:
    """Choose the reader that best explains a file whose content shows no format."""
    if is_json(document) or document.ends_in("jsonl?"):
        return "jsonl"
    if document.ends_in("srt|vtt"):
        return "srt" if document.ends_in("srt") else "vtt"
    if document.head and "\t" not in document.head[0] and not document.ends_in("tsv"):
        raise InputError(
            f"{document.name}, line 1: expected id, rank, score, text with a tab between each; "
            "pass --format text if each line is an id and its text, "
            "or --format transcript if the file is the text of one recording"
        )
    return "tsv"


def is_json(document: Document) -> bool:
    return bool(_JSON_START.match("\n".join(line[:200] for line in document.head[:4])))


def is_lattice(document: Document) -> bool:
    return _is_slf(document) or (_is_kaldi_lattice(document) and "," in "".join(document.head[1:]))


def json_format(document: Document) -> str | None:
    """Go by the first record that has a maker's layout. A stream may start with many other events."""
    general: list[Record] = []
    first = None
    for record in read_records(document):
        if format := _makers_format(record):
            return format
        first = first or record
        refuse_foreign_json(record, document.name)
        if (
            list_name(record)
            or columns_of(record.names).text
            or columns_of(record.names).reference
            or record.has("utterances", list)
        ):
            general.append(record)
            if len(general) == _RECORDS_LOOKED_AT:
                break
    if general:
        return (
            "whisper" if all(_is_bare_text(each, is_alone=len(general) == 1) for each in general) else "jsonl"
        )
    if first is None:
        return None
    refuse_failure(first, NotATranscriptError)
    # All that Google says of silence may be the request's id.
    is_silence = "requestId" in first.members or first.get("results") == []
    return "google" if is_silence and not holds_words(first.members) else None


def _makers_format(record: Record) -> str | None:
    if any(isinstance(each, dict) and _has_numbered_hypotheses(each) for each in record.members.values()):
        return "mlm-scoring"
    if format := next((name for name, maker in MAKERS.items() if maker.recognizes(record)), None):
        return format
    if columns_of(record.names).ids:
        return None
    has_alternatives = any(
        "text" in each and "confidence" in each for each in record.objects("alternatives", most=1)
    )
    has_words = any("conf" in word for word in record.objects("result", most=1))
    return "vosk" if has_alternatives or has_words or record.has("partial", str) else None


def _is_bare_text(record: Record, is_alone: bool) -> bool:
    """OpenAI's shortest reply has a `text`. Among several records, any unknown field could be their id."""
    columns = columns_of(record.names)
    is_row = columns.ids or columns.rank or columns.score or columns.start or list_name(record)
    has_one_text = columns.text == columns.reference == "text" and not columns_of(record.names, "text").text
    return has_one_text and not is_row and (is_alone or _OPENAI_NAMES.issuperset(record.names))


def _has_numbered_hypotheses(members: dict[str, object]) -> bool:
    return any(name.startswith("hyp_") and isinstance(each, dict) for name, each in members.items())


def _is_slf(document: Document) -> bool:
    lines = (line for line in document.head if not line.lstrip().startswith("#"))
    return bool(_SLF_LINE.match(next(lines, "")))


def _is_kaldi_lattice(document: Document) -> bool:
    """A key on a line of its own, and then an arc or a final state."""
    head = document.head
    return (
        len(head) > 1
        and len(head[0].split()) <= 2
        and "\t" not in head[0].strip()
        and any(_KALDI_ARC.fullmatch(line) for line in head[1:3] if len(line) < 100_000)
    )


def _is_ranked_row(line: str) -> bool:
    cells = split_tabs(line)
    return (
        len(cells) in (3, 4)
        and is_index(cells[1])
        and is_number(cells[2])
        and not line.startswith(("{", "["))
    )


def _tabbed_format(document: Document) -> str:
    rows = list(map(split_tabs, document.head))
    if all(len(cells) == 2 and (is_number(cells[1]) or cells[1].startswith("tensor(")) for cells in rows):
        return "nemo"
    has_two_columns = max(map(len, rows)) == 2 and not tables.header_names(rows[0])
    is_text = any(" " in cells[-1] for cells in rows) and len({cells[0] for cells in rows}) == len(rows)
    return "text" if has_two_columns and is_text else "tsv"


def _untabbed_format(document: Document) -> str | None:
    rows = [line.split() for line in document.head if not line.startswith("##")]
    if rows and all(map(_is_srilm_hypothesis, rows)):
        return "srilm"
    cells = tables.first_cells(document, tables.csv_delimiter(document))
    has_numbers = len(cells) > 2 and is_number(cells[1]) and " " not in cells[0]
    if tables.header_names(cells) or has_numbers or document.ends_in("csv"):
        return "csv"
    lines = [(document.name, line) for line in document.head if not line.startswith(";;")]
    for name, test in ("stm", sclite.is_stm), ("ctm", sclite.is_ctm), ("trn", sclite.is_trn):
        if test(lines):
            raise InputError(
                f"{document.name} is in sclite's {name} format, which has no alternatives to rescore; "
                "it is read as references, with --ref"
            )
    # Kaldi's keys end in a rank. Other ids can end in a number too, but seldom in an unpadded 1.
    if all(map(_KALDI_KEY.match, document.head)) and any(row[0].endswith(("-0", "-1")) for row in rows):
        return "kaldi"
    if plain_text.is_prose(document.head):
        return "transcript"
    # Numbers after each id are more likely a table whose tabs were lost.
    is_table = all(len(row) > 2 and is_index(row[1]) and is_number(row[2]) for row in rows)
    return "text" if plain_text.has_ids(document.head) and not is_table else None


def _is_srilm_hypothesis(fields: list[str]) -> bool:
    if re.fullmatch(r"\(-?[0-9.]+\)", fields[0]):
        return True
    return len(fields) > 2 and is_number(fields[0]) and is_number(fields[1]) and is_index(fields[2])
