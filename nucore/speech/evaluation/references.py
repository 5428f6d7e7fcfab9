"""The true transcripts, and matching them to a recognizer's utterances."""

import os
import re
from collections.abc import Container, Iterable, Sequence
from dataclasses import replace
from pathlib import Path

from rapidfuzz.distance import Indel

from nucore.errors import InputError
from nucore.speech.evaluation.fillers import ReferenceFillers
from nucore.speech.evaluation.segment_references import divide, segments_by_recording
from nucore.speech.formats.fields import Placed, Table, warn
from nucore.speech.formats.ids import IdIndex
from nucore.speech.formats.markers import distinct_tokens
from nucore.speech.formats.plain_text import is_like_an_id
from nucore.speech.formats.recordings import recording_of
from nucore.speech.formats.reference_readers import NO_IDS, read_reference_file
from nucore.speech.formats.subwords import PieceScheme
from nucore.speech.formats.transcript import Transcript, plain_text, tokens_of, without_words
from nucore.speech.hypotheses import Utterance
from nucore.text.files import FilePath, display_name
from nucore.text.sound_tags import may_have_sound_tags, without_sound_tags

_IDS_COMPARED = 200
_COMPARED_CHARACTERS = 500


def read_references(path: FilePath, *, encoding: str | None = None) -> dict[str, str]:
    """Read true transcripts, and return the text of each id. The kind of file is detected.

    Markers, times and speakers are left out. A text shows only the first choice of each of sclite's
    alternations. Pass the returned objects to `tune` unchanged, or the other choices are lost.

    Args:
        path: Kaldi text (`id text`); sclite's trn, stm or ctm; Sphinx's transcription; HTK's labels or MLF;
            a table or JSON Lines with named columns; mlm-scoring's JSON; one recording's subtitles, Whisper
            JSON or plain transcript, whose id is the file's name; or a folder of such files.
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
        self._name, self._vocabulary = display_name(path), vocabulary
        self._file = read_reference_file(path, encoding)
        # A file may give its references under several sets of ids, until the hypotheses' ids choose one.
        self._choices = [
            (table, IdIndex(table, self._file.aliases))
            for table in (self._file.table, *self._file.other_tables)
        ]
        self._is_chosen = self._is_transcript = False
        #: Whether sound tags are dropped as from captions. None until the hypotheses are known.
        self._captions: bool | None = None
        self._pieces: PieceScheme | None = None
        self._utterance_of: dict[str, str] = {}
        self._shares: dict[str, str] = {}
        self.fillers = self._fillers()

    def __len__(self) -> int:
        return len(self._table)

    def __bool__(self) -> bool:
        return True

    def __contains__(self, id: object) -> bool:
        return isinstance(id, str) and self.find(id) is not None

    def count(self) -> int:
        """Count the references for lists that will take their ids, and so need a file that has ids."""
        if self._file.transcript and self._file.transcript.refusal:
            raise self._file.transcript.refusal
        return len(self)

    def texts(self) -> dict[str, str]:
        if not self._is_chosen:
            transcript = self._file.transcript
            self._choose(transcript.table if transcript and transcript.is_prose else self._table)
        return {key: self._text(key) for key in self._table}

    def find(self, id: str) -> str | None:
        """Return the references' own form of an id, which may differ in its folder, ending or letter case."""
        return next((key for _, index in self._choices if (key := index.find(id)) is not None), None)

    def column_in(self, path: FilePath) -> str:
        """If the references are a column of this very file, name it. Warn if they are the whole file."""
        if os.fspath(path) == "-" or not any(_is_same_file(path, file) for file in self._file.files):
            return ""
        if not self._file.column:
            warn(f"{self._name} holds the hypotheses as well as the references, so they cannot differ")
        return self._file.column

    def choose_ids(self, utterances: Sequence[Utterance], recording: str = "") -> None:
        """Take the ids that best match the utterances. `recording` is their id if all are of one."""
        if self._is_chosen:
            return
        if recording and self._file.transcript and self._is_transcript_of(recording, utterances):
            self._choose(self._file.transcript.table)
        else:
            ids = list(dict.fromkeys(each.id for each in utterances))[:_IDS_COMPARED]
            counts = [
                sum(bool(index.find(id) or index.find(recording_of(id))) for id in ids)
                for _, index in self._choices
            ]
            self._choose(self._choices[counts.index(max(counts))][0])
        # One recording and one transcript that were both named belong together, whatever they are called.
        is_one_text = self._is_transcript or (self._file.is_named_by_file and len(self) == 1)
        if recording and is_one_text and recording not in self:
            self._choose({recording: next(iter(self._table.values()))})

    def expect_text_like(self, captions: bool, pieces: PieceScheme | None, are_joined: bool) -> None:
        """Treat sound tags and subword pieces as they were treated in the hypotheses."""
        self._captions = captions
        if pieces:
            tokens = distinct_tokens(plain_text(text) for _, text in self._table.values())
            has_pieces = any(map(pieces.mark.fullmatch, tokens))
            self._pieces = pieces if has_pieces and are_joined else None
            if not has_pieces and not are_joined:
                warn(
                    f"the hypotheses and the model are in {pieces.name} pieces, but {self._name} has words, "
                    "so the error rate is too high; write the references in pieces too"
                )
        self.fillers = self._fillers()

    def take(self, id: str, place: str) -> str:
        """Return an utterance's reference, and mark it as used."""
        if id in self._shares:
            return self._shares[id]
        if not self._is_chosen:
            transcript = self._file.transcript
            is_named = transcript and id not in self._table and IdIndex(transcript.table, {}).find(id)
            self.choose_ids([Utterance(id, [])], id if is_named else "")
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
        recordings = {recording_of(each.id) for each in utterances}
        self.choose_ids(utterances, recordings.pop() if len(recordings) == 1 else "")
        self.fillers.compare_with_lists(utterances)
        for recording, segments in segments_by_recording(utterances, self.__contains__).items():
            self._shares |= divide(self.take(recording, places[segments[0].id]), segments)

    def name_in_order(self, numbered: list[Placed]) -> list[Placed]:
        """Give the references' ids, in their order, to utterances that have none."""
        if not self._is_transcript:
            tables = [self._file.table, *self._file.other_tables]
            self._choose(
                next(
                    (table for table in tables if len(self._file.table) < len(numbered) == len(table)),
                    tables[0],
                )
            )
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

    @property
    def _table(self) -> Table:
        return self._choices[0][0]

    def _choose(self, table: Table) -> None:
        transcript = self._file.transcript
        self._is_transcript |= bool(transcript and table is transcript.table)
        if transcript and transcript.refusal and not self._is_transcript:
            raise transcript.refusal
        is_new = table is not self._table
        self._choices, self._is_chosen = [(table, IdIndex(table, self._file.aliases))], True
        self.fillers = self._fillers() if is_new and self._is_transcript else self.fillers

    def _is_transcript_of(self, recording: str, utterances: Sequence[Utterance]) -> bool:
        """Tell whether the lines' first words are words of the recording, and not ids."""
        transcript = self._file.transcript
        if transcript is None or any(
            id in self._table for id in (recording, *(each.id for each in utterances))
        ):
            return False
        if transcript.is_prose:
            return True
        if recording in self:
            return False
        heard = {
            _letters(word)
            for each in utterances
            for hypothesis in each.hypotheses[:1]
            for word in hypothesis.text.split()
        }
        has_its_name = IdIndex(transcript.table, {}).find(recording) is not None
        words = [
            word
            for word in transcript.first_words
            if _letters(word) in heard or (not is_like_an_id(word) and (has_its_name or word.istitle()))
        ]
        return 2 * len(words) > len(transcript.first_words)

    def _fillers(self) -> ReferenceFillers:
        texts = [plain_text(self._spoken(text)) for _, text in self._table.values()]
        return ReferenceFillers(self._name, texts, self._file.has_pauses, self._vocabulary)

    def _text(self, key: str) -> str:
        return self.fillers.removed_from(self._spoken(self._table[key][1]))

    def _spoken(self, text: str) -> str:
        """Join any pieces, and drop the sound tags. In sclite's notation, parentheses mark optional words."""
        if self._captions is None and not self._is_transcript:
            return text
        captions = bool(self._captions) or self._is_transcript
        if isinstance(text, Transcript) and text.tokens:
            words = {token.word for token in tokens_of(text) if token.word}
            return without_words(text, {word for word in words if not without_sound_tags(word, captions)})
        text = self._pieces.join(text) if self._pieces else text
        return without_sound_tags(text, captions) if may_have_sound_tags(text) else text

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


def _is_same_file(path: FilePath, other: FilePath) -> bool:
    return Path(path).name == Path(other).name and Path(path).resolve() == Path(other).resolve()


def _letters(text: str) -> str:
    return re.sub(r"\W", "", text[:_COMPARED_CHARACTERS].casefold())


def _by_numbers(id: str) -> str:
    """A key that puts `utt2` before `utt10`."""
    return re.sub("[0-9]+", lambda digits: digits[0].zfill(20), id)
