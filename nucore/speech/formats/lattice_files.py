"""SLF files as a set of lattices, each with the id that tells it from the others."""

import re
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path

from nucore.speech.formats.document import COMPRESSED, Document, printable
from nucore.speech.formats.slf import declared_id, parse_slf
from nucore.speech.formats.word_lattice import Lattice

LATTICE_ENDINGS = "slf|lat|htk"
_ENDING = re.compile(rf"\.({LATTICE_ENDINGS}){COMPRESSED}$", re.IGNORECASE)


def file_id(relative_path: Path) -> str:
    return _ENDING.sub("", printable(relative_path.as_posix()))


def shared_ids(files: list[Path], encoding: str | None) -> set[str]:
    """Find each `UTTERANCE` that several files have. Sphinx-4 writes `test` in all of them."""
    documents = (Document(file, encoding) for file in files)
    counts = Counter(declared_id(document.head, document.name) for document in documents)
    return {id for id, count in counts.items() if count > 1}


def read_slf_file(
    document: Document, name: str, shared: set[str], find: Callable[[str], str | None], max_links: int
) -> Iterator[tuple[Lattice, str]]:
    """A lattice's id is its `UTTERANCE` or its file's `name`: whichever `find` knows, else the first."""
    for lattice, place in parse_slf(document.lines(), document.name, name, max_links):
        choices = [name] if lattice.id in shared else [lattice.id, name]
        # HTK may name an utterance as `alias=file[first,last]`.
        choices += lattice.id.split("=")[:1] if "=" in lattice.id else []
        yield replace(lattice, id=next(filter(None, map(find, choices)), choices[0])), place
