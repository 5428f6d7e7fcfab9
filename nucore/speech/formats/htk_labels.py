"""HTK's label files and master label files (MLF), as references or as HVite's N-best lists."""

import re
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from nucore.errors import InputError
from nucore.speech.formats.document import Document, without_endings
from nucore.speech.formats.fields import is_index, is_number, parse_number
from nucore.speech.formats.lists import FileLists, FoundList
from nucore.speech.formats.markers import is_pause, without_markers
from nucore.speech.formats.origins import Origin, TimedWord
from nucore.speech.formats.times import TICKS_PER_SECOND
from nucore.speech.hypotheses import Hypothesis

MLF_HEADER = "#!MLF!#"
#: A string in double quotes, in single quotes or bare. A quote that is not closed is part of the word: 'em.
STRING = r"""(?:"((?:[^"\\]|\\.)*+)"(?!\S)|'((?:[^'\\]|\\.)++)'(?!\S)|((?:\\.|\S)*+))"""
_MAX_LINE = 100_000
_TOKEN = re.compile(rf"(?=\S){STRING}")
# HTK writes a byte outside ASCII as three octal digits. SRILM puts a 0 first, and may extend the sign.
_ESCAPE = re.compile(rb"\\(037{7}[67][0-7]{2}|0[23][0-7]{2}|[0-3][0-7]{2}|.)")
_STATE = re.compile(r"s[0-9]+|.+\[[0-9]+\]")


class _Label(NamedTuple):
    """A line: `[start [end]] name [score] {higher_name [score]}`, from states up to words."""

    place: str
    times: list[int]
    names: list[str]
    #: The score after each name, or 0.
    scores: list[float]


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
    return FileLists([_alternatives(document.id, lines, document.name)], "log")


def _definitions(lines: Iterator[tuple[str, str]]) -> Iterator[FoundList]:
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
        yield _alternatives(id, _until_period(lines, place), place)


def _until_period(lines: Iterator[tuple[str, str]], start: str) -> Iterator[tuple[str, str]]:
    for place, line in lines:
        if line.strip() == ".":
            return
        if line.startswith('"') and line.rstrip().endswith(('.lab"', '.rec"')):
            break
        yield place, line
    raise InputError(f"{start}: these labels do not end in a line with a period; the MLF may be cut short")


def _alternatives(id: str, lines: Iterable[tuple[str, str]], start: str) -> FoundList:
    alternatives: list[list[_Label]] = [[]]
    for place, line in lines:
        if line.strip() == "///":
            alternatives.append([])
        else:
            alternatives[-1].append(_label(_tokens(line, place), place))
    return FoundList(id, list(map(_hypothesis, alternatives)), start, _origin(alternatives[0]))


def _label(fields: list[str], place: str) -> _Label:
    count = 0
    while count < min(2, len(fields) - 1) and is_index(fields[count]):
        count += 1
    # In `7 -81.5`, from a recognizer of digits that was told to write no times, 7 is the word.
    count -= bool(count and is_number(fields[count]) and not is_index(fields[count]))
    label, after_name = _Label(place, list(map(int, fields[:count])), [], []), False
    # A number that follows a name is its score. One that follows a score is a name, such as a digit.
    for field in fields[count:]:
        if after_name := not (after_name and _is_score(field)):
            label.names.append(field)
            label.scores.append(0.0)
        else:
            label.scores[-1] = parse_number(field, place)
    return label


def _hypothesis(labels: list[_Label]) -> Hypothesis:
    """With models or states, their scores are the acoustic ones and each word's is the language model's."""
    depth = max((len(label.names) for label in labels), default=0)
    words = [label for label in labels if len(label.names) == depth]
    if depth > 1 and (words[0] is not labels[0] or depth > 2 + bool(_STATE.fullmatch(labels[0].names[0]))):
        raise InputError(
            f"{words[0].place}: HTK's labels have one word on each line, after any times, states and models"
        )
    scores = [label.scores[0] for label in labels] + [word.scores[-1] for word in words if depth > 1]
    return Hypothesis(" ".join(word.names[-1] for word in words), sum(scores, 0.0))


def _origin(labels: list[_Label]) -> Origin:
    """A word lasts until the end of its last model or state."""
    if any(len(label.times) < 2 for label in labels):
        return Origin()
    words: list[TimedWord] = []
    for label in labels:
        start, end = (time / TICKS_PER_SECOND for time in label.times)
        is_word = len(label.names) == len(labels[0].names)
        words.append(TimedWord(label.names[-1], start, end) if is_word else words.pop()._replace(end=end))
    return Origin.of_words(word for word in words if without_markers(word.text) and not is_pause(word.text))


def _is_score(field: str) -> bool:
    return is_number(field) and not field.isalpha()


def _tokens(line: str, place: str) -> list[str]:
    if len(line) > _MAX_LINE:
        raise InputError(
            f"{place}: the line has over {_MAX_LINE:,} characters, so these are not HTK's labels"
        )
    return [unescape("".join(groups), place) for groups in _TOKEN.findall(line)]
