"""The true transcripts, and matching them to a recognizer's utterances."""

from collections.abc import Container, Iterable
from dataclasses import replace

from rapidfuzz.distance import Levenshtein

from nucore.errors import InputError
from nucore.speech.formats.fields import Placed, warn
from nucore.speech.formats.ids import IdIndex
from nucore.speech.formats.markers import is_filler, is_pause, noises_in, plain_noises
from nucore.speech.formats.recordings import recording_of
from nucore.speech.formats.reference_files import NO_IDS, read_reference_file
from nucore.speech.formats.transcript import edited, plain_text
from nucore.speech.nbest import Utterance
from nucore.speech.shares import divide, segments_by_recording
from nucore.text.files import FilePath, display_name


def read_references(path: FilePath, *, encoding: str | None = None) -> dict[str, str]:
    """Read true transcripts, and return the text of each id. The kind of file is detected.

    Markers, times and speakers are left out. A text shows only the first choice of each of sclite's
    alternations, but `tune` knows the others as long as it is given the very strings that this returns.

    Args:
        path: Kaldi text (`id text`); sclite's trn, stm or ctm; Sphinx's transcription; HTK's labels or MLF;
            a table or JSON Lines with named columns; mlm-scoring's JSON; or a folder of sclite's or HTK's.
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
    """Hands each reference to one utterance, and knows which are left. `vocabulary` is the model's."""

    def __init__(self, path: FilePath, encoding: str | None, vocabulary: Container[str] = ()) -> None:
        self._name, self._vocabulary = display_name(path), vocabulary
        self._file = read_reference_file(path, encoding)
        self._table = self._file.table
        self._index = IdIndex(self._table, self._file.aliases)
        texts = [plain_text(text) for _, text in self._table.values()]
        self._noises = noises_in(texts)
        self._dropped = plain_noises(texts, vocabulary)
        self._takers: dict[str, str] = {}
        self._shares: dict[str, str] = {}

    def __len__(self) -> int:
        return len(self._table)

    def __contains__(self, id: object) -> bool:
        return isinstance(id, str) and self.find(id) is not None

    @property
    def by_recording(self) -> bool:
        """Whether a reference spans several segments."""
        return bool(self._shares)

    def texts(self) -> dict[str, str]:
        return {key: self._text(key, lattice=False) for key in self._table}

    def find(self, id: str) -> str | None:
        """Return the references' own form of an id, which may differ in its folder, ending or letter case."""
        return self._index.find(id)

    def take(self, id: str, place: str, lattice: bool = False) -> str:
        """Return an utterance's reference. A `lattice` has lost the fillers that the model lacks."""
        if id in self._shares:
            return self._shares[id]
        if not self._takers and id not in self:
            self._try_segments(id)
        if (key := self.find(id)) is None:
            raise InputError(
                f"{place}: utterance {recording_of(id)!r:.60} is not in {self._name}, "
                f"whose ids are like {next(iter(self._table))!r:.60}"
            )
        if self._takers.setdefault(key, id) != id:
            raise InputError(f"{place}: both {id!r:.60} and {self._takers[key]!r:.60} match {key!r:.60}")
        if key in self._file.gaps:
            warn(
                f"{self._name} has IGNORE_TIME_SEGMENT_IN_SCORING, but hypotheses have no times: any words "
                "heard in those stretches count as insertions; decode the stm file's segments one by one"
            )
            self._file.gaps.clear()
        return self._text(key, lattice)

    def meet(self, found: list[Placed]) -> None:
        """See all the lists before any takes its reference, to divide those that span several segments."""
        self._compare_noises(each.text for utterance, _ in found for each in utterance.hypotheses)
        places = {utterance.id: place for utterance, place in found}
        utterances = (utterance for utterance, _ in found)
        for recording, segments in segments_by_recording(utterances, self.__contains__).items():
            self._shares |= divide(self.take(recording, places[segments[0].id]), segments)

    def name_in_order(self, numbered: list[Placed]) -> list[Placed]:
        """Give the references' ids, in their order, to utterances that have none."""
        if len(numbered) > len(self):
            raise InputError(f"{numbered[len(self)].place}: {self._name} has only {len(self)} references")
        utterances = [utterance for utterance, _ in numbered]
        named = [replace(each, id=id) for each, id in zip(utterances, self._table, strict=False)]
        if self._file.ids_unmarked and 2 * sum(map(self._id_is_first_word, named)) > len(named):
            raise InputError(f"the ids of {self._name} are the first words of the hypotheses; {NO_IDS}")
        if all(each.id in self._table for each in utterances) and 2 * self._errors(utterances) < self._errors(
            named
        ):
            warn(f"the lists are matched to {self._name} in its order, but fit far better by number; sort it")
        return [Placed(each, place) for each, (_, place) in zip(named, numbered, strict=True)]

    def check_all_taken(self) -> None:
        if unused := [key for key in self._table if key not in self._takers]:
            raise InputError(
                f"{self._table[unused[0]][0]}: {unused[0]!r:.60} has no hypotheses "
                f"({len(unused)} of {len(self)} have none); pass --partial to leave those out"
            )

    def _text(self, key: str, lattice: bool) -> str:
        def is_silence(word: str) -> bool:
            pause = is_pause(word) and (lattice or self._file.has_pauses) and word not in self._vocabulary
            return pause or word in self._dropped

        def may_be_missing(word: str) -> bool:
            if is_pause(word):
                return self._file.has_pauses
            return lattice and is_filler(word) and word not in self._vocabulary

        text = self._table[key][1]
        return edited(text, is_silence, may_be_missing) if self._noises else text

    def _compare_noises(self, hypotheses: Iterable[str]) -> None:
        """Say so if one side has pauses or fillers that the other never writes."""
        heard = noises_in(hypotheses)
        unmatched = {
            token
            for token in (self._noises - self._dropped) ^ heard
            if not (
                is_pause(token)
                and (token in self._vocabulary or (self._file.has_pauses and token not in heard))
            )
        }
        if pauses := {token for token in unmatched - heard if is_pause(token)}:
            self._dropped |= pauses
            warn(f"{min(pauses)!r} in {self._name} is taken as a pause, since the model has no such word")
        if counted := unmatched - pauses:
            token = min(counted)
            side = "the hypotheses" if token in heard else self._name
            warn(f"{token!r:.40} is only in {side}, so it counts as an error; if it is no word, remove it")

    def _try_segments(self, id: str) -> None:
        """Go over to an stm file's single lines if the utterances are named by their times."""
        index = IdIndex(self._file.segments, self._file.aliases)
        if index.find(id) is not None:
            self._table, self._index = self._file.segments, index

    def _id_is_first_word(self, utterance: Utterance) -> bool:
        id = utterance.id.casefold()
        firsts = {word for each in utterance.hypotheses for word in each.text.casefold().split()[:1]}
        return id in firsts and self._table[utterance.id][1].casefold().split()[:1] != [id]

    def _errors(self, utterances: list[Utterance]) -> int:
        pairs = ((self._table[each.id][1], each.hypotheses[0].text) for each in utterances if each.hypotheses)
        return sum(
            Levenshtein.distance(truth.casefold().split(), text.casefold().split()) for truth, text in pairs
        )
