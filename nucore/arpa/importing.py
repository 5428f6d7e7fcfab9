"""`nucore.import_arpa`: from an ARPA file to a model of the backoff kind."""

import os

from nucore.arpa.cursor import Cursor
from nucore.arpa.reading import read_arpa
from nucore.errors import InputError, ResourceError
from nucore.model import Model, load
from nucore.outputs import check_destination
from nucore.progress import Progress, silent
from nucore.store.header import VOCABULARY, Component
from nucore.store.writer import write_model
from nucore.text.files import FilePath
from nucore.trie.writing import write_tables


def import_arpa(
    path: FilePath, output: FilePath, *, encoding: str | None = None, progress: Progress | None = None
) -> Model:
    """Convert an ARPA file, which may be compressed or `-`; write the model to `output` and return it.

    `progress(stage, done, total)` is called as the work goes on. A file at `output` is replaced only by a
    whole model.
    """
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"an ARPA file's path is a string or a Path, not {path!r:.60}")
    check_destination(output, [path])
    progress = progress or silent
    try:
        with write_model(output) as writer:
            lexicon, trie, counts = read_arpa(Cursor(path, encoding), progress)
            component = Component("0", "backoff", "arpa", len(counts), counts, [0.0] * (len(counts) - 1))
            writer.add(VOCABULARY, lexicon.letters)
            write_tables(trie, component, writer, progress)
            writer.finish(lexicon.rules, [component])
    except MemoryError:
        raise ResourceError(
            "the import ran out of memory; prune the model, or import it on a larger machine and copy it"
        ) from None
    return load(output, verify=False)
