"""mlm-scoring's JSON: `{id: {"hyp_1": {"score", "text"}, ..., "ref": text}}`."""

from nucore.errors import InputError
from nucore.speech.formats.document import Document
from nucore.speech.formats.fields import Table, parse_index
from nucore.speech.formats.json_values import JsonFile
from nucore.speech.formats.lists import FoundList, ListsByRank


def read_mlm(document: Document) -> tuple[list[FoundList], Table]:
    """Return the lists, and the references that the file holds."""
    file, lists = JsonFile(document), ListsByRank()
    references: Table = {}
    for id in file.members():
        start, empty = file.place, True
        for name in file.members():
            place = file.place
            if name.startswith("hyp_"):
                rank = parse_index(name.removeprefix("hyp_"), place, "rank")
                lists.add(id, rank, file.hypothesis("score"), start)
                empty = False
            elif name == "ref":
                references[id] = place, file.string("a reference")
            else:
                file.value()
        if empty:
            raise InputError(f'{start}: utterance {id!r:.60} has no "hyp_1"; is this mlm-scoring\'s format?')
    if file.peek():
        raise InputError(f"{file.place}: more text follows the JSON object")
    return lists.finish(), references
