"""The true transcripts, and matching them to a recognizer's utterances."""

import re
from collections.abc import Container, Iterable
from dataclasses import replace

from rapidfuzz.distance import Indel

from nucore.errors import InputError
from nucore.speech.evaluation.fillers import ReferenceFillers
from nucore.speech.evaluation.segment_references import divide, segments_by_recording
from nucore.speech.formats.fields import Placed, warn
from nucore.speech.formats.ids import IdIndex
from nucore.speech.formats.recordings import recording_of
from nucore.speech.formats.reference_files import NO_IDS, read_reference_file
from nucore.speech.formats.transcript import plain_text
from nucore.speech.hypotheses import Utterance
from nucore.text.files import FilePath, display_name

_COMPARED_CHARACTERS = 500


def read_references(path: FilePath, *, encoding: str | None = None) -> dict[str, str]:
    """Read true transcripts, and return the text of each id. The kind of file is detected.

    Markers, times and speakers are left out. A text shows only the first choice of each of sclite's
    alternations. Pass the returned objects to `tune` unchanged, or the other choices are lost.

    Args:
        path: Kaldi text (`id text`); sclite's trn, stm or ctm; Sphinx's transcription; HTK's labels or MLF;
            a table or JSON Lines with named columns; mlm-scoring's JSON; or a folder of sclite's or HTK's
            files, or of a `.txt` file for each recording.
        encoding: That of a file which is neither UTF-8 nor marked.

    Raises:
        InputError: The file cannot be read, is malformed or of another kind, or has an id twice.

    >>> with open("dev.trn", "w") as file:
    ...     print("<s> the cat sat </s> (utt1)", file=file)
    >>> nucore.read_references("dev.trn")
    {'utt1': 'the cat sat'}
    """
    return References(path, encoding).texts()


class References:
    """Matches each reference to one utterance, and tracks unused ones. `vocabulary` is the model's."""

    def __init__(self, path: FilePath, encoding: str | None, vocabulary: Container[str] = ()) -> None:
        self._name = display_name(path)
        self._file = read_reference_file(path, encoding)
        self._table = self._file.table
        self._index = IdIndex(self._table, self._file.aliases)
        texts = [plain_text(text) for _, text in self._table.values()]
        self.fillers = ReferenceFillers(self._name, texts, self._file.has_pauses, vocabulary)
        self._utterance_of: dict[str, str] = {}
        self._shares: dict[str, str] = {}

    def __len__(self) -> int:
        return len(self._table)

    def __contains__(self, id: object) -> bool:
        return isinstance(id, str) and self.find(id) is not None

    def texts(self) -> dict[str, str]:
        return {key: self._text(key) for key in self._table}

    def find(self, id: str) -> str | None:
        """Return the references' own form of an id, which may differ in its folder, ending or letter case."""
        return self._index.find(id)

    def take(self, id: str, place: str) -> str:
        """Return an utterance's reference, and mark it as used."""
        if id in self._shares:
            return self._shares[id]
        if (
            not self._utterance_of
            and id not in self
            and IdIndex(self._file.segments, self._file.aliases).find(id)
        ):
            self._use_segments()
        if (key := self.find(id)) is None:
            raise InputError(
                f"{place}: utterance {recording_of(id)!r:.60} is not in {self._name}, "
                f"whose ids are like {next(iter(self._table))!r:.60}"
            )
        if self._utterance_of.setdefault(key, id) != id:
            raise InputError(
                f"{place}: both {id!r:.60} and {self._utterance_of[key]!r:.60} match {key!r:.60}"
            )
        if key in self._file.gaps:
            warn(
                f"{self._name} has IGNORE_TIME_SEGMENT_IN_SCORING, but hypotheses have no times: any words "
                "heard in those stretches count as insertions; decode the stm file's segments one by one"
            )
            self._file.gaps.clear()
        return self._text(key)

    def meet(self, found: list[Placed]) -> None:
        """Call this before `take`. It compares both sides' fillers, and divides recordings' references."""
        places = {utterance.id: place for utterance, place in found}
        utterances = [utterance for utterance, _ in found]
        self.fillers.compare_with_lists(utterances)
        for recording, segments in segments_by_recording(utterances, self.__contains__).items():
            self._shares |= divide(self.take(recording, places[segments[0].id]), segments)

    def name_in_order(self, numbered: list[Placed]) -> list[Placed]:
        """Give the references' ids, in their order, to utterances that have none."""
        if len(self) < len(numbered) == len(self._file.segments):
            self._use_segments()
        if len(numbered) > len(self):
            raise InputError(f"{numbered[len(self)].place}: {self._name} has only {len(self)} references")
        utterances = [utterance for utterance, _ in numbered]
        named = [replace(each, id=id) for each, id in zip(utterances, self._table, strict=False)]
        if self._file.ids_unmarked and 2 * sum(map(self._id_is_first_word, named)) > len(named):
            raise InputError(f"the ids of {self._name} are the first words of the hypotheses; {NO_IDS}")
        self._check_order(named)
        return [Placed(each, place) for each, (_, place) in zip(named, numbered, strict=True)]

    def check_all_taken(self) -> None:
        if unused := [key for key in self._table if key not in self._utterance_of]:
            raise InputError(
                f"{self._table[unused[0]][0]}: {unused[0]!r:.60} has no hypotheses "
                f"({len(unused)} of {len(self)} have none); pass --partial to leave those out"
            )

    def _text(self, key: str) -> str:
        return self.fillers.removed_from(self._table[key][1])

    def _use_segments(self) -> None:
        """Match utterances to an stm file's single lines, and no longer to its whole recordings."""
        self._table = self._file.segments
        self._index = IdIndex(self._table, self._file.aliases)

    def _check_order(self, named: list[Utterance]) -> None:
        """Warn if the lists fit the references far better in some other likely order."""
        heard = [_letters(each.hypotheses[0].text if each.hypotheses else "") for each in named]
        truths = {key: _letters(text) for key, (_, text) in self._table.items()}

        def distance(keys: Iterable[str]) -> float:
            pairs = list(zip(keys, heard, strict=False))
            return sum(Indel.normalized_distance(truths[key], text) for key, text in pairs) / len(pairs)

        keys = list(truths)
        orders = [
            ("sorted by id", sorted(keys)),
            ("sorted by the numbers in its ids", sorted(keys, key=_by_numbers)),
        ]
        orders += [("moved by a line", keys[shift:] + keys[:shift]) for shift in (1, -1)]
        how, order = min(orders, key=lambda each: distance(each[1]))
        if 2 * distance(order) < distance(keys):
            warn(
                f"the lists take the ids of {self._name} in its order, but would fit far better were it {how}"
            )

    def _id_is_first_word(self, utterance: Utterance) -> bool:
        id = utterance.id.casefold()
        firsts = {word for each in utterance.hypotheses for word in each.text.casefold().split()[:1]}
        return id in firsts and self._table[utterance.id][1].casefold().split()[:1] != [id]


def _letters(text: str) -> str:
    return re.sub(r"\W", "", text[:_COMPARED_CHARACTERS].casefold())


def _by_numbers(id: str) -> str:
    """A key that puts `utt2` before `utt10`."""
    return re.sub("[0-9]+", lambda digits: digits[0].zfill(20), id)
