"""HTK's label files and master label files (MLF), as references or as HVite's N-best lists."""

import re
from collections.abc import Iterable, Iterator

from nucore.errors import InputError
from nucore.speech.formats.document import Document, without_endings
from nucore.speech.formats.fields import FileLists, Placed, is_index, is_number, parse_number
from nucore.speech.hypotheses import Hypothesis, Utterance

MLF_HEADER = "#!MLF!#"
#: A string in double quotes, in single quotes or bare. A quote that is not closed is part of the word: 'em.
STRING = r"""(?:"((?:[^"\\]|\\.)*+)"(?!\S)|'((?:[^'\\]|\\.)++)'(?!\S)|((?:\\.|\S)*+))"""
_MAX_LINE = 100_000
_TOKEN = re.compile(rf"(?=\S){STRING}")
# HTK writes a byte outside ASCII as three octal digits. SRILM puts a 0 first, and may extend the sign.
_ESCAPE = re.compile(rb"\\(037{7}[67][0-7]{2}|0[23][0-7]{2}|[0-3][0-7]{2}|.)")
_STATE = re.compile(r"s[0-9]+|.+\[[0-9]+\]")

#: The place and the fields of each line of one alternative.
_Labels = list[tuple[str, list[str]]]


def unescape(value: str, place: str) -> str:
    if "\\" not in value:
        return value
    try:
        return _ESCAPE.sub(
            lambda m: bytes([int(m[1], 8) & 0xFF]) if len(m[1]) > 1 else m[1], value.encode()
        ).decode()
    except UnicodeError:
        raise InputError(f"{place}: the escapes in {value!r:.40} are not UTF-8; convert the file") from None


def read_labels(document: Document) -> FileLists:
    """Read a master label file, or one utterance's label file. A score is the sum of its labels' scores."""
    lines = document.placed_lines()
    if "".join(document.head[:1]).strip() == MLF_HEADER:
        return FileLists(list(_definitions(lines)), "log")
    return FileLists([Placed(Utterance(document.id, _alternatives(lines)), document.name)], "log")


def _definitions(lines: Iterator[tuple[str, str]]) -> Iterator[Placed]:
    for place, line in lines:
        if line.strip() == MLF_HEADER:
            continue
        pattern, *rest = _tokens(line, place)
        if rest or not line.lstrip().startswith('"'):
            problem = (
                "points to a folder of label files" if {"->", "=>"} & {*rest} else "has no file's name here"
            )
            raise InputError(f'{place}: the master label file {problem}; expected a line like "*/utt1.lab"')
        id = without_endings(pattern.removeprefix("*/").removeprefix("*").removesuffix(".*"))
        if not id or "*" in id or "?" in id:
            raise InputError(f"{place}: the MLF pattern {pattern!r:.60} is for many files; list each by name")
        yield Placed(Utterance(id, _alternatives(_until_period(lines, place))), place)


def _until_period(lines: Iterator[tuple[str, str]], start: str) -> Iterator[tuple[str, str]]:
    for place, line in lines:
        if line.strip() == ".":
            return
        if line.startswith('"') and line.rstrip().endswith(('.lab"', '.rec"')):
            break
        yield place, line
    raise InputError(f"{start}: these labels do not end in a line with a period; the MLF may be cut short")


def _alternatives(lines: Iterable[tuple[str, str]]) -> list[Hypothesis]:
    alternatives: list[_Labels] = [[]]
    for place, line in lines:
        if line.strip() == "///":
            alternatives.append([])
            continue
        fields = _tokens(line, place)
        times = 0
        while times < min(2, len(fields) - 1) and is_index(fields[times]):
            times += 1
        # In `7 -81.5`, from a recognizer of digits that was told to write no times, 7 is the word.
        times -= bool(times and is_number(fields[times]) and not is_index(fields[times]))
        alternatives[-1].append((place, fields[times:]))
    return list(map(_hypothesis, alternatives))


def _hypothesis(labels: _Labels) -> Hypothesis:
    """Lines are `name [score] {higher_name [score]}`, from states up to words, the highest level."""
    levels = [_names(fields) for _, fields in labels]
    depth = max(map(len, levels), default=0)
    if depth > 1 and (len(levels[0]) < depth or depth > 2 + bool(_STATE.fullmatch(levels[0][0]))):
        place = next(place for (place, _), names in zip(labels, levels, strict=True) if len(names) == depth)
        raise InputError(
            f"{place}: HTK's labels have one word on each line, after any times, states and models"
        )
    scores = (
        parse_number(fields[1], place) for place, fields in labels if fields[1:] and _is_score(fields[1])
    )
    return Hypothesis(" ".join(names[-1] for names in levels if len(names) == depth), sum(scores, 0.0))


def _names(fields: list[str]) -> list[str]:
    """A number that follows a name is its score. One that follows a score is a name, such as a digit."""
    names, after_name = [], False
    for field in fields:
        if after_name := not (after_name and _is_score(field)):
            names.append(field)
    return names


def _is_score(field: str) -> bool:
    return is_number(field) and not field.isalpha()


def _tokens(line: str, place: str) -> list[str]:
    if len(line) > _MAX_LINE:
        raise InputError(
            f"{place}: the line has over {_MAX_LINE:,} characters, so these are not HTK's labels"
        )
    return [unescape("".join(groups), place) for groups in _TOKEN.findall(line)]
