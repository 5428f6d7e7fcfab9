"""The reference formats of NIST's sclite: trn, which Sphinx writes too, stm and ctm."""

import re
from collections.abc import Callable
from typing import NamedTuple

from nucore.errors import InputError
from nucore.speech.formats.fields import Table, add_key, is_number, parse_number
from nucore.speech.formats.reference_file import ReferenceFile
from nucore.speech.formats.transcript import parse_sclite

_TRN_ID = re.compile(r"\(([^()]++)\)\s*+$")
# Sphinx's decoders put the path's score after the id.
_SPHINX_SCORE = re.compile(r"(?<=\S) (-[0-9]+|0)$")
_TIME = re.compile(r"[0-9]++\.?[0-9]*+|\.[0-9]++")
_SUBSET_LABEL = re.compile(r"<[^<>\s]*>(?!\S)")
_IGNORED = "ignore_time_segment_in_scoring"
_CTM_ALTERNATION = {"<ALT_BEGIN>": "{", "<ALT>": "/", "<ALT_END>": "}"}
_SIDES = {"1": "A", "2": "B"}

#: The place and the text of each line.
Lines = list[tuple[str, str]]


class _TimedText(NamedTuple):
    start: float
    text: str
    place: str


def is_trn(lines: Lines) -> bool:
    return _most(lines, lambda line: bool(_TRN_ID.search(line)))


def is_stm(lines: Lines) -> bool:
    """Numbers among the words of Kaldi's text can look like times, so whole numbers alone are not enough."""
    return _most(lines, lambda line: _has_stm_fields(line.split())) and _numbers_are_times(lines, 3)


def is_ctm(lines: Lines) -> bool:
    return _most(lines, lambda line: _has_ctm_fields(line.split())) and _numbers_are_times(lines, 2)


def are_times(start: str, end: str) -> bool:
    return bool(_TIME.fullmatch(start) and _TIME.fullmatch(end)) and float(start) <= float(end)


def read_trn(lines: Lines) -> ReferenceFile:
    table: Table = {}
    for place, line in lines:
        if not (match := _TRN_ID.search(line)):
            raise InputError(f"{place}: a line of a trn file ends in its id, in parentheses")
        add_key(
            table, _SPHINX_SCORE.sub("", match[1].strip()), parse_sclite(line[: match.start()], place), place
        )
    return ReferenceFile(table)


def read_stm(lines: Lines) -> ReferenceFile:
    """Read `file channel speaker start end [<labels>] text`."""
    channels: dict[tuple[str, str], list[_TimedText]] = {}
    segments: Table = {}
    gaps: dict[tuple[str, str], str] = {}
    aliases: dict[str, str] = {}
    for place, line in lines:
        if not _has_stm_fields(fields := line.split(maxsplit=5), strict=False):
            raise InputError(
                f"{place}: a line of an stm file has a file, channel, speaker, start, end and text"
            )
        file, channel, _, start, end, *rest = fields
        text = "".join(rest)
        if (label := _SUBSET_LABEL.match(text)) and label[0].lower() != "<unk>":
            text = text[label.end() :]
        if text.strip().lower() == _IGNORED:
            gaps[file, channel] = place
            continue
        channels.setdefault((file, channel), []).append(_TimedText(float(start), text, place))
        times = f"{float(start) * 100:06.0f}-{float(end) * 100:06.0f}"
        key = f"{file}-{_SIDES.get(channel, channel)}_{times}"
        segments[key] = place, parse_sclite(text, place)
        aliases |= {f"{file}_{times}": key, f"{file}-{channel}_{times}": key}
    found = _by_recording(channels, gaps)
    found.other_tables = [segments]
    found.aliases |= aliases
    return found


def read_ctm(lines: Lines) -> ReferenceFile:
    """Read `file channel start duration word [confidence]`."""
    channels: dict[tuple[str, str], list[_TimedText]] = {}
    in_order = False
    for place, line in lines:
        if not _has_ctm_fields(fields := line.split()):
            raise InputError(
                f"{place}: a line of a ctm file has a file, channel, start, duration and one word"
            )
        file, channel, start, _, word = fields[:5]
        # The choices of an alternation overlap in time, so sorting would shuffle them.
        in_order |= start == "*" or word.upper() in _CTM_ALTERNATION
        time = 0.0 if start == "*" else parse_number(start, place, "time")
        channels.setdefault((file, channel), []).append(
            _TimedText(time, _CTM_ALTERNATION.get(word.upper(), word), place)
        )
    return _by_recording(channels, {}, sort=not in_order)


def _by_recording(
    channels: dict[tuple[str, str], list[_TimedText]], gaps: dict[tuple[str, str], str], sort: bool = True
) -> ReferenceFile:
    """Join each channel's texts. Its id is the file's name, with `-A` or `-B` if the file has several."""
    found = ReferenceFile({})
    counts: dict[str, int] = {}
    for file, _ in channels:
        counts[file] = counts.get(file, 0) + 1
    for (file, channel), parts in channels.items():
        side = _SIDES.get(channel, channel)
        id = file if counts[file] == 1 else f"{file}-{side}"
        place = parts[0].place
        parts = sorted(parts, key=lambda part: part.start) if sort else parts
        add_key(found.table, id, parse_sclite(" ".join(part.text for part in parts), place), place)
        found.aliases |= {f"{file}{joint}{name}": id for joint in "-_" for name in (channel, side)}
        if (file, channel) in gaps:
            found.gaps[id] = gaps[file, channel]
    return found


def _most(lines: Lines, test: Callable[[str], bool]) -> bool:
    return 2 * sum(test(line) for _, line in lines) > len(lines)


def _has_stm_fields(fields: list[str], strict: bool = True) -> bool:
    """With `strict`, a time where the speaker should be shows that this is ctm."""
    timed = len(fields) >= 5 and are_times(*fields[3:5])
    return timed and not (strict and "." in fields[2] and is_number(fields[2]))


def _has_ctm_fields(fields: list[str]) -> bool:
    return (
        5 <= len(fields) <= 8
        and all(time == "*" or _TIME.fullmatch(time) for time in fields[2:4])
        and all(is_number(confidence) or confidence == "NA" for confidence in fields[5:6])
    )


def _numbers_are_times(lines: Lines, column: int) -> bool:
    """Look for a sign that the two numbers from `column` on are times, and not spoken digits."""
    rows = [line.split(maxsplit=5) for _, line in lines]
    repeats = len({fields[0] for fields in rows}) < len(rows)
    # A recognizer of digits has lines such as `utt1 1 4 7 7`.
    has_words = any(not field.isdigit() for fields in rows for field in " ".join(fields[1:]).split())
    sides = has_words and all(fields[1:2] in (["A"], ["B"], ["1"], ["2"]) for fields in rows)
    labelled = _most(lines, lambda line: bool(re.search(r"[0-9]\s+<[^<>\s,]{0,40},", line)))
    fractions = _most(lines, lambda line: "." in "".join(line.split()[column : column + 2]))
    return repeats or fractions or sides or labelled
