"""`nucore.export_arpa`: from a model of the context or backoff kind to an ARPA file."""

import bz2
import contextlib
import functools
import gzip
import lzma
import os
import re
import sys
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from nucore.arpa.cursor import quoted
from nucore.arpa.printing import arpa_text
from nucore.errors import InputError, ResourceError
from nucore.kernels.arrays import Array, Bytes
from nucore.model import Model, load, parts_of
from nucore.outputs import check_destination
from nucore.progress import Progress, silent
from nucore.scoring.ngrams import Ngrams
from nucore.store.temporary import temporary_folder
from nucore.text.files import FilePath
from nucore.text.lexicon import Lexicon, spell
from nucore.text.split import BOS, EOS, FIRST_WORD, NOTHING, UNK
from nucore.trie.levels import SUFFIX, WORD, Trie, TrieLevel, is_blank
from nucore.trie.reading import read_tables

#: Stands for a character model's space, as it does in ESPnet.
SPACE_TOKEN = "<space>"

_SEPARATOR = re.compile("[ \t\r\n\0]")
# KenLM's default table has this many places for each n-gram. Blanks must fit in the spare ones.
_KENLM_ROOM = 1.5
_COMPRESSORS: dict[str, Callable[[BinaryIO], Any]] = {
    # Without a name or a time, so that a model always gives the same bytes.
    ".gz": lambda file: gzip.GzipFile("", "wb", 6, file, mtime=0),
    ".bz2": functools.partial(bz2.BZ2File, mode="wb"),
    ".xz": functools.partial(lzma.LZMAFile, mode="wb", preset=2),
}


def export_arpa(model: Model | FilePath, output: FilePath, *, progress: Progress | None = None) -> None:
    """Write a model, or the one at a path, as an ARPA file that gives the same scores.

    `output` may be `-`, or end in .gz, .bz2 or .xz. A file there is replaced only by a whole one.
    `progress(stage, done, total)` is called as the work goes on.
    """
    model = model if isinstance(model, Model) else load(model)
    _check_kind(model)
    destination = _check_output(output, model)
    letters, progress = _arpa_letters(parts_of(model).lexicon), progress or silent
    try:
        trie = read_tables(Ngrams(parts_of(model).file, parts_of(model).file.components[0]), progress)
        listed = _choose_ngrams(trie)
        for level in trie.levels:
            level.seal()
        text = arpa_text(trie, listed, letters, progress)
        if destination is None:
            sys.stdout.flush()
            sys.stdout.buffer.writelines(text)
            sys.stdout.buffer.flush()
        else:
            _write_file(text, output, destination)
    except MemoryError:
        raise ResourceError(
            "the export ran out of memory; train with --prune, or use a larger machine"
        ) from None


def _check_kind(model: Model) -> None:
    kind = model.info.kind
    if kind in ("context", "backoff"):
        return
    if kind == "mixture":
        reason, remedy = "a mixture, which sums several models", ", without --classes or --cache"
    else:
        reason, remedy = f"the {kind} kind, whose scores depend on more than the last few words", ""
    raise InputError(f"ARPA cannot hold {reason}; to export, train with `--kind context`{remedy}")


def _check_output(output: FilePath, model: Model) -> Path | None:
    """Return the file to replace, or None for standard output."""
    if isinstance(output, str | os.PathLike):
        if os.fspath(output) == "-":
            return None
        if Path(output).exists() and not Path(output).is_file():
            raise InputError(f"the output {output} is not a regular file; name one, or - for standard output")
    return check_destination(output, [model.path])


def _arpa_letters(lexicon: Lexicon) -> Bytes:
    words = list(lexicon.words[FIRST_WORD:])
    if lexicon.rules.unit == "char" and " " in words and SPACE_TOKEN not in words:
        words[words.index(" ")] = SPACE_TOKEN
    if unfit := next(filter(_SEPARATOR.search, words), None):
        raise InputError(
            f"ARPA separates words by white space, so it cannot hold the token {quoted(unfit)}; "
            "spell it another way in the training text"
        )
    return spell(words)


def _choose_ngrams(trie: Trie) -> list[Array]:
    """Return, for each length to write, a flag for each n-gram. What other toolkits need decides it."""
    if len(trie.levels) == 1:
        weights = trie.levels[0].backoff
        weights[~is_blank(weights)] = 0  # they never applied, and must not start to
        trie.levels.append(TrieLevel(1))
    if trie.levels[1].count == 0:  # KenLM loads no model without 2-grams
        trie.add(2, np.array([EOS], np.int32), np.array([BOS], np.int32))
    levels = trie.levels.copy()
    while levels[-1].count == 0 and not levels[-2].backoff[: levels[-2].count].any():
        levels.pop()

    listed = [~is_blank(level.backoff[: level.count]) for level in levels]
    if not _kenlm_can_restore_blanks(levels, listed):
        for flags in listed[1:]:
            flags[:] = True
    bigrams = levels[1].keys[: levels[1].count]
    listed[0][UNK] |= UNK in bigrams[:, SUFFIX] or UNK in bigrams[:, WORD]
    listed[0][[NOTHING, BOS, EOS]] = False, True, True
    return listed


def _kenlm_can_restore_blanks(levels: list[TrieLevel], listed: list[Array]) -> bool:
    """It adds missing suffixes while it has room for them, and refuses a missing context."""
    for level, flags in zip(levels[1:], listed[1:], strict=True):
        count = np.count_nonzero(flags)
        if level.count > count and level.count >= int(_KENLM_ROOM * count):
            return False
    return all(
        lower.all() or lower[level.prefix[: level.count][flags]].all()
        for level, flags, lower in zip(levels[2:], listed[2:], listed[1:], strict=False)
    )


def _write_file(text: Iterable[bytes], output: FilePath, destination: Path) -> None:
    compress = _COMPRESSORS.get(Path(output).suffix.lower(), contextlib.nullcontext)
    with temporary_folder(destination.parent) as folder:
        partial = folder / "arpa"
        try:
            with partial.open("wb") as file:
                with compress(file) as stream:
                    stream.writelines(text)
                file.flush()
                os.fsync(file.fileno())
            partial.replace(destination)
        except OSError as error:
            raise ResourceError(
                f"cannot write {output}: {error.strerror}; "
                "if the disk is full, free some space or write elsewhere"
            ) from None
