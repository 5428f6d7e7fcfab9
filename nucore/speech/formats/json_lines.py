"""JSON Lines, or a JSON array, with a record for each hypothesis or for each utterance's whole list."""

from collections.abc import Iterator

from nucore.errors import InputError
from nucore.speech.formats.columns import KNOWN_NAMES, RowGatherer, columns_of
from nucore.speech.formats.document import Document
from nucore.speech.formats.fields import FileLists, Placed
from nucore.speech.formats.json_values import Record, placed_values
from nucore.speech.hypotheses import Utterance

_LIST_NAMES = ["hypotheses", "nbest", "alternatives", "hyps", "candidates", "texts", "hypothesis", "input"]
# Arrays beside a list of bare strings, and the column that each stands for.
_SCORE_ARRAYS = {"scores": "score", "score": "score", "logprobs": "logprob", "confidences": "confidence"}


def read_json_lines(document: Document) -> FileLists:
    """Whole lists without ids are numbered from 1. Single hypotheses without ids are one list, the file's."""
    gatherer = RowGatherer()
    whole_lists: dict[str, str] = {}
    unnamed = 0
    for record in json_records(document):
        id = record_id(record)
        list_name = next((name for name in _LIST_NAMES if record.has(name, list)), None)
        if list_name is None:
            if not id and not KNOWN_NAMES.issuperset(record.names):
                raise InputError(f"{record.place}: no name is the utterance's id; call it id, utt_id or file")
            _add(gatherer, id or document.id, record, None)
            continue
        unnamed += not id
        id = id or str(len(whole_lists) + 1)
        if id in whole_lists:
            raise InputError(f"{record.place}: {id!r:.60} is already in {whole_lists[id]}")
        whole_lists[id] = record.place
        for rank, hypothesis in enumerate(_hypotheses(record, list_name)):
            _add(gatherer, id, hypothesis, rank)
    found, scores, _ = gatherer.finish()
    empty = {id: Placed(Utterance(id, []), place) for id, place in whole_lists.items()}
    lists = empty | {each.utterance.id: each for each in found}
    return FileLists(list(lists.values()), scores, numbered=unnamed == len(lists))


def json_records(document: Document) -> Iterator[Record]:
    """Yield a file's records, looking inside the body of a request to `/v1/rescore`."""
    for place, value in placed_values(document):
        record = Record(value, place)
        yield from record.children("utterances") if record.has("utterances", list) else [record]


def record_id(record: Record) -> str:
    """Return "" if there is none."""
    name = columns_of(record.names).id
    if name == "audiofilepath":
        return manifest_id(record)
    return record.scalar(name) if name else ""


def manifest_id(record: Record) -> str:
    """NeMo names an utterance by its audio file, and tells the cuts of one file apart by their offsets."""
    offset = f"@{record.scalar('offset')}" if record.get("offset") else ""
    return record.text("audiofilepath") + offset if "audiofilepath" in record else ""


def _hypotheses(record: Record, list_name: str) -> Iterator[Record]:
    items = record.array(list_name)
    arrays = {column: record.array(name) for name, column in _SCORE_ARRAYS.items() if record.has(name, list)}
    if any(len(scores) != len(items) for scores in arrays.values()):
        raise InputError(f"{record.place}: there are {len(items)} hypotheses, and another number of scores")
    for index, item in enumerate(items):
        if isinstance(item, str):
            item = {"text": item}
        elif isinstance(item, list) and len(item) == 2:
            item = dict(zip(("text", "score"), item, strict=True))
        beside = {column: scores[index] for column, scores in arrays.items()}
        yield Record(beside | item if isinstance(item, dict) else item, record.place)


def _add(gatherer: RowGatherer, id: str, record: Record, rank: int | None) -> None:
    columns = gatherer.columns(record.names, record.place)
    gatherer.add(id, columns, {name: record.scalar(name) for name in columns[1:] if name}, record.place, rank)
