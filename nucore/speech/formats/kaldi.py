"""Kaldi's N-best archives in text form: `utt-N` keys, with the words and each cost in a file of its own."""

from dataclasses import dataclass
from pathlib import Path

from nucore.checks import finite_number
from nucore.errors import InputError
from nucore.speech.formats.document import Document
from nucore.speech.formats.fields import (
    Table,
    check_same_keys,
    is_index,
    keyed_lines,
    parse_index,
    parse_number,
    split_keys,
)
from nucore.speech.formats.lists import FoundList, ListsByRank
from nucore.speech.formats.markers import without_markers
from nucore.speech.hypotheses import Hypothesis
from nucore.text.files import FilePath, display_name

_TEXT_NAMES = ["words_text", "text"]
# The names that Kaldi's scripts give each cost file. The first set with all its files present is used.
_LM_COST_NAMES = [
    {"graph": "lmwt.nolm", "lm": "lmwt.lmonly"},
    {"graph": "lmwt.nolm", "both": "lmwt.withlm"},
    {"lm": "lmwt.withlm"},
    {"lm": "lm_cost"},
    {"graph": "lmwt.nolm"},
]
_ACOUSTIC_NAMES = ["acwt", "ac_cost"]


@dataclass(frozen=True)
class KaldiOptions:
    """The command's options that apply to Kaldi's files alone."""

    acoustic_scale: float = 0.1
    words: FilePath | None = None
    ac_cost: FilePath | None = None
    lm_cost: FilePath | None = None
    graph_cost: FilePath | None = None

    def __post_init__(self) -> None:
        finite_number("--acoustic-scale", self.acoustic_scale)


class WordTable:
    """A `words.txt`: lines of `word number`."""

    def __init__(self, path: FilePath, encoding: str | None) -> None:
        self._name = display_name(path)
        self._words = {0: ""}
        for place, line in Document(path, encoding).placed_lines():
            if len(fields := line.split()) != 2:
                raise InputError(f"{place}: a word table has a word and its number, not {line!r:.40}")
            word, number = fields[0], parse_index(fields[1], place, "word's number")
            if number and self._words.setdefault(number, word) != word:
                raise InputError(f"{place}: {number} is already the number of {self._words[number]!r:.40}")

    def spell(self, number: str, place: str) -> str:
        word = self._words.get(parse_index(number, place, "word number"))
        if word is None:
            raise InputError(
                f"{place}: word {number} is not in {self._name}; use the decoding graph's words.txt"
            )
        return word


def text_file(folder: Path, options: KaldiOptions) -> Path | None:
    """Find the file of `utt-N text` lines in an archive folder."""
    return _first_present(folder, ["words"] if options.words else _TEXT_NAMES)


def read_kaldi_texts(document: Document, encoding: str | None, options: KaldiOptions) -> Table:
    texts = split_keys(document.placed_lines())
    if options.words is not None:
        table = WordTable(options.words, encoding)
        for key, (place, text) in texts.items():
            texts[key] = (
                place,
                " ".join(filter(None, (table.spell(number, place) for number in text.split()))),
            )
    elif _only_word_numbers(texts):
        raise InputError(f"{document.name} holds word numbers; name their words.txt with --words")
    return {key: (place, without_markers(text)) for key, (place, text) in texts.items()}


def cost_files(path: FilePath, options: KaldiOptions) -> dict[str, FilePath]:
    """Take the files that were named or, if none was, those with Kaldi's usual names beside the text."""
    named = {"acoustic": options.ac_cost, "lm": options.lm_cost, "graph": options.graph_cost}
    files: dict[str, FilePath] = {kind: file for kind, file in named.items() if file is not None}
    folder = Path(path) if Path(path).is_dir() else Path(path).parent
    if not files and (acoustic := _first_present(folder, _ACOUSTIC_NAMES)):
        present = (
            names for names in _LM_COST_NAMES if all((folder / name).exists() for name in names.values())
        )
        files = {"acoustic": acoustic, **{kind: folder / name for kind, name in next(present, {}).items()}}
    return files


def join_costs(texts: Table, path: FilePath, encoding: str | None, options: KaldiOptions) -> list[FoundList]:
    """Make lists of the texts and their costs. Those are negated natural logs, the acoustic one unscaled."""
    if not (files := cost_files(path, options)):
        raise InputError(
            f"{display_name(path)} has no acwt or ac_cost beside it; pass --ac-cost and --lm-cost, "
            "or --format text if each line is an utterance of its own"
        )
    tables = {kind: keyed_lines(file, encoding) for kind, file in files.items()}
    check_same_keys(
        {display_name(path): texts, **{display_name(files[kind]): tables[kind] for kind in files}}
    )
    lists = ListsByRank()
    for key, (place, text) in texts.items():
        id, _, rank = key.rpartition("-")
        if not id or not is_index(rank):
            raise InputError(f"{place}: the key {key!r:.60} does not end in its rank, as utt-1 does")
        costs = {kind: parse_number(table[key][1], table[key][0], "cost") for kind, table in tables.items()}
        graph = costs.get("graph", 0.0)
        lm = costs["both"] - graph if "both" in costs else costs.get("lm", 0.0)
        score = -(options.acoustic_scale * costs.get("acoustic", 0.0) + graph + lm)
        lists.add(id, int(rank), Hypothesis(text, score, -lm), place)
    return lists.finish()


def _first_present(folder: Path, names: list[str]) -> Path | None:
    return next((folder / name for name in names if (folder / name).exists()), None)


def _only_word_numbers(texts: Table) -> bool:
    """A text of single digits is more likely what a recognizer of digits heard than word numbers."""
    words = {word for _, text in texts.values() for word in text.split()}
    return all(map(is_index, words)) and any(len(word) > 1 for word in words)
