"""A CTC recognizer's labels: reading them, finding the blank, and the text that each one stands for."""

import json
import numbers
import os
import re
from collections import Counter
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, Self

import numpy as np

from nucore.errors import InputError
from nucore.text.files import FilePath, display_name, read_blocks

MAX_LABELS = 1 << 18
MAX_LABEL_CHARACTERS = 128
_MAX_FILE_CHARACTERS = 32 << 20

# The first of these that is listed is the blank.
_BLANKS = ("<blank>", "<blk>", "<ctc_blank>", "[blank]", "<b>", "", "<pad>", "[pad]", "<eps>", "<epsilon>")
# These are ordinary characters too, so they count as the blank only in the first place.
_FIRST_BLANKS = ("-", "_", "ε")
_SPACES = (" ", "<space>", "[space]", "<sp>", "<spc>", "|", "_")
_MARKER = re.compile(r"<[^<>]+>|\[[^\[\]]+\]")
_ASCII_BYTE = re.compile(r"<0x([2-7][0-9A-F])>")
_NUMBERED_LINE = re.compile(r"(.*)[ \t](\d{1,9})")
_SCORED_LINE = re.compile(r"(.+)\t-?\d[\d.e+-]*")
# k2's tokens.txt ends with symbols that only its graphs use.
_DISAMBIGUATION = re.compile(r"#\d+")


class CtcLabels:
    """What each column of a recognizer's emissions stands for.

    Labels may be characters, or subwords that are marked with `▁`, `##`, `@@` or `</w>`. Markers such as
    `<s>` and `<unk>` spell nothing.

    Args:
        labels: The labels in the order of the columns, or a mapping from each label to its index.
        blank: The blank's index, or its label. By default it is found by its name. If no label has a blank's
            name, the blank is taken to be one more column after the listed ones, as in NeMo.

    Raises:
        InputError: The labels are not strings, their indexes have gaps, or `blank` is not among them.

    >>> labels = nucore.CtcLabels({"<pad>": 0, "|": 1, "A": 2})
    >>> len(labels), labels.blank, labels.texts
    (3, 0, ('', ' ', 'A'))
    """

    def __init__(self, labels: Iterable[str] | Mapping[str, int], blank: int | str | None = None) -> None:
        names = _in_order(labels)
        #: The blank's index.
        self.blank = _find_blank(names) if blank is None else _given_blank(names, blank)
        self._is_blank_unlisted = self.blank == len(names)
        #: The label of each column. An unlisted blank has the empty string.
        self.names: tuple[str, ...] = (*names, *[""] * self._is_blank_unlisted)
        #: The text that each label adds, with a space where it starts or ends a word.
        self.texts: tuple[str, ...] = _texts_of(self.names, self.blank)
        self._letter_counts = np.array([len(text) for text in self.texts])
        self._has_subwords = sum(len(text) > 1 for text in self.texts) > len(self.texts) / 4
        if not any(map(str.strip, self.texts)):
            raise InputError("no label spells any text; give the recognizer's characters or subwords")
        # Some recognizers have columns for their tokenizer's added markers, and some don't.
        self._optional_columns = 0
        if not self._is_blank_unlisted:
            self._optional_columns = _count_trailing(names[self.blank + 1 :], _DISAMBIGUATION)

    @classmethod
    def load(cls, path: FilePath, blank: int | str | None = None) -> Self:
        """Read Hugging Face's `vocab.json`, a JSON list, or a `tokens.txt` with or without indexes.

        Raises:
            InputError: The file can't be read, or holds none of these.
        """
        try:
            listed = _parse(_read(path))
            added = _added_markers(path, listed)
            labels = cls(listed | added if added else listed, blank)
        except InputError as error:
            name = display_name(path)
            raise InputError(str(error) if name in str(error) else f"{name}: {error}") from None
        if added:
            labels._optional_columns = _count_trailing(
                labels.names[labels.blank + 1 :][-len(added) :], _MARKER
            )
        return labels

    def __len__(self) -> int:
        return len(self.names)

    def __repr__(self) -> str:
        return f"<nucore.CtcLabels: {len(self):,} labels, with the blank at {self.blank}>"

    def _fits(self, columns: int) -> bool:
        return columns in (len(self), len(self) - self._optional_columns)


def as_labels(labels: Any, blank: int | str | None) -> CtcLabels:
    """Take what a caller gave as `labels`."""
    if isinstance(labels, CtcLabels):
        if blank is None:
            return labels
        return CtcLabels(labels.names[:-1] if labels._is_blank_unlisted else labels.names, blank)
    return (
        CtcLabels.load(labels, blank) if isinstance(labels, str | os.PathLike) else CtcLabels(labels, blank)
    )


def check_columns(labels: CtcLabels, frames: int, columns: int) -> None:
    """Refuse emissions of a shape that these labels don't fit, and name the likely cause."""
    if labels._fits(columns):
        return
    listed = len(labels) - labels._is_blank_unlisted
    problem = f"the emissions have {columns:,} labels in a frame, but {listed:,} labels are listed"
    if labels._is_blank_unlisted and columns == listed:
        raise InputError(
            "none of the labels is known as a blank; give the blank's index with --blank or blank="
        )
    if labels._fits(frames):
        raise InputError(
            f"the emissions have the shape ({frames}, {columns}) and look transposed; "
            f"they must be frames by {len(labels):,} labels"
        )
    if columns == listed + 1:
        raise InputError(
            f"{problem}; if the blank is last and unlisted, give --blank {listed} or blank={listed}"
        )
    unlisted = " beside the blank" if labels._is_blank_unlisted else ""
    raise InputError(f"{problem}{unlisted}; use the labels of the recognizer that made them")


def _in_order(labels: Any) -> list[str]:
    if isinstance(labels, str | bytes | set | frozenset) or not isinstance(labels, Iterable):
        raise InputError(f"labels must be a list, or a mapping from label to index, not {labels!r:.40}")
    if isinstance(labels, Mapping):
        if any(isinstance(index, Mapping) for index in labels.values()):
            raise InputError("it holds several tables, as of several languages; give one table of labels")
        labels = _by_index(list(labels.items()))
    names = list(labels)
    if not 0 < len(names) <= MAX_LABELS:
        raise InputError(f"there must be from 1 to {MAX_LABELS:,} labels, not {len(names):,}")
    for index, name in enumerate(names):
        if (
            not isinstance(name, str)
            or len(name) > MAX_LABEL_CHARACTERS
            or re.search("[\ud800-\udfff]", name)
        ):
            wanted = f"text of at most {MAX_LABEL_CHARACTERS} characters"
            raise InputError(f"label {index} must be {wanted}, not {name!r:.40}")
    return list(map(str, names))


def _by_index(pairs: list[tuple[str, Any]]) -> list[str]:
    for name, index in pairs:
        if not _is_index(index):
            raise InputError(f"the index of the label {name!r:.40} must be a whole number, not {index!r:.40}")
    names = {index: name for name, index in pairs}
    if missing := set(range(len(pairs))) - names.keys():
        raise InputError(f"no label has the index {min(missing)}; indexes must run from 0 without gaps")
    return [names[index] for index in range(len(pairs))]


def _is_index(value: object) -> bool:
    return isinstance(value, numbers.Integral) and not isinstance(value, bool)


def _find_blank(names: list[str]) -> int:
    lowered = [name.lower() for name in names]
    for blank in _BLANKS:
        if blank in lowered:
            return lowered.index(blank)
    return 0 if names[0] in _FIRST_BLANKS else len(names)


def _given_blank(names: list[str], blank: Any) -> int:
    if isinstance(blank, str) and blank in names:
        return names.index(blank)
    if _is_index(blank) and -1 <= blank <= len(names):
        if blank >= 0:
            return int(blank)
        # The last column is unlisted unless the last label could be a blank.
        is_text = not _MARKER.fullmatch(names[-1]) and re.search(r"[^\W_ε]|['▁| ]", names[-1])
        return len(names) if is_text and _find_blank(names) == len(names) else len(names) - 1
    raise InputError(f"the blank must be a label, or an index from -1 to {len(names)}, not {blank!r:.40}")


def _texts_of(names: tuple[str, ...], blank: int) -> tuple[str, ...]:
    names = (*names[:blank], "", *names[blank + 1 :])
    has_marks = any("▁" in name for name in names)
    continues = any(name.startswith("##") and name.strip("#") for name in names) and not has_marks
    joins = any(name.endswith("@@") and name.strip("@") for name in names) and not has_marks
    ends = any(name.endswith("</w>") for name in names)
    lowered = {name.lower() for name in names}
    # Among subwords, `|` and `_` are ordinary characters.
    spaces = _SPACES[:-2] if has_marks or continues or joins or ends else _SPACES
    space = next((each for each in spaces if each in lowered), None)

    def text_of(name: str) -> str:
        if name.lower() == space:
            return " "
        if byte := _ASCII_BYTE.fullmatch(name):
            return chr(int(byte[1], 16))
        if (
            not name
            or (_MARKER.fullmatch(name.lstrip("▁")) and name != "</w>")
            or _DISAMBIGUATION.fullmatch(name)
        ):
            return ""
        if continues:
            return name[2:] if name.startswith("##") else f" {name}"
        if joins:
            return name[:-2] if name.endswith("@@") else f"{name} "
        return name.replace("▁", " ").replace("</w>", " ")

    return tuple(re.sub(r"[\s\0]+", " ", text_of(name)) for name in names)


def _count_trailing(names: Iterable[str], pattern: re.Pattern[str]) -> int:
    backwards = list(names)[::-1]
    return next(
        (count for count, name in enumerate(backwards) if not pattern.fullmatch(name)), len(backwards)
    )


def _read(path: FilePath) -> str:
    text = ""
    for block in read_blocks(path):
        if len(text := text + block) > _MAX_FILE_CHARACTERS:
            raise InputError(f"it is over {_MAX_FILE_CHARACTERS >> 20} MiB, and so is no list of labels")
    return text


def _parse(text: str) -> Any:
    if re.match(r'\s*(\{\s*["}]|\[\s*["\]\[{\d])', text):
        try:
            return json.loads(text)
        except (ValueError, RecursionError) as error:
            raise InputError(f"it is not valid JSON: {error}") from None
    lines = text.rstrip("\n").split("\n") if text.strip("\n") else []
    numbered = [match for line in lines if (match := _NUMBERED_LINE.fullmatch(line.rstrip()))]
    if lines and len(numbered) == len(lines):
        # The space is written as a line with nothing but its index.
        return _by_index([(match[1].strip(" \t") or " ", int(match[2])) for match in numbered])
    scored = [match[1] for line in lines if (match := _SCORED_LINE.fullmatch(line))]
    if len(scored) == len(lines):  # SentencePiece's .vocab
        return scored
    for number, line in enumerate(lines, 1):
        if len(line.split()) > 1:
            raise InputError(
                f"line {number} is not one label; every line must be a label, or a label and its index"
            )
    if repeated := [line for line, count in Counter(lines).items() if count > 1]:
        raise InputError(f"the label {repeated[0]!r:.40} is listed twice")
    return [line.strip() or line for line in lines]


def _added_markers(path: FilePath, listed: Any) -> dict[str, int]:
    """Read the labels that Hugging Face keeps in `added_tokens.json`, beside a `vocab.json`."""
    beside = Path(path).with_name("added_tokens.json") if Path(path).name == "vocab.json" else None
    if not (isinstance(listed, dict) and beside and beside.is_file()):
        return {}
    added = _parse(_read(beside))
    return (
        {name: index for name, index in added.items() if name not in listed}
        if isinstance(added, dict)
        else {}
    )
