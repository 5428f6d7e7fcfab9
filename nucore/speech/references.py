"""The true transcripts, and matching them to a recognizer's utterances."""

import re
from dataclasses import replace

from nucore.errors import InputError
from nucore.speech.formats.fields import Placed, Table, add_key, split_keys
from nucore.speech.formats.json_values import JsonFile
from nucore.speech.formats.mlm import read_mlm
from nucore.text.files import FilePath, display_name, read_lines

_TRN_ID = re.compile(r"\(([^()]+)\)\s*$")
_JSON_START = re.compile(r'\s*\{\s*"')


def read_references(path: FilePath, *, encoding: str | None = None) -> dict[str, str]:
    """Read Kaldi text (`id text`), sclite trn (`text (id)`), a NeMo manifest or mlm-scoring's JSON."""
    return {id: text for id, (_, text) in _read_table(path, encoding).items()}


class References:
    """Hands each reference to one utterance, and knows which are left."""

    def __init__(self, path: FilePath, encoding: str | None) -> None:
        self._name = display_name(path)
        self._table = _read_table(path, encoding)
        self._unused = dict(self._table)

    def __len__(self) -> int:
        return len(self._table)

    def take(self, id: str, place: str) -> str:
        # ESPnet's trn files put the speaker, with which an id starts, before the whole id again.
        speakers = (id[: cut.start()] for cut in re.finditer("[-_]", id))
        for key in [id, *(f"{speaker}-{id}" for speaker in speakers)]:
            if key in self._table:
                self._unused.pop(key, None)
                return self._table[key][1]
        example = next(iter(self._table))
        raise InputError(
            f"{place}: utterance {id!r:.60} is not in {self._name}, whose ids are like {example!r:.60}"
        )

    def name_in_order(self, numbered: list[Placed]) -> list[Placed]:
        """Give the references' ids to utterances that only have numbers, unless those are the ids."""
        if all(each.utterance.id in self._table for each in numbered):
            return numbered
        if len(numbered) > len(self):
            raise InputError(f"{numbered[len(self)].place}: {self._name} has only {len(self)} references")
        pairs = zip(numbered, self._table, strict=False)
        return [Placed(replace(utterance, id=id), place) for (utterance, place), id in pairs]

    def check_all_taken(self) -> None:
        if self._unused:
            id, (place, _) = next(iter(self._unused.items()))
            raise InputError(
                f"{place}: {id!r:.60} has no hypotheses "
                f"({len(self._unused)} of {len(self)} have none); pass --partial to leave those out"
            )


def _read_table(path: FilePath, encoding: str | None) -> Table:
    name, lines = display_name(path), list(read_lines(path, encoding))
    placed = [(f"{name}, line {number}", line) for number, line in enumerate(lines, 1) if line.strip()]
    placed = [(place, line) for place, line in placed if not line.startswith(";;")]  # sclite's comments
    if _JSON_START.match(text := "\n".join(lines)):
        file = JsonFile(name, text)
        table = _read_manifest(file) if '"audio_filepath"' in placed[0][1] else read_mlm(file)[1]
    elif 2 * sum(bool(_TRN_ID.search(line)) for _, line in placed) > len(placed):
        table = _read_trn(placed)
    else:
        table = split_keys(placed)
    if not table:
        raise InputError(f"{name} has no references; each line should be an id and its text")
    return table


def _read_trn(lines: list[tuple[str, str]]) -> Table:
    table: Table = {}
    for place, line in lines:
        if not (match := _TRN_ID.search(line)):
            raise InputError(f"{place}: a line of a trn file ends in its id, in parentheses")
        add_key(table, match[1].strip(), line[: match.start()], place)
    return table


def _read_manifest(file: JsonFile) -> Table:
    table: Table = {}
    while file.peek():
        place = file.place
        wanted = ("audio_filepath", "text")
        entry = {name: file.string(name) if name in wanted else file.value() for name in file.members()}
        if not entry.keys() >= set(wanted):
            raise InputError(f'{place}: a line of a NeMo manifest needs "audio_filepath" and "text"')
        offset = f"@{entry['offset']}" if entry.get("offset") else ""
        add_key(table, entry["audio_filepath"] + offset, entry["text"], place)
    return table
