"""Taking one field from JSON Lines, a JSON array, CSV or TSV."""

import itertools
import json
import re
import warnings
from collections.abc import Iterable, Iterator
from typing import Any, Literal, NamedTuple

import orjson

from nucore.errors import InputError, InputWarning
from nucore.text.corpora.tables import MAX_RECORD_BYTES, listed, read_table

_BLOCK_CHARACTERS = 1 << 18
_JSON_START = re.compile(r"\s*(?:\{|(\[[ \t]*[{\]\n]))")
_BEFORE_RECORD = re.compile(r"\s*[\[,]\s*")
_STRING_OR_LINE_BREAK = re.compile(r'("(?:[^"\\]|\\.)*+")|\n\s*')


class RecordBlock(NamedTuple):
    """Whole lines of JSON Lines from the file `name`. Each record has its text in `field`.

    `unit` is what messages call a line: "record" if the file itself has another layout.
    """

    text: str
    field: str
    name: str
    first_line: int
    unit: str

    def lines(self) -> Iterator[tuple[int, str]]:
        """Yield the number and the text of each line that is not blank."""
        numbered = enumerate(self.text.split("\n"), self.first_line)
        return ((number, line) for number, line in numbered if line and not line.isspace())

    def complaint(self, record: dict[str, Any], line: int) -> str:
        return _complaint(record, self.field, f"{self.name}, {self.unit} {line}")


def field_values(blocks: Iterable[str], field: str, name: str) -> Iterator[str]:
    """Yield the text of each record. `blocks` are whole lines."""
    layout, blocks = _layout(blocks)
    lines = _numbered_lines(blocks)
    values: Iterable[str | None]
    if layout == "table":
        _, column, rows = read_table(lines, field, name)
        values = (row[column] if column < len(row) else None for row in rows)
    elif layout == "array":
        values = _json_values(enumerate(_json_array(lines, name)[1], 1), field, name, "record")
    else:
        records = ((number, json_record(line, name, number)) for number, line in lines if line.strip())
        values = _json_values(records, field, name, "line")
    lacking = 0
    for value in values:
        if value is None:
            lacking += 1
        else:
            yield value
    if lacking:
        message = f"{name}: skipped the records without the field {field!r:.40}, {lacking:,} in all"
        warnings.warn(message, InputWarning, stacklevel=2)


def record_blocks(blocks: Iterable[str], field: str, name: str) -> Iterator[RecordBlock]:
    """Yield a file's records as JSON Lines. A table's row becomes an object, with the header's names."""
    layout, blocks = _layout(blocks)
    if layout == "table":
        header, column, rows = read_table(_numbered_lines(blocks), field, name)
        field, names = header[column], _distinct(header)
        records = (dict(zip(names, row, strict=False)) for row in rows)
        blocks = _in_blocks(json.dumps(record, ensure_ascii=False) for record in records)
    elif layout == "array":
        text, parsed = _json_array(_numbered_lines(blocks), name)
        blocks = _in_blocks(_written_records(text, len(parsed)))
    line = 1
    for block in blocks:
        yield RecordBlock(block, field, name, line, "line" if layout == "lines" else "record")
        line += block.count("\n")


def json_record(line: str, name: str, number: int) -> dict[str, Any]:
    """Parse line `number` of the JSON Lines file `name`."""
    try:
        record = orjson.loads(line)
    except orjson.JSONDecodeError:  # Python's own parser also takes NaN, raw tabs and lone surrogates
        record = _parse_json(line, name, number)
    if not isinstance(record, dict):
        raise InputError(f"{name}, line {number}: not a JSON object")
    return record


def text_in(record: dict[str, Any], field: str, name: str, number: int, unit: str = "line") -> str | None:
    """Return a record's text, if any. A field with dots, as translation.en, leads into nested objects."""
    value: Any = record
    for key in [field] if field in record else field.split("."):
        value = value.get(key) if isinstance(value, dict) else None
    if isinstance(value, list) and all(isinstance(item, str) for item in value):
        value = "\n".join(value)
    if value is None:
        return None
    if not isinstance(value, str):
        raise InputError(f"{name}, {unit} {number}: {field!r:.40} holds {value!r:.40}, which is not text")
    # JSON can spell what a text file cannot hold.
    if "\r" in value or "\0" in value:
        value = value.replace("\r\n", "\n").replace("\r", "\n").replace("\0", " ")
    try:
        value.isascii() or value.encode("utf-16-le")
    except UnicodeEncodeError:
        value = re.sub("[\ud800-\udfff]", "\ufffd", value)
    return str(value)


def _layout(blocks: Iterable[str]) -> tuple[Literal["lines", "array", "table"], Iterator[str]]:
    """Tell a file's layout from its first line that is not blank. Return the blocks still to be read, too."""
    rest, blank_lines = iter(blocks), 0
    for block in rest:
        if not block.isspace():
            start = _JSON_START.match(block)
            again = itertools.chain(["\n" * blank_lines + block], rest)
            return "table" if not start else "array" if start[1] else "lines", again
        blank_lines += block.count("\n")
    return "lines", rest


def _numbered_lines(blocks: Iterable[str]) -> Iterator[tuple[int, str]]:
    lines = itertools.chain.from_iterable(block[:-1].split("\n") for block in blocks)
    return itertools.dropwhile(lambda pair: not pair[1].strip(), enumerate(lines, 1))


def _in_blocks(records: Iterator[str]) -> Iterator[str]:
    lines, size = [], 0
    for line in records:
        lines.append(line + "\n")
        if (size := size + len(line)) > _BLOCK_CHARACTERS:
            yield "".join(lines)
            lines, size = [], 0
    yield "".join(lines)


def _distinct(names: list[str]) -> list[str]:
    """Number a column's name where an earlier column has it too, so that no cell is lost."""
    return [name if name not in names[:index] else f"{name}_{index + 1}" for index, name in enumerate(names)]


def _json_array(lines: Iterable[tuple[int, str]], name: str) -> tuple[str, list[dict[str, Any]]]:
    """Return the text of an array, and its records."""
    kept, size, first = [], 0, 0
    for number, line in lines:
        kept.append(line)
        first, size = first or number, size + len(line) + 1
        if size > MAX_RECORD_BYTES:
            raise InputError(
                f"{name} is a JSON array of over {MAX_RECORD_BYTES >> 20} MiB; "
                "make it JSON Lines, as with jq -c '.[]'"
            )
    records = _parse_json(text := "\n".join(kept), name, first)
    for number, record in enumerate(records, 1):
        if not isinstance(record, dict):
            raise InputError(f"{name}, record {number}: not a JSON object")
    return text, records


def _written_records(array: str, count: int) -> Iterator[str]:
    """Yield the records of a valid array as they are written, so that no number is rounded, one a line."""
    decoder, end = json.JSONDecoder(strict=False), 0
    for _ in range(count):
        gap = _BEFORE_RECORD.match(array, end)
        assert gap
        _, end = decoder.raw_decode(array, gap.end())
        record = array[gap.end() : end]
        yield _STRING_OR_LINE_BREAK.sub(lambda found: (found[1] or "").replace("\n", r"\n"), record)


def _parse_json(text: str, name: str, first_line: int) -> Any:
    try:
        return json.loads(text, strict=False)
    except json.JSONDecodeError as error:
        line, problem = first_line + error.lineno - 1, error.msg
    except (ValueError, RecursionError):
        line, problem = first_line, "a number is too long, or the nesting too deep"
    raise InputError(f"{name}, line {line}: not valid JSON ({problem}); JSON Lines has one object a line")


def _json_values(
    records: Iterable[tuple[int, dict[str, Any]]], field: str, name: str, unit: str
) -> Iterator[str | None]:
    ever_found, complaint = False, None
    for number, record in records:
        if (value := text_in(record, field, name, number, unit)) is None:
            complaint = complaint or _complaint(record, field, f"{name}, {unit} {number}")
        ever_found = ever_found or value is not None
        yield value
    if complaint and not ever_found:
        raise InputError(complaint)


def _complaint(record: dict[str, Any], field: str, place: str) -> str:
    if field in record:
        return f"{place}: {field!r:.40} is null"
    return f"{place}: no text in {field!r:.40}; the fields are {listed(record)}"
