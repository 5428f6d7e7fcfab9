"""Reading one row of a table, or one record of JSON Lines, as a hypothesis."""

import re
from collections.abc import Callable
from typing import NamedTuple

from rapidfuzz.distance import Indel

from nucore.errors import InputError
from nucore.speech.formats.columns import (
    KNOWN_NAMES,
    Columns,
    columns_of,
    may_be_the_hypothesis,
    may_be_the_reference,
)
from nucore.speech.formats.fields import parse_index, parse_tensor, warn
from nucore.speech.formats.lists import NotATranscriptError
from nucore.speech.formats.origins import Location
from nucore.speech.formats.unread_fields import (
    INTERIM_NAMES,
    is_interim,
    is_named_like_a_transcript,
    warn_of_unread_words,
)
from nucore.speech.hypotheses import Hypothesis

_LIKE_A_SCORE = re.compile("score|prob|conf|cost|likelihood")
# A column with an unknown name is compared with the text in this many rows.
_ROWS_COMPARED = 20
_COMPARED_CHARACTERS = 500


class Cells(NamedTuple):
    """A row's cells, whether it is from a table or from JSON."""

    #: The folded names of its columns.
    names: tuple[str, ...]
    #: Gives the text of the cell with a name, or "" if there is none.
    get: Callable[[str], str]
    place: str
    columns: Columns

    @property
    def is_interim(self) -> bool:
        """In ranked lists, a column such as `final` is more likely to mark the hypothesis that was chosen."""
        flags = {"isfinal", "ispartial"} if self.columns.rank else INTERIM_NAMES
        return not flags.isdisjoint(self.names) and is_interim(self.get)

    @property
    def id(self) -> str:
        return self.id_in(self.columns.id)

    def id_in(self, name: str) -> str:
        """NeMo names an utterance by its audio file, and tells one file's cuts apart by their offsets."""
        if name == "audiofilepath" and (offset := self.get("offset")).strip("0."):
            return f"{self.get(name)}@{offset}"
        return self.get(name)


class Row(NamedTuple):
    #: The cells that describe the utterance. For a hypothesis in a JSON record's list, they are the record's.
    cells: Cells
    place: str
    #: None stands for a list that is empty.
    hypothesis: Hypothesis | None
    rank: int | None = None
    #: The column that the score is from, or "" if the row has none.
    score_name: str = ""
    location: Location | None = None
    #: The number of the JSON record, if that holds a whole list.
    list_number: int | None = None
    #: whisper.cpp writes a space before a segment that starts a new word.
    has_leading_space: bool = False


class InterimRow(NamedTuple):
    id: str
    place: str
    #: The number of final rows before it.
    position: int


class RowReader:
    """Finds each row's columns, and says so if the text is missing or a useful column goes unread."""

    def __init__(self, taken: str = "") -> None:
        """`taken` is the column that is read as the references."""
        self._taken = taken
        self._unread: dict[tuple[str, ...], list[str]] = {}
        self._plain: set[tuple[str, ...]] = set()
        self._shared: dict[tuple[tuple[str, ...], str], Cells] = {}
        self._rows = 0

    def columns(self, names: tuple[str, ...], place: str) -> Columns:
        columns = columns_of(names, self._taken)
        if names not in self._unread:
            self._check(names, columns, place)
        return columns

    def read(self, cells: Cells, location: Location, rank: int | None = None) -> Row:
        """`rank` is that of a row whose cells have none."""
        names, get, place, columns = cells
        if columns.rank:
            rank = parse_index(get(columns.rank).removesuffix(".0"), place, "rank")
        score_name, score, old_lm_score = "", 0.0, 0.0
        if columns.score and (cell := get(columns.score)):
            score_name, score = columns.score, parse_tensor(cell, place)
        if columns.old_lm_score and (cell := get(columns.old_lm_score)):
            old_lm_score = parse_tensor(cell, place)
        hypothesis = Hypothesis(get(columns.text), -score if score_name == "cost" else score, old_lm_score)
        if unread := self._unread[names]:
            self._warn_of_second_transcripts(unread, cells, hypothesis.text)
        if names in self._plain:
            # Rows that say nothing of their utterance but its id share their cells, which saves memory.
            cells = self._shared.setdefault((names, get(columns.id)), cells)
        return Row(cells, place, hypothesis, rank, score_name, location)

    def _check(self, names: tuple[str, ...], columns: Columns, place: str) -> None:
        if not columns.text and self._taken in names and self._taken:
            raise InputError(
                f"{place}: the column {self._taken!r:.40} would be both hypothesis and reference; "
                "name the recognizer's column hypothesis, and the true one reference"
            )
        if not columns.text:
            raise NotATranscriptError(
                f"{place}: none of {', '.join(names)!r:.80} is the text; "
                "name it text, hypothesis or transcript, or name another layout with --format. "
                "Any recognizer's output can be written as rows of id, rank, score and text"
            )
        others = [
            name
            for name in names
            if name and name not in (*columns.ids, *columns[3:], columns.text, self._taken)
        ]
        scores = [name for name in others if _LIKE_A_SCORE.search(name) and not may_be_the_hypothesis(name)]
        if (scores := [name for name in scores if name not in KNOWN_NAMES]) and not columns.score:
            warn(f"the lists are read without scores; to use the column {scores[0]!r:.40}, name it score")
        if {*names} <= {columns.id, columns.text, columns.rank, columns.score, columns.old_lm_score}:
            self._plain.add(names)
        # In a cell, "channels" is a setting such as "stereo".
        self._unread[names] = [
            name for name in others if not may_be_the_reference(name, columns.text) and name != "channels"
        ]

    def _warn_of_second_transcripts(self, unread: list[str], cells: Cells, text: str) -> None:
        self._rows += 1
        for name in list(unread):
            is_named = name in KNOWN_NAMES or is_named_like_a_transcript(name) or may_be_the_hypothesis(name)
            if is_named or self._rows <= _ROWS_COMPARED:
                other, own = _letters(cells.get(name)), _letters(text)
                is_similar = " " in cells.get(name) and Indel.normalized_similarity(other, own) > 0.6
                if other and other != own and (is_named or is_similar):
                    warn_of_unread_words(name)
                    unread.remove(name)


def _letters(text: str) -> str:
    return re.sub(r"[\W\d_]", "", text[:_COMPARED_CHARACTERS].casefold())
