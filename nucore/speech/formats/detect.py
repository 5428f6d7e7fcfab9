"""Telling the format of a recognizer's output from its content."""

import itertools
import re

from nucore.errors import InputError
from nucore.speech.formats import sclite, srilm, tables
from nucore.speech.formats.cloud import DEEPGRAM_EVENTS, GOOGLE_SILENCE
from nucore.speech.formats.document import Document
from nucore.speech.formats.fields import is_index, is_number, split_tabs
from nucore.speech.formats.htk_labels import MLF_HEADER
from nucore.speech.formats.json_lines import record_id
from nucore.speech.formats.json_values import Record, placed_values
from nucore.speech.formats.unsupported import refuse_foreign
from nucore.speech.formats.whisper import SEGMENT_LISTS

# An object, an empty array, or one of the tuples that faster-whisper's segments once were.
_JSON_START = re.compile(r'[\s\[]*+(\{\s*["}]|\]\s*$)|\s*+\[[\s\[]*+[0-9]+,\s*[0-9]+,')
_SLF_LINE = re.compile(
    r"\s*([VUNLIJ]|VERSION|UTTERANCE|NODES|LINKS|SUBLAT|base|\w{1,2}scale|wdpenalty|lmname|start|dir)="
)
_KALDI_ARC = re.compile(r"[0-9]+(\s+[0-9]+){0,3}\s+[^\s,]+,[^\s,]+(,[0-9_]*)?\s*|[0-9]+(\s+[0-9]+){2,3}\s*")
_KALDI_KEY = re.compile(r"\S+-[0-9]+( |$)")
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
    return "jsonl" if is_json(document) or document.ends_in("jsonl?") else "tsv"


def is_json(document: Document) -> bool:
    return bool(_JSON_START.match("\n".join(line[:200] for line in document.head[:4])))


def is_lattice(document: Document) -> bool:
    return _is_slf(document) or (_is_kaldi_lattice(document) and "," in "".join(document.head[1:]))


def json_format(document: Document) -> str | None:
    """Go by the first record that shows anything. A bare text or an empty reply could be from several."""
    values = list(itertools.islice(placed_values(document), _RECORDS_LOOKED_AT))
    for place, value in values:
        if isinstance(value, list):
            return "whisper"
        if format := _record_format(Record(value, place)):
            return format
    return "whisper" if any("text" in value for _, value in values) else None


def _record_format(record: Record) -> str | None:
    def inside(name: str) -> set[str]:
        """The names in an object, or in the first object of an array."""
        value = record.get(name)
        value = value[0] if isinstance(value, list) and value else value
        return set(Record(value, record.place).names) if isinstance(value, dict) else set()

    names = set(record.names)
    if any(isinstance(each, dict) and _has_numbered_hypotheses(each) for each in record.members.values()):
        return "mlm-scoring"
    if "channels" in inside("results") or "alternatives" in inside("channel") or "errcode" in names:
        return "deepgram"
    if inside("results") & {"transcripts", "segments"} or "results" in inside("transcript"):
        return "aws"
    if "transcriptevent" in names:
        return "aws"
    if names & {
        "recognitionstatus",
        "recognizedphrases",
        "combinedrecognizedphrases",
        "combinedphrases",
    } or "lexical" in inside("nbest"):
        return "azure"
    if names & {"results", "totalbilledtime"} or record.has("response", dict) or record.has("error", dict):
        return "google"
    if any(record.has(name, list) for name in SEGMENT_LISTS):
        return "whisper"
    # A segment of Whisper's has a number as its id, where a row of a list has its utterance's.
    if "text" in names and not record.has("id", str) and not names & {"rank", "score", "confidence"}:
        is_timed = bool(names & {"start", "offsets"})
        if names & {"seek", "nospeechprob"} or (is_timed and not record_id(record)):
            return "whisper"
    if "alternatives" in names and not record_id(record):
        return "google" if "transcript" in inside("alternatives") else "vosk"
    if "partial" in names or ("conf" in inside("result")):
        return "vosk"
    if record.get("type") in DEEPGRAM_EVENTS:
        return "deepgram"
    return None if names <= {"text", "language", "usage"} or names <= GOOGLE_SILENCE else "jsonl"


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
    return "tsv"


def _untabbed_format(document: Document) -> str | None:
    rows = [line.split() for line in document.head if not line.startswith("##")]
    if rows and all(map(_is_srilm_hypothesis, rows)):
        return "srilm"
    cells = tables.first_cells(document, tables.csv_delimiter(document))
    if tables.header_names(cells) or (len(cells) > 2 and is_number(cells[1])) or document.ends_in("csv"):
        return "csv"
    lines = [(document.name, line) for line in document.head if not line.startswith(";;")]
    for name, test in ("stm", sclite.is_stm), ("ctm", sclite.is_ctm), ("trn", sclite.is_trn):
        if test(lines):
            raise InputError(
                f"{document.name} is in sclite's {name} format, which has no alternatives to rescore; "
                "it is read as references, with --ref"
            )
    return "kaldi" if all(map(_KALDI_KEY.match, document.head)) else None


def _is_srilm_hypothesis(fields: list[str]) -> bool:
    if re.fullmatch(r"\(-?[0-9.]+\)", fields[0]):
        return True
    return len(fields) > 2 and is_number(fields[0]) and is_number(fields[1]) and is_index(fields[2])
