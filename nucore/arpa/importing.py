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
    """Convert an ARPA file to a model of the backoff kind, which scores as KenLM does with that file.

    Args:
        path: The ARPA file, compressed or not, or `-` for standard input.
        output: The model file to write. A file there is replaced only by a whole model.
        encoding: The file's encoding, if it is not UTF-8 and has no byte-order mark.
        progress: Called as `progress(stage, done, total)` while the work goes on.

    Returns:
        The model at `output`, open.

    Raises:
        InputError: The file is not ARPA, is cut short or has a faulty line, which the message names.
        ResourceError: The memory or the disk ran out.

    Warns:
        InputWarning: An n-gram is listed twice, or a word has bytes that are not text.

    Example:
        >>> _ = nucore.export_arpa(model, "pets.arpa.gz", approximate=True)
        >>> imported = nucore.import_arpa("pets.arpa.gz", "imported.lmdb")
        >>> imported.info.kind, imported.order, "cat" in imported
        ('backoff', 3, True)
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
