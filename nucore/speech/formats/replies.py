"""Reading a file of Whisper's or a service's replies, or of a stream's messages, whoever the maker is."""

import re
from collections.abc import Callable, Container, Iterable, Sequence
from typing import NamedTuple

from nucore.errors import InputError
from nucore.speech.formats.columns import columns_of
from nucore.speech.formats.document import Document, without_endings
from nucore.speech.formats.fields import warn
from nucore.speech.formats.json_records import Record, read_records
from nucore.speech.formats.lists import FileLists, FoundList, NotATranscriptError
from nucore.speech.formats.recordings import Segment, lists_of_recording
from nucore.speech.formats.unread_fields import holds_words, warn_of_unread_fields

# Names that a user's script adds to say which recording a reply is for.
_OWN_ID_NAMES = ["uttid", "utteranceid", "recordingid", "audiofilepath", "file", "filename"]
# Google's batches write the results of `call.wav` as `call_transcript_<operation>.json`.
_BATCH_SUFFIX = re.compile(r"_transcript_[-0-9a-f]{8,}$")


class Maker(NamedTuple):
    """A recognizer or a service, and how its JSON is read."""

    name: str
    #: Tells whether a record has the maker's layout. It goes by structure, so unknown fields don't matter.
    recognizes: Callable[[Record], bool]
    #: Reads the records of one recording. Each is one that `recognizes` or `also_reads` accepts.
    segments: Callable[[list[Record]], Iterable[Segment]]
    #: Accepts further records, which could be any maker's and so don't show the format.
    also_reads: Callable[[Record], bool] = lambda _: False


def read_replies(document: Document, maker: Maker, known_ids: Container[str]) -> FileLists:
    """Replies that do not name their recording are parts of one. `known_ids` are the references'."""
    by_own_id: dict[str, list[Record]] = {}
    for record in _makers_records(document, maker):
        by_own_id.setdefault(_own_id(record, known_ids), []).append(record)
    recordings: dict[tuple[str, str], list[Segment]] = {}
    for own_id, records in by_own_id.items():
        segments = _final(list(maker.segments(records)), document.name)
        for record in records:
            warn_of_unread_fields(record)
        for segment in segments or ([Segment([], records[0].place)] if own_id else []):
            recordings.setdefault((own_id, segment.source), []).append(segment)
    recordings = recordings or {("", ""): [Segment([], document.name)]}
    source_ids = _source_ids([source for _, source in recordings])
    found: list[FoundList] = []
    for (own_id, source), segments in recordings.items():
        ids = [own_id, source_ids[source], document.id]
        if len(recordings) == 1:
            ids = [own_id, document.id, source_ids[source], _BATCH_SUFFIX.sub("", document.id)]
            if own_id and _is_job_id(own_id, by_own_id[own_id][0]):
                ids.insert(0, document.id)
            ids.sort(key=lambda id: id not in known_ids and f"{id}-A" not in known_ids)
        found += lists_of_recording(next(filter(None, ids)), segments)
    return FileLists(found, "log")


def refuse_failure(record: Record, error_type: type[InputError] = InputError) -> None:
    """Raise an error if a record is a service's report of a failure, and so has no words."""
    error = record.get("error") or record.get("errmsg")
    if "error" in (record.label("type").lower(), record.label("message").lower()):
        error = record.label("description") or record.label("reason") or error or "unknown"
    if isinstance(error, dict):
        error = error.get("message") or error.get("code")
    if error and not holds_words(record.members):
        raise error_type(f"{record.place}: this is the service's error, not a transcript: {error!r:.120}")


def _makers_records(document: Document, maker: Maker) -> list[Record]:
    """Leave out the messages that the reader does not know, such as a stream's events."""
    records: list[Record] = []
    others: list[Record] = []
    for record in read_records(document):
        (records if maker.recognizes(record) or maker.also_reads(record) else others).append(record)
    for record in [*records, *others]:
        refuse_failure(record, InputError if records else NotATranscriptError)
    if not others and not records:
        warn(f"{document.name} is empty, and is read as silence")
    if others and not records:
        raise NotATranscriptError(f"{others[0].place}: this is not {maker.name}'s output; check --format")
    if unread := next((record for record in others if holds_words(record.members)), None):
        warn(
            f"{unread.place}: this message has words, but is not a result of {maker.name}'s, so it is skipped"
        )
    return records


def _final(segments: list[Segment], name: str) -> list[Segment]:
    if segments and segments[-1].is_interim and segments[-1].text:
        warn(f"{name} ends in an interim result, whose words are left out; save the stream to its end")
    return [segment for segment in segments if not segment.is_interim]


def _own_id(record: Record, known_ids: Container[str]) -> str:
    """Take the field that the references know, or else the likeliest.

    An `id` may also be that of a request or a message, or the number of a segment.
    """
    is_message = any(name in record for name in ("recognitionstatus", "type", "messagetype"))
    is_segment_number = not record.has("id", str) and any(
        name in record for name in ("start", "seek", "offsets")
    )
    has_own = "id" in record.members and not is_message and not is_segment_number
    # Amazon's `UtteranceId` names one turn of a call.
    likely = [] if "participantrole" in record else list(map(record.label, _OWN_ID_NAMES))
    likely += [record.label("id")] if has_own else []
    others = [record.label(name) for name in columns_of(record.names).ids if name != "id"]
    return next((id for id in [*likely, *others] if id and id in known_ids), next(filter(None, likely), ""))


def _is_job_id(id: str, record: Record) -> bool:
    """AssemblyAI and Watson give each job a random id, which says less than the file's name."""
    return id == record.label("id") and "status" in record and ("audiourl" in record or "created" in record)


def _source_ids(sources: Sequence[str]) -> dict[str, str]:
    """Name each audio file by as much of the end of its address as tells all of them apart."""
    paths = {source: source.partition("?")[0] for source in sources}
    for depth in range(1, 9):
        ids = {source: "/".join(without_endings(path).split("/")[-depth:]) for source, path in paths.items()}
        if len(set(ids.values())) == len(ids):
            return ids
    return paths
