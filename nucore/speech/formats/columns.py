"""What the columns of a table, or the names in a JSON record, mean; and making lists of such rows."""

import re
from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import NamedTuple

from nucore.errors import InputError
from nucore.speech.formats.fields import FileLists, ListsByRank, Placed, parse_index, parse_tensor, warn
from nucore.speech.formats.json_values import fold_name
from nucore.speech.hypotheses import Hypothesis


def _names(spaced: str) -> list[str]:
    return [fold_name(name) for name in spaced.split()]


# In each list, the first name that a file has wins.
ID_NAMES = _names(
    "utt_id utterance_id id utt key segment_id seg_id sent_id sentence_id sample_id clip_id uid audio_id "
    "file_id recording_id audio_filepath audio_file audio_path file_path wav_path file filename path "
    "audio wav recording name utterance segment"
)
# If two rows differ in one of these, they cannot be of one utterance.
_SOURCE_NAMES = _names(
    "audio_filepath audio_file audio_path file filename recording recording_id segment utterance"
)
# `pred_text` and the like come before `text`, which beside them is the reference.
TEXT_NAMES = _names(
    "hypothesis hyp hyp_text pred_text prediction predicted_text text transcript transcription sentence"
)
REFERENCE_NAMES = _names(
    "reference ref ref_text truth ground_truth text transcript transcription sentence output"
)
_RANK_NAMES = _names("rank nbest_rank hyp_rank position nbest")
_LOG_NAMES = _names("logprob log_probability logp log_likelihood log_score sum_logprob avg_logprob")
_PROBABILITY_NAMES = _names("confidence conf probability prob posterior")
_SCORE_NAMES = [*_names("score total_score total asr_score"), *_LOG_NAMES, *_PROBABILITY_NAMES, "cost"]
_LIKE_A_SCORE = re.compile("score|prob|conf|cost|likelihood")
KNOWN_NAMES = frozenset([*ID_NAMES, *TEXT_NAMES, *_RANK_NAMES, *_SCORE_NAMES, "oldlmscore"])


class Columns(NamedTuple):
    """The folded name of the column for each purpose, or "" if there is none."""

    id: str
    rank: str
    score: str
    old_lm_score: str
    text: str
    #: Says where the speech is from, beside the id.
    source: str


def first_of(choices: Sequence[str], names: Sequence[str]) -> str:
    return next((choice for choice in choices if choice in names), "")


@lru_cache(maxsize=64)
def columns_of(names: tuple[str, ...]) -> Columns:
    """`names` are folded. `utterance` is the id, unless nothing else can be the text."""
    id, text = first_of(ID_NAMES, names), first_of(TEXT_NAMES, names)
    if not text and "utterance" in names and id != "utterance":
        text = "utterance"
    others = (first_of(choices, names) for choices in (_RANK_NAMES, _SCORE_NAMES, ["oldlmscore"]))
    rank, score, old_lm_score = others
    source = first_of(_SOURCE_NAMES, [name for name in names if name not in (id, text)])
    return Columns(id, rank, score, old_lm_score, text, source)


class _Row(NamedTuple):
    rank: int | None
    has_score: bool
    hypothesis: Hypothesis
    place: str


class RowGatherer:
    """Makes lists of rows in any order. Without ranks the best score is first, and ties keep their order."""

    def __init__(self) -> None:
        self._rows: dict[str, list[_Row]] = {}
        self._sources: dict[str, str] = {}
        self._score_names: set[str] = set()
        self._checked: set[tuple[str, ...]] = set()

    def columns(self, names: tuple[str, ...], place: str) -> Columns:
        """Find the columns, and say so if the text is missing or a score goes unused."""
        columns = columns_of(names)
        if names not in self._checked:
            self._checked.add(names)
            if not columns.text:
                raise InputError(
                    f"{place}: none of {', '.join(names)!r:.80} is the text; "
                    "name it text, hypothesis or transcript, or name another layout with --format"
                )
            unused = [name for name in names if name not in KNOWN_NAMES and _LIKE_A_SCORE.search(name)]
            if unused and not columns.score:
                warn(f"the lists are read without scores; to use the column {unused[0]!r:.40}, name it score")
        return columns

    def add(self, id: str, columns: Columns, cells: Mapping[str, str], place: str, rank: int | None) -> None:
        """`rank` is that of a row whose cells have none."""
        if columns.source and self._sources.setdefault(id, cells[columns.source]) != cells[columns.source]:
            raise InputError(
                f"{place}: the rows of {id!r:.60} differ in their {columns.source}; "
                "give each utterance an id of its own, in a column named utt_id"
            )
        if columns.rank:
            rank = parse_index(cells[columns.rank].removesuffix(".0"), place, "rank")
        score = old_lm_score = 0.0
        if has_score := bool(columns.score and cells[columns.score]):
            score = parse_tensor(cells[columns.score], place)
            score = -score if columns.score == "cost" else score
            self._score_names.add(columns.score)
        if columns.old_lm_score and cells[columns.old_lm_score]:
            old_lm_score = parse_tensor(cells[columns.old_lm_score], place)
        hypothesis = Hypothesis(cells[columns.text], score, old_lm_score)
        self._rows.setdefault(id, []).append(_Row(rank, has_score, hypothesis, place))

    def finish(self) -> FileLists:
        kinds = set(map(_kind_of, self._score_names))
        found = [placed for id, rows in self._rows.items() for placed in _list_of(id, rows)]
        if "probability" in kinds and len(kinds) > 1:
            raise InputError(f"{found[0].place}: some rows have a confidence and others a score; use one")
        return FileLists(found, kinds.pop() if len(kinds) == 1 else None)


def _kind_of(score_name: str) -> str | None:
    if score_name in _PROBABILITY_NAMES:
        return "probability"
    return "log" if score_name in _LOG_NAMES or score_name == "cost" else None


def _list_of(id: str, rows: list[_Row]) -> list[Placed]:
    for what, lacking in (
        ("score", [row for row in rows if not row.has_score]),
        ("rank", [row for row in rows if row.rank is None]),
    ):
        if 0 < len(lacking) < len(rows):
            raise InputError(f"{lacking[0].place}: this has no {what}, though others of {id!r:.60} have")
    lists = ListsByRank()
    if rows[0].rank is None:
        rows = sorted(rows, key=lambda row: -row.hypothesis.score)
    for position, row in enumerate(rows):
        lists.add(id, position if row.rank is None else row.rank, row.hypothesis, row.place)
    return lists.finish()
