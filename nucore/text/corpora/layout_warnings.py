"""Noticing, from its start, that a corpus is not one sentence a line."""

import itertools
import json
import re
from collections.abc import Iterable

from nucore.text.corpora.markup import markup_advice
from nucore.text.corpora.tables import DELIMITERS
from nucore.text.scripts import HAN_AND_KANA, SOUTHEAST_ASIAN

#: How much of a document is looked at.
HEAD_CHARACTERS = 1 << 16

_MOST = 0.9
_FEWEST_LINES = 3
_ARPA = re.compile(r"^[ \t]*\\data\\\s+ngram\s+1\s*=", re.MULTILINE)
_JSON = re.compile(r'\s*(?:\[\s*)?\{\s*"[^"\n]*"\s*:')
_TEXT_FIELD = re.compile(r"(?i)(?:\w+[_ ])?(?:text|sentence|transcript(?:ion)?|content|body|utterance)")
_COLUMN_NAME = re.compile(r'"?(?:[^\W\d][\w.:\-]{0,30}(?: \w{1,15})?)?"?')
_COUNT = re.compile(r"(?:\S+ ){0,15}\S+\t\d+|(?:\S+ +){1,6}\d+|\d+\t\S+(?: \S+){0,5}| +\d+(?: \S+){1,6}")
_ID = re.compile(r"\S*[\d_]\S*|\w+(?:-\w+){2,}")
_ID_AT_END = re.compile(r"\s\([^\W\d_][\w.\-]*[\d_][\w.\-]*\)\s*$|\s\(\d+[\-_][\w.\-]+[\-_]\w+\)\s*$")
_NUMBERED = re.compile(r"\s*[\[(]?\d[\d.:]*[\])]?\s+\W*[^\W\d]")
_INNER_END = re.compile(r"""\w{3}[.!?]["'”’»«“]? +["'“‘„«»]?(\w)|[。！？।][^\n”」]""")
_LAST_END = re.compile(r"""[.!?…:。！？।]["'”’»«“)」]*$""")
# For each group of scripts, the mean length of a token above which the text has not been cut into words.
_UNSPACED = [(re.compile(f"[{HAN_AND_KANA}]"), 4), (re.compile(f"[{SOUTHEAST_ASIAN}]"), 12)]
_LONGEST_MEAN_WORD = 40


def is_arpa(head: str) -> bool:
    return "\\data\\" in head and bool(_ARPA.search(head))


def record_advice(head: str) -> str | None:
    """Say what the lines look like, if they hold more than text."""
    lines = _lines(head)
    if _JSON.match(head):
        return f"JSON, whose keys would become words; name the text with --field {_json_field(lines[0])}"
    field = _table_field(lines) if len(lines) >= _FEWEST_LINES else None
    if field in (None, "NUMBER") and (advice := markup_advice(lines)):
        return advice
    if field:
        return f"a table, whose other columns would become words; name the text with --field {field}"
    if len(lines) < _FEWEST_LINES:
        return None
    if _share(line.replace(" ", "").isdecimal() for line in lines) > 0.5:  # the tokens are numbers
        return None
    firsts, *_ = zip(*map(str.split, lines), strict=False)
    has_ids = len(set(firsts)) == len(firsts) and _share(_ID.fullmatch(f[:100]) for f in firsts) >= _MOST
    if has_ids and _share(len(line.split(None, 1)) > 1 for line in lines) > 0.5:
        return "lines that start with ids, which would become words; drop them with --drop-ids"
    if _share(_COUNT.fullmatch(line[:500]) for line in lines) >= _MOST:
        return "n-grams with their counts, which would become words; train on it with --counts"
    if _share(_NUMBERED.match(line) for line in lines) >= _MOST:
        return "lines that start with numbers, which would become words; drop them with --drop-ids"
    if _share(_ID_AT_END.search(line[-100:]) for line in lines) >= _MOST:
        return "lines that end with ids, as in sclite's trn format, which would become words; delete those"
    numbers = [int(line) for line in lines if line.strip().isdecimal() and len(line) < 10]
    steps = sum(later == earlier + 1 for earlier, later in itertools.pairwise(numbers))
    if steps >= max(_FEWEST_LINES - 1, len(lines) / 5):
        return "text with row numbers on lines of their own, which would become words; delete those lines"
    return None


def scoring_advice(head: str) -> str | None:
    """As `record_advice`, without the findings whose remedy only training has."""
    advice = record_advice(head)
    return None if advice is None or advice.endswith(("--counts", "--drop-ids")) else advice


def field_advice(head: str) -> str | None:
    """Say so if the texts of a corpus's records have markup in them."""
    return markup_advice(_lines(head))


def prose_advice(head: str) -> str | None:
    """Say what the text looks like, if its lines are not sentences."""
    lines = _lines(head)
    inner_ends = sum(not letter.islower() for letter in _INNER_END.findall("\n".join(lines)))
    if inner_ends < _FEWEST_LINES:
        return None
    if inner_ends >= len(lines):
        return "paragraphs, which would be taken as sentences; cut them with --split-sentences"
    is_wrapped = _share(not _LAST_END.search(line[-8:].rstrip()) for line in lines) > 0.5
    if is_wrapped and inner_ends >= len(lines) / 8 and _share(len(line) <= 120 for line in lines) >= _MOST:
        return "wrapped prose, whose lines would be taken as sentences; rejoin it with --split-sentences"
    return None


def unit_advice(head: str) -> str | None:
    """Say so if white space does not separate the text's words."""
    words = head.split()
    letters = sum(map(len, words))
    longest = next(
        (most for script, most in _UNSPACED if len(script.findall(head)) > letters / 2), _LONGEST_MEAN_WORD
    )
    if letters > longest * len(words):
        return (
            "text without spaces between its words, so whole phrases would be taken as words; "
            "train with --unit char, or segment it first"
        )
    return None


def _lines(head: str) -> list[str]:
    """The lines that are not blank, without one that the head cuts off."""
    lines = list(filter(str.strip, head.split("\n")))
    return lines[:-1] if len(lines) > 1 and not head.endswith("\n") else lines


def _share(findings: Iterable[object]) -> float:
    flags = list(map(bool, findings))
    return sum(flags) / max(len(flags), 1)


def _json_field(line: str) -> str:
    try:
        texts = {key: value for key, value in json.loads(line).items() if isinstance(value, str)}
        return _shown(
            next(filter(_TEXT_FIELD.fullmatch, texts), None) or max(texts, key=lambda k: len(texts[k]))
        )
    except (ValueError, AttributeError, RecursionError):
        return "NAME"


def _table_field(lines: list[str]) -> str | None:
    for delimiter in DELIMITERS:
        names = [name.strip() for name in lines[0].split(delimiter)]
        if len(names) < 2 or _share(line.count(delimiter) >= len(names) - 1 for line in lines) < 0.5:
            continue
        rows = [re.sub(r'"[^"]*"', "", line) if delimiter in ",;" else line for line in lines]
        is_regular = _share(row.count(delimiter) == len(names) - 1 for row in rows) >= _MOST
        if all(map(_COLUMN_NAME.fullmatch, names)):
            if known := next(filter(_TEXT_FIELD.fullmatch, (name.strip('"') for name in names)), None):
                return _shown(known)
            if is_regular and f"{delimiter} " not in lines[0]:  # prose has a space after its commas
                return "NAME"
        elif is_regular and _is_table_without_header(rows, delimiter):
            return "NUMBER"
    return None


def _is_table_without_header(rows: list[str], delimiter: str) -> bool:
    """Two columns with a tab between them are left to the checks for ids and for counts."""
    if delimiter == "\t":
        return rows[0].count("\t") > 1
    return _share(_starts_with_id(row, delimiter) for row in rows) >= _MOST


def _starts_with_id(row: str, delimiter: str) -> bool:
    first, _, rest = row.partition(delimiter)
    return bool(_ID.fullmatch(first[:100])) and not rest.startswith(" ")


def _shown(name: str) -> str:
    return name if re.fullmatch(r"[\w.\-]{1,40}", name) else f"{name!r:.40}"
