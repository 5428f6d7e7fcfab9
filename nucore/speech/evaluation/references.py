"""The true transcripts, and matching them to a recognizer's utterances."""

import os
from collections.abc import Container, Sequence
from dataclasses import replace
from pathlib import Path

from nucore.errors import InputError
from nucore.speech.evaluation.fillers import ReferenceFillers
from nucore.speech.evaluation.pairing import (
    are_named_sentences,
    ids_are_first_words,
    is_transcript_of,
    warn_of_a_better_order,
)
from nucore.speech.evaluation.segment_references import divide, segments_by_recording
from nucore.speech.formats.document import Document
from nucore.speech.formats.fields import Placed, Table, warn
from nucore.speech.formats.ids import IdIndex
from nucore.speech.formats.markers import distinct_tokens
from nucore.speech.formats.recordings import recording_of
from nucore.speech.formats.reference_file import ReferenceFile
from nucore.speech.formats.reference_folders import read_reference_folder
from nucore.speech.formats.reference_readers import NO_IDS, read_references_in
from nucore.speech.formats.subwords import PieceScheme
from nucore.speech.formats.transcript import Transcript, plain_text, tokens_of, without_words
from nucore.speech.hypotheses import Utterance
from nucore.text.files import FilePath, display_name
from nucore.text.sound_tags import may_have_sound_tags, without_sound_tags

_IDS_COMPARED = 200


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
        self._file = _read(path, encoding)
        # A file may give its references under several sets of ids, until the hypotheses' ids choose one.
        self._choices = [
            (table, IdIndex(table, self._file.aliases))
            for table in (self._file.table, *self._file.other_tables)
        ]
        self._identities = set(filter(None, map(_file_identity, self._file.files)))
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
        """A plain transcript has no entries until `choose_ids`, but is references all the same."""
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
            is_prose = transcript and transcript.is_prose and not are_named_sentences(self._table)
            self._choose(transcript.table if transcript and is_prose else self._table)
        return {key: self._text(key) for key in self._table}

    def find(self, id: str) -> str | None:
        """Return the references' own form of an id, which may differ in its folder, ending or letter case."""
        return next((key for _, index in self._choices if (key := index.find(id)) is not None), None)

    def column_in(self, path: FilePath) -> str:
        """If the references are a column of this very file, name it. Warn if they are the whole file."""
        if _file_identity(path) not in self._identities:
            return ""
        if not self._file.column:
            warn(f"{self._name} holds the hypotheses as well as the references, so they cannot differ")
        return self._file.column

    def choose_ids(self, utterances: Sequence[Utterance], recording: str = "") -> None:
        """Take the ids that best match the utterances. `recording` is their id if all are of one."""
        if self._is_chosen:
            return
        transcript = self._file.transcript
        if recording and transcript and is_transcript_of(transcript, self._table, recording, utterances):
            self._choose(transcript.table)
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
            is_channel = recording_of(id).endswith("-A")
            hint = "; each channel of a recording needs a reference of its own" if is_channel else ""
            raise InputError(
                f"{place}: utterance {recording_of(id)!r:.60} is not in {self._name}, "
                f"whose ids are like {next(iter(self._table))!r:.60}{hint}"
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
            # An stm file's single lines are meant if there are just as many, and fewer recordings.
            table = self._file.table
            fitting = (other for other in self._file.other_tables if len(table) < len(numbered) == len(other))
            self._choose(next(fitting, table))
        if len(numbered) > len(self):
            raise InputError(f"{numbered[len(self)].place}: {self._name} has only {len(self)} references")
        utterances = [utterance for utterance, _ in numbered]
        named = [replace(each, id=id) for each, id in zip(utterances, self._table, strict=False)]
        texts = {key: text for key, (_, text) in self._table.items()}
        if self._file.ids_unmarked and ids_are_first_words(named, texts):
            raise InputError(f"the ids of {self._name} are the first words of the hypotheses; {NO_IDS}")
        warn_of_a_better_order(named, texts, self._name)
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
            return without_words(
                text, {word for word in words if not without_sound_tags(word, captions, self._vocabulary)}
            )
        text = self._pieces.join(text) if self._pieces else text
        return without_sound_tags(text, captions, self._vocabulary) if may_have_sound_tags(text) else text


def _read(path: FilePath, encoding: str | None) -> ReferenceFile:
    if Path(path).is_dir():
        return read_reference_folder(Path(path), encoding)
    found = read_references_in(Document(path, encoding))
    if not found.table and not found.transcript:
        raise InputError(f"{display_name(path)} has no references; each line should be an id and its text")
    return replace(found, files=[path])


def _file_identity(path: FilePath) -> tuple[int, int] | None:
    """Give what all the names of a regular file share."""
    if os.fspath(path) == "-" or not Path(path).is_file():
        return None
    status = Path(path).stat()
    return status.st_dev, status.st_ino
