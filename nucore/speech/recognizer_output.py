"""From a path to N-best lists or lattices: choosing the reader, and joining the files of a folder."""

import gc
import os
from collections.abc import Container, Iterator
from contextlib import contextmanager
from pathlib import Path

from nucore.errors import InputError
from nucore.speech.evaluation.references import References
from nucore.speech.formats import catalog, espnet, folders, kaldi
from nucore.speech.formats.confidences import SCORE_KINDS, with_log_scores
from nucore.speech.formats.detect import detect_format, likeliest_format
from nucore.speech.formats.document import Document
from nucore.speech.formats.fields import Placed, Table, warn
from nucore.speech.formats.hypothesis_words import words_only
from nucore.speech.formats.kaldi import KaldiOptions
from nucore.speech.formats.kaldi_lattice import read_kaldi_lattices
from nucore.speech.formats.lattice_files import file_id, read_slf_file, shared_ids
from nucore.speech.formats.lists import FileLists, FoundList
from nucore.speech.formats.nemo import read_nemo
from nucore.speech.formats.origins import Origin
from nucore.speech.formats.recordings import as_segments, recording_of
from nucore.speech.formats.subwords import PieceScheme
from nucore.speech.formats.word_lattice import MAX_LINKS, Lattice
from nucore.speech.hypotheses import Utterance
from nucore.text.files import FilePath, display_name


def read_nbest(
    path: FilePath,
    format: str | None = None,
    *,
    encoding: str | None = None,
    beam_size: int | None = None,
    acoustic_scale: float = KaldiOptions.acoustic_scale,
    scores: str | None = None,
    join_pieces: bool | None = None,
) -> list[Utterance]:
    """Read a recognizer's N-best lists, with their scores as natural logs and without markers such as `<s>`.

    Each segment of a recording is an utterance, with an id such as `talk#2`. A list without scores has every
    score 0.

    Args:
        path: A file, a folder of files, or "-" for standard input.
        format: tsv, csv, jsonl, text, transcript, srt, vtt, whisper, google, aws, azure, deepgram, watson,
            speechmatics, assemblyai, rev, elevenlabs, vosk, kaldi, espnet, nemo, srilm, moses, mlf or
            mlm-scoring. By default it is detected.
        encoding: That of a file which is neither UTF-8 nor marked.
        beam_size: The length of each of NeMo's lists.
        acoustic_scale: Multiplies Kaldi's acoustic costs.
        scores: "probability" for confidences from 0 to 1, or "log". By default, scores are logs unless the
            format says otherwise, with an `InputWarning` if they look like confidences.
        join_pieces: True joins subword pieces into words. False keeps them, for a model of pieces. By default
            they are kept, with an `InputWarning`.

    Raises:
        InputError: The input cannot be read, is malformed, or holds lattices.

    >>> with open("lists.csv", "w") as file:
    ...     print("text,id,score", "the cat sat,utt1,-1.5", "the cat sad,utt1,-2", sep="\\n", file=file)
    >>> [utterance] = nucore.read_nbest("lists.csv")
    >>> utterance.id, [(each.text, each.score) for each in utterance.hypotheses]
    ('utt1', [('the cat sat', -1.5), ('the cat sad', -2.0)])
    """
    output = RecognizerOutput(path, format, encoding, beam_size, KaldiOptions(acoustic_scale), scores=scores)
    if output.holds_lattices:
        raise InputError(f"{output.format} is a lattice format; use rescore_lattice")
    found = output.lists(None, join_pieces=bool(join_pieces), keep_sound_tags=True)
    if output.pieces and join_pieces is None:
        warn(
            f"{display_name(path)} is written in {output.pieces.name} pieces, which are kept as they are; "
            "pass join_pieces=True to join them into words, or join_pieces=False for a model of pieces"
        )
    return [utterance for utterance, _ in found]


class RecognizerOutput:
    """A file or a folder of lists or lattices. Without a `format`, it is detected."""

    def __init__(
        self,
        path: FilePath,
        format: str | None = None,
        encoding: str | None = None,
        beam_size: int | None = None,
        kaldi: KaldiOptions | None = None,
        max_links: int = MAX_LINKS,
        scores: str | None = None,
        keep_content: bool = False,
    ) -> None:
        """With `keep_content`, each document keeps its bytes, so that it can be written back."""
        self.path, self.encoding, self.kaldi = path, encoding, kaldi or KaldiOptions()
        self._beam_size, self._max_links, self._scores = beam_size, max_links, scores
        self._folder = Path(path) if Path(path).is_dir() else None
        if scores not in (None, *SCORE_KINDS):
            raise InputError(f"--scores must be log or probability, not {scores!r:.40}")
        self._keep_content, self._is_detected = keep_content, format is None
        # These four are known once the lists are read.
        self.had_confidences = False
        #: The kind of subword pieces that the hypotheses are written in, if any.
        self.pieces: PieceScheme | None = None
        #: The times, the speaker and the place in its file of each utterance, by its id.
        self.origins: dict[str, Origin] = {}
        self.documents: list[Document] = []
        # A pipe can be read only once, so the document that detection looked into is kept for the reader.
        self._opened: Document | None = None
        self.format = self._detect() if format is None else catalog.format_named(format)
        if scores and scores != (known := catalog.SCORES_OF.get(self.format, scores)):
            raise InputError(f"--scores {scores} does not apply to {self.format}, where a score is a {known}")

    @property
    def holds_lattices(self) -> bool:
        return self.format in catalog.LATTICE_FORMATS

    def lists(
        self,
        references: References | None,
        vocabulary: Container[str] = (),
        join_pieces: bool = True,
        keep_sound_tags: bool = False,
    ) -> list[Placed]:
        """Read N-best lists. Those without ids take the references'. `vocabulary` is the model's.

        `keep_sound_tags` is for a caller that has no model to say whether they are words. It does not
        apply to captions, where they never are.
        """
        name = display_name(self.path)
        with _collector_paused():
            readings = self._readings(references)
        found = [each for reading in readings for each in reading.lists]
        if not found:
            raise InputError(f"{name} has no hypotheses")
        places: dict[str, str] = {}
        for each in found:
            _check_new_id(places, each.id, each.place, "utterance")
        kinds = {reading.scores for reading in readings if reading.lists}
        if len(kinds) > 1 and "probability" in kinds and not self._scores:
            raise InputError(f"some files in {name} have confidences and others not; rescore them apart")
        if not (kind := catalog.SCORES_OF.get(self.format)):
            kind = self._scores or (kinds.pop() if len(kinds) == 1 else None)
            found = with_log_scores(found, kind, name)
        # A service that scores only its first alternative gives lists without scores.
        choices = [each.hypotheses for each in found if len(each.hypotheses) > 1]
        self.had_confidences = kind == "probability" and (
            not choices or any(hypothesis.score for each in choices for hypothesis in each)
        )
        is_timed_table = self.format in catalog.ROW_FORMATS and found[0].origin.start is not None
        captions = self.format in catalog.RECORDING_FORMATS or is_timed_table
        found, self.pieces, are_joined = words_only(
            found,
            vocabulary,
            has_pauses=self.format == "mlf",
            captions=captions,
            join_pieces=join_pieces,
            drop_sound_tags=captions or not keep_sound_tags,
        )
        self.origins = {each.id: each.origin._replace(recording=recording_of(each.id)) for each in found}
        placed = [Placed(each.utterance, each.place) for each in found]
        if references:
            references.choose_ids([utterance for utterance, _ in placed])
            references.expect_text_like(captions, self.pieces, are_joined)
            references.meet(placed)
        return placed

    def lattices(self, references: References | None = None) -> Iterator[tuple[Lattice, str]]:
        """Yield each lattice with its place, holding one at a time."""
        places: dict[str, str] = {}
        found = self._slf_lattices(references) if self.format == "slf" else self._kaldi_lattices()
        for lattice, place in found:
            _check_new_id(places, lattice.id, place, "lattice")
            if references:
                references.fillers.compare_with_lattice(lattice)
            yield lattice, place
        if not places:
            raise InputError(f"{display_name(self.path)} has no lattices")
        if references:
            references.fillers.warn_of_lattice_fillers()

    def kaldi_texts(self) -> Table:
        """Read the `utt-N text` lines of a Kaldi text file, or of the one in an archive folder."""
        if self._folder is None:
            document = next(self._documents())
        elif file := kaldi.text_file(self._folder, self.kaldi):
            document = Document(file, self.encoding)
        else:
            raise InputError(f"{self.path} has no words_text; name the file of `utt-N text` lines itself")
        return kaldi.read_kaldi_texts(document, self.encoding, self.kaldi)

    def _detect(self) -> str:
        if self._folder:
            return folders.folder_format(self._folder, self.encoding, self.kaldi)
        self._opened = self._open(self.path)
        return detect_format(self._opened) or likeliest_format(self._opened)

    def _open(self, path: FilePath) -> Document:
        return Document(path, self.encoding, self._folder, self._keep_content)

    def _documents(self) -> Iterator[Document]:
        if self._folder:
            for file in folders.files_of(self._folder, self.format):
                yield self._open(file)
        else:
            document, self._opened = self._opened, None
            yield document or self._open(self.path)

    def _readings(self, references: References | None) -> list[FileLists]:
        if self.format == "kaldi":
            return [FileLists(kaldi.join_costs(self.kaldi_texts(), self.path, self.encoding, self.kaldi))]
        if self.format == "espnet":
            return [FileLists(espnet.read_espnet(self.path, self.encoding))]

        def read(document: Document) -> FileLists:
            if self.format == "nemo":
                return read_nemo(
                    document, self._beam_size, 0 if self._folder else references.count() if references else 0
                )
            taken = references.column_in(document.path) if references else ""
            return catalog.read_lists(document, self.format, references or (), taken)

        if self._folder:
            files = folders.read_folder(self._folder, self.format, self._is_detected, self._open, read)
        else:
            files = [(document, read(document)) for document in self._documents()]
        self.documents = [document for document, _ in files]
        readings = []
        for document, reading in files:
            lists = self._named(reading, document, references, is_only_file=len(files) == 1)
            lists = [each._replace(origin=each.origin._replace(document=document)) for each in lists]
            readings.append(reading._replace(lists=lists))
        return readings

    def _named(
        self, reading: FileLists, document: Document, references: References | None, is_only_file: bool
    ) -> list[FoundList]:
        """Give ids to a file's lists where it has none of its own."""
        lists = (
            as_segments(document.id, reading.lists) if self._folder and reading.numbered else reading.lists
        )
        if not references or not lists or not is_only_file:
            return lists
        ids = [each.id for each in lists]
        recordings = {document.id} if self.format == "vosk" else {*map(recording_of, ids)}
        is_recording = len(recordings) == 1 and (self.format == "vosk" or not reading.numbered)
        references.choose_ids([each.utterance for each in lists], min(recordings) if is_recording else "")
        if self._folder:
            return lists
        if reading.numbered:
            is_recording = is_recording and document.id in references and len(lists) != len(references)
            return as_segments(document.id, lists) if is_recording else _in_order(lists, references)
        # Moses numbers the lines of its input from 0.
        if self.format == "moses" and ids == [*map(str, range(len(ids)))] and "0" not in references:
            return _in_order(lists, references)
        if recordings != {document.id} or document.id in references or ids[0] in references:
            return lists
        # The lists have only their file's name, which the references lack.
        if os.fspath(self.path) == "-" and len(references) == 1:
            return as_segments(next(iter(references.texts())), lists)
        if len(lists) == len(references) and self.format in catalog.RECORDING_FORMATS:
            warn(f"no reference is named {document.id!r:.60}, so the segments take the references in order")
            return _in_order(lists, references)
        return lists

    def _slf_lattices(self, references: References | None) -> Iterator[tuple[Lattice, str]]:
        find = references.find if references else lambda _: None
        if self._folder is None:
            name = file_id(Path(Path(self.path).name))
            yield from read_slf_file(next(self._documents()), name, set(), find, self._max_links)
            return
        files = folders.files_of(self._folder, "slf")
        shared = shared_ids(files, self.encoding)
        for file in files:
            name = file_id(file.relative_to(self._folder))
            yield from read_slf_file(Document(file, self.encoding), name, shared, find, self._max_links)

    def _kaldi_lattices(self) -> Iterator[tuple[Lattice, str]]:
        if self.kaldi.words is None:
            raise InputError("Kaldi's lattices hold word numbers; name their words.txt with --words")
        words = kaldi.WordTable(self.kaldi.words, self.encoding)
        for document in self._documents():
            yield from read_kaldi_lattices(document, words, self.kaldi.acoustic_scale, self._max_links)


@contextmanager
def _collector_paused() -> Iterator[None]:
    """Reading makes many objects that all stay alive, so collecting garbage meanwhile only costs time."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


def _check_new_id(places: dict[str, str], id: str, place: str, what: str) -> None:
    if id in places:
        raise InputError(f"{place}: {id!r:.60} is already the id of the {what} in {places[id]}")
    places[id] = place


def _in_order(lists: list[FoundList], references: References) -> list[FoundList]:
    named = references.name_in_order([Placed(each.utterance, each.place) for each in lists])
    return [each._replace(id=utterance.id) for each, (utterance, _) in zip(lists, named, strict=True)]
